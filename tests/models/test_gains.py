"""The law of the channel gains, and the limit that data set on their strength."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

from frbinfer.models.gains import MOST_MODULATION, draw_gains, lorentzian, modulation_limit
from frbinfer.models.prior import CappedLogNormal, sample
from frbinfer.models.simulate import blank_burst
from frbinfer.models.telescopes import Telescope


def limits(modulation, snr, channels=64, sigma_freq=80.0, count=100):
    burst = blank_burst(Telescope("t", 1000, 1500, channels, 0.5, 48, False, 500))
    mean = np.outer(
        stats.norm.pdf(burst.freq_mhz, 1250, sigma_freq), stats.norm.pdf(range(48), 20, 2)
    )
    rng, mean = np.random.default_rng(0), mean * snr / np.linalg.norm(mean)
    gains = draw_gains(rng, (count, channels), modulation)
    bursts = (replace(burst, data=rng.normal(g[:, None] * mean), width_ms=3.0) for g in gains)
    return np.array([modulation_limit(each) for each in bursts])


@pytest.mark.parametrize("channels", [16, 64])
@pytest.mark.parametrize("snr", [15, 100])
@pytest.mark.parametrize("modulation", [0.15, 0.5, 1.0])
def test_the_limit_is_seldom_below_the_truth(modulation, snr, channels):
    assert np.mean(limits(modulation, snr, channels) < modulation) <= 0.03


def test_a_smooth_spectrum_allows_only_weak_gains():
    assert np.quantile(limits(0.0, 100), 0.95) < 0.2
    assert np.median(limits(0.3, 100)) < 0.6
    assert limits(0.0, 100, channels=4, count=1) == MOST_MODULATION  # too few to tell


@pytest.mark.parametrize("correlated", [False, True])
def test_drawn_gains_follow_the_gamma_law(correlated):
    correlation = lorentzian(np.arange(6.0), 2.0) if correlated else None
    gains = draw_gains(np.random.default_rng(0), (4000, 6), 0.7, correlation)
    assert stats.kstest(gains[:, 2], stats.gamma(1 / 0.49, scale=0.49).cdf).pvalue > 0.002
    assert np.corrcoef(gains[:, 2], gains[:, 3])[0, 1] == pytest.approx(0.8 * correlated, abs=0.05)


def test_the_capped_prior_is_a_log_normal_cut_off():
    capped, whole = CappedLogNormal(np.log(0.15), 1.2, 0.3), stats.lognorm(1.2, scale=0.15)
    values = np.array([0.01, 0.1, 0.29])
    assert np.exp(capped.log_prob(values)) == pytest.approx(
        whole.pdf(values) / whole.cdf(0.3), 1e-4
    )
    assert capped.log_prob(0.31) == -np.inf
    for draws in (
        sample(capped, np.random.default_rng(0), 2000),
        capped.sample(jax.random.key(0), (2000,)),
    ):
        assert stats.kstest(whole.cdf(draws) / whole.cdf(0.3), "uniform").pvalue > 0.002
