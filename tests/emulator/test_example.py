"""The networks for the worked example."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from frbinfer.physics import closed_form, kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import model
from frbinfer.physics.pulses import Triangle
from tests.physics.references import STANDARD, reference

log_spectrum = jax.jit(model.log_spectrum, static_argnames="by")


def misses(logs, true):
    return np.abs(np.exp(np.asarray(logs, float)) - true).max(axis=-1) / true.max(axis=-1)


@pytest.mark.parametrize(
    ("name", "rise"), [("fast_rise", 1e-4), ("standard", 0.01), ("slow_rise", 0.4)]
)
def test_meets_the_reference_spectra(shared, name, rise):
    table = reference(shared, name)
    source = STANDARD._replace(pulse=Triangle(rise, 1.0))
    logs = log_spectrum(source, table[0], np.array([0.03, 0.1, 0.5, 0.8]))
    assert misses(logs + np.log(1e-16 / (np.pi * 500**2)), table[4:8]).max() < 0.03


def test_halved_bins_follow_the_solver_and_add_up_to_whole_ones():
    source, w = Source(120.0, 1.0, -41.0, Triangle(20.0, 2000.0)), np.geomspace(0.03, 3, 200)
    whole, halved = jax.jit(lambda s: [model.emission(s, w, flag) for flag in (False, True)])(
        source
    )
    np.testing.assert_allclose(halved.edges_ms[1::2], whole.edges_ms[1:], rtol=1e-5)
    pairs = np.asarray(halved.fluence[1:]).reshape(-1, 2, w.size)
    np.testing.assert_allclose(pairs.sum(axis=1), whole.fluence[1:], rtol=1e-4, atol=1e-9)
    solved = kinetic.solve(source).emission(w, halved.edges_ms)
    logs = np.log(np.asarray(halved.fluence, float) + 1e-30) + float(halved.log_scale)
    # The first bin also holds earlier light, and the last drifts too far to be halved well.
    assert misses(logs - solved.log_scale, solved.fluence)[3:-2].mean() < 0.03


@pytest.mark.parametrize("gain", [15.0, 30.0, 60.0])
def test_low_gain_gives_the_unsaturated_solution(gain):
    source = STANDARD._replace(gain=gain, advection_ms=1e-5, log_seed=-50.0)
    w, depths = np.geomspace(0.012, 5, 300), np.array([0.03, 0.1, 0.5, 0.8])
    exact = np.exp(np.asarray(jax.jit(closed_form.log_spectrum)(source, w, depths), float))
    assert misses(log_spectrum(source, w, depths), exact).max() < 0.03


def score(logs, w):
    gain, advection, seed, rise, fall, stretch = jnp.exp(logs)
    source = Source(gain, advection, -seed, Triangle(rise, rise + fall))
    result = model.emission(source, stretch * w)
    timed = jnp.sqrt(result.edges_ms[1:]) @ result.fluence
    return timed @ np.cos(np.arange(w.size) / 9) + result.log_scale, result


def test_gradients_match_finite_differences():
    with jax.enable_x64():
        point, w = np.log([150.0, 2e-3, 38.0, 0.02, 1.0, 1.0]), np.geomspace(0.1, 2, 64)
        both = jax.jit(jax.value_and_grad(lambda logs: score(logs, w)[0]))
        differences = [(both(point + d)[0] - both(point - d)[0]) / 2e-6 for d in 1e-6 * np.eye(6)]
        np.testing.assert_allclose(both(point)[1], differences, rtol=1e-5, atol=1e-7)


def test_single_precision_stays_sensible_far_outside_the_range():
    both, w = jax.jit(jax.value_and_grad(score, has_aux=True)), np.geomspace(1e-3, 1e3, 600)
    for gain, duration, seed, share in product(
        (1.0, 8.0, 80.0, 1e4), (1.0, 1e3, 1e8), (12.0, 40.0, 75.0), (1e-8, 1e-2, 0.99)
    ):
        point = np.log([gain, 1 / duration, seed, share, 1 - share, 1.0])
        (_, result), slopes = both(point, w)
        assert np.isfinite(slopes).all(), point
        assert result.edges_ms[0] == 0
        assert (np.diff(result.edges_ms) > 0).all(), point
        assert 0.01 < result.fluence.sum(axis=0).max() < 100, point  # log_scale holds the rest


def test_times_that_it_does_not_cover_give_nan():
    first, last = jax.jit(model.time_range)(STANDARD)
    times = np.array([0.9 * first, 1.1 * first, 0.99 * last, 1.01 * last])
    logs = log_spectrum(STANDARD, np.geomspace(0.012, 5, 300), times)
    assert np.isnan(logs).any(axis=1).tolist() == [True, False, False, True]
