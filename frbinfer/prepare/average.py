"""Average channels into rows and samples into pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frbinfer.prepare.prepared import averaging_filter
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
    values: np.ndarray, mean: np.ndarray, gain: np.ndarray, rows: Rows
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's weighted mean of (values - mean) / gain, and the weight that was not masked."""
    shape = (rows.row[-1] + 1, values.shape[1])
    series, cover = np.zeros(shape), np.zeros(shape)
    for index in range(shape[0]):
        channels, weight = rows.channels[rows.row == index], rows.weight[rows.row == index]
        part = (values[channels] - mean[channels, None]) / gain[channels, None]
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
    # Mirrored at the ends, since zeros there would dent a tail that lasts to the end of the file.
    margin = _FILTER_REACH * factor
    length = fft.next_fast_len(samples + 2 * margin, real=True)
    filled = np.pad(filled, ((0, 0), (margin, length - samples - margin)), "symmetric")
    gain = averaging_filter(2 * np.pi * fft.rfftfreq(length), factor)
    smooth = fft.irfft(fft.rfft(filled) * gain, length)[:, margin : margin + samples]
    usable = present >= _MIN_COVER * (2 * half + 1)
    return np.where(usable, smooth, np.nan)[:, phase::factor], index
