"""Where a dynamic spectrum's values come from. Nothing is read until it is asked for."""

import math
import mmap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from frbinfer.errors import InputError

MAX_CHANNELS = 2**18
MAX_PIXELS = 2**42


class Samples(Protocol):
    """A (channels, samples) array for each Stokes parameter, in the file's channel order."""

    @property
    def shape(self) -> tuple[int, int]:
        """Channels and samples."""

    @property
    def stokes(self) -> tuple[str, ...]:
        """The Stokes parameters held, "I" first."""

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        """A new block from inside the array, as floats, with NaN where masked."""


def check_size(channels: int, samples: int) -> None:
    """Refuse a shape that no recording has, before anything is allocated."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"The data claim {channels} channels; the limit is 1 to {MAX_CHANNELS}. "
            "Check that the file is not damaged, and which axis is frequency."
        )
    if not 1 <= samples <= MAX_PIXELS // channels:
        raise InputError(
            f"The data claim {samples} samples; the limit is 1 to {MAX_PIXELS // channels}. "
            "Check that the file is not damaged."
        )


def one_line(error: BaseException) -> str:
    """An error's type and the start of its message."""
    cause = "".join(c for c in " ".join(str(error).split())[:120] if c.isprintable())
    return f"{type(error).__name__}: {cause}"


def damaged(name: object, error: Exception) -> InputError:
    """The one-line error for whatever a library raised on a file."""
    return InputError(f"{name} is truncated or damaged ({one_line(error)}). Copy it again.")


def as_floats(values: np.ndarray) -> np.ndarray:
    """A copy in the smallest native float that holds the values."""
    return np.array(values, np.result_type(values.dtype.newbyteorder("="), np.float32))


def looks_signed(raw: np.ndarray) -> bool:
    """Whether unsigned integers crowd both ends of their range, as signed ones misread do."""
    signed = raw.view(raw.dtype.str.replace("u", "i"))
    return bool(signed.var(dtype=float) < raw.var(dtype=float))


def packed_columns(
    raw: np.ndarray,
    width: int,
    bits: int,
    part: tuple[slice, slice],
    high_first: bool,
    signed: bool,
) -> np.ndarray:
    """`part` of a table, `width` values to a row, that is packed at 1, 2 or 4 bits in `raw`."""
    shifts = np.arange(0, 8, bits)[:: -1 if high_first else 1]
    table = (np.arange(256)[:, None] >> shifts) & (2**bits - 1)
    if signed:
        table -= (table >> (bits - 1)) << bits
    table, each, (rows, columns) = table.astype(np.int8), 8 // bits, part
    if width % each:  # rows do not start on a byte
        first, last = rows.start * width, rows.stop * width
        values = table.take(raw[first // each : -(-last // each)], axis=0).ravel()
        return values[first % each :][: last - first].reshape(-1, width)[:, columns]
    packed = raw.reshape(-1, width // each)[rows, columns.start // each : -(-columns.stop // each)]
    values = table.take(packed, axis=0).reshape(len(packed), -1)
    return values[:, columns.start % each :][:, : columns.stop - columns.start]


@dataclass(frozen=True)
class MappedArray:
    """An array in a file, mapped anew for each read so that its pages do not pile up."""

    path: Path
    offset: int
    dtype: Any
    shape: tuple[int, ...]
    order: Literal["C", "F"] = "C"

    def __getitem__(self, key: Any) -> np.ndarray:
        with open(self.path, "rb") as file:  # np.memmap takes ten times as long to open
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        flat = np.frombuffer(pages, self.dtype, math.prod(self.shape), self.offset)
        return flat.reshape(self.shape, order=self.order)[key]


@dataclass(frozen=True, eq=False)
class ArraySamples:
    """Two-dimensional arrays, or anything sliced like them, by Stokes parameter."""

    planes: Mapping[str, Any]
    time_first: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        first, second = self.planes["I"].shape
        return (second, first) if self.time_first else (first, second)

    @property
    def stokes(self) -> tuple[str, ...]:
        return tuple(self.planes)

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        plane = self.planes[stokes]
        return as_floats(plane[start:stop, rows].T if self.time_first else plane[rows, start:stop])
