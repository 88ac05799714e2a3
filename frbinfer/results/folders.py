"""What all kinds of result share on disk: a guarded folder with a netCDF file in it."""

from collections.abc import Set
from pathlib import Path

import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free


def check_folder(folder: str | Path, overwrite: bool, ours: Set[str]) -> None:
    """Refuse a folder that saving would harm. Only the files named in `ours` may be replaced."""
    path = Path(folder)
    if path.is_file():
        raise InputError(f"{path} is a file. Give a folder name.")
    check_free(path, overwrite)
    if foreign := sorted(file.name for file in path.glob("*") if file.name not in ours):
        raise InputError(
            f"{path} holds {foreign[0]}, which overwriting would delete. Move it, or choose "
            "another folder."
        )


def load_tree(folder: str | Path, file: str, kind: str) -> xr.DataTree:
    """The netCDF `file` of a folder, or that file itself. Errors call it a `kind`."""
    path = Path(folder)
    path = path / file if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no {kind} at {path}. Give a folder written by a fit.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            return tree.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged or is not a {kind}. Copy it again, or repeat the fit."
        ) from error
