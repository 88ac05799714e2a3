import numpy as np
import pytest
from scipy.optimize import curve_fit

from frbinfer.catalogs.estimator import curvature_error, fit_parabolas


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
