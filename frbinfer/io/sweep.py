"""Where a header does not say how its channels were aligned, let the burst say."""

from dataclasses import replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum

_MAX_PIXELS = 2**27
_BLOCK_PIXELS = 2**23
_DETECTION = 8.0  # S/N
_CLEARLY = 1.2  # times the other's S/N


def better_aligned(one: DynamicSpectrum, other: DynamicSpectrum) -> DynamicSpectrum | None:
    """Of two readings of a file, the one whose burst is clearly stronger once dedispersed."""
    if one.channels * one.samples > _MAX_PIXELS:
        return None
    first, second = _peak_snr(one), _peak_snr(other)
    if max(first, second) < max(_DETECTION, _CLEARLY * min(first, second)):
        return None
    return one if first > second else other


def looks_dedispersed(spectrum: DynamicSpectrum) -> bool:
    """Whether a recording that is said to hold its sweep is clearly stronger as it is stored."""
    if not spectrum.dm or spectrum.dm_removed != 0 or spectrum.row_start_ms is not None:
        return False
    stored = replace(spectrum, dm_removed=spectrum.dm)
    return better_aligned(spectrum, stored) is stored


def _profile(spectrum: DynamicSpectrum) -> np.ndarray:
    """The dedispersed sum over channels, in units of its noise."""
    samples = spectrum.samples
    shifts = np.rint(spectrum.delay_ms() / spectrum.sample_ms).clip(-samples, samples).astype(int)
    total, count = np.zeros((2, 3 * samples))
    step = max(_BLOCK_PIXELS // samples, 1)
    for first in range(0, spectrum.channels, step):
        part = slice(first, first + step)
        for row, shift in zip(spectrum.block(0, samples, part), shifts[part], strict=True):
            known = np.isfinite(row)
            values = row[known].astype(float)
            if values.size and values.std() > 0:
                at = np.flatnonzero(known) + samples - shift
                total[at] += (values - values.mean()) / values.std()
                count[at] += 1
    return total[count > 0] / np.sqrt(count[count > 0])


def _peak_snr(spectrum: DynamicSpectrum) -> float:
    summed, best = np.cumsum(_profile(spectrum)), 0.0
    for width in 2 ** np.arange(10):
        if 8 * width <= len(summed):
            boxcar = summed[width:] - summed[:-width]
            boxcar -= np.median(boxcar)
            noise = max(1.4826 * np.median(np.abs(boxcar)), np.sqrt(width) / 2)
            best = max(best, boxcar.max() / noise)
    return best


def removed_inside(coherent_dm: float, aligned_dm: float, narrowing: float) -> float:
    """The DM that is gone from inside a channel which is the sum of narrower, aligned ones.

    Those were `narrowing` times as wide, and had `coherent_dm` removed inside them.
    """
    return aligned_dm - (aligned_dm - coherent_dm) * min(narrowing, 1.0)
