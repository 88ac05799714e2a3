from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy.integrate import cumulative_trapezoid, quad

from frbinfer.physics import closed_form, khz
from frbinfer.physics.directions import gauss_nodes
from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Smooth, Triangle

LIGHT = 2.99792458e10
ADVECTION_MS = 1e13 / LIGHT / 500**2
SEED_RATE = 1e-16 * 2 * np.pi * 10  # ω0 Q, per ms
STANDARD = Source(1e13 / LIGHT, ADVECTION_MS, np.log(SEED_RATE * ADVECTION_MS), Triangle(0.01, 1.0))
FREED = STANDARD._replace(
    pulse=Smooth(0.2, 1.0), alpha_seed=-1.3, alpha_rise=2.0, alpha_fall=4.0, beaming=1.5
)
log_spectrum = jax.jit(closed_form.log_spectrum)
emission = jax.jit(closed_form.emission, static_argnames="fine_end")


def spectrum(source, w, xi_ms):
    return np.exp(np.asarray(log_spectrum(source, w, xi_ms), float))


def fluence(source, w, fine_end=False):
    result = emission(source, w, fine_end=fine_end)
    return np.asarray(result.edges_ms, float), np.exp(float(result.log_scale)) * np.asarray(
        result.fluence, float
    )


def test_meets_every_reference_column(shared):
    table = np.loadtxt(shared / "reference" / "closed_form.csv", delimiter=",", skiprows=1).T
    for eps, columns in zip(
        (0.01, 0.02, 0.025, 0.03, 0.1, 0.3), table[1:].reshape(6, 3, -1), strict=True
    ):
        source = STANDARD._replace(gain=eps * 1e14 / LIGHT)
        ours = spectrum(source, table[0], np.array([0.01, 0.1, 0.5])) * 1e-16 / (np.pi * 500**2)
        assert (np.abs(ours - columns).max(axis=1) < 0.002 * columns.max(axis=1)).all()


@pytest.mark.parametrize("gain", [4.0, 90.0, 400.0])
def test_matches_plain_quadrature_with_every_slope_freed(gain):
    source, xi, alpha = FREED._replace(gain=gain), 0.5, FREED.alpha_seed
    theta = (np.arange(90)[:, None] + 0.5) * 1.35 / 90
    phi = np.pi / 2 + (np.arange(90) - 44.5) * 2.3 / 90
    cosine, m = np.cos(theta), np.sin(theta) * np.cos(phi)
    f = (2 * cosine * np.sin(phi) ** 2 / (1 + cosine)).ravel()
    h = ((1 + cosine) / (2 * (1 - m))).ravel()
    weight = (4 * np.sin(theta) * 1.35 * 2.3 / 90**2 / (1 - m) ** 2).ravel()
    grid = np.geomspace(300, 1e-3, 2500)
    psi = np.expm1(np.outer(grid, f)) @ (weight * h**-alpha) / 8
    steps = -np.diff(grid) * np.diff(1 / psi) / np.diff(-np.log(psi))
    log_h = np.log(np.cumsum(np.append(1 / psi[0], steps)))

    def seeding(depth):
        g = float(source.pulse.power(depth)) ** 0.25
        return g ** (2 * alpha - 2) / (1 + (1.5 * g) ** -8)

    column = SEED_RATE * quad(seeding, 0, xi, points=[0.2], epsrel=1e-4)[0]
    w = np.geomspace(0.1, 3, 40)
    u = w / float(source.pulse.power(xi)) ** 0.5
    v = np.outer(u, h)
    fresh = gain * np.asarray(khz.exponent_per_gain(v, 2.0, 4.0), float)
    total = np.exp(np.interp(-fresh, -grid, log_h)) + 16 * v ** (2 + alpha) * column
    left = np.interp(np.log(total), log_h, grid)
    expected = seeding(xi) * u**alpha * (np.expm1(f * left) @ weight)
    assert np.abs(spectrum(source, w, xi) - expected).max() < 0.005 * expected.max()


