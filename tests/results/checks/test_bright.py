"""Default fits of bright bursts that the likelihood did not make."""

import numpy as np
import pytest
from bright import envelopes
from bright.recording import FREQ_MHZ, SAMPLE_MS, Texture, recorded

import frbinfer as fi

pytestmark = pytest.mark.slow


def fitted(envelope, snr, texture, rng, **options):
    power, _ = recorded(envelope, snr, texture, 0.5, rng)
    burst = fi.read(power, freqs=FREQ_MHZ, sample_time=SAMPLE_MS)
    return fi.fit(burst, "gaussian", progress=False, **options)


def test_a_burst_with_its_own_noise_and_microstructure_passes_with_honest_errors():
    rng = np.random.default_rng(0)
    envelope, truth = envelopes.gaussian(rng)
    result = fitted(envelope, 400, Texture(0.25, 0.1, 0.1), rng)
    assert result.converged and result.verdict.passed and not result.verdict.untested
    table, record = result.summary(), result.as_dict()
    for name, value in truth.items():
        row = table.loc[name]
        assert abs(row["median"] - value) < 1.5 * (row["high_68"] - row["low_68"]), name
    assert 0.1 < table.loc["microstructure", "median"] < 0.35
    assert abs(record["chi2"] - record["dof"]) < 4 * np.sqrt(2 * record["dof"])


def test_microstructure_does_not_draw_a_second_burst():
    rng = np.random.default_rng(0)
    envelope, truth = envelopes.gaussian(rng)
    echo = np.roll(envelope, round(8 * truth["sigma_time"] / SAMPLE_MS), axis=1)
    verdict = fitted(envelope + echo, 100, Texture(), rng, quick=True).verdict
    assert verdict.passed is False
