"""Labels, on posteriors made from a standard normal prior and a known likelihood."""

from dataclasses import replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy.special import expit
from scipy.stats import norm

import frbinfer as fi
from frbinfer.models.common import DM
from frbinfer.models.noise_parameters import NOISE_PARAMETERS
from frbinfer.results import labels
from tests.small import small_burst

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
    places = table["label"].drop(list(NOISE_PARAMETERS), errors="ignore").map(labels.LABELS.index)
    assert places.is_monotonic_increasing and places.iloc[0] == 0
    free = table["label"][table["label"] != "fixed"]
    assert stimulated_result.check().sensitivity.table()["label"].to_dict() == dict(free)


def test_without_a_redshift_only_the_observed_duration_is_measured(stimulated_result):
    first_release = fi.load(Path(__file__).parents[1] / "saved/format-1/stimulated")
    for result in (stimulated_result, first_release):
        found = result.summary()["label"]
        assert (found["duration"], found["observed_duration"]) == ("set by priors", "measured")


@pytest.mark.parametrize(
    ("redshift", "own_prior", "share", "expected"),
    [
        ("fixed", False, 0.1, "measured"),
        ("set by priors", False, 0.1, "set by priors"),
        ("set by priors", True, 0.1, "measured"),
        ("set by priors", True, 0.8, "set by priors"),
    ],
)
def test_a_time_at_the_source_is_as_good_as_the_redshift(redshift, own_prior, share, expected):
    assert labels.at_source("measured", share, redshift, own_prior) == expected


@fi.spectral_model(phase=(dist.Uniform(0, 2 * np.pi), "rad"), depth=dist.Uniform(0, 1))
def ripple(freq_mhz, phase, depth):
    return 1 + depth * jnp.cos(2 * jnp.pi * freq_mhz / 200 + phase)


@pytest.mark.slow
def test_an_angle_is_measured_across_its_priors_wrap_and_a_share_is_not_taken_for_one():
    burst = small_burst(ripple, {"phase": 1e-3, "depth": 0.99})
    # Without noise, half of the posterior lies on each side of the wrap.
    burst = replace(burst, data=np.asarray(fi.forward(burst, ripple)(burst.meta["truth"]), float))
    truth = {name: burst.meta["truth"][name] for name in ("dm", "scattering_time")}
    result = fi.fit(burst, ripple, truth, gains="none", progress=False)
    phase, depth = (result.record.parameters[name] for name in ("phase", "depth"))
    turns = round(phase.median / (2 * np.pi))
    assert phase.label == "measured" and phase.high - phase.low < 0.3
    assert phase.low < 2 * np.pi * turns + 1e-3 < phase.high
    assert [n.finding for n in result.notices if n.code.startswith("angle")] == [phase.note]
    assert depth.high <= 1 and not depth.note
