"""The integrated likelihoods against dense matrices and quadrature."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, logsumexp

from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood
from frbinfer.results.migration import NormalGains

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


def ours(noise, model, pixels, **changes):
    values = {name: (VALUES | changes)[name] for name in noise.names}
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
    noise = NormalGains(gains, self_noise)
    assert ours(noise, model, pixels) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("positive", [False, True])
def test_heavy_tails_match_quadrature(case, positive):
    model, pixels = case
    data = pixels.data.copy()
    data[2, 20] += 15 * pixels.usable[2, 20]
    gain, baseline = np.meshgrid(np.linspace(-1, 3, 201), np.linspace(-1, 1, 51))
    law = stats.gamma(1 / 0.16, scale=0.16) if positive else stats.norm(1, 0.4)
    prior = law.logpdf(gain) + stats.norm.logpdf(baseline, 0, OFF_PULSE**-0.5)
    expected = 0.0
    for seen, mean, used in zip(data, model, pixels.usable > 0, strict=True):
        left = seen[used] - gain[..., None] * mean[used] - baseline[..., None]
        expected += logsumexp(prior + stats.t.logpdf(left, 6).sum(axis=-1)) + np.log(0.02 * 0.04)
    found = ours(
        (NoiseModel if positive else NormalGains)(heavy_tails=True),
        model,
        pixels._replace(data=data),
    )
    assert found == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("gains", ["independent", "correlated"])
def test_rounding_cannot_make_a_far_too_bright_model_likely(case, gains):
    model, pixels = case
    noise = NoiseModel(gains)
    too_bright = [ours(noise, model * factor, pixels) for factor in np.geomspace(1e3, 1e7, 40)]
    assert np.nanmax(too_bright) < ours(noise, model, pixels)


def by_quadrature(model, pixels, modulation):
    """Gamma gains and normal baselines, summed on a grid. Clipped pixels are lower limits."""
    log_gain, baseline = np.meshgrid(
        np.linspace(-12, 2.5, 1451) * min(modulation, 1), np.linspace(-0.9, 0.9, 19)
    )
    law = stats.gamma(modulation**-2, scale=modulation**2)
    prior = (
        law.logpdf(np.exp(log_gain)) + log_gain + stats.norm.logpdf(baseline, 0, OFF_PULSE**-0.5)
    )
    clipped = 0 * model if pixels.clipped is None else pixels.clipped
    total = 0.0
    for seen, mean, used, cut in zip(pixels.data, model, pixels.usable, clipped, strict=True):
        left = seen - np.exp(log_gain)[..., None] * mean - baseline[..., None]
        terms = -(left**2 + np.log(2 * np.pi)) / 2 @ used + log_ndtr(-left[..., cut > 0]).sum(-1)
        total += logsumexp(prior + terms) + np.log(0.01 * min(modulation, 1) * 0.1)
    return total


@pytest.mark.parametrize("brightness", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("modulation", [0.1, 0.4, 1.0])
def test_gamma_gains_match_quadrature(case, modulation, brightness):
    model, pixels = case
    rng, model = np.random.default_rng(2), brightness * model
    gains = rng.gamma(modulation**-2, modulation**2, (ROWS, 1))
    pixels = pixels._replace(data=pixels.usable * rng.normal(gains * model))
    found = ours(NoiseModel(), model, pixels, modulation=modulation)
    assert found == pytest.approx(by_quadrature(model, pixels, modulation), abs=0.02 * ROWS)


def test_a_gain_cannot_turn_a_dip_into_a_burst(case):
    model, pixels = case
    dips = pixels._replace(data=-pixels.data)
    nothing = ours(NoiseModel(), 0 * model, dips, modulation=1.0)
    assert ours(NoiseModel(), model, dips, modulation=1.0) < nothing
    assert ours(NormalGains(), model, dips, modulation=1.0) > nothing + 100


@pytest.mark.parametrize(
    ("modulation", "each_row", "error"),
    [(0.02, SAMPLES, 0.03), (0.2, 1, 0.03), (0.2, SAMPLES, 0.3)],
)
def test_clipped_pixels_are_lower_limits(case, modulation, each_row, error):
    """Limits count as independent: that is rough where several share an uncertain gain."""
    model, pixels = case
    rng, level = np.random.default_rng(3), 6.5
    data = rng.normal(model * rng.gamma(modulation**-2, modulation**2, (ROWS, 1)))
    clipped = pixels.usable * (data > level)
    assert clipped.sum(axis=1).max() >= 3
    pixels = pixels._replace(
        data=pixels.usable * np.minimum(data, level),
        usable=pixels.usable - clipped,
        clipped=clipped * (clipped.cumsum(axis=1) <= each_row),
    )
    masked = pixels._replace(clipped=None)
    for brighter in (0.9, 1.0, 1.2):
        found, exact = (
            [method(brighter * model, each) for each in (pixels, masked)]
            for method in (
                lambda mean, each: ours(NoiseModel(), mean, each, modulation=modulation),
                lambda mean, each: by_quadrature(mean, each, modulation),
            )
        )
        assert found[0] - found[1] == pytest.approx(exact[0] - exact[1], abs=0.15, rel=error)
