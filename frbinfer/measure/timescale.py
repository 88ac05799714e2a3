"""The shortest significant timescale: the FWHM of the narrowest peak that a profile needs.

Gaussians are added to the profile, the most significant first, until what is left is noise.
"""

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from frbinfer.measure.value import FWHM_PER_SIGMA, Measurement, unresolved
from frbinfer.measure.waterfall import Waterfall

UNIT = "ms"
_SIGNIFICANT = 5.0  # sigma, for a peak at any time and of any width
_MOST_PEAKS = 16
_NARROWEST = 0.3  # samples, as a standard deviation
_RESOLVED = 2.0  # samples, as a FWHM
_ALIKE = 2.5  # sigma, within which two widths count as one


def _gaussians(peaks: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of (peaks, 3) heights, times and ln widths, and its derivatives by each."""
    height, time, width = peaks[:, :1], peaks[:, 1:2], np.exp(peaks[:, 2:])
    lag = (np.arange(samples) - time) / width
    shape = np.exp(-(lag**2) / 2)
    slopes = np.stack([shape, height * shape * lag / width, height * shape * lag**2], axis=1)
    return (height * shape).sum(0), slopes.reshape(-1, samples).T


def _next_peak(residual: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The height, time and ln width of the Gaussian that stands out most."""
    samples = len(residual)
    widths = np.geomspace(0.5, samples / 4, int(3 * np.log(samples)))[:, None]
    shapes = np.exp(-((fft.fftfreq(2 * samples) * 2 * samples / widths) ** 2) / 2)
    match, norm = (
        fft.irfft(fft.rfft(kernel) * fft.rfft(values, 2 * samples))[:, :samples]
        for kernel, values in ((shapes, residual * weight), (shapes**2, weight))
    )
    best = np.unravel_index(np.argmax(match / np.sqrt(norm)), match.shape)
    return np.array([max(match[best] / norm[best], 1e-6), best[1], np.log(widths[best[0], 0])])


def _fitted(peaks: np.ndarray, profile: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """The best peaks near these, and their χ²."""
    samples = len(profile)
    ends = [0, -1, np.log(_NARROWEST)], [np.inf, samples, np.log(samples)]
    found = least_squares(
        lambda x: (_gaussians(x.reshape(-1, 3), samples)[0] - profile) / noise,
        peaks.ravel(),
        lambda x: _gaussians(x.reshape(-1, 3), samples)[1] / noise[:, None],
        [np.tile(each, len(peaks)) for each in ends],
        x_scale="jac",
        ftol=1e-4,
        max_nfev=25,
    )
    return found.x.reshape(-1, 3), 2 * found.cost


def _decomposed(profile: np.ndarray, noise: np.ndarray) -> np.ndarray:
    peaks, chi2 = np.zeros((0, 3)), np.sum((profile / noise) ** 2)
    while len(peaks) < _MOST_PEAKS:
        residual = profile - _gaussians(peaks, len(profile))[0]
        more, lower = _fitted(np.vstack([peaks, _next_peak(residual, noise**-2)]), profile, noise)
        if chi2 - lower < _SIGNIFICANT**2:
            break
        peaks, chi2 = more, lower
    return peaks


def shortest_timescale(waterfall: Waterfall, dm_offset: float) -> Measurement:
    """In the profile of the whole band, dedispersed by `dm_offset` more."""
    samples, step = waterfall.samples, waterfall.sample_ms
    if samples < 16:
        return unresolved(UNIT, "It needs at least 16 samples.")
    profile = fft.irfft(waterfall.modes(dm_offset) @ waterfall.weights, waterfall.length)[:samples]
    noise = np.sqrt(waterfall.weights**2 @ waterfall.variance)
    peaks = _decomposed(profile, noise)
    model, slopes = _gaussians(peaks, samples)
    slopes /= noise[:, None]
    excess = max(np.average(((profile - model) / noise) ** 2, weights=model + 1e-9), 1)
    precision = slopes.T @ slopes / excess + 1e-6 * np.eye(peaks.size)
    error = np.sqrt(np.diag(np.linalg.inv(precision)))[2::3]
    # A peak that is narrower than a sample has no width of its own to be unsure of.
    error = np.where(np.exp(peaks[:, 2]) < 0.6, np.minimum(error, 0.3), error)
    logs, error = peaks[error < 0.5, 2], error[error < 0.5]
    if not len(logs):
        return unresolved(UNIT, "No peak of the profile is clear enough to have a width.")
    # The least of several equal widths is too low, so those that agree with it are averaged.
    best = np.argmin(logs + error)
    weights = (np.abs(logs - logs[best]) < _ALIKE * np.hypot(error, error[best])) / error**2
    bounds = np.average(logs, weights=weights) + np.array([0, -1, 1]) / np.sqrt(weights.sum())
    fwhm = FWHM_PER_SIGMA * np.exp(bounds) * step
    smear_ms = np.sqrt(waterfall.weights**2 @ waterfall.smear_ms**2)
    if fwhm[0] < max(_RESOLVED * step, 1.5 * smear_ms):
        limit = max(fwhm[2], step)
        note = "Sampling or dispersion smearing makes much of the narrowest peak's width."
        return Measurement(limit, 0.0, limit, UNIT, "upper limit", note, {"peaks": len(peaks)})
    blur = FWHM_PER_SIGMA**2 * (step**2 + smear_ms**2) / 12
    value, low, high = np.sqrt(np.maximum(fwhm**2 - blur, 0))
    note = (
        f"The FWHM of the narrowest peak above {_SIGNIFICANT:g} sigma, less sampling and smearing. "
        "Scattering is left in, and a brighter burst may show a narrower peak."
    )
    return Measurement(value, low, high, UNIT, note=note, facts={"peaks": len(peaks)})
