"""A burst as a few Gaussian blobs in time and frequency, found without any model."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from frbinfer.prepare.prepared import PreparedBurst

_SWEEPS = 3  # times that each blob is fitted again beside the others


class Blob(NamedTuple):
    """Times are in ms from the first sample, and frequencies in MHz."""

    time: float
    sigma_time: float
    freq: float
    sigma_freq: float
    fluence: float  # averaged over the band


def _bank(axis: np.ndarray, finest: float, widest: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and widths, as (curves, 2), and the Gaussian curves on the axis."""
    span = axis[-1] - axis[0]
    shapes = [
        (centre, sigma)
        for sigma in np.geomspace(finest, max(widest, 2 * finest), 9)
        for centre in np.linspace(axis[0], axis[-1], min(int(1.5 * span / sigma) + 2, 200))
    ]
    centres, sigmas = np.transpose(shapes)[..., None]
    return np.array(shapes), np.exp(-(((axis - centres) / sigmas) ** 2) / 2)


class Blobs:
    """Matched filters for blobs in one burst."""

    def __init__(self, burst: PreparedBurst) -> None:
        self._burst, time, freq = burst, burst.time_ms - burst.start_ms, burst.freq_mhz
        self._weight = burst.usable / burst.noise[:, None] ** 2
        self._data = np.where(burst.usable, burst.data, 0)
        widest = max(burst.width_ms, time[-1] / 6)
        self._in_time, self._profiles = _bank(time, 0.6 * burst.sample_ms, widest)
        finest = 0.6 * float(np.median(burst.width_mhz))
        self._in_freq, self._spectra = _bank(freq, finest, (freq[-1] - freq[0]) / 1.5)
        self._power = self._spectra**2 @ self._weight @ self._profiles.T**2 + 1e-300

    def _best(self, data: np.ndarray) -> tuple[Blob, np.ndarray]:
        """The blob that best matches some pixels, and its own pixels."""
        overlap = self._spectra @ (data * self._weight) @ self._profiles.T
        row, column = np.unravel_index((overlap / np.sqrt(self._power)).argmax(), overlap.shape)
        power = self._power[row, column]
        height = max(overlap[row, column] / power, power**-0.5)
        pixels = height * np.outer(self._spectra[row], self._profiles[column])
        fluence = pixels.mean(axis=0).sum() * self._burst.sample_ms
        return Blob._make([*self._in_time[column], *self._in_freq[row], fluence]), pixels

    def _refined(self, found: list[tuple[Blob, np.ndarray]]) -> list[Blob]:
        left = self._data - sum(pixels for _, pixels in found)
        for n in [*range(len(found))] * (_SWEEPS if len(found) > 1 else 0):
            left = left + found[n][1]
            found[n] = self._best(left)
            left = left - found[n][1]
        return sorted(blob for blob, _ in found)

    def _greedy(self, count: int) -> list[tuple[Blob, np.ndarray]]:
        found, left = [], self._data
        for _ in range(count):
            found.append(self._best(left))
            left = left - found[-1][1]
        return found

    def _cuts(self, count: int, axis: int) -> list[np.ndarray]:
        """Ways to cut an axis in `count` parts: at its deepest dips, and by equal light."""
        from scipy.signal import find_peaks  # which is slow to import

        smooth = gaussian_filter1d(self._data * np.sqrt(self._weight), 1.5, axis=axis)
        light = (np.maximum(gaussian_filter1d(smooth, 1.5, axis=1 - axis), 0) ** 2).sum(1 - axis)
        light = np.maximum(light - np.quantile(light, 0.3), 0) + 1e-12 * light.max() + 1e-300
        cuts = [np.searchsorted(light.cumsum() / light.sum(), np.arange(1, count) / count) + 1]
        dips, shape = find_peaks(-light, prominence=0)
        if len(dips) >= count - 1:
            cuts.append(np.sort(dips[np.argsort(-shape["prominences"])[: count - 1]]))
        return [np.array([0, *each, len(light)]) for each in cuts]

    def partitions(self, count: int) -> list[list[Blob]]:
        """Different ways to describe the burst by `count` blobs, each in the order of arrival."""
        ways = [self._refined(self._greedy(count))]
        for axis in (1, 0) if count > 1 else ():
            index = np.indices(self._data.shape)[axis]
            for cuts in self._cuts(count, axis):
                parts = [self._data * ((index >= a) & (index < b)) for a, b in pairwise(cuts)]
                ways.append(self._refined([self._best(part) for part in parts]))
        return [list(way) for way in dict.fromkeys(map(tuple, ways))]
