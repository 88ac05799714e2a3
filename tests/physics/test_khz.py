import jax
import numpy as np
import pytest
from scipy.integrate import quad

from frbinfer.physics import khz


def plain_spectrum(b, rise, fall):
    norm = 1 / (rise + 1) + 1 / (fall - 1)
    if b > 1:
        return b ** (2 - fall) / (fall + 2) / norm
    deficit = -np.log(b) if rise == 2 else (1 - b ** (rise - 2)) / (rise - 2)
    return b**4 * (deficit + 1 / (fall + 2)) / norm


@pytest.mark.parametrize(("rise", "fall"), [(3, 3), (2, 1.5), (2.003, 2), (0.5, 6)])
def test_spectrum_and_exponent_match_plain_formulas(rise, fall):
    for v in (1e-3, 0.03, 0.1, 0.78, 1.0, 1.3, 300.0):
        corner = [np.sqrt(v)] if 0.04 < v < 1 else None
        integral = quad(
            lambda x, v=v: x**3 * plain_spectrum(v / x**2, rise, fall),
            *(0.2, 1),
            points=corner,
            epsabs=0,
        )[0]
        slopes = float(rise), float(fall)
        assert khz.spectrum(v, *slopes) / plain_spectrum(v, rise, fall) == pytest.approx(1, 1e-4)
        assert khz.exponent_per_gain(v, *slopes) / integral == pytest.approx(np.pi**2, 1e-4)


def test_gradient_passes_through_the_removable_singularity():
    slope = jax.grad(lambda rise: khz.spectrum(0.5, rise))(2.0)
    step = (plain_spectrum(0.5, 2.001, 3) - plain_spectrum(0.5, 1.999, 3)) / 0.002
    assert slope == pytest.approx(step, rel=1e-3)
