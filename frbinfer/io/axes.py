"""Give a plain array its axes, from what the file and the user say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.samples import MAX_CHANNELS, ArraySamples, as_floats, check_size
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.units import unit_scale
from frbinfer.notices import Keyword

BACKWARDS = "The time axis runs backwards. Reverse it, and the data with it."
_STRIPED = 5


@dataclass(frozen=True, eq=False)
class Plane:
    """Two axes of a larger array, the others being fixed, and a linear scaling."""

    array: Any
    fixed: tuple[int | None, ...]  # None for the two that are kept
    scale: float = 1.0
    zero: float = 0.0
    blank: float | None = None

    @classmethod
    def of(cls, array: Any, dtype: np.dtype, scale: float = 1.0) -> "Plane":
        """An array of real numbers that has two axes longer than 1."""
        long = [size != 1 or len(array.shape) == 2 for size in array.shape]
        if len(array.shape) == 1 and dtype.kind in "iuf":
            raise InputError(
                f"The array is a list of {array.shape[0]} numbers. Give intensities by channel "
                "and sample; a list of frequencies goes with them as ",
                Keyword("freqs"),
                ".",
            )
        if sum(long) != 2 or dtype.kind not in "iuf":
            raise InputError(
                f"The array has shape {array.shape} and type {dtype}. "
                "Give real intensities by channel and sample."
            )
        return cls(array, tuple(None if kept else 0 for kept in long), scale)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for n, at in zip(self.array.shape, self.fixed, strict=True) if at is None)

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        parts = iter(key)
        values = as_floats(
            self.array[tuple(next(parts) if at is None else at for at in self.fixed)]
        )
        if self.blank is not None:
            values[values == self.blank] = np.nan
        return values if (self.scale, self.zero) == (1, 0) else values * self.scale + self.zero


@dataclass(frozen=True, eq=False)
class Stated:
    """What a file says about its array."""

    freq_mhz: np.ndarray | None = None
    sample_ms: float | None = None
    samples: int | None = None
    time_axis: int | None = None
    fields: dict[str, Any] = field(default_factory=dict)  # of `DynamicSpectrum`


def to_megahertz(values: np.ndarray, unit: str) -> np.ndarray | None:
    """Frequencies in a stated unit, or in the only one that puts them among known bursts.

    None for numbers that could be kHz.
    """
    if scale := unit_scale(unit, "MHz"):
        return values * scale
    top = np.max(values)
    if 1e5 < top < 1e7:
        return None
    return values * (1e-6 if top >= 1e7 else 1e3 if top < 10 else 1.0)


def _striping(values: np.ndarray) -> float:
    """How much the rows' baselines and noise jump from one to the next; about 2 in pure noise."""
    noise = np.abs(np.diff(values, axis=1)).mean(1)
    live = noise > 0
    if live.sum() < 8:
        return 0.0
    levels = values[live].mean(1) / np.median(noise[live])
    jumps = (np.median(np.abs(np.diff(each, 2))) for each in (levels, np.log(noise[live])))
    return float(max(jumps) * np.sqrt(values.shape[1]))


def _striped_axis(values: np.ndarray) -> int | None:
    """The time axis, if only the rows or only the columns are masked or have their own levels."""
    known = np.isfinite(values)
    filled = np.where(known, values, np.median(values[known]))
    by_row, by_column = _striping(filled), _striping(filled.T)
    # Raw channels differ far more than samples do, and interference in one outshines the burst.
    if max(by_row, by_column) > max(_STRIPED, 2 * min(by_row, by_column)):
        return int(by_row > by_column)
    dead_rows, dead_columns = (np.mean(np.ptp(filled, axis=axis) == 0) for axis in (1, 0))
    if min(dead_rows, dead_columns) == 0 and max(dead_rows, dead_columns) > 0.1:
        return int(dead_rows > dead_columns)
    return None


def _seeming_time_axis(plane: Any) -> int | None:
    """The axis that looks like time, by the baselines and masks or else by the burst's shape."""
    whole = plane.shape[0] * plane.shape[1] <= 2**24
    values = as_floats(plane[:, :] if whole else plane[:2048, :2048]).astype(float)
    # Blank ends are those of a band or of a dedispersed stretch alike.
    rows, columns = (np.flatnonzero(np.isfinite(values).any(axis)) for axis in (1, 0))
    if min(len(rows), len(columns)) < 8:
        return None
    values = values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if (striped := _striped_axis(values[:1024, :1024])) is not None or not whole:
        return striped
    values[~np.isfinite(values)] = np.median(values[np.isfinite(values)])
    for axis in (0, 1):
        starts = np.arange(0, values.shape[axis], -(-values.shape[axis] // 128))
        sizes = np.expand_dims(np.diff(starts, append=values.shape[axis]), 1 - axis)
        values = np.add.reduceat(values, starts, axis) / sizes
    for axis in (1, 0):
        values -= np.median(values, axis, keepdims=True)
    most = 2 * np.quantile(np.abs(values), 0.75)  # so that a few loud channels do not decide
    down, _, along = np.linalg.svd(values.clip(-most, most), full_matrices=False)
    # The shares of the rows and of the columns that the strongest pattern fills.
    tall, wide = (1 / (len(v) * np.sum(v**4)) for v in (down[:, 0], along[0]))
    return 0 if tall < wide / 3 else 1 if wide < tall / 1.5 else None


def _time_axis(plane: Any, stated: Stated, options: ReadOptions) -> int:
    """The axis along which time runs."""
    rows, columns = plane.shape
    for axis in (options.time_axis, stated.time_axis):
        if axis is not None:
            return axis
    listed = stated.freq_mhz if options.freq_list is None else options.freq_list
    if rows != columns and listed is not None:
        if len(listed) not in plane.shape:
            raise InputError(
                f"There are {len(listed)} frequencies for an array of shape {(rows, columns)}. "
                "Give ",
                Keyword("freqs"),
                " one for each channel.",
            )
        return int(len(listed) == rows)
    if rows != columns and stated.samples in plane.shape:
        return int(stated.samples == columns)
    if rows > MAX_CHANNELS >= columns:
        return 0
    options.freqs(1, listed)  # a missing axis is the first thing to say
    # Rows are channels by custom, but an array with more rows than columns has to show it.
    seeming = None if options.dispersed and rows > 2 * columns else _seeming_time_axis(plane)
    if seeming == 1 or (seeming is None and rows <= columns):
        return 1
    raise MissingOption(
        f"The {rows} rows {'look like' if seeming == 0 else 'may be'} samples, not channels. Give ",
        Keyword("time_axis", 1),
        " if each row is a channel, or ",
        Keyword("time_axis", 0),
        " if each is a sample.",
        time_axis=int(rows < columns),
    )


def with_axes(planes: Mapping[str, Any], stated: Stated, options: ReadOptions) -> DynamicSpectrum:
    """A dynamic spectrum from two-dimensional arrays, by Stokes parameter."""
    source = ArraySamples(planes, time_first=_time_axis(planes["I"], stated, options) == 0)
    check_size(*source.shape)
    return DynamicSpectrum(
        source,
        options.freqs(source.shape[0], stated.freq_mhz),
        options.sample_time(stated.sample_ms),
        **{"dm_removed": stated.fields.get("dm"), **stated.fields},
    )
