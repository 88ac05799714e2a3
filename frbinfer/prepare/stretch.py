"""Read a dedispersed stretch of a recording, touching only what the sweep crosses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.flat import mask_padding
from frbinfer.prepare.statistics import moments, nan_median

_GROUP_CHANNELS = 256
_SKIM_CHANNELS, _SKIM_PIXELS = 2048, 2**20
_STRETCH_PIXELS = 2**23
_BLOCK_PIXELS = 2**24  # of the file, mapped at once
_ROW_SHARE = 0.005  # a row's width over its frequency
_FEWEST_ROWS = 64
_PROBES, _PROBE_SAMPLES = 8, 128


@dataclass(frozen=True)
class Flash:
    """The strongest event that was masked for lying in one channel."""

    snr: float
    time_ms: float
    freq_mhz: float
    alone: bool  # no other was masked

    def notice(self) -> Notice:
        return Notice(
            "flash-masked",
            "note",
            f"A flash of S/N {self.snr:.0f} at {self.time_ms / 1e3:.4f} s lies in the one channel "
            f"at {self.freq_mhz:.1f} MHz, and was masked as interference.",
            ("If it is the burst, give ", Keyword("clean", "off"), "."),
        )


@dataclass(frozen=True, eq=False)
class Stretch:
    """Channels shifted by whole samples so that the burst lines up; NaN where masked."""

    values: np.ndarray  # (channels, samples), ascending in frequency
    first: int  # the top channel's first sample in the file
    factor: int  # recorded samples averaged into each
    sample_ms: float
    shifts: np.ndarray  # (channels,) recorded samples by which each was moved
    notices: tuple[Notice, ...] = ()
    causes: np.ndarray | None = None  # like `values`, once cleaned: each masked sample's `Cause`
    flash: Flash | None = None
    common: np.ndarray | None = None  # like `values`: a level that the channels share

    @property
    def samples(self) -> int:
        return self.values.shape[1]

    def time_ms(self, edge: float) -> float:
        """The time, from the file's start, at which sample `edge` begins."""
        return (self.first / self.factor + edge) * self.sample_ms

    def edge(self, time_ms: float) -> int:
        """The sample boundary nearest to a time."""
        return round(time_ms / self.sample_ms - self.first / self.factor)


def at_dm(spectrum: DynamicSpectrum, dm: float) -> DynamicSpectrum:
    """The same recording, to be dedispersed to another DM. Its own must be known."""
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    return replace(spectrum, dm=dm, dm_removed=removed)


def shifted(rows: np.ndarray, starts: np.ndarray, samples: int, fill: float) -> np.ndarray:
    """So many samples of each row from its own start, with `fill` beyond the ends."""
    result = np.full((len(rows), samples), fill, rows.dtype)
    for new, row, start in zip(result, rows, starts.tolist(), strict=True):
        first, last = max(start, 0), min(start + samples, len(row))
        if first < last:
            new[first - start : last - start] = row[first:last]
    return result


def whole_shifts(spectrum: DynamicSpectrum) -> np.ndarray:
    """Each channel's delay, rounded to samples."""
    return np.rint(spectrum.delay_ms() / spectrum.sample_ms).astype(np.int64)


def recording_lags(spectrum: DynamicSpectrum, shifts: np.ndarray) -> np.ndarray:
    """How many samples after the top channel's each shifted channel's samples were recorded."""
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    earlier = 1e3 * spectrum.dm_constant * (removed or 0) / spectrum.freq_mhz**2
    if spectrum.row_start_ms is not None:
        earlier = earlier + spectrum.row_start_ms[spectrum.rows]
    return shifts + (earlier - earlier[-1]) / spectrum.sample_ms


def recorded_span(spectrum: DynamicSpectrum, wanted: np.ndarray) -> tuple[int, int]:
    """The top channel's samples for which some wanted channel has data."""
    if spectrum.cyclic:
        return 0, spectrum.samples
    shifts = whole_shifts(spectrum)[wanted]
    return -int(shifts.max()), spectrum.samples - int(shifts.min())


