"""The search finds the right mode where a wide prior or several components could mislead it."""

from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pytest

import frbinfer as fi
from frbinfer.inference import search
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.templates import TemplateBank
from frbinfer.models.noise import NoiseModel
from frbinfer.samplers.workers import start_workers
from tests.small import WHITE, assert_recovered, small_burst

QUICK = {"quick": True, "progress": False}


@pytest.mark.slow
def test_wide_flat_priors_that_hold_the_truth_do_not_move_a_fit():
    burst = small_burst("gaussian")
    for top in (1e5, 1e9):
        priors = {name: dist.Uniform(0, top) for name in ("fluence", "center", "sigma_time")}
        priors |= {"dm": dist.Uniform(0, 3000), "t0": dist.Uniform(-top, top)}
        assert_recovered(fi.fit(burst, "gaussian", priors, **QUICK, **WHITE), *priors, "sigma_freq")


@pytest.mark.slow
def test_a_prior_cut_off_far_from_its_centre_is_fitted_or_named():
    burst = small_burst("gaussian")
    near = dist.TruncatedNormal(500.3, 0.05, low=499.0, high=500.1)
    dm = fi.fit(burst, "gaussian", {"dm": near}, **QUICK, **WHITE).record.parameters["dm"]
    assert 500.0 < dm.low < dm.high <= 500.1 + 1e-4
    far = dist.TruncatedNormal(500.3, 0.002, low=499.0, high=500.1)
    with pytest.raises(fi.InputError, match="prior of dm cannot be drawn from"):
        fi.fit(burst, "gaussian", {"dm": far}, **QUICK, **WHITE)


@pytest.mark.slow
def test_a_sad_trombone_is_not_taken_for_a_dispersed_burst():
    values = {}
    for suffix, center, t0 in (("", 1390, 42.5), ("_2", 1280, 45.5), ("_3", 1170, 48.5)):
        own = {"center": center, "t0": t0, "sigma_freq": 50, "sigma_time": 0.5}
        values |= {name + suffix: value for name, value in own.items()}
    burst = small_burst("gaussian", values, snr=50, components=3)
    for seed in range(4):
        result = fi.fit(burst, "gaussian", components=3, seed=seed, **QUICK, **WHITE)
        assert_recovered(result, "center", "center_2", "center_3", "dm")


@pytest.mark.slow
def test_components_at_different_dms_get_their_own():
    first = small_burst("gaussian", {"center": 1350, "t0": 42.0, "sigma_time": 0.6})
    time, freq = first.time_ms, first.freq_mhz[:, None]
    arrival = 47.0 + 1e3 * first.dm_constant * 2 * (freq**-2 - first.ref_freq_mhz**-2)
    second = np.exp(-(((time - arrival) / 0.7) ** 2 + ((freq - 1280) / 70) ** 2) / 2)
    truth = first.meta["truth"] | {"dm_2": 502.0, "t0_2": 47.0, "center_2": 1280}
    data = first.data + 40 * second / np.linalg.norm(second)
    burst = replace(first, data=data, meta=first.meta | {"truth": truth})
    for seed in range(4):
        result = fi.fit(
            burst, "gaussian", components=2, shared_dm=False, seed=seed, **QUICK, **WHITE
        )
        assert_recovered(result, "dm", "dm_2", "t0", "t0_2", "center_2")


@pytest.fixture
def mislead(monkeypatch):
    """Makes searches end beside the true mode, by each of some shifts of ln center in turn."""
    run, shifts = search._Search.run, []

    def astray(self):
        run(self)
        if shifts:
            best = search.highest(self.modes)
            point = best.point + shifts.pop(0) * (np.array(self.posterior.names) == "center")
            height = self.posterior.table(point[None])[0, 0]
            self.modes = [best._replace(point=point, log_density=height)]

    monkeypatch.setattr(search._Search, "run", astray)
    return shifts.extend


def test_a_later_round_recovers_from_a_first_that_missed(gaussian_result):
    posterior = Posterior(gaussian_result.burst, gaussian_result.ensemble.model, NoiseModel(), {})
    with start_workers(1) as workers:
        astray = search._Search(TemplateBank(posterior), np.random.default_rng(0), workers)
        astray.run()
        best = search.highest(astray.modes)
        point = best.point + 0.3 * (np.array(posterior.names) == "center")
        astray.modes = [best._replace(point=point, log_density=posterior.table(point[None])[0, 0])]
        assert astray.height < best.log_density - 100
        astray.again()
    assert astray.height == pytest.approx(best.log_density, abs=0.2)


def test_a_model_that_misfits_is_searched_for_longer(gaussian_result, monkeypatch):
    rounds, again = [], search._Search.again
    monkeypatch.setattr(search._Search, "again", lambda self: rounds.append(again(self)))
    for priors, searches, each in (({}, 2, 1), ({"sigma_time": 0.05}, 3, 3)):
        rounds.clear()
        result = fi.fit(gaussian_result.burst, "gaussian", priors, **QUICK | WHITE)
        assert (result.record.search["searches"], len(rounds)) == (searches, searches * each)


def test_a_start_does_not_vouch_for_its_own_mode(gaussian_result, mislead):
    mislead([0, *np.linspace(0.05, 0.2, 9)])
    result = fi.fit(gaussian_result.burst, "gaussian", start=gaussian_result, **QUICK)
    assert any("only 1 of 10 searches" in warning for warning in result.warnings)


def test_searches_that_disagree_go_on_until_two_reach_the_best(gaussian_result, mislead):
    mislead([0.2, 0, 0.1])
    result = fi.fit(gaussian_result.burst, "gaussian", **QUICK)
    assert result.record.search["searches"] == 4
    assert_recovered(result, "center")


def test_a_fit_whose_searches_never_agree_has_not_converged(gaussian_result, mislead):
    mislead([0, *np.linspace(0.05, 0.2, 9)])
    result = fi.fit(gaussian_result.burst, "gaussian", progress=False)
    assert not result.converged and "only 1 of 10 searches reach" in result.warnings[0]


def test_sampling_that_rises_above_the_search_sends_it_on(gaussian_result, mislead):
    mislead([0.03, 0.03])
    result = fi.fit(gaussian_result.burst, "gaussian", progress=False)
    assert result.converged and result.record.search["best_log_density"] == pytest.approx(
        gaussian_result.record.search["best_log_density"], abs=0.2
    )


def test_a_start_leads_to_a_mode_that_the_search_missed(
    gaussian_result, mislead, monkeypatch, tmp_path
):
    monkeypatch.setattr(search, "_MISSED", np.inf)
    burst = gaussian_result.burst
    mislead([0.2] * 40)
    assert fi.fit(burst, "gaussian", **QUICK).verdict.passed is False
    gaussian_result.save(tmp_path, report=False)
    for start in (gaussian_result, tmp_path, {"center": 1230, "t0": burst.peak_ms}):
        assert_recovered(fi.fit(burst, "gaussian", start=start, **QUICK), "center", "fluence")


@pytest.mark.parametrize(
    ("start", "words"),
    [({"centre": 1200}, "Did you mean 'center'"), ({"center": -1}, "impossible"), (3, "start=")],
)
def test_a_bad_start_is_refused(gaussian_result, start, words):
    with pytest.raises(fi.InputError, match=words):
        fi.fit(gaussian_result.burst, "gaussian", start=start, **QUICK)
