"""What all kinds of result share on disk: a guarded folder with a sealed netCDF file in it."""

import os
from collections.abc import Set
from pathlib import Path

import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free
from frbinfer.saving.container import save_finished
from frbinfer.saving.netcdf import read_tree, write_tree

__all__ = ["check_folder", "load_tree", "save_finished", "write_tree"]


def check_folder(folder: str | Path, overwrite: bool, ours: Set[str]) -> None:
    """Refuse a folder that cannot be written, or that saving would harm.

    Only the files named in `ours` may be replaced.
    """
    path = Path(folder)
    if os.path.isfile(path):
        raise InputError(f"{path} is a file. Give a folder name.")
    check_free(path, overwrite)
    if foreign := sorted(file.name for file in path.glob("*") if file.name not in ours):
        raise InputError(
            f"{path} holds {foreign[0]}, which overwriting would delete. Move it, or choose "
            "another folder."
        )


def load_tree(folder: str | Path, file: str, kind: str) -> xr.DataTree:
    path = Path(folder, file) if os.path.isdir(folder) else Path(folder)
    if not os.path.isfile(path):
        raise InputError(f"There is no {kind} at {path}. Give a folder written by a fit.")
    return read_tree(path)
