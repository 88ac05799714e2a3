import numpy as np
import pytest
from scipy.optimize import curve_fit

import frbinfer
from frbinfer.catalogs.estimator import curvature_error, fit_parabolas
from frbinfer.catalogs.measure import measure_burst


@pytest.mark.parametrize("truth", [(0, 0.5, -0.5), (-3, 18, -30), (-1, -2, 0.5), (0, 0, -90)])
def test_estimator_agrees_with_scipy(truth):
    t = np.linspace(-1, 1, 60)

    def curve(t, a, b, c):
        return np.exp(a + b * t + c * t**2)

    spectrum = curve(t, *truth) + np.random.default_rng(0).normal(0, 0.05, 60)
    best, covariance = curve_fit(curve, t, spectrum, truth, np.full(60, 0.05), True)
    fit = fit_parabolas(spectrum[None], t, np.full(60, 0.05**-2), (400, 800))
    np.testing.assert_allclose(fit.coefficients[0], best, rtol=2e-3, atol=2e-3)
    assert curvature_error(fit)[0] == pytest.approx(covariance[2, 2] ** 0.5, rel=0.01)


def test_a_gaussian_burst_is_measured_within_its_errors():
    freq, time = np.linspace(1000, 1500, 64), np.arange(1024)
    burst = np.exp(-(((freq[:, None] - 1200) / 40) ** 2) / 2 - ((time - 500) / 4) ** 2 / 2)
    data = 4 * burst + np.random.default_rng(1).normal(size=burst.shape)
    spectrum = frbinfer.DynamicSpectrum.from_array(data, freq, 0.1)
    found = measure_burst(frbinfer.prepare_burst(spectrum))
    assert abs(found["peak_mhz"] - 1200) < 3 * found["peak_mhz_error"] < 10
    assert abs(found["fwhm_mhz"] - 94.2) < 3 * found["fwhm_mhz_error"] < 20
