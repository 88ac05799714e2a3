"""Members of npz files, read without trusting their headers."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from frbinfer.errors import InputError
from frbinfer.io.pickles import MAX_PICKLE_BYTES, plain_values

MAX_MEMBER_BYTES = 2**32


def npy_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, Fortran order and type of the array in `file`, which holds `size` bytes."""
    first = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(file)
    claimed, held = math.prod(shape) * dtype.itemsize, size - file.tell()
    if not dtype.hasobject and not 0 <= claimed <= held:
        raise InputError(
            f"The header claims {claimed} bytes of data, over the limit of {held} that the file "
            "holds. It is truncated or damaged: copy it again."
        )
    return shape, fortran, dtype


def npz_names(path: Path, head: bytes = b"PK\3\4") -> list[str]:
    """The arrays in an npz file; none if `head` shows another kind of file."""
    if not head.startswith(b"PK\3\4"):
        return []
    with zipfile.ZipFile(path) as archive:
        return [name[:-4] for name in archive.namelist() if name.endswith(".npy")]


def npz_header(path: Path, name: str) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, Fortran order and type of one member."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        size = archive.getinfo(f"{name}.npy").file_size
        if size > MAX_MEMBER_BYTES:
            raise InputError(
                f"{name!r} unpacks to {size} bytes; the limit in an npz file is 4 GB. "
                "Save it as .npy or HDF5, which are read in parts."
            )
        return npy_header(file, size)


def npz_array(path: Path, name: str) -> np.ndarray:
    """One member, unless it is a pickle."""
    if npz_header(path, name)[2].hasobject:
        raise InputError(f"{name!r} is a pickle, which is never run. Save it as plain numbers.")
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        return npy.read_array(file, allow_pickle=False)


def npz_pickle(path: Path, name: str) -> list[Any]:
    """The plain values in a pickled member."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        npy_header(file, archive.getinfo(f"{name}.npy").file_size)
        raw = file.read(MAX_PICKLE_BYTES + 1)
    if len(raw) > MAX_PICKLE_BYTES:
        raise InputError(f"{name!r} is over the limit for metadata, 4 MB. Save less in it.")
    return plain_values(raw)
