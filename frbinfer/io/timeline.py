"""Where the rows of a PSRFITS table lie in time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frbinfer.notices import Notice

_JITTER = 0.05  # of a row: time stamps this close to a whole number of rows are only rounded
_MOST_GAPS = 100  # times the length of the data


@dataclass(frozen=True, eq=False)
class Timeline:
    starts: np.ndarray  # the first sample of each row
    length: int  # samples in a row
    faithful: bool = True  # false if the rows' times could not be kept

    @classmethod
    def from_times(cls, times: np.ndarray, length: int, stride: int) -> "Timeline":
        """Place rows by their time stamps, in samples. Without gaps they are `stride` apart."""
        with np.errstate(all="ignore"):
            steps = np.diff(times) / stride
            steps = np.where(np.abs(steps - np.rint(steps)) < _JITTER, np.rint(steps), steps)
            faithful = bool((steps >= 1).all() and steps.sum() < _MOST_GAPS * len(times))
        if not faithful:
            return cls(stride * np.arange(len(times)), length, not np.any(times))
        return cls(np.rint(stride * np.append(0, steps).cumsum()).astype(int), length)

    @property
    def samples(self) -> int:
        return int(self.starts[-1]) + self.length

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
        """Each row that meets these samples, the part of it that does, and where that lands."""
        first = int(np.searchsorted(self.starts, start - self.length, "right"))
        for row in range(first, int(np.searchsorted(self.starts, stop))):
            begin = int(self.starts[row])
            low, high = max(start, begin), min(stop, begin + self.length)
            yield row, slice(low - begin, high - begin), slice(low - start, high - start)

    def notices(self, sample_ms: float) -> tuple[Notice, ...]:
        if not self.faithful:
            finding = (
                "The rows' times (OFFS_SUB) overlap, run backwards or lie far apart. The rows were "
                "put end to end, and the file's start time is left out."
            )
            return (Notice("row-times-broken", "doubt", finding),)
        lost = self.samples - len(self.starts) * self.length
        gaps = f"{lost * sample_ms / 1e3:g} s are missing between the rows, and are masked."
        return (Notice("gap-masked", "note", gaps),) if lost else ()
