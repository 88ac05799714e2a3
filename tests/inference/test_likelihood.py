"""The integrated likelihoods against dense matrices and quadrature."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood

ROWS, SAMPLES, OFF_PULSE = 5, 24, 40.0
FREQ = 1000 + 10.0 * np.arange(ROWS)
VALUES = {"modulation": 0.4, "scintle_width": 15.0, "self_noise": 0.1, "tail_dof": 6.0}


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(1)
    model = np.outer(rng.uniform(3, 9, ROWS), np.exp(-0.5 * ((np.arange(SAMPLES) - 9) / 3) ** 2))
    usable = rng.random(model.shape) > 0.1
    data = usable * (model * rng.normal(1, 0.4, (ROWS, 1)) + rng.standard_normal(model.shape))
    return model, Pixels(data, 1.0 * usable, 1.0 * usable, np.full(ROWS, OFF_PULSE), FREQ)


def ours(noise, model, pixels):
    values = {name: VALUES[name] for name in noise.names}
    found = jax.jit(log_likelihood, static_argnums=0)(noise, values, model, pixels)
    return float(found) + pixels.usable.sum() * stats.norm.logpdf(1)


@pytest.mark.parametrize("self_noise", [False, True])
@pytest.mark.parametrize("gains", ["none", "independent", "correlated"])
def test_normal_noise_matches_a_dense_covariance(case, gains, self_noise):
    model, pixels = case
    used = pixels.usable > 0
    row, mean = np.nonzero(used)[0], model[used]
    same_row = row[:, None] == row
    lorentzian = 1 / (1 + ((FREQ[row, None] - FREQ[row]) / 15) ** 2)
    correlation = {"none": 0, "independent": same_row, "correlated": lorentzian}[gains]
    scale = 1 + self_noise * 0.1 * (np.hypot(mean, 0.1) - 0.1)
    covariance = (
        np.diag(scale**2) + same_row / OFF_PULSE + 0.16 * correlation * np.outer(mean, mean)
    )
    expected = stats.multivariate_normal(mean, covariance).logpdf(pixels.data[used])
    assert ours(NoiseModel(gains, self_noise), model, pixels) == pytest.approx(expected, abs=0.02)


def test_heavy_tails_match_quadrature(case):
    model, pixels = case
    data = pixels.data.copy()
    data[2, 20] += 15 * pixels.usable[2, 20]
    gain, baseline = np.meshgrid(np.linspace(-1, 3, 201), np.linspace(-1, 1, 51))
    prior = stats.norm.logpdf(gain, 1, 0.4) + stats.norm.logpdf(baseline, 0, OFF_PULSE**-0.5)
    expected = 0.0
    for seen, mean, used in zip(data, model, pixels.usable > 0, strict=True):
        left = seen[used] - gain[..., None] * mean[used] - baseline[..., None]
        expected += logsumexp(prior + stats.t.logpdf(left, 6).sum(axis=-1)) + np.log(0.02 * 0.04)
    found = ours(NoiseModel(heavy_tails=True), model, pixels._replace(data=data))
    assert found == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("gains", ["independent", "correlated"])
def test_rounding_cannot_make_a_far_too_bright_model_likely(case, gains):
    model, pixels = case
    noise = NoiseModel(gains)
    too_bright = [ours(noise, model * factor, pixels) for factor in np.geomspace(1e3, 1e7, 40)]
    assert np.nanmax(too_bright) < ours(noise, model, pixels)
