"""netCDF files that end in a checksum, so that damage is never read as a result."""

import hashlib
import sys
from contextlib import nullcontext
from io import BytesIO
from pathlib import Path

import xarray as xr

from frbinfer.errors import InputError
from frbinfer.saving.unsealed import agrees_with_itself

# HDF5 reads no further than the end that its superblock names, so a checksum can follow that.
# It is then tested before the library, which can hang on a damaged file, sees a byte.
_SEAL = b"\nfrbinfer sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_HDF5 = b"\x89HDF\r\n\x1a\n"


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def write_tree(tree: xr.DataTree, path: Path) -> None:
    """Write netCDF with a checksum. It is built in memory, since HDF5 crashes on a full disk."""
    buffer, dask = BytesIO(), sys.modules.get("dask")
    # Beside a Dask cluster, xarray would ask its scheduler for a lock on the buffer, and fail.
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(buffer, engine="h5netcdf")
    content = buffer.getvalue()
    path.write_bytes(content + _seal(content))


def _is_sealed(raw: bytes) -> bool:
    """Whether a file ends in a seal, or in the room for one that damage has wiped out."""
    at = {0: 40, 1: 44}.get(raw[8], 28)  # where the superblock of each version names the end
    end = int.from_bytes(raw[at : at + 8], "little")
    return raw[-_SEAL_BYTES:].startswith(_SEAL) or len(raw) == end + _SEAL_BYTES


def ends_in_seal(path: Path) -> bool:
    """Whether frbinfer wrote this file, whatever has become of it since."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _SEAL_BYTES, 0))
        return file.read().startswith(_SEAL)


def read_tree(path: Path) -> xr.DataTree:
    """The contents of a netCDF file, if it is whole."""
    unreadable = f"{path} is damaged or is not a result. Copy it again, or repeat the fit."
    try:
        with path.open("rb") as stream:
            raw = stream.read(len(_HDF5))
            raw += stream.read() if raw == _HDF5 else b""
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    if len(raw) <= _SEAL_BYTES:
        raise InputError(unreadable)
    sealed = _is_sealed(raw)
    if sealed and raw[-_SEAL_BYTES:] != _seal(raw[:-_SEAL_BYTES]):
        raise InputError(
            f"{path} is damaged: it does not match its checksum. Copy it again, or repeat the fit."
        )
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as opened:
            tree = opened.load()
        whole = sealed or agrees_with_itself(tree)
    except Exception as error:  # HDF5 and xarray raise all kinds on damaged files
        raise InputError(unreadable) from error
    if not whole:
        raise InputError(
            f"{path} is damaged or was changed: its values disagree with its own summary. Copy it "
            "again, or repeat the fit."
        )
    return tree
