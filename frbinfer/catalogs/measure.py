"""A burst's peak frequency and width as a survey would list them, with no theory assumed."""

import numpy as np

from frbinfer.catalogs.estimator import fit_parabolas
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA
from frbinfer.prepare.prepared import PreparedBurst

# No Gaussian is flat or hollow. Such a spectrum gets this curvature: 8 times the band's width.
FLATTEST = -0.01


def measure_burst(burst: PreparedBurst) -> dict[str, float]:
    """A Gaussian fitted to the spectrum in the search's best boxcar, in MHz, with 1σ errors.

    The peak may lie outside the band. Errors grow with any scatter beyond the noise.
    """
    lit = np.abs(burst.time_ms - burst.peak_ms) <= (burst.width_ms + burst.sample_ms) / 2
    counts = burst.usable[:, lit].sum(axis=1)
    seen = counts > 0
    baseline = 0.0 if burst.baseline_error is None else burst.baseline_error[seen]
    variance = burst.noise[seen] ** 2 / counts[seen] + baseline**2
    unit = np.sqrt(np.median(variance))
    spectrum = burst.data[seen][:, lit].sum(axis=1) / counts[seen] / unit
    freq, widths, weights = burst.freq_mhz[seen], burst.width_mhz[seen], unit**2 / variance
    low, high = freq[0] - widths[0] / 2, freq[-1] + widths[-1] / 2
    half = (high - low) / 2
    t = (freq - low) / half - 1

    fit = fit_parabolas(spectrum[None], t, weights, (low, high), steps=40)
    curve = np.exp(np.polyval(fit.coefficients[0, ::-1], t))
    excess = max(1.0, (spectrum - curve) ** 2 @ weights / max(len(t) - 3, 1))
    covariance = excess * np.linalg.pinv(fit.information[0], rcond=1e-14)[1:, 1:]
    slope, curvature = fit.coefficients[0, 1], min(fit.coefficients[0, 2], FLATTEST)
    gradient = np.array([-1, slope / curvature]) / (2 * curvature)
    fwhm = half * FWHM_PER_SIGMA / np.sqrt(-2 * curvature)
    measured = {
        "band_low_mhz": low,
        "band_high_mhz": high,
        "peak_mhz": low + half * (1 - slope / (2 * curvature)),
        "peak_mhz_error": half * np.sqrt(abs(gradient @ covariance @ gradient)),
        "fwhm_mhz": fwhm,
        "fwhm_mhz_error": fwhm * np.sqrt(abs(covariance[1, 1])) / (-2 * curvature),
        "snr": burst.snr,
    }
    return {name: float(value) for name, value in measured.items()}
