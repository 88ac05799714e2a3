import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

import frbinfer
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.noise import log_likelihood, make_pixels
from frbinfer.results.comparison.loo import Loo, psis_loo
from frbinfer.results.comparison.ranking import conclusion, rank
from frbinfer.results.comparison.scores import Score
from tests.edited import edited


@pytest.fixture(scope="module")
def rival(stimulated_result):
    return frbinfer.fit(stimulated_result.burst, "gaussian", progress=False)


@pytest.fixture(scope="module")
def comparison(stimulated_result, rival):
    return frbinfer.compare([rival, stimulated_result])


def test_the_true_model_wins(comparison):
    assert list(comparison.ranking["model"]) == ["stimulated", "gaussian"]
    assert list(comparison.ranking["input"]) == [1, 0]
    assert comparison.confident and "prefer 'stimulated'" in comparison.sentence
    assert json.loads(json.dumps(comparison.as_dict(), allow_nan=False))["ranking"][1]["beaten"]


def test_the_true_regime_leads(comparison):
    regimes = comparison.regimes.set_index("label")["log_evidence"]
    whole = comparison.ranking["log_evidence"][0]
    assert regimes["stimulated (unsaturated)"] > whole > regimes["stimulated (saturated)"]
    assert "(unsaturated)' leads" in comparison.regime_sentence


def test_a_fit_cannot_be_told_from_itself(rival):
    found = frbinfer.compare([rival, rival])
    assert not found.confident and found.sentence.startswith("Cannot tell")
    assert list(found.ranking["label"]) == ["gaussian [fit 1]", "gaussian [fit 2]"]


def test_quick_fits_are_not_trusted(rival):
    state = {"approximate": True, "converged": False, "log_evidence_error": None}
    found = frbinfer.compare([edited(rival, log_evidence=-1e4, **state), rival])
    assert not found.confident and "no full, converged fit" in found.sentence
    assert found.as_dict()["ranking"][1]["elpd_loo"] is None and "quick" in found.warnings[0]


def test_different_pixels_and_other_mistakes_are_refused(rival, gaussian_result, tmp_path):
    masked = rival.burst.usable.copy()
    masked[3, 3] = False
    changes = ({"usable": masked}, {"noise": 1.01 * rival.burst.noise})
    for other in (
        gaussian_result,
        *(edited(rival, burst=c) for c in changes),
    ):
        with pytest.raises(frbinfer.InputError, match="different pixels"):
            frbinfer.compare([rival, other])
    for bad in ([rival], [], rival, "folder", [rival, 3], [rival, tmp_path]):
        with pytest.raises(frbinfer.InputError):
            frbinfer.compare(bad)


def test_fits_from_releases_with_other_noise_are_not_ranked():
    old = frbinfer.load(Path(__file__).parents[1] / "saved/format-2")
    record = old.record
    later = {"versions": record.versions | {"frbinfer": "9.0"}}
    noisier = {
        "settings": record.settings | {"noise": record.settings["noise"] | {"self_noise": True}}
    }
    quick = {"approximate": True, "converged": False}  # which spares the cross-validation
    old = edited(old, **quick)
    for one_change in (later, noisier):
        assert len(frbinfer.compare([old, edited(old, **one_change)]).ranking) == 2
    with pytest.raises(frbinfer.InputError, match="cannot be compared"):
        frbinfer.compare([old, edited(old, **later, **noisier)])


def score(label, evidence, gain, p_loo=0.0, trusted=True):
    elpd = np.append(np.full(10, gain / 10), np.zeros(30)) if np.isscalar(gain) else gain
    loo = Loo(elpd, np.full(40, p_loo), np.full(40, 0.9), np.arange(40) == 0)
    return Score(label, label, 0, evidence, 0.1, loo, trusted)


@pytest.mark.parametrize(
    ("best", "words"),
    [
        (score("a", 9, 9), "prefer 'a'"),
        (score("a", 4, 9), "too little"),
        (score("a", 9, -1), "does not bear"),
        (score("a", 9, 9, p_loo=8), "does not bear"),
        (score("a", 90, np.append([90, -5], np.zeros(38))), "does not bear"),
        (score("a", 90, 90, trusted=False), "no full, converged fit of 'a'"),
        (replace(score("a", 9, 9), log_evidence_error=3), "too little"),
    ],
)
def test_confidence_needs_both_scores(best, words):
    ranking = rank([score("b", 0, 0), best])
    assert words in conclusion(ranking)
    assert ranking["beaten"][1] == ("prefer" in words)


