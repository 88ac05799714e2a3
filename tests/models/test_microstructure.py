"""The integrated microstructure against dense matrices, and the limits that data put on it."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from bright import envelopes
from bright.recording import FREQ_MHZ, SAMPLE_MS, Texture, recorded
from scipy import stats

import frbinfer as fi
from frbinfer.models.fine_structure import Cells, fine_structure, radiometer_share
from frbinfer.models.microstructure import draw_modulation
from frbinfer.models.noise import NoiseModel, Pixels, integrated

ROWS, SAMPLES, OFF_PULSE = 7, 12, 30.0
FREQ, TIME = 1000 + 10.0 * np.arange(ROWS), 0.1 * np.arange(SAMPLES)
VALUES = {
    "modulation": 0.03,
    "scintle_width": 15.0,
    "self_noise": 0.05,
    "microstructure": 0.3,
    "stripe_share": 0.4,
    "microstructure_time": 0.17,
    "microstructure_width": 14.0,
    "microstructure_roughness": 0.3,
    "scintle_depth": 0.2,
}


def cells(place, *groups):
    waves = np.cos(
        np.pi * np.outer(np.arange(len(place)) + 0.5, np.arange(len(place))) / len(place)
    )
    basis = waves / np.linalg.norm(waves, axis=0)
    return Cells(np.eye(len(place)), place, tuple(np.hsplit(basis, groups)))


def kernel(place, half_width):
    lag = np.abs(place[:, None] - place) / half_width
    return 0.7 * 0.5 ** (lag**2) + 0.3 * 0.5**lag


def modulation_covariance(depth):
    in_freq, in_time = kernel(FREQ, 14.0), kernel(TIME, 0.17)
    varying = 0.09 * np.kron(0.4 + 0.6 * in_freq, in_time)
    return varying + depth**2 * np.kron(kernel(FREQ, 15.0), np.ones_like(in_time))


def dense(gains):
    """A model, data drawn from it, their mask, and their covariance."""
    rng = np.random.default_rng(0)
    model = np.outer(rng.uniform(10, 30, ROWS), np.exp(-0.5 * ((TIME - 0.5) / 0.25) ** 2)).ravel()
    of_gains = {
        "none": np.zeros((ROWS, ROWS)),
        "independent": np.eye(ROWS),
        "correlated": 1 / (1 + ((FREQ[:, None] - FREQ) / 15) ** 2),
    }[gains]
    flat = np.ones((SAMPLES, SAMPLES))
    relative = modulation_covariance(0.2 * (gains == "independent")) + np.kron(
        9e-4 * of_gains, flat
    )
    covariance = relative * np.outer(model, model) + np.kron(np.eye(ROWS), flat) / OFF_PULSE
    covariance += np.diag((1 + 0.05 * (np.hypot(model, 0.1) - 0.1)) ** 2)
    return (
        model,
        rng.multivariate_normal(model, covariance),
        rng.random(model.size) > 0.1,
        covariance,
    )


def log_density(model, data, used, covariance):
    law = stats.multivariate_normal(model[used], covariance[np.ix_(used, used)])
    return law.logpdf(data[used]) - used.sum() * stats.norm.logpdf(1)


def ours(gains, model, data, used, smooth=(SAMPLES, 2, ROWS), scintles=1.0):
    noise = NoiseModel(gains, self_noise=True, microstructure=True)
    model, data, used = (np.reshape(x, (ROWS, SAMPLES)) * 1.0 for x in (model, data, used))
    both = cells(TIME, smooth[0]), cells(FREQ, *smooth[1:])
    pixels = Pixels(data * used, used, used, np.full(ROWS, OFF_PULSE), FREQ, None, both, scintles)

    @jax.jit
    def find(values, model, pixels):
        found = integrated(noise, values, model, pixels)
        return found.total, found.rows - found.modulation.left_out()

    return find({name: VALUES[name] for name in noise.names}, model, pixels)


@pytest.mark.parametrize("gains", ["independent", "correlated"])
def test_the_likelihood_matches_a_dense_covariance(gains):
    model, data, used, covariance = dense(gains)
    total, by_row = ours(gains, model, data, used)
    whole = log_density(model, data, used, covariance)
    assert total == pytest.approx(whole, abs=0.05)
    if gains == "independent":
        others = [used & (np.arange(model.size) // SAMPLES != row) for row in range(ROWS)]
        given = [whole - log_density(model, data, each, covariance) for each in others]
        assert np.asarray(by_row) == pytest.approx(given, abs=0.05)


@pytest.mark.slow
def test_strong_scintles_scale_the_structure_within_a_row_but_not_its_mean():
    model, data, used, covariance = dense("independent")
    rows, scintles = np.arange(model.size) // SAMPLES, np.linspace(0.3, 2.5, ROWS)
    light, relative = scintles[rows] * model, modulation_covariance(0.2)
    variance = (1 + 0.05 * (np.hypot(light, 0.1) - 0.1)) ** 2
    same_row = (rows[:, None] == rows) * np.outer(used, used)
    noise = np.diag(variance) + same_row / OFF_PULSE
    weights = np.linalg.solve(noise, model * used) * model
    row_mean = same_row * weights / ((same_row @ weights)[:, None] + 1e-30)
    design = np.diag(light) - (light - model)[:, None] * row_mean
    covariance = noise + design @ relative @ design.T + 9e-4 * same_row * np.outer(model, model)
    found, _ = ours("independent", model, data, used, scintles=scintles[:, None])
    assert found == pytest.approx(log_density(model, data, used, covariance), abs=0.1)


@pytest.mark.slow
def test_few_functions_keep_the_error_of_the_brightness():
    model, data, used, covariance = dense("none")
    factors = np.array([0.9, 1.0, 1.1])
    few = [ours("none", factor * model, data, used, (4, 2, 4))[0] for factor in factors]
    every = [ours("none", factor * model, data, used)[0] for factor in factors]
    assert every[1] == pytest.approx(log_density(model, data, used, covariance), abs=0.05)
    assert np.diff(few, 2) == pytest.approx(np.diff(every, 2), rel=0.25)


def test_replicas_have_the_modulation_that_the_likelihood_expects():
    rng, both = np.random.default_rng(0), (cells(TIME, 3), cells(FREQ, 3))
    factors = draw_modulation(VALUES, *both, lambda shape: rng.standard_normal((20000, *shape)))
    assert factors.min() > 0 and factors.mean() == pytest.approx(1, abs=0.005)
    found = np.cov(factors.reshape(len(factors), -1).T)
    assert found == pytest.approx(modulation_covariance(0.2), abs=0.012)


def prepared(texture, seed, snr=300):
    rng = np.random.default_rng(seed)
    envelope, truth = envelopes.gaussian(rng)
    power, _ = recorded(envelope, snr, texture, 0.0, rng)
    return fi.prepare_burst(fi.read(power, freqs=FREQ_MHZ, sample_time=SAMPLE_MS)), truth


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_burst_allows_little_modulation_and_a_rough_one_its_own(seed):
    burst, truth = prepared(Texture(), seed)
    smooth = fine_structure(burst)
    assert smooth.time.fwhm == pytest.approx(2.355 * truth["sigma_time"], rel=0.15)
    assert smooth.freq.fwhm == pytest.approx(2.355 * truth["sigma_freq"], rel=0.15)
    assert smooth.time.strongest < 0.15 and smooth.freq.strongest < 0.15
    assert np.ptp(smooth.scintles) == 0
    assert fine_structure(prepared(Texture(0.3), seed)[0]).time.strongest > 0.3
    assert fine_structure(prepared(Texture(0.3, mix=(0, 0, 1)), seed)[0]).freq.strongest > 0.3


def test_the_prior_of_the_own_noise_follows_the_radiometer_equation():
    burst, _ = prepared(Texture(), 0)
    voltages = np.median(burst.width_mhz) * 1e6 * burst.sample_ms * 1e-3
    assert radiometer_share(burst) == pytest.approx((2 * voltages) ** -0.5, rel=0.01)
    single = replace(burst, meta=burst.meta | {"polarisations": 1})
    assert radiometer_share(single) == pytest.approx(voltages**-0.5, rel=0.01)
