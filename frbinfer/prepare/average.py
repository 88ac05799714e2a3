"""Average channels into rows and samples into pixels, and measure what is left off the pulse."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frbinfer.prepare.prepared import averaging_filter
from frbinfer.prepare.statistics import block_sums, moments
from frbinfer.prepare.window import Window

_MIN_COVER = 0.7  # of a pixel's weight, for it to be usable
_FILTER_REACH = 32  # pixels of padding; the filter has fallen below 1e-3 by then


@dataclass(frozen=True, eq=False)
class Rows:
    """Which channels make each row, and with what weight."""

    channels: np.ndarray  # the channels that are used, ascending
    row: np.ndarray  # the row that each goes into
    weight: np.ndarray  # sums to 1 over each row

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each row's sum of one value for each channel used."""
        return np.bincount(self.row, values)


def group_channels(freq: np.ndarray, width: float, variance: np.ndarray, most: int) -> Rows:
    """At most `most` rows of equal width, weighted by inverse variance; 0 variance is masked."""
    channels = np.flatnonzero(variance > 0)
    slots = np.rint((freq[channels] - freq[channels[0]]) / (width or 1)).astype(int)
    if len(channels) <= most:
        row = np.arange(len(channels))
    else:
        each = -(-len(channels) // most)
        while len(np.unique(slots // each)) > most:
            each += 1 + each // 64
        row = np.unique(slots // each, return_inverse=True)[1]
    weight = 1 / variance[channels]
    return Rows(channels, row, weight / np.bincount(row, weight)[row])


def average_channels(
    values: np.ndarray, mean: np.ndarray, rows: Rows
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's weighted mean less `mean` (0 where masked), and the weight that was present."""
    shape = (rows.row[-1] + 1, values.shape[1])
    series, cover = np.zeros(shape), np.zeros(shape)
    for index in range(shape[0]):
        channels, weight = rows.channels[rows.row == index], rows.weight[rows.row == index]
        part = values[channels] - mean[channels, None]
        known = np.isfinite(part)
        series[index], cover[index] = weight @ np.where(known, part, 0), weight @ known
    return series / np.where(cover > 0, cover, 1), cover


def _running_sum(values: np.ndarray, half: int) -> np.ndarray:
    total = np.pad(values, ((0, 0), (half + 1, half))).cumsum(1)
    return total[:, 2 * half + 1 :] - total[:, : -2 * half - 1]


def average_samples(
    series: np.ndarray, cover: np.ndarray, window: Window
) -> tuple[np.ndarray, int]:
    """Pixels along the whole stretch (NaN where unusable), and the index of the window's first."""
    factor, samples = window.factor, series.shape[1]
    index, phase = divmod(window.first, factor)
    if factor == 1:
        return np.where(cover >= _MIN_COVER, series, np.nan), index
    # A gap takes its neighbours' mean, so that it does not dent a bright burst.
    half = factor // 2
    present = _running_sum(cover, half)
    nearby = _running_sum(series * cover, half) / np.maximum(present, 0.5)
    filled = cover * series + (1 - cover) * nearby
    length = fft.next_fast_len(samples + _FILTER_REACH * factor, real=True)
    gain = averaging_filter(2 * np.pi * fft.rfftfreq(length), factor)
    smooth = fft.irfft(fft.rfft(filled, length) * gain, length)[:, :samples]
    usable = present >= _MIN_COVER * (2 * half + 1)
    return np.where(usable, smooth, np.nan)[:, phase::factor], index


def _excess(ratio: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Measured over expected variances, taken as 1 as far as chance explains them."""
    known = dof > 0
    if not known.any():
        return np.ones(len(ratio))
    chance = 2 / np.maximum(dof, 1)
    typical = max(np.median((ratio / (1 - chance / 9) ** 3)[known]), 1e-12)
    # The cube root of a variance is close to normal.
    ordinary = known & (np.abs(np.cbrt(ratio / typical) - 1 + chance / 9) < 4 * np.sqrt(chance) / 3)
    if not ordinary.any():
        return np.where(known, ratio, typical)
    common = np.average(ratio[ordinary], weights=dof[ordinary])
    scatter = np.mean(((ratio / common - 1) ** 2 / chance)[ordinary]) - 1
    spread = scatter * chance[ordinary].mean() if scatter > 2 * np.sqrt(2 / ordinary.sum()) else 0
    if abs(common - 1) < 3 * np.sqrt(2 / dof[ordinary].sum()):
        common = 1.0
    shrunk = common + (ratio - common) * spread / (spread + chance)
    return np.where(ordinary, shrunk, np.where(known, ratio, common))


def _drifts(off: np.ndarray, length: int) -> np.ndarray:
    """Which rows wander from one block of `length` pixels to the next."""
    count, mean, variance = moments(off)
    known = np.isfinite(off)
    scores = (
        np.where(known, off - mean[:, None], 0) / np.sqrt(np.maximum(variance, 1e-300))[:, None]
    )
    sums, counts = block_sums(scores, length), block_sums(known.astype(int), length)

    def surprise(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        dof = np.maximum((counts > 0).sum(-1) - 1, 1)
        ratio = (sums**2 / np.maximum(counts, 1)).sum(-1) / dof
        return (np.cbrt(ratio) - 1 + 2 / (9 * dof)) / np.sqrt(2 / (9 * dof))

    each = surprise(sums, counts)
    together = max(
        surprise(sums.sum(0), counts.sum(0)), np.median(each) * np.sqrt(len(each)) / 1.25
    )
    return ((each > 3.5) | (together > 4)) & (count > 2 * length)


def _local_line(row: np.ndarray, centre: float, points: int) -> tuple[np.ndarray, float]:
    """A line through the `points` known pixels nearest to `centre`, and its variance there."""
    known = np.flatnonzero(np.isfinite(row))
    sides = known[known < centre][-points // 2 :], known[known >= centre][: points // 2]
    near = np.concatenate(sides)
    time = np.arange(len(row)) - near.mean()
    if min(map(len, sides)) < points // 8:
        return np.full(len(row), row[near].mean()), 1 / len(near)
    spread = time[near] @ time[near]
    line = row[near].mean() + time * (time[near] @ row[near]) / spread
    return line, 1 / len(near) + (centre - near.mean()) ** 2 / spread


@dataclass(frozen=True, eq=False)
class Levelled:
    data: np.ndarray  # the window, NaN where unusable
    off_pulse: np.ndarray
    noise: np.ndarray
    baseline_error: np.ndarray


def level(pixels: np.ndarray, quiet: np.ndarray, window: slice, white: np.ndarray) -> Levelled:
    """Take out each row's baseline, and measure its noise, from the `quiet` pixels.

    `white` is the variance that a pixel would have if the recorded noise were white. It is far
    better measured than the pixels' own, which correct it only where they disagree.
    """
    length = window.stop - window.start
    off = np.where(quiet, pixels, np.nan)
    count, mean, _ = moments(off)
    data, residual = pixels[:, window] - mean[:, None], off - mean[:, None]
    share, fitted = 1 / np.maximum(count, 1), np.ones(len(off))
    for row in np.flatnonzero(_drifts(off, max(length // 2, 8))):
        line, share[row] = _local_line(off[row], (window.start + window.stop - 1) / 2, 2 * length)
        data[row] = pixels[row, window] - line[window]
        for start in range(0, off.shape[1], 2 * length):
            part = residual[row, start : start + 2 * length]
            if np.isfinite(part).sum() < 8:
                part[:] = np.nan
                continue
            part -= _local_line(part, np.flatnonzero(np.isfinite(part)).mean(), 4 * length)[0]
            fitted[row] += 2
    count, _, variance = moments(residual)
    dof = count - fitted
    ratio = variance * np.maximum(count - 1, 1) / np.maximum(dof, 1) / white
    noise = np.sqrt(white * _excess(ratio, dof))
    return Levelled(data, residual[:, quiet], noise, noise * np.sqrt(share))
