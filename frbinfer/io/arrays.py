"""Plain arrays: in memory, in npy files and as text."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.axes import BACKWARDS, Plane, Stated, with_axes
from frbinfer.io.numpyfile import npy_header
from frbinfer.io.options import ReadOptions, in_headed_unit
from frbinfer.io.samples import ArraySamples, MappedArray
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


def _is_axis(values: np.ndarray, only_even: bool = False) -> bool:
    """Whether a row or column runs one way throughout, or in even steps, as noise never does."""
    known = np.flatnonzero(np.isfinite(values[1:])) + 1  # the first may be the table's corner
    steps = np.diff(values[known]) / np.diff(known)
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    far = abs(values[known[-1]]) > 30 * abs(steps[0])  # a band, not counts that happen to rise
    even = np.ptp(steps) < 0.01 * abs(steps[0]) and (len(steps) >= 5 or far)
    return bool(even) or (len(steps) >= 12 and not only_even)


def _axes(lines: np.ndarray, kind: str) -> list[int]:
    """The rows (or columns) that are axes: a first one, perhaps after a count."""
    if len(lines) < 3:
        return []
    if _is_axis(lines[-1], only_even=True):  # the table may be mirrored, and time with it
        raise InputError(f"The last {kind} is an axis, not data. Put it first, or delete it.")
    counted = (np.diff(lines[0][1:]) == 1).all() and _is_axis(lines[1])
    return [0, 1] if counted else [0] if _is_axis(lines[0]) else []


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
    """A table of numbers. Leading rows and columns that are axes are taken off."""
    numbers = read_numbers(path)
    whole = _without_empty_rows(numbers.table, numbers.empty, options)
    rows, columns = _axes(whole, "row"), _axes(whole.T, "column")
    table = np.delete(np.delete(whole, rows, axis=0), columns, axis=1)
    if min(table.shape) < 2:
        raise InputError(f"The table has shape {table.shape}. Give a row for each channel.")
    # Each with the time axis that it would imply as the frequencies.
    labels = [(1, np.delete(whole[:, column], rows)) for column in columns]
    labels += [(0, np.delete(whole[row], columns)) for row in rows]
    found = [
        (axis, freq)
        for axis, values in labels
        if options.time_axis in (None, axis)
        and not (values[0] in (0, 1) and (np.diff(values) == 1).all())  # a count
        and np.nanmin(freq := in_headed_unit(values, path)) >= FREQ_LIMITS_MHZ[0]
    ]
    stated = Stated()
    if len(found) == 1 and not options.has_freqs:
        ((axis, freq),) = found
        if not np.isfinite(freq).all():
            raise InputError(
                f"The frequency of channel {np.isfinite(freq).argmin() + 1} is missing. "
                "Fill it in, or give --freqs."
            )
        note = (
            f"A leading {'column' if axis else 'row'} was taken as frequencies, "
            f"{freq[0]:g} to {freq[-1]:g} MHz."
        )
        stated = Stated(freq, time_axis=axis, fields={"notices": (note,)})
    spectrum = with_axes({"I": table}, stated, options)
    assert isinstance(spectrum.source, ArraySamples)
    along_time = int(spectrum.source.time_first)
    if any(axis == along_time and values[-1] < values[0] for axis, values in labels):
        raise InputError(BACKWARDS)
    if numbers.trailing and along_time and options.freq_list is None and stated.freq_mhz is None:
        note = (
            f"Every line ends in a separator, and {spectrum.channels} channels were read. If an "
            "empty last column is a masked channel, the frequencies are off: fill it with nan."
        )
        return replace(spectrum, notices=(*spectrum.notices, note))
    return spectrum
