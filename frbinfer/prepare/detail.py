"""Keep a burst at the recording's own resolution, for what the fit's pixels are too coarse for."""

import math
from typing import Any

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.average import group_channels
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.prepared import Detail
from frbinfer.prepare.statistics import block_sums, moments
from frbinfer.prepare.stretch import read_stretch

_ROWS, _MOST_SAMPLES = 64, 2048
_OFF_PULSE_SPECTRA = 4
_FEWEST_BINS, _MOST_BINS, _STOKES_PIXELS = 8, 64, 2**16


def _finest(spectrum: DynamicSpectrum, cut: Cut, start: int, stop: int) -> tuple[np.ndarray, int]:
    """Samples of the cleaned stretch, each split again into as many as the recording allows."""
    stretch = cut.cleaned
    values = stretch.values[:, start:stop]
    most = min(_MOST_SAMPLES, 2**23 // spectrum.channels) // (stop - start)
    split = max(n for n in range(1, max(most, 1) + 1) if stretch.factor % n == 0)
    if split == 1:
        return values, 1
    first, samples = stretch.first + start * stretch.factor, (stop - start) * split
    wanted = np.isfinite(values).sum(1) > 0
    fine = read_stretch(spectrum, first, samples, stretch.factor // split, wanted).values
    # This carries over what cleaning did: the mask, and any common level that it removed.
    fine += (values - fine.reshape(len(fine), -1, split).mean(2)).repeat(split, axis=1)
    return fine, split


def _stokes(
    spectrum: DynamicSpectrum, cut: Cut, used: np.ndarray, noise: np.ndarray
) -> dict[str, Any]:
    """I, Q, U and V in each recorded channel, since an RM turns Q and U within the fit's rows."""
    stretch, reach = cut.cleaned, 2 * (cut.window.stop - cut.window.start)
    start, stop = max(cut.window.start - reach, 0), min(cut.window.stop + reach, stretch.samples)
    begin = max(cut.start, cut.window.start, start)
    end = max(min(cut.stop, cut.window.stop, stop), begin + 1)
    bins = int(np.clip(_STOKES_PIXELS // len(used), _FEWEST_BINS, _MOST_BINS))
    edges = np.unique(np.linspace(begin, end, bins + 1).round().astype(int))
    wanted, first = (
        np.isin(np.arange(spectrum.channels), used),
        stretch.first + start * stretch.factor,
    )
    intensity, quiet = stretch.values[used, start:stop], cut.quiet[start:stop]
    means = np.full((4, len(used), len(edges) - 1), np.nan, np.float32)
    scatter = np.ones((4, 1))  # of one sample, over that of I
    for name in spectrum.stokes:
        values = intensity
        if name != "I":
            read = read_stretch(spectrum, first, stop - start, stretch.factor, wanted, name)
            values = np.where(np.isnan(intensity), np.nan, read.values[used])
        samples, mean, variance = moments(values[:, quiet])
        part = (values[:, begin - start : end - start] - mean[:, None]) / noise
        total, count = (
            np.add.reduceat(each, edges[:-1] - begin, axis=1)
            for each in (np.nan_to_num(part), np.isfinite(part).astype(int))
        )
        index, known = "IQUV".index(name), (count > np.diff(edges) / 2) & (samples[:, None] > 1)
        means[index] = total / np.where(known, count, np.nan)
        scatter[index] = np.sqrt(np.mean(variance / noise[:, 0] ** 2)) or 1
    # The baseline's error is common to a channel's bins, and counts as it would over the burst.
    baseline = cut.box.width / max(quiet.sum(), 1)
    return {
        "stokes": means,
        "stokes_error": scatter * np.sqrt((1 + baseline) / np.diff(edges)),
        "stokes_edges_ms": np.array([stretch.time_ms(edge) for edge in edges]),
    }


def fine_detail(
    spectrum: DynamicSpectrum,
    cut: Cut,
    used: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    gain: np.ndarray,
) -> Detail:
    """`mean` and `variance` are each channel's off the pulse, and `used` those that are fitted."""
    stretch, freq = cut.cleaned, spectrum.freq_mhz[used]
    baseline, noise = mean[used, None], np.sqrt(variance[used, None])
    margin = (cut.stop - cut.start) // 4 + 16
    start = max(cut.start - margin, cut.window.start, 0)
    stop = max(min(cut.stop + margin, cut.window.stop, stretch.samples), start + 1)
    values, split = _finest(spectrum, cut, start, stop)
    scores = (values[used] - baseline.astype(values.dtype)) / noise.astype(values.dtype)
    row = group_channels(freq, spectrum.width_mhz, np.ones(len(used)), _ROWS).row
    step = math.ceil(scores.shape[1] / _MOST_SAMPLES)
    firsts, channels = np.flatnonzero(np.diff(row, prepend=-1)), np.bincount(row)
    sums = block_sums(np.add.reduceat(np.nan_to_num(scores), firsts), step)
    delay = (spectrum.delay_ms() - stretch.shifts * spectrum.sample_ms)[used]

    def spectrum_of(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part = (stretch.values[:, samples][used] - baseline) / noise
        count = np.isfinite(part).sum(1)
        return np.nansum(part, 1) / np.where(count > len(samples) / 2, count, np.nan), count

    on_pulse, count = spectrum_of(np.arange(cut.box.start, cut.box.stop))
    quiet = np.flatnonzero(cut.quiet)
    quiet = quiet[np.argsort(np.abs(quiet - cut.box.start), kind="stable")]
    spectra = min(_OFF_PULSE_SPECTRA, len(quiet) // (2 * cut.box.width))
    off_pulse = [
        spectrum_of(each)[0] for each in quiet[: spectra * cut.box.width].reshape(-1, cut.box.width)
    ]
    return Detail(
        waterfall=(sums / np.sqrt(channels[:, None] * split * step)).astype(np.float32),
        row_freq_mhz=(np.bincount(row, freq**-2.0) / channels) ** -0.5,
        row_delay_ms=np.bincount(row, delay) / channels,
        sample_ms=stretch.sample_ms * step / split,
        on_pulse=on_pulse.astype(np.float32),
        on_pulse_error=np.sqrt(1 / np.maximum(count, 1) + 1 / max(len(quiet), 1), dtype=np.float32),
        off_pulse=np.array(off_pulse, np.float32).reshape(spectra, len(used)),
        channel_noise=(noise[:, 0] / gain[used]).astype(np.float32),
        **(_stokes(spectrum, cut, used, noise) if len(spectrum.stokes) > 1 else {}),
    )
