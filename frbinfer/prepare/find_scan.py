"""One piece of a long recording, reduced to a few rows and screened for anything bright."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from frbinfer.io.masks.mask import PixelMask
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import interference, search
from frbinfer.prepare.clean import named_pixels
from frbinfer.prepare.flat import mask_padding
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma
from frbinfer.prepare.stretch import longest_stretch, read_stretch, recording_lags, skim_stretch

TRIGGER_SNR = 5.5
_ROW_SHARE = 0.005  # a row's width over its frequency
_ROW_LIMITS = (64, 256)
_CLEARLY_SKEWED = 0.2
_HUM = 2.0  # times the other rows' noise in blocks of samples
_PROBES, _PROBE_SAMPLES = 8, 128


@dataclass(frozen=True, eq=False)
class Piece:
    """Dedispersed rows in units of their noise. Whatever has been dealt with is set to NaN."""

    scores: np.ndarray  # (rows, samples), ascending in frequency
    edges_mhz: np.ndarray  # (rows, 2)
    lags: np.ndarray  # (rows,) sample j of a row was received at moment j + lag
    sweep: np.ndarray  # (rows,) samples of delay for each unit of DM
    start_ms: float
    sample_ms: float
    dm: float | None
    skewness: float  # of a pixel's noise, with its outliers clipped

    def moves(self, dm_offset: float) -> np.ndarray:
        """How many samples late each row is for a burst whose DM is so much higher."""
        return np.rint(dm_offset * self.sweep).astype(np.int64)


@dataclass(frozen=True)
class Trigger:
    """A boxcar over rows that is worth a closer look."""

    box: search.Box
    dm_offset: float
    redness: float  # how much noisier than white such boxcars are


def shifted(rows: np.ndarray, starts: np.ndarray, samples: int, fill: float) -> np.ndarray:
    """So many samples of each row from its own start, with `fill` beyond the ends."""
    result = np.full((len(rows), samples), fill, rows.dtype)
    for new, row, start in zip(result, rows, starts.tolist(), strict=True):
        first, last = max(start, 0), min(start + samples, len(row))
        if first < last:
            new[first - start : last - start] = row[first:last]
    return result


def _channel_noise(
    spectrum: DynamicSpectrum, first: int, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and noise, from a few short probes; NaN where it is dead."""
    last = min(last + round(spectrum.delay_ms().max() / spectrum.sample_ms), spectrum.samples)
    first = max(min(first, last - _PROBES * _PROBE_SAMPLES), 0)
    length = min(_PROBE_SAMPLES, last - first)
    starts = np.unique(np.linspace(first, last - length, _PROBES).astype(int)).tolist()
    _, mean, variance = np.stack([moments(spectrum.block(s, s + length)) for s in starts], -1)
    live = variance > 0
    mean, variance = (nan_median(np.where(live, each, np.nan)) for each in (mean, variance))
    return mean, np.sqrt(variance)


def _row_channels(freq: np.ndarray, live: np.ndarray) -> list[np.ndarray]:
    """The channels of each row. Rows are equal shares of their frequency, as bursts tend to be."""
    channels = np.flatnonzero(live)
    logs = np.log(freq[channels] / freq[channels[0]])
    count = np.clip(logs[-1] / _ROW_SHARE, *_ROW_LIMITS)
    if len(channels) <= 1.5 * count:
        return np.split(channels, len(channels))
    slots = np.minimum(logs / logs[-1] * count, count - 1).astype(int)
    return np.split(channels, np.flatnonzero(np.diff(slots)) + 1)


def _row_sum(scores: np.ndarray) -> np.ndarray:
    """The sum over channels, with unit variance however many are masked."""
    total = scores.sum(0) / math.sqrt(len(scores))
    gaps = np.flatnonzero(np.isnan(total))
    count = np.isfinite(scores[:, gaps]).sum(0)
    total[gaps] = np.nansum(scores[:, gaps], 0) / np.sqrt(np.where(count > 0, count, np.nan))
    return total


