"""What the theory predicts of a burst, measured alike on the data and on their replicas."""

import numpy as np

from frbinfer.models.ensemble import Template
from frbinfer.prepare.prepared import PreparedBurst

_SPECTRUM_POINTS = 256
_LEAST_ROWS = 5
_LEAST_SPREAD = 0.6  # pixels between 50% and 80% of the fluence, for a burst to count as resolved
_FAINTEST_TAIL = 0.01
_LIT = 0.1  # of the brightest row's S/N
_TINY = 1e-9


def smoothing_matrix(burst: PreparedBurst, template: Template) -> tuple[np.ndarray, np.ndarray]:
    """Even frequencies in MHz, and the weights that smooth a spectrum onto them.

    The kernel is an eighth of the model's width, and bridges masked channels.
    """
    freq = burst.freq_mhz
    width = burst.width_mhz[template.fluence > template.fluence.max() / 2].sum()
    sigma = max(width / 8, np.median(burst.width_mhz) / 2, _TINY)
    grid = np.linspace(freq[0], freq[-1], _SPECTRUM_POINTS)
    exponent = -(((grid[:, None] - freq) / sigma) ** 2) / 2
    weights = np.exp(exponent - exponent.max(axis=1, keepdims=True)) / burst.noise**2
    return grid, weights / weights.sum(axis=1, keepdims=True)


def fluence_weights(burst: PreparedBurst, template: Template) -> np.ndarray:
    """Weights whose sum with a row's pixels, in units of the noise, is its matched fluence."""
    shape = template.shape * burst.usable
    power = np.maximum((shape**2).sum(axis=1), 0.01 * (template.shape**2).sum(axis=1))
    return shape * (burst.noise * burst.sample_ms / power)[:, None]


def spectral_features(grid: np.ndarray, spectra: np.ndarray) -> dict[str, np.ndarray]:
    """Peak, width and asymmetry of (count, frequencies) smoothed spectra, within the band."""
    level = spectra / np.maximum(spectra.max(axis=1, keepdims=True), _TINY * np.abs(spectra).max())
    top = np.maximum(level - 0.8, 0) + _TINY
    peak = top @ grid / top.sum(axis=1)

    def above(share: float) -> np.ndarray:
        return np.clip((level - share) / 0.1 + 0.5, 0, 1)  # a soft step, to avoid ties

    skirt = above(0.25) + _TINY
    step = grid[1] - grid[0]
    side = np.clip((grid - peak[:, None]) / step, -1, 1)
    return {
        "peak_frequency": peak,
        "fractional_width": above(0.5).sum(axis=1) * step / peak,
        "spectral_asymmetry": (skirt * side).sum(axis=1) / skirt.sum(axis=1),
    }


def _passing_times(shape: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """When each row has delivered these shares of its fluence, in samples: (shares, rows)."""
    edges = np.arange(shape.shape[1] + 1)
    return np.array([np.interp(shares, np.append(0, row.cumsum()), edges) for row in shape]).T


class Features:
    """Linear gates round the best model, and the features that follow from their sums."""

    def __init__(self, burst: PreparedBurst, template: Template) -> None:
        self._rows = len(burst.freq_mhz)
        self._grid, self._smoothing = smoothing_matrix(burst, template)
        self._fluence = fluence_weights(burst, template).astype(np.float32)
        index = np.arange(burst.data.shape[1])

        def gate(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
            inside = np.minimum(index + 1, stop[:, None]) - np.maximum(index, start[:, None])
            return np.clip(inside, 0, 1) * burst.usable

        onset, early, half, late = _passing_times(template.shape, (0.02, 0.2, 0.5, 0.8))
        start, end = onset - np.maximum(early - onset, 1), late + 2 * (late - half)
        row_weight = template.snr[:, None] / template.snr.max()
        power = template.snr**2 / np.sum(template.snr**2)
        gates = {
            "front": gate(start, early),
            "whole": gate(start, end),
            "body": gate(half, late),
            "tail": gate(late, end),
        }
        gates = {name: plane * row_weight for name, plane in gates.items()}
        # The drift takes one split and even weights for all lit rows, or it would come out short.
        first, split, last = (np.full(self._rows, power @ time) for time in (start, half, end))
        lit = np.minimum(row_weight / _LIT, 1)
        gates |= {"before": gate(first, split) * lit, "after": gate(split, last) * lit}
        offset = (burst.freq_mhz - power @ burst.freq_mhz)[:, None]
        gates |= {f"{name}_freq": gates[name] * offset for name in ("before", "after")}
        self._names = tuple(gates)
        self._gates = np.stack([plane.ravel() for plane in gates.values()], 1).astype(np.float32)

        def mean_time(name: str) -> float:
            light = gates[name] * template.shape * template.snr[:, None]
            return float(light.sum(axis=0) @ index / (light.sum() + _TINY))

        self._lag_ms = (mean_time("after") - mean_time("before")) * burst.sample_ms
        self._tail_share = gates["tail"].sum() / (gates["body"].sum() + _TINY)
        ages = power @ ((late + end) / 2 - onset), power @ ((half + late) / 2 - onset)
        self._tail_lever = np.log(ages[0] / ages[1])
        self._resolved = power @ (late - half) > _LEAST_SPREAD and self._tail_share > 0

    def reduce(self, pixels: np.ndarray) -> np.ndarray:
        """Each row's fluence and then each gate's sum, for (count, rows, samples) pixels."""
        fluence = np.einsum("nrs,rs->nr", pixels, self._fluence)
        return np.hstack([fluence, pixels.reshape(len(pixels), -1) @ self._gates], dtype=float)

    def measure(self, reduced: np.ndarray) -> dict[str, np.ndarray]:
        """The features that these pixels can show, from rows that `reduce` gave."""
        found: dict[str, np.ndarray] = {}
        if self._rows >= _LEAST_ROWS:
            found |= spectral_features(self._grid, reduced[:, : self._rows] @ self._smoothing.T)
        if not self._resolved:
            return found
        sums = dict(zip(self._names, reduced[:, self._rows :].T, strict=True))

        def ratio(top: str, bottom: str) -> np.ndarray:
            return sums[top] / np.maximum(sums[bottom], 1.0)

        if self._rows >= _LEAST_ROWS and self._lag_ms > 0:
            shift = ratio("after_freq", "after") - ratio("before_freq", "before")
            found["drift_rate"] = shift / self._lag_ms
        fading = np.maximum(ratio("tail", "body") / self._tail_share, _FAINTEST_TAIL)
        return found | {
            "front_share": ratio("front", "whole"),
            "tail_slope": np.log(fading) / self._tail_lever,
        }
