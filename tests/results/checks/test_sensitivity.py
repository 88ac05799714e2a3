import numpy as np
import pytest
from scipy.stats import norm

from frbinfer.results.checks.sensitivity import (
    THRESHOLD,
    log_prior,
    power_sensitivity,
)
from tests.edited import edited


def test_the_log_prior_is_that_of_the_logarithms(gaussian_result):
    values, expected = gaussian_result.ensemble.values(), 0
    for name, prior in gaussian_result.record.priors.items():
        if prior["distribution"] == "LogUniform":  # its number is stretched near both ends
            low, high = np.log([prior["low"], prior["high"]])
            bend = min((high - low) / 4, 1)
            gaps = np.array([np.log(values[name]) - low, high - np.log(values[name])]) / bend
            stretch = np.prod(-np.expm1(-gaps), axis=0) / -np.expm1((low - high) / bend)
            expected += np.log(stretch / (high - low))
            continue
        number = values[name] if prior["distribution"] == "Normal" else np.log(values[name])
        expected += norm.logpdf(number, prior["loc"], prior["scale"])
        if prior["distribution"] == "CappedLogNormal":  # its number is stretched near the cap
            expected += np.log1p(-values[name] / prior["high"])
            expected -= norm.logcdf(np.log(prior["high"]), prior["loc"], prior["scale"])
    np.testing.assert_allclose(log_prior(gaussian_result.idata), expected, atol=2e-3)


@pytest.mark.parametrize(("prior_width", "sensitive"), [(1.0, True), (10.0, False)])
def test_a_narrow_prior_shows(prior_width, sensitive):
    draws = np.random.default_rng(0).normal(size=2000)
    found = power_sensitivity(draws, norm.logpdf(draws, 0, prior_width))
    assert (found > THRESHOLD) == sensitive


def test_what_the_data_cannot_see_is_flagged(stimulated_result):
    found = stimulated_result.check().sensitivity
    assert found.table().loc["fluence", "label"] == "measured"
    assert found.parameters["mu"]["prior"] > THRESHOLD > found.parameters["fluence"]["prior"]
    assert found.parameters["mu"]["label"] == "set by priors" and "fluence" not in found.sentence
    assert edited(stimulated_result, approximate=True).check().sensitivity is None