def longest_stretch(spectrum: DynamicSpectrum) -> int:
    """How many samples of every channel are held in memory at once."""
    return max(_STRETCH_PIXELS // spectrum.channels, 512)


def _groups(shifts: np.ndarray, wanted: np.ndarray, slack: int, most: int) -> list[slice]:
    """Runs of channels whose shifts differ by at most `slack`, to be read together."""
    groups: list[slice] = []
    low = high = 0
    for channel, shift in zip(np.flatnonzero(wanted), shifts[wanted].tolist(), strict=True):
        low, high = min(low, shift), max(high, shift)
        if groups and channel - groups[-1].start < most and high - low <= slack:
            groups[-1] = slice(groups[-1].start, channel + 1)
        else:
            groups.append(slice(channel, channel + 1))
            low = high = shift
    return groups


def read_stretch(
    spectrum: DynamicSpectrum,
    first: int,
    samples: int,
    factor: int,
    wanted: np.ndarray,
    stokes: str = "I",
) -> Stretch:
    """`samples` means of `factor` recorded samples each, from `first` on, in `wanted` channels."""
    shifts = whole_shifts(spectrum)
    dtype = spectrum.block(0, 1, slice(0, 1), stokes).dtype
    values = np.full((spectrum.channels, samples), np.nan, dtype)
    step = max(min(_BLOCK_PIXELS // spectrum.channels, 2**14) // factor, 1)
    for group in _groups(
        shifts, wanted, max(min(step, samples) * factor // 4, 64), _GROUP_CHANNELS
    ):
        channels = np.flatnonzero(wanted[group])
        moves = shifts[group][channels]
        low, high = int(moves.min()), int(moves.max())
        for start in range(0, samples, step):
            length = min(step, samples - start) * factor
            begin = first + start * factor
            if not spectrum.cyclic and not -high - length < begin < spectrum.samples - low:
                continue
            block = spectrum.block(begin + low, begin + high + length, group, stokes)
            runs = np.lib.stride_tricks.sliding_window_view(block, length, axis=1)
            aligned = runs[channels, moves - low]
            if factor > 1:
                aligned = aligned.reshape(len(channels), -1, factor) @ np.full(
                    factor, 1 / factor, dtype
                )
            values[group.start + channels, start : start + step] = aligned
    return Stretch(values, first, factor, factor * spectrum.sample_ms, shifts)


def skim_stretch(
    spectrum: DynamicSpectrum, first: int, samples: int, factor: int, wanted: np.ndarray
) -> Stretch:
    """Like `read_stretch`, but averaged first and shifted after: rougher, and much quicker."""
    moves = np.rint(whole_shifts(spectrum) / factor).astype(np.int64)
    dtype = spectrum.block(0, 1, slice(0, 1)).dtype
    values = np.full((spectrum.channels, samples), np.nan, dtype)
    for group in _groups(moves, wanted, samples // 4, _SKIM_CHANNELS):
        channels = np.flatnonzero(wanted[group])
        own = moves[group][channels]
        begin, width = first + int(own.min()) * factor, group.stop - group.start
        means = np.full((width, samples + np.ptp(own)), np.nan, dtype)
        step = max(_SKIM_PIXELS // (width * factor), 1)
        for start in range(0, means.shape[1], step):
            part, at = means[:, start : start + step], begin + start * factor
            if spectrum.cyclic or -step * factor < at < spectrum.samples:
                block = spectrum.block(at, at + part.shape[1] * factor, group)
                part[:] = np.einsum("ijk->ij", block.reshape(width, -1, factor)) / factor
        runs = np.lib.stride_tricks.sliding_window_view(means, samples, axis=1)
        values[group.start + channels] = runs[channels, own - own.min()]
    return Stretch(values, first, factor, factor * spectrum.sample_ms, moves * factor)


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


def _row_channels(freq: np.ndarray, live: np.ndarray, most: int) -> list[np.ndarray]:
    """The channels of each row. Rows are equal shares of their frequency, as bursts tend to be."""
    channels = np.flatnonzero(live)
    logs = np.log(freq[channels] / freq[channels[0]])
    count = min(max(logs[-1] / _ROW_SHARE, _FEWEST_ROWS), most)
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


def read_rows(
    spectrum: DynamicSpectrum,
    wanted: np.ndarray,
    first: int,
    samples: int,
    factor: int,
    most: int,
    mend: Callable[[Stretch], None] = lambda stretch: None,
) -> tuple[np.ndarray, list[np.ndarray]] | None:
    """A long stretch summed into about `most` rows or fewer, and the channels of each.

    `mend` may change each part before it is summed. None if there is no noise to measure.
    """
    mean, sigma = _channel_noise(spectrum, first, first + samples * factor)
    live = wanted & (sigma > 0)
    if not live.any():
        return None
    groups = _row_channels(spectrum.freq_mhz, live, most)
    sums = np.empty((len(groups), samples), np.float32)
    step = math.ceil(samples / math.ceil(samples / longest_stretch(spectrum)))
    for start in range(0, samples, step):
        reader = skim_stretch if factor > 1 else read_stretch
        stretch = reader(spectrum, first + start * factor, min(step, samples - start), factor, live)
        stretch.values[:] -= mean[:, None].astype(stretch.values.dtype)
        stretch.values[:] /= sigma[:, None].astype(stretch.values.dtype)
        mend(stretch)
        for row, channels in zip(sums, groups, strict=True):
            row[start : start + step] = _row_sum(stretch.values[channels])
    mask_padding(sums)
    return (sums, groups) if np.isfinite(sums).any() else None
