"""The surveys' estimator: a least-squares fit of exp(a + b t + c t²) to many spectra at once.

With t linear in frequency that is burstfit's Gaussian, and with t linear in its logarithm
fitburst's running power law. t runs from −1 to 1 across the band.
"""

from typing import NamedTuple

import numpy as np

# Fits start from curves no narrower than this share of their frequency, and narrow from there.
# The best fit of all may be one bright scintle, which no survey would list as the burst.
_LEAST_STARTING_SIGMA = 0.08
_CHUNK = 1024
_HANKEL = np.add.outer(np.arange(3), np.arange(3))


class Fit(NamedTuple):
    """Best values of (a, b, c), and their inverse covariance where weights are 1/variance."""

    coefficients: np.ndarray  # (spectra, 3)
    information: np.ndarray  # (spectra, 3, 3)


def _templates(t: np.ndarray, weights: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and curves of unit norm, from a standard deviation of `least` to flat."""
    shapes = [(slope, 0.0) for slope in (-12, -6, -3, -1.5, -0.7, 0, 0.7, 1.5, 3, 6, 12)]
    for sigma in np.geomspace(min(least, 0.6), 0.9, 5):
        centres = np.linspace(t.min(), t.max(), int(2.5 / sigma) + 2)
        shapes += [(centre / sigma**2, -0.5 / sigma**2) for centre in centres]
    logs = np.array(shapes) @ np.stack([t, t**2])
    curves = np.exp(logs - logs.max(axis=1, keepdims=True))
    norms = np.sqrt(curves**2 @ weights)
    return np.column_stack([-logs.max(axis=1) - np.log(norms), shapes]), curves / norms[:, None]


def _polish(
    spectra: np.ndarray, start: np.ndarray, t: np.ndarray, weights: np.ndarray, steps: int
) -> Fit:
    """Gauss–Newton steps, shortened wherever one makes the fit worse."""
    powers = t ** np.arange(5)[:, None]
    weighted = (powers * weights).T
    best, trial = start.copy(), start
    least = np.full(len(start), np.inf)
    information, step = np.zeros((len(start), 3, 3)), np.zeros_like(start)
    for _ in range(steps + 1):
        curves = np.exp(np.clip(trial @ powers[:3], -60, 60))
        squares, products = curves**2 @ weighted, (curves * spectra) @ weighted[:, :3]
        misfit = squares[:, 0] - 2 * products[:, 0]
        better = misfit <= least
        best[better], least[better] = trial[better], misfit[better]
        information[better] = squares[better][:, _HANKEL]
        ridge = 1e-11 * information[better, :1, :1] * np.eye(3)
        pull = (products - squares[:, :3])[better, :, None]
        step[better] = np.linalg.solve(information[better] + ridge, pull)[..., 0]
        step[~better] *= 0.3
        trial = best + step
    return Fit(best, information)


def fit_parabolas(
    spectra: np.ndarray,
    t: np.ndarray,
    weights: np.ndarray,
    band: tuple[float, float],
    steps: int = 7,
) -> Fit:
    """Fit (spectra, channels). `band` holds the frequencies at t = −1 and 1."""
    shapes, curves = _templates(t, weights, 2 * _LEAST_STARTING_SIGMA / np.log(band[1] / band[0]))
    fits = []
    for first in range(0, len(spectra), _CHUNK):
        some = spectra[first : first + _CHUNK]
        matches = some @ (curves * weights).T
        start = shapes[matches.argmax(axis=1)]
        start[:, 0] += np.log(np.maximum(matches.max(axis=1), 1e-20))
        fits.append(_polish(some, start, t, weights, steps))
    return Fit(*map(np.concatenate, zip(*fits, strict=True)))


def curvature_error(fit: Fit) -> np.ndarray:
    """The standard error of c."""
    return np.sqrt(np.abs(np.linalg.pinv(fit.information, rcond=1e-14)[:, 2, 2]))
