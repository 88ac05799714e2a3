"""The one container for a fit, an explanation, a joint fit, a catalogue's result and a batch."""

import json
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.atomic import new_folder
from frbinfer.io.csvfile import write_csv
from frbinfer.saving.files import check_version, read_csv, read_json
from frbinfer.saving.kinds import KINDS, check_folder, kind_of
from frbinfer.saving.netcdf import read_tree, write_tree

__all__ = ["Folder", "Saved", "check_folder", "save_finished", "write_folder"]


@dataclass(frozen=True)
class Folder:
    """A saved folder, to read from. Its files are data alone: nothing that they name is run."""

    path: Path
    kind: str
    draws_file: str = ""  # where the user named the netCDF file itself

    def _file(self, name: str) -> Path:
        if not os.path.isfile(self.path / name):
            raise InputError(f"{self.path} lacks {name}. Copy the whole folder again.")
        return self.path / name

    def summary(self) -> dict[str, Any]:
        """What the JSON file holds."""
        path = self._file(KINDS[self.kind].summary)
        found = read_json(path)
        if KINDS[self.kind].key not in found:
            raise InputError(f"{path} belongs to no {self.kind}. Copy the whole folder again.")
        return found

    def draws(self) -> xr.DataTree:
        """What the netCDF file holds."""
        path = self._file(self.draws_file or KINDS[self.kind].draws)
        tree = read_tree(path)
        check_version(tree.attrs.get("format_version"), path)
        return tree

    def table(self, name: str, text: Iterable[str] = ()) -> pd.DataFrame:
        """What a CSV file holds. The columns named in `text` are never read as numbers."""
        return read_csv(self._file(name), text)


class Saved(ABC):
    """Something that is saved as a folder, and that `frbinfer.load` opens again."""

    kind: ClassVar[str]  # a key of KINDS

    @abstractmethod
    def contents(self, report: bool) -> dict[str, Any]:
        """What `write_folder` is to write. Figures and pages are among it only for a `report`."""

    @classmethod
    @abstractmethod
    def from_folder(cls, folder: Folder) -> Self:
        """The object again, from a folder of any format up to the present one."""

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Open a saved folder of this kind, or the netCDF file in one."""
        path, found = Path(folder), kind_of(folder)
        if not (os.path.isfile(path) or (found and os.path.isdir(path))):
            raise InputError(f"There is no result at {path}. Give a folder that frbinfer wrote.")
        if found not in (None, cls.kind):
            raise InputError(f"{path} holds a saved {found}. Give the folder of one {cls.kind}.")
        if path.is_dir():
            return cls.from_folder(Folder(path, cls.kind))
        return cls.from_folder(Folder(path.parent, cls.kind, path.name))

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder whole or not at all. `report=False` leaves out figures and pages."""
        check_folder(folder, overwrite, self.kind)
        write_folder(folder, self.kind, self.contents(report), overwrite)


def _write(content: Any, path: Path) -> None:
    match content:
        case Saved():
            path.mkdir()
            for name, inner in content.contents(report=False).items():
                _write(inner, path / name)
        case xr.DataTree():
            write_tree(content, path)
        case pd.DataFrame():
            write_csv(content, path)
        case bytes():
            path.write_bytes(content)
        case _:
            path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def write_folder(
    folder: str | Path, kind: str, contents: Mapping[str, Any], overwrite: bool = False
) -> None:
    """Write a folder whole or not at all.

    `contents` maps each name to a dictionary (written as JSON), a DataFrame (CSV), a DataTree
    (netCDF), bytes, or another `Saved` (a folder inside this one, without figures and pages).
    """
    with new_folder(folder, overwrite) as fresh:
        for name, content in contents.items():
            _write(content, fresh / name)
        check_folder(folder, overwrite, kind)  # the last moment at which a file may have come


def save_finished(save: Callable[..., None], folder: Path, overwrite: bool) -> None:
    """Call a result's `save` for a command, which holds the only copy of its work.

    If `folder` cannot take it after all, it goes to a private temporary one that the error names.
    """
    try:
        save(folder, overwrite=overwrite)
    except InputError as error:
        fate = "The finished work could not be kept anywhere else, so it must be run again."
        with suppress(OSError):
            spare = tempfile.mkdtemp(prefix="frbinfer-")
            try:
                save(spare)
                fate = f"The finished work is kept in {spare}: move it from there."
            except InputError:
                shutil.rmtree(spare)
        raise InputError(*error.args, f" {fate}") from error
