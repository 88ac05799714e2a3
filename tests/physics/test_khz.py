from itertools import product

import jax
import numpy as np
import pytest
from scipy.integrate import quad

from frbinfer.physics import khz

SHAPES = [
    (3, 3, 0),
    (2, 1.5, 0),
    (2.003, 2, 0),
    (0.5, 6, 0),
    (12, 5, 10),
    (20, 20, 30),
    (2, 20, 30),
]


def summed_over_directions(b, rise, fall, k):
    """Z0 from its definition, b ∫ d² p(d) s(b/d) dd."""

    def integrand(d):
        return (k + 1) * d ** (2 + k) * (b / d) ** (1 + rise if b < d else 1 - fall)

    total = quad(integrand, 0, 1, points=[b] if b < 1 else None, epsabs=0, epsrel=1e-9)[0]
    return b * total / (1 / (rise + 1) + 1 / (fall - 1))


def summed_over_radii(v, *shape):
    def integrand(x):
        return x**3 * summed_over_directions(v / x**2, *shape)

    corner = [np.sqrt(v)] if 0.04 < v < 1 else None
    return np.pi**2 * quad(integrand, 0.2, 1, points=corner, epsabs=0, epsrel=1e-6)[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_spectrum_and_exponent_match_quadrature(shape):
    v, floats = np.array([0.03, 0.1, 0.78, 0.97, 1.0, 1.3, 30.0]), np.array(shape, float)
    for fast, slow in (
        (khz.spectrum, summed_over_directions),
        (khz.exponent_per_gain, summed_over_radii),
    ):
        true = [slow(each, *shape) for each in v]
        np.testing.assert_allclose(jax.jit(fast)(v, *floats), true, rtol=1e-4, atol=1e-30)


@pytest.mark.parametrize("shape", [(2.0, 3.0, 0.0), (12.0, 5.0, 10.0), (12.1, 20.0, 10.0)])
def test_gradients_pass_through_the_removable_singularity(shape):
    slopes = jax.jit(jax.grad(lambda s: khz.exponent_per_gain(0.7, *s)))(np.array(shape))
    steps = [
        (summed_over_radii(0.7, *(shape + d)) - summed_over_radii(0.7, *(shape - d))) / 0.02
        for d in 0.01 * np.eye(3)
    ]
    np.testing.assert_allclose(slopes, steps, rtol=2e-3)


def test_single_precision_gradients_are_finite_at_every_corner():
    def total(shape):
        v = np.append(np.geomspace(1e-4, 1e4, 41), [0.04, 1.0])
        curves = khz.spectrum(v, *shape) + khz.exponent_per_gain(v, *shape)
        return curves.sum() + khz.peak_exponent_per_gain(*shape)

    corners = np.array(list(product((0.5, 2, 20, 32), (1.2, 2, 20), (0, 18, 30))), float)
    assert np.isfinite(jax.jit(jax.vmap(jax.grad(total)))(corners)).all()


def test_the_peak_exponent_is_the_greatest():
    shapes = np.array(list(product((2, 3, 20), (2.2, 3, 20), (0, 3, 30))), float).T
    v = np.geomspace(0.3, 2, 4000)[:, None]
    greatest = jax.jit(khz.exponent_per_gain)(v, *shapes).max(axis=0)
    np.testing.assert_allclose(jax.jit(khz.peak_exponent_per_gain)(*shapes), greatest, rtol=1e-4)


def test_the_energy_adds_up_over_frequency_and_angle():
    log_y, angle = np.linspace(-8, 8, 16001), np.linspace(0, np.pi, 2001)
    assert np.trapezoid(khz.energy_spectrum(np.exp(log_y), 8.0, 2.5), log_y) == pytest.approx(
        1, 1e-4
    )
    for k, degrees in ((0.0, 90), (3.0, 47), (10.0, 29), (30.0, 17)):
        half = float(khz.half_energy_angle(k))
        assert np.degrees(half) == pytest.approx(degrees, abs=0.5)
        assert khz.energy_within(half, k) == pytest.approx(0.5, abs=1e-5)
        inside = angle * half / np.pi
        assert np.trapezoid(khz.energy_per_angle(inside, k), inside) == pytest.approx(0.5, 1e-4)
