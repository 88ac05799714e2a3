"""Plain arrays: in memory, in npy files and as text."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.axes import Plane, Stated, with_axes
from frbinfer.io.numpyfile import npy_header
from frbinfer.io.options import ReadOptions, in_headed_unit
from frbinfer.io.samples import MappedArray
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ, DynamicSpectrum, frozen_plane, is_flux_density
from frbinfer.io.text import decode, read_numbers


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


def recognise_text(path: Path, head: bytes) -> bool:
    return decode(head) is not None


def _is_axis(values: np.ndarray) -> bool:
    """Whether a row or column runs one way throughout, or in even steps, as noise never does."""
    steps = np.diff(values[1:])  # the first may be the corner of the table
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    far = abs(values[-1]) > 30 * abs(steps[0])  # a band, not a few counts that happen to rise
    even = np.ptp(steps) < 0.01 * abs(steps[0]) and (len(steps) >= 5 or far)
    return len(steps) >= 12 or bool(even)


def _leading_axes(lines: np.ndarray) -> int:
    """How many of the first rows are axes: none, one, or a count and then the axis itself."""
    if len(lines) < 3 or not _is_axis(lines[0]):
        return 0
    return 2 if (np.diff(lines[0][1:]) == 1).all() and _is_axis(lines[1]) else 1


def _without_empty_rows(table: np.ndarray, empty: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Rows of empty cells are a spreadsheet's blank rows, or else masked channels."""
    kept = table[~empty]
    listed = None if options.freq_list is None else len(options.freq_list)
    if not empty.any() or _is_axis(kept[:, 0]) or listed == len(kept):
        return kept
    if listed == len(table):
        return table
    raise InputError(
        f"Row {empty.argmax() + 1} of the numbers has only empty cells, and may be blank or "
        "masked. Delete such rows, or fill them with nan."
    )


def read_text_array(path: Path, options: ReadOptions) -> DynamicSpectrum:
    """A table of numbers. A first row or column that is an axis is taken off."""
    table = _without_empty_rows(*read_numbers(path), options)
    top, left = _leading_axes(table), _leading_axes(table.T)
    # Keyed by the time axis that each would imply as the frequencies.
    labels = {1: table[top:, left - 1] if left else None, 0: table[top - 1, left:] if top else None}
    table = table[top:, left:]
    if min(table.shape) < 2:
        raise InputError(f"The table has shape {table.shape}. Give a row for each channel.")
    in_mhz = {axis: in_headed_unit(v, path) for axis, v in labels.items() if v is not None}
    found = {
        axis: freq
        for axis, freq in in_mhz.items()
        if freq.min() >= FREQ_LIMITS_MHZ[0] and options.time_axis in (None, axis)
    }
    stated = Stated()
    if len(found) == 1 and not options.has_freqs:
        ((axis, freq),) = found.items()
        note = (
            f"A leading {'column' if axis else 'row'} was taken as frequencies, "
            f"{freq[0]:g} to {freq[-1]:g} MHz."
        )
        stated = Stated(freq, time_axis=axis, fields={"warnings": (note,)})
    return with_axes({"I": table}, stated, options)
