"""Take out a level that all channels share: a wandering gain, or a noise diode.

It reaches every channel at the same moment. A dispersed burst lights only a few at any moment, so
the others show the level.
"""

from dataclasses import dataclass

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma
from frbinfer.prepare.stretch import (
    Stretch,
    at_dm,
    read_rows,
    recording_lags,
    shifted,
    whole_shifts,
)

_LEAST_SWEEP_MS, _LEAST_SWEEP_SAMPLES = 20.0, 16
_BLOCK_MS, _LASTING_MS = 16.0, 500.0
_GROUPS = 32
_JUMP = 8.0  # times the usual step from one sample to the next


def shares_a_level(scores: np.ndarray, lags: np.ndarray, sample_ms: float) -> bool:
    """Whether most rows, as they were received, rise or fall together for longer than a burst."""
    sweep, samples = int(np.ptp(lags)), scores.shape[1]
    least = max(_LEAST_SWEEP_SAMPLES, _LEAST_SWEEP_MS / sample_ms)
    if len(scores) < 8 or not least <= sweep < samples / 2:
        return False
    length = max(round(_BLOCK_MS / sample_ms), 4)
    at = np.arange(1, samples, samples // 1024 + 1)
    noise = robust_sigma(scores[:, at] - scores[:, at - 1]) / np.sqrt(2)
    blocks = block_sums(shifted(scores, lags.max() - lags, samples - sweep, np.nan), length)
    blocks /= np.where(noise > 0, noise, 1)[:, None] * np.sqrt(length)
    blocks -= nan_median(blocks)[:, None]
    count, mean, _ = moments(blocks.clip(-2, 2).T)  # clipped, so that no few rows decide
    together = mean * np.sqrt(count)
    raised, lowered = np.sum(together > 4), np.sum(together < -4)
    # Bursts and spikes only raise the level, so a brief fall is enough.
    lasting = max(_LASTING_MS / (length * sample_ms), 8)
    return bool(raised > max(lasting, len(together) / 20) or lowered > lasting / 4)


def subtract(values: np.ndarray, level: np.ndarray, fitted: np.ndarray | bool = True) -> np.ndarray:
    """Take from each row, in place, the multiple of `level` that suits its `fitted` samples.

    Returns the multiples.
    """
    known = np.isfinite(values) & np.isfinite(level) & fitted
    count = np.maximum(known.sum(1, keepdims=True), 1).astype(values.dtype)
    level = level - np.where(known, level, 0).sum(1, keepdims=True) / count
    x, y = np.where(known, level, 0), np.where(known, values, 0)
    y -= y.sum(1, keepdims=True) / count
    squares, products = (np.einsum("ij,ij->i", x, each, dtype=float) for each in (x, y))
    slope = (products / np.where(squares > 0, squares, np.inf)).astype(values.dtype)
    values -= slope[:, None] * level
    return slope


@dataclass(frozen=True, eq=False)
class CommonLevel:
    """The level by the moment of its receipt, in steps of `factor` recorded samples."""

    level: np.ndarray  # NaN where it jumps
    first: int
    factor: int

    def under(self, stretch: Stretch, spectrum: DynamicSpectrum) -> np.ndarray:
        """The level at each pixel of a dedispersed stretch."""
        moments = stretch.first + recording_lags(spectrum, stretch.shifts) - self.first
        starts = np.rint(moments / self.factor).astype(np.int64)
        rows = np.broadcast_to(self.level, (len(starts), len(self.level)))
        return shifted(rows, starts, stretch.samples, np.nan)


def common_level(
    spectrum: DynamicSpectrum,
    wanted: np.ndarray,
    first: int,
    samples: int,
    factor: int,
    burst: tuple[int, int] | None = None,
) -> CommonLevel | None:
    """The level under so many samples of `factor` from `first` on, measured beside any `burst`."""
    lags = recording_lags(spectrum, whole_shifts(spectrum)) / factor
    earliest = int(np.floor(lags.min())) - 1
    first, samples = first + earliest * factor, samples + int(np.ptp(lags)) + 4
    read = read_rows(at_dm(spectrum, 0.0), wanted, first, samples, factor, _GROUPS)
    if read is None:
        return None
    rows, groups = read
    if burst is not None:
        for row, group in zip(rows, groups, strict=True):
            start, stop = ((edge - first) / factor + lags[group] for edge in burst)
            row[max(int(start.min()), 0) : max(int(stop.max()) + 2, 0)] = np.nan
    rows -= moments(rows)[1][:, None]
    seen = np.isfinite(rows).sum(0) >= max(len(rows) // 4, 3)
    if not seen.any():
        return None
    level = np.where(seen, nan_median(rows.T), np.nan)
    for _ in range(3):  # rows follow the level by their own amounts, and outliers count for little
        rest = rows.copy()
        slope = subtract(rest, level)
        rest -= moments(rest)[1][:, None]
        limit = 4 * nan_median(np.abs(rest.T))
        weight = np.maximum(slope**2 @ np.isfinite(rest), 1e-9)
        level += slope @ np.nan_to_num(rest.clip(-limit, limit)) / weight
    steps = np.abs(np.diff(level))
    jumps = np.convolve(steps > _JUMP * nan_median(steps) / 0.6745, np.ones(2)) > 0
    level = np.interp(np.arange(samples), np.flatnonzero(seen), level[seen])
    return CommonLevel(np.where(jumps, np.nan, level).astype(np.float32), first, factor)