def _remove_drifts(scores: np.ndarray, level_samples: int) -> None:
    """Take out each row's slow level, and give back the scale that it had passed for."""
    scores -= search.running_level(scores, level_samples)
    sample = scores[:, :: scores.shape[1] // 2048 + 1]
    noise = np.sqrt(moments(np.where(np.abs(sample) < 5, sample, np.nan))[2])
    scores /= np.where((noise > 0) & (noise < 0.85), noise, 1)[:, None].astype(scores.dtype)


def _humming(scores: np.ndarray) -> np.ndarray:
    """The rows that keep swinging far more than the rest over tens of samples."""
    found, blocks = np.zeros(len(scores), bool), scores
    for length in (8, 64):
        blocks = block_sums(block_sums(block_sums(blocks, 2), 2), 2)
        if blocks.shape[1] >= 128:
            spread = robust_sigma(blocks[:, :: blocks.shape[1] // 512 + 1]) / math.sqrt(length)
            found |= spread > _HUM * np.fmax(nan_median(spread), 1)
    return found


def read_piece(
    spectrum: DynamicSpectrum,
    wanted: np.ndarray,
    first: int,
    samples: int,
    factor: int,
    pixels: PixelMask | None = None,
) -> Piece | None:
    """`samples` means of `factor` recorded samples from `first` on; None if they hold no noise."""
    mean, sigma = _channel_noise(spectrum, first, first + samples * factor)
    live = wanted & (sigma > 0)
    if not live.any():
        return None
    freq = spectrum.freq_mhz
    groups = _row_channels(freq, live)
    sums = np.empty((len(groups), samples), np.float32)
    reader, step = skim_stretch if factor > 1 else read_stretch, longest_stretch(spectrum)
    for start in range(0, samples, step):
        stretch = reader(spectrum, first + start * factor, min(step, samples - start), factor, live)
        if pixels is not None:
            stretch.values[named_pixels(stretch, pixels, spectrum)] = np.nan
        for row, channels in zip(sums, groups, strict=True):
            values = stretch.values[channels]
            values -= mean[channels, None].astype(values.dtype)
            values /= sigma[channels, None].astype(values.dtype)
            row[start : start + step] = _row_sum(values)
    mask_padding(sums)
    if not np.isfinite(sums).any():
        return None
    scores, skewness = interference.robust_scores(sums, np.isfinite(sums).sum(0) > 0)
    _remove_drifts(scores, 6 * search.max_width(samples, stretch.sample_ms))
    lags = recording_lags(spectrum, stretch.shifts) / factor
    sweep = 1e3 * spectrum.dm_constant * (freq**-2.0 - freq[-1] ** -2.0) / stretch.sample_ms
    half = spectrum.width_mhz / 2
    return Piece(
        scores,
        np.array([(freq[group[0]] - half, freq[group[-1]] + half) for group in groups]),
        np.array([round(lags[group].mean()) for group in groups]),
        np.array([sweep[group].mean() for group in groups]),
        first * spectrum.sample_ms,
        stretch.sample_ms,
        spectrum.dm,
        skewness if skewness > _CLEARLY_SKEWED else 0.0,
    )


def mask_interference(piece: Piece) -> None:
    """Take out the plainest hum, spikes and flashes, which would be slow to judge one by one."""
    scores = piece.scores
    scores[_humming(scores)] = np.nan
    # Within a row, dedispersion spreads a spike over the row's own sweep.
    slack = 1 + int(np.median(np.abs(np.diff(piece.lags)))) // 2 if len(scores) > 1 else 0
    scores[interference.undispersed_spikes(scores, piece.lags, slack, None)] = np.nan
    scores[interference.lone_pixels(scores, piece.skewness, None)] = np.nan


def _bright_boxes(sums: np.ndarray, weights: np.ndarray, widest: int) -> list[np.ndarray]:
    """Columns of S/N, start, width, band and redness, for the best band of each bright boxcar.

    Masked pixels count as zeros, which can only lower an S/N. That makes this several times
    quicker than `search.strongest`.
    """
    series, step, lengths = weights @ sums, 1, [1, 2, 3]
    redness, found = np.ones(len(weights), np.float32), []
    while step <= widest and series.shape[1] >= 3:
        if series.shape[1] >= 64:
            sample = series[:, :: series.shape[1] // 512 + 1]
            spread = robust_sigma(np.where(sample == 0, np.nan, sample)) / math.sqrt(step)
            redness = np.fmax(spread * (1 - 1.2 / math.sqrt(sample.shape[1])), 1)
        total = series / redness[:, None]
        each = total
        for length in range(1, 4):
            total = total if length == 1 else total[:, :-1] + each[:, length - 1 :]
            if length in lengths and length * step <= widest:
                snr = total.max(0) / math.sqrt(length * step)
                at = np.flatnonzero(snr > TRIGGER_SNR)
                band = total[:, at].argmax(0)
                width = np.full(len(at), length * step)
                found.append(np.array([snr[at], at * step, width, band, redness[band]]))
        series, step, lengths = block_sums(series, 2), 2 * step, [2, 3]
    return found


def triggers(piece: Piece, dm_offsets: np.ndarray) -> list[Trigger]:
    """The best boxcar of each event, over all trial DMs, brightest first."""
    samples = piece.scores.shape[1]
    if not np.isfinite(piece.scores).any():
        return []
    widest = search.max_width(samples, piece.sample_ms)
    bands = search.sub_bands(piece.scores, 6 * widest)
    choices = search.band_choices(len(bands.sums))
    inside = search.over_bands(np.eye(len(bands.sums), dtype=np.float32), choices)
    weights = inside / np.sqrt(inside @ bands.counts.max(1))[:, None]
    sweep = np.array([piece.sweep[low:high].mean() for low, high in pairwise(bands.edges)])
    columns = [np.empty((6, 0))]
    for offset in dm_offsets:
        sums = shifted(bands.sums, np.rint(offset * sweep).astype(np.int64), samples, 0)
        for part in _bright_boxes(sums, weights, widest):
            columns.append(np.vstack([part, np.full(part.shape[1], offset)]))
    left = np.hstack(columns)
    left, kept = left[:, np.argsort(-left[0], kind="stable")], []
    while left.size:
        snr, start, width, band, redness, offset = left[:, 0].tolist()
        low, high = bands.edges[choices[int(band)]].tolist()
        box = search.Box(snr, int(start), int(start + width), low, high)
        kept.append(Trigger(box, offset, redness))
        # The same event at another DM meets this one's track in the middle of its band.
        late = left[1] + (left[5] - offset) * piece.sweep[low:high].mean()
        left = left[:, (late >= box.stop) | (late + left[2] <= box.start)]
    return kept
