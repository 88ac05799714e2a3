"""The emulator under the freedoms."""

from dataclasses import dataclass
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from frbinfer.physics import khz, kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import model
from frbinfer.physics.pulses import Triangle
from tests.physics.references import SHARP, TO_ELL, misses, reference

pytestmark = pytest.mark.slow
W = np.geomspace(0.01, 10, 400)
QUICK = {"xla_backend_optimization_level": 0}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Arch:
    """A user's own pulse, which is no tuple."""

    bend: float
    duration: float
    rise: float

    def power(self, xi_ms):
        left = jnp.clip((self.duration - xi_ms) / (self.duration - self.rise), 1e-6, 1)
        risen = jnp.sin(np.pi / 2 * jnp.minimum(xi_ms / self.rise, 1))
        return (0.01 + 0.99 * risen) * left**self.bend


def test_meets_the_reference_spectra(shared):
    log_spectrum = jax.jit(model.log_spectrum, compiler_options=QUICK)
    for name, source in SHARP.items():
        table = reference(shared, name)
        logs = log_spectrum(jax.tree.map(np.float32, source), table[0], np.array([0.1, 0.5, 0.8]))
        assert misses(TO_ELL * np.exp(np.asarray(logs, float)), table[5:8]).max() < 0.05


def test_a_users_pulse_with_some_freedoms_follows_the_solver():
    source = Source(14.0, 1e-3, -40.0, Arch(1.3, 3.0, 0.5), alpha_fall=9.0, anisotropy=8.0)
    source = source._replace(beaming=0.9)
    ours = jax.jit(lambda s: model.emission(s, W, halved=True), compiler_options=QUICK)(source)
    true = kinetic.solve(source, "draft").emission(W, ours.edges_ms)
    fluence = np.asarray(ours.fluence, float) * np.exp(float(ours.log_scale) - true.log_scale)
    assert misses(fluence.sum(axis=0), true.fluence.sum(axis=0)) < 0.03
    assert np.median(misses(fluence[1:], true.fluence[1:])) < 0.03


def score(p):
    exponent, duration, seed, share, rise, fall, beaming, k = jnp.exp(p[:8])
    waves = rise, 1 + fall, k - 1
    gain = exponent / khz.peak_exponent_per_gain(*waves)
    pulse = Triangle(share / (1 + share), 1.0)
    source = Source(gain, 1 / duration, -seed, pulse, p[8], *waves[:2], beaming, waves[2])
    result = model.emission(source, W)
    timed = jnp.sqrt(result.edges_ms[1:]) @ result.fluence
    return timed @ np.cos(np.arange(W.size) / 19) / timed.sum() + result.log_scale, result


@pytest.fixture(scope="module")
def with_gradient():
    return jax.jit(jax.value_and_grad(score, has_aux=True), compiler_options=QUICK)


@pytest.mark.parametrize(
    "values",
    [
        (35, 2e3, 40, 0.2, 12, 7, 0.8, 11),  # α1 = k + 2, the removable singularity
        (150, 500, 35, 0.01, 2, 1.2, 3, 1),
    ],
)
def test_gradients_match_finite_differences(with_gradient, values):
    point = np.append(np.log(values), 0.5)

    def value(p):
        return float(with_gradient(p)[0][0])

    steps = [(value(point + d) - value(point - d)) / 0.01 for d in 0.005 * np.eye(9)]
    np.testing.assert_allclose(with_gradient(point)[1], steps, rtol=0.02, atol=0.02)


def test_single_precision_stays_finite_far_outside_the_range(with_gradient):
    waves = (0.6, 0.3, 1e-2, 1), (2, 1, 1e4, 1), (20, 19, 0.1, 31), (50, 50, 1, 100)
    for exponent, duration, seed, share, shape, slope in product(
        (0.5, 40, 5e3), (1, 1e3, 1e8), (12, 75), (1e-8, 1e-2, 100), waves, (-3, 3)
    ):
        point = np.append(np.log([exponent, duration, seed, share, *shape]), slope)
        (value, result), slopes = with_gradient(point)
        assert np.isfinite(value) and np.isfinite(slopes).all(), np.exp(point)
        assert result.edges_ms[0] == 0
        assert (np.diff(result.edges_ms) > 0).all(), np.exp(point)
        assert result.fluence.sum(axis=0).max() < 2e4, np.exp(point)  # log_scale holds the rest
