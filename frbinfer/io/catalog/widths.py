"""One measure of width for every kind of fitted spectrum: the FWHM over the peak frequency.

Real and model bursts both pass through these functions. Frequencies are in MHz.
"""

from typing import Any, NamedTuple

import numpy as np

FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


class Extent(NamedTuple):
    """The part of a spectrum that is in the band and above a share of its in-band maximum."""

    peak: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cut: np.ndarray  # whether it reaches an edge of the band, so that its width is a lower limit

    def fractional_width(self, level: Any = 0.5) -> np.ndarray:
        """FWHM over the peak frequency, if the extent was taken at `level` of the maximum."""
        return (self.high - self.low) / self.peak * to_half_maximum(level)


def to_half_maximum(level: Any) -> Any:
    """A Gaussian's FWHM over its full width at `level` of the maximum."""
    return np.sqrt(np.log(0.5) / np.log(level))


def parabola_extent(slope: Any, curvature: Any, first: Any, last: Any, level: float) -> Extent:
    """The extent of exp(slope x + curvature x²) between `first` and `last`, in x."""
    with np.errstate(all="ignore"):
        brighter_end = np.where(slope + curvature * (first + last) > 0, last, first)
        peak = np.where(curvature < 0, np.clip(-slope / (2 * curvature), first, last), brighter_end)
        tilt, drop = slope + 2 * curvature * peak, -np.log(level)
        root = np.sqrt(tilt**2 - 4 * curvature * drop)
        # The nearest crossing on each side, in a form that holds as the curvature goes to zero.
        below, above = (
            np.where(divisor > 0, 2 * drop / divisor, np.inf)
            for divisor in (root + tilt, root - tilt)
        )
    low, high = np.maximum(peak - below, first), np.minimum(peak + above, last)
    return Extent(peak, low, high, (low <= first) | (high >= last))


def running_extent(index: Any, running: Any, pivot: Any, band: Any, level: float = 0.5) -> Extent:
    """The extent of fitburst's spectrum, exp(index x + running x²) with x = ln(ν / pivot)."""
    logs = parabola_extent(index, running, np.log(band[0] / pivot), np.log(band[1] / pivot), level)
    peak, low, high = (pivot * np.exp(x) for x in logs[:3])
    return Extent(peak, low, high, logs.cut)


def gaussian_extent(center: Any, sigma: Any, band: Any, level: float = 0.5) -> Extent:
    """The extent of a Gaussian, whose centre may lie outside the band."""
    return parabola_extent(center / sigma**2, -0.5 / sigma**2, band[0], band[1], level)


def edge_extent(low: Any, high: Any, peak: Any, band: Any) -> Extent:
    """The extent from its listed edges. A missing peak is put midway."""
    first, last = np.clip(low, *band), np.clip(high, *band)
    inside = np.clip(np.where(np.isnan(peak), (low + high) / 2, peak), first, last)
    return Extent(inside, first, last, (low <= band[0]) | (high >= band[1]))


def log_errors(value: Any, up: Any, down: Any) -> tuple[np.ndarray, np.ndarray]:
    """Errors of ln(value).

    Equal errors come from a covariance matrix and hold to first order. Unequal ones are
    percentiles, which carry over exactly.
    """
    with np.errstate(all="ignore"):
        above, below = up / np.abs(value), down / np.abs(value)
        equal = np.isclose(up, down, rtol=1e-3)
        return (
            np.where(equal, above, np.log1p(above)),
            np.where(equal, below, -np.log1p(-np.minimum(below, 0.95))),
        )