@pytest.mark.parametrize("gain", [100.0, 334.0, 3000.0])
def test_quanta_are_conserved(gain):
    source, w = STANDARD._replace(gain=gain), np.geomspace(1e-3, 30, 1500)
    edges, bins = fluence(source, w)
    emitted = SEED_RATE * np.trapezoid(bins[:40].sum(axis=0), np.log(w))
    v = np.geomspace(0.01, 100, 3000)
    left = closed_form.exponent(source, v, closed_form.log_seed_column(source, edges[40]))
    taken = np.trapezoid((gain * khz.exponent_per_gain(v) - left) / v**2, np.log(v)) / 2
    assert emitted == pytest.approx(taken, rel=0.005)


@pytest.mark.parametrize(
    "source",
    [STANDARD._replace(gain=20.0), STANDARD, FREED, FREED._replace(gain=30.0)],
    ids=["unsaturated", "saturated", "freed", "freed unsaturated"],
)
def test_bins_hold_the_integral_of_the_spectrum(source):
    w = np.geomspace(0.03, 3, 40)
    edges, bins = fluence(source, w)
    nodes, weights = gauss_nodes(5)
    chosen = np.array([13, 16, 20, 28, 36, 40])
    widths = np.diff(edges)[chosen, None]
    expected = widths * (weights @ spectrum(source, w, edges[chosen, None] + widths * nodes))
    assert (np.abs(bins[chosen] - expected).max(axis=1) < 0.015 * expected.max(axis=1)).all()


def test_a_fine_end_follows_the_last_per_cent_of_a_pulse():
    w, cuts = np.geomspace(0.02, 0.2, 40), np.linspace(0.984, 0.996, 7)
    long = STANDARD._replace(advection_ms=1e-6)  # so that it is followed to 0.3% of its power
    nodes, weights = gauss_nodes(5)
    expected = 0.002 * weights @ spectrum(long, w, cuts[:-1, None] + 0.002 * nodes)

    def error(fine_end):
        edges, bins = fluence(long, w, fine_end)
        so_far = np.pad(bins, ((1, 0), (0, 0))).cumsum(0)
        found = np.diff([np.interp(cuts, edges, column) for column in so_far.T]).T
        return np.linalg.norm(found - expected) / np.linalg.norm(expected)

    assert error(True) < 0.02 and error(False) > 0.1


def test_the_front_is_counted_in_full():
    w = np.geomspace(0.008, 0.5, 40)
    edges, bins = fluence(STANDARD._replace(gain=120.0), w)
    log_xi = np.linspace(np.log(1e-20), np.log(edges[1]), 60)
    rates = spectrum(STANDARD._replace(gain=120.0), w, np.exp(log_xi)) * np.exp(log_xi)[:, None]
    expected = cumulative_trapezoid(rates, log_xi, axis=0)[-1]
    assert np.abs(bins[0] - expected).max() < 0.02 * expected.max()


def score(source, w):
    result = closed_form.emission(source, w)
    timed = jnp.sqrt(result.edges_ms[1:]) @ result.fluence
    return jnp.sum(timed * jnp.cos(jnp.arange(w.size) / 9)) + result.log_scale


@pytest.mark.slow
def test_gradients_match_finite_differences():
    with jax.enable_x64():
        point, unravel = ravel_pytree((FREED, 1.0))
        w = np.geomspace(0.05, 2, 64)

        def scaled(log_factors):
            source, stretch = unravel(point * jnp.exp(log_factors))
            return score(source, stretch * w)

        both = jax.jit(jax.value_and_grad(scaled))
        steps = 1e-6 * np.eye(point.size)
        differences = [(both(step)[0] - both(-step)[0]) / 2e-6 for step in steps]
        slopes = both(np.zeros(point.size))[1]
        np.testing.assert_allclose(slopes, differences, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
def test_single_precision_stays_finite_far_into_the_tails():
    both, w = jax.jit(jax.value_and_grad(score, (0, 1))), np.geomspace(1e-3, 1e3, 64)
    for gain, advection, log_seed, rise, slopes, beaming in product(
        (1.0, 60.0, 1e4),
        (1e-8, 1.0),
        (-70.0, -12.0),
        (1e-8, 0.99),
        ((-4.0, 0.5, 1.2), (0.0, 2.0, 3.0), (4.0, 8.0, 8.0)),
        (0.1, 100.0),
    ):
        source = Source(gain, advection, log_seed, Triangle(rise, 1.0), *slopes, beaming)
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(both(source, w))), source
