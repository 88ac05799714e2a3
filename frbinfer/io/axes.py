"""Give a plain array its axes, from what the file and the user say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.samples import MAX_CHANNELS, ArraySamples, as_floats, check_size
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.units import MEGAHERTZ

MILLISECONDS = {
    **dict.fromkeys(("d", "day", "days", "mjd"), 864e5),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1e3),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1.0),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-6),
}
JANSKYS = {"jy": 1.0, "jansky": 1.0, "jy/beam": 1.0, "mjy": 1e-3, "mjy/beam": 1e-3, "ujy": 1e-6}
BACKWARDS = "The time axis runs backwards. Reverse it, and the data with it."
_STRIPED = 5
_ASK = "Give --time-axis 1 if each row is a channel, or 0 if each row is a sample."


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
                "and sample; a list of frequencies goes with them as --freqs."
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


def to_megahertz(values: np.ndarray, unit: str) -> np.ndarray:
    """Frequencies in a stated unit, or in the only one that puts them among known bursts."""
    if unit.lower() in MEGAHERTZ:
        return values * MEGAHERTZ[unit.lower()]
    top = np.max(values)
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


def _looks_transposed(plane: Any) -> bool:
    """Whether the columns have baselines of their own, or the burst runs along a row."""
    if min(plane.shape) < 8 or plane.shape[0] * plane.shape[1] > 2**24:
        return False
    values = as_floats(plane[:, :]).astype(float)
    known = np.isfinite(values)
    if not known.any():
        return False
    values = np.where(known, values, np.median(values[known]))
    corner = values[:1024, :1024]
    by_row, by_column = _striping(corner), _striping(corner.T)
    # Raw channels differ far more than samples do, and interference in one outshines the burst.
    if max(by_row, by_column) > max(_STRIPED, 2 * min(by_row, by_column)):
        return by_column > by_row
    for axis in (0, 1):
        starts = np.arange(0, values.shape[axis], -(-values.shape[axis] // 128))
        sizes = np.expand_dims(np.diff(starts, append=values.shape[axis]), 1 - axis)
        values = np.add.reduceat(values, starts, axis) / sizes
    for axis in (1, 0):
        values -= np.median(values, axis, keepdims=True)
    most = 2 * np.quantile(np.abs(values), 0.75)  # so that a few loud channels do not decide
    down, _, along = np.linalg.svd(values.clip(-most, most), full_matrices=False)
    rows, columns = (1 / (len(v) * np.sum(v**4)) for v in (down[:, 0], along[0]))
    return bool(rows < columns / 3)


def _time_axis(plane: Any, stated: Stated, options: ReadOptions) -> tuple[int, tuple[str, ...]]:
    """The axis along which time runs, and any doubt about it."""
    rows, columns = plane.shape
    for axis in (options.time_axis, stated.time_axis):
        if axis is not None:
            return axis, ()
    listed = stated.freq_mhz if options.freq_list is None else options.freq_list
    if rows != columns and listed is not None:
        if len(listed) not in plane.shape:
            raise InputError(
                f"There are {len(listed)} frequencies for an array of shape {(rows, columns)}. "
                "Give --freqs one for each channel."
            )
        return int(len(listed) == rows), ()
    if rows != columns and stated.samples in plane.shape:
        return int(stated.samples == columns), ()
    if rows > MAX_CHANNELS >= columns:
        return 0, ()
    options.freqs(1, listed)  # a missing axis is the first thing to say
    doubtful = _looks_transposed(plane)
    if rows >= columns and (doubtful or (options.dispersed and rows > 2 * columns)):
        raise MissingOption(
            f"The {rows} rows look more like samples than channels. {_ASK}", time_axis=0
        )
    return 1, (f"Rows were taken as channels, but look like samples. {_ASK}",) if doubtful else ()


def with_axes(planes: Mapping[str, Any], stated: Stated, options: ReadOptions) -> DynamicSpectrum:
    """A dynamic spectrum from two-dimensional arrays, by Stokes parameter."""
    axis, doubts = _time_axis(planes["I"], stated, options)
    source = ArraySamples(planes, time_first=axis == 0)
    check_size(*source.shape)
    fields = {
        "dm_removed": stated.fields.get("dm"),
        **stated.fields,
        "notices": (*stated.fields.get("notices", ()), *doubts),
    }
    return DynamicSpectrum(
        source,
        options.freqs(source.shape[0], stated.freq_mhz),
        options.sample_time(stated.sample_ms),
        **fields,
    )
