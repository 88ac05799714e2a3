"""Plain arrays: in memory and in npy files."""

from pathlib import Path
from typing import Any

from frbinfer.errors import InputError
from frbinfer.io.axes import Plane, Stated, with_axes
from frbinfer.io.numpyfile import npy_header
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import MappedArray
from frbinfer.io.spectrum import DynamicSpectrum, frozen_plane, is_flux_density


def from_memory(data: Any, options: ReadOptions) -> DynamicSpectrum:
    stated = Stated(fields={"unit": "Jy" if is_flux_density(data) else ""})
    return with_axes({"I": frozen_plane(data)}, stated, options)


def recognise_npy(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY")


def read_npy(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with path.open("rb") as file:
        shape, fortran, dtype = npy_header(file, path.stat().st_size)
        array = MappedArray(path, file.tell(), dtype, shape, "F" if fortran else "C")
    if dtype.hasobject:
        raise InputError("The array is a pickle, which is never run. Save it as plain numbers.")
    return with_axes({"I": Plane.of(array, dtype)}, Stated(), options)
