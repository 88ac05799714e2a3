"""Fully modulated diffractive scintillation, averaged over a survey's channels."""

from functools import cache

import numpy as np

POLAR_SCINTLE_MHZ = 4.0  # about the Milky Way's widest scintles at 1 GHz, towards its poles
_STEP = 0.2  # of the stored pattern, in scintle widths


@cache
def _summed_pattern() -> np.ndarray:
    """The running integral of one long periodic pattern, against frequency in scintle widths.

    Rays with exponentially distributed delays interfere, so the intensity's autocorrelation is a
    Lorentzian whose half width is the unit.
    """
    count = 2**19
    rays = np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]
    delays = 2 * np.pi * np.arange(count) / (count * _STEP)
    intensity = np.abs(np.fft.fft(rays * np.exp(-delays / 2))) ** 2
    return np.concatenate([[0], np.cumsum(intensity / intensity.mean())])


def milky_way_scintles(rng: np.random.Generator, count: int) -> np.ndarray:
    """Scintle widths in MHz at 1 GHz on random lines of sight: a slab's |sin b|^1.2, scattered."""
    return POLAR_SCINTLE_MHZ * rng.uniform(1e-3, 1, count) ** 1.2 * rng.lognormal(0, 0.5, count)


def channel_gains(
    edges_mhz: np.ndarray, scintle_mhz: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(bursts, channels) gains of mean 1. Scintle widths are given at 1 GHz, and grow as ν⁴."""
    summed = _summed_pattern()
    count = len(summed) - 1
    crossed = 1e3 / 3 * ((1e3 / edges_mhz[0]) ** 3 - (1e3 / edges_mhz) ** 3)
    places = rng.uniform(0, count, (len(scintle_mhz), 1)) + crossed / scintle_mhz[:, None] / _STEP
    whole = places.astype(np.int64)
    cell = whole % count
    before = summed[cell]
    totals = (whole - cell) + before + (places - whole) * (summed[cell + 1] - before)
    return np.diff(totals) / np.diff(places)
