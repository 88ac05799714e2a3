import numpy as np
import pytest
from frbinfer.inference.fitted import Fitted
from scipy.stats import norm

from frbinfer.results.checks.sensitivity import (
    THRESHOLD,
    log_prior,
    power_sensitivity,
    prior_sensitivity,
)
from tests.edited import edited


def test_the_log_prior_is_that_of_the_logarithms(gaussian_result):
    fitted = Fitted(gaussian_result.idata)
    values, expected = fitted.values(), 0
    for name, prior in fitted.record["priors"].items():
        number = np.log(values[name]) if prior["distribution"] == "LogNormal" else values[name]
        expected += norm.logpdf(number, prior["loc"], prior["scale"])
    np.testing.assert_allclose(log_prior(fitted), expected, atol=2e-3)


@pytest.mark.parametrize(("prior_width", "sensitive"), [(1.0, True), (10.0, False)])
def test_a_narrow_prior_shows(prior_width, sensitive):
    draws = np.random.default_rng(0).normal(size=2000)
    found = power_sensitivity(draws, norm.logpdf(draws, 0, prior_width))
    assert (found > THRESHOLD) == sensitive


def test_what_the_data_cannot_see_is_flagged(stimulated_result):
    found = prior_sensitivity(Fitted(stimulated_result.idata))
    diagnosis = found.table()["diagnosis"]
    assert diagnosis["fluence"] == "set by the data" != diagnosis["mu"]
    assert "mu" in found.sentence and "fluence" not in found.sentence
    assert prior_sensitivity(edited(stimulated_result, approximate=True)) is None
