"""Labels, on posteriors made from a standard normal prior and a known likelihood."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

from frbinfer.models.common import DM
from frbinfer.results import labels

GRID = np.linspace(-8, 8, 32001)


def label(likelihood, seed, transform=np.asarray, far=(True, True)):
    rng, density = np.random.default_rng(seed), norm.pdf(GRID) * likelihood(GRID)
    draws = rng.choice(GRID, 2000, p=density / density.sum())
    share = labels.prior_share(draws, draws[:, None])
    return labels.label_of(transform(draws), transform(rng.normal(size=2000)), share, far)


@pytest.mark.parametrize("transform", [np.asarray, lambda x: 1e33 * np.exp(2 * x)])
@pytest.mark.parametrize(
    ("likelihood", "expected"),
    [
        (norm(0.5, 0.05).pdf, "measured"),
        (norm(-2, 0.15).pdf, "measured"),
        (norm(0, 0.5).pdf, "measured"),
        (np.ones_like, "set by priors"),
        (norm(1, 4).pdf, "set by priors"),
        (lambda x: expit(-20 * x), "upper limit"),
        (lambda x: expit(-20 * (x + 1)), "upper limit"),
        (lambda x: expit(20 * (x - 0.5)), "lower limit"),
        (norm(4, 0.2).pdf, "far from prior"),
        (norm(-4, 0.2).pdf, "far from prior"),
    ],
)
def test_the_label_says_what_the_likelihood_does(likelihood, expected, transform):
    assert {label(likelihood, seed, transform) for seed in range(5)} == {expected}


def test_nothing_is_far_from_a_prior_that_does_not_fall_off():
    assert label(norm(4, 0.05).pdf, 0, far=(True, False)) == "measured"


def test_a_loose_measurement_in_the_priors_tail_is_at_worst_a_limit_on_the_right_side():
    """The posterior then ends before the likelihood has fallen far on its outer side."""
    assert {label(norm(-2, 0.3).pdf, seed) for seed in range(5)} <= {"measured", "upper limit"}


def test_prior_share_tells_a_measured_sum_from_its_unmeasured_terms():
    rng = np.random.default_rng(0)
    difference, total = rng.normal(0, 2**0.5, 4000), rng.normal(0, 0.1, 4000)
    terms = np.column_stack([total + difference, total - difference]) / 2
    shares = [labels.prior_share(draws, terms) for draws in (total, terms[:, 0])]
    assert shares[0] < 0.05
    # Each term is narrower than its prior, yet only the priors make it so.
    assert terms[:, 0].std() < 0.75 and shares[1] > 0.95
    prior = rng.normal(size=4000)
    assert labels.label_of(total, 2**0.5 * prior, shares[0], (True, True)) == "measured"
    assert labels.label_of(terms[:, 0], prior, shares[1], (True, True)) == "set by priors"


def test_a_limit_holds_95_per_cent():
    draws = np.linspace(0, 1, 101)
    limits = [labels.labelled("dm", DM, name, draws)["limit"] for name in labels.LABELS]
    assert limits == pytest.approx([None, None, 0.95, 0.05, None, None])


def test_a_fit_lists_what_was_measured_first_and_has_one_label_for_each(stimulated_result):
    table = stimulated_result.summary()
    places = table["label"].map(labels.LABELS.index)
    assert places.is_monotonic_increasing and places.iloc[0] == 0
    assert stimulated_result.check().sensitivity.table()["label"].to_dict() == dict(table["label"])