def test_loo_matches_the_exact_answer_for_a_normal_mean():
    rng = np.random.default_rng(0)
    data = rng.normal(size=12)
    means = rng.normal(data.mean(), 12**-0.5, (4000, 1))
    dark = -np.exp(-rng.exponential(30, (4000, 1)) - 9)
    found = psis_loo(np.hstack([norm.logpdf(data, means), dark]))
    exact = norm.logpdf(data, (data.sum() - data) / 11, np.sqrt(1 + 1 / 11))
    np.testing.assert_allclose(found.elpd, np.append(exact, 0), atol=0.04)
    assert not found.unreliable.any()
    assert psis_loo(-2 * rng.normal(size=(1000, 1)) ** 2).unreliable.all()


def test_only_a_few_draws_of_the_pixels_are_held(gaussian_result, monkeypatch):
    sizes, render = [], Ensemble.render
    monkeypatch.setattr(Ensemble, "render", lambda e, v: sizes.append(len(v["t0"])) or render(e, v))
    assert np.isfinite(frbinfer.compare([gaussian_result] * 2).ranking["elpd_loo"]).all()
    assert max(sizes, default=0) <= 32


@pytest.mark.slow
def test_independent_channels_add_up_to_the_likelihood(gaussian_result):
    ensemble = gaussian_result.ensemble
    # Microstructure and wide scintles tie channels together, so take the draw with least of them.
    best = [np.argmin(ensemble.draws["microstructure"] + ensemble.draws["scintle_depth"])]
    total = gaussian_result.idata["sample_stats"]["total_log_likelihood"].values.flat[best[0]]
    assert ensemble.channel_log_likelihood(best).sum() == pytest.approx(float(total), abs=0.02)

    heavy = edited(gaussian_result, draws={"tail_dof": 5.0}, noise={"heavy_tails": True}).ensemble
    pixels = make_pixels(heavy.burst)
    mean = np.zeros(pixels.data.shape)
    mean[tuple(map(slice, heavy.burst.data.shape))] = heavy.render(heavy.take(best))[0, 0]
    draw = heavy.take(best[0])
    total = jax.jit(log_likelihood, static_argnums=0)(heavy.noise, draw, mean, pixels)
    assert heavy.channel_log_likelihood(best).sum() == pytest.approx(float(total), abs=0.02)


@pytest.mark.slow
def test_correlated_channels_are_conditioned_on_the_rest(gaussian_result):
    rows, samples = slice(28, 34), slice(10, 30)
    usable = np.zeros_like(gaussian_result.burst.usable)
    usable[rows, samples] = True
    draws = {"modulation": 0.4, "scintle_width": 25.0}
    law = {"gains": "correlated", "self_noise": False, "microstructure": False}
    fitted = edited(gaussian_result, burst={"usable": usable}, draws=draws, noise=law)
    burst, ensemble = fitted.burst, fitted.ensemble
    noise, freq = burst.noise[rows, None], burst.freq_mhz[rows]
    model = ensemble.best_mean[rows, samples] / noise
    residual = (burst.data[rows, samples] / noise - model).ravel()
    by_gain = block_diag(*model)
    covariance = by_gain.T @ (0.16 / (1 + ((freq[:, None] - freq) / 25) ** 2)) @ by_gain
    covariance += np.kron(
        np.diag((burst.baseline_error / burst.noise)[rows] ** 2), np.ones((20, 20))
    )
    covariance += np.eye(120)
    whole, rest = (
        multivariate_normal(cov=covariance[first:, first:]).logpdf(residual[first:])
        for first in (0, 20)
    )
    expected = whole - rest + 10 * (np.log(2 * np.pi) + 1)
    found = ensemble.channel_log_likelihood([ensemble.best])
    assert found[0, 28] == pytest.approx(expected, abs=0.01)
