"""Every fit of the theory answers for its engine."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import frbinfer as fi
from frbinfer.inference.verification import cheapest_level, gaps_from, run_solver
from frbinfer.models.batched import over_draws
from frbinfer.models.stimulated.theory import Theory
from frbinfer.physics import kinetic
from tests.edited import edited
from tests.small import WHITE, small_burst

pytestmark = pytest.mark.slow
KNOWN = {"redshift": 0.0, "r_out": 1e10, "nu0": 10.0, "q_seed": 1e-16, "rise": 0.5, "dm": 500}
KNOWN |= {"duration": 4.0, "scattering_time": 0.0}
TRUTH = KNOWN | {"eps_out": 0.015, "gamma_max": 420.0}
PLAIN = WHITE | {"gains": "none", "progress": False}


def in_turn(function, items):
    return [function(item) for item in items]


def change_the_solver(monkeypatch, change):
    solved = Theory.solved_light
    monkeypatch.setattr(
        Theory,
        "solved_light",
        lambda *given: change(lambda *own: solved(given[0], *own), *given[1:]),
    )


@pytest.fixture(scope="module")
def runs(stimulated_result):
    return run_solver(stimulated_result.ensemble, [0, 100, 200], in_turn, "draft")


def test_a_bright_fit_is_checked_unasked(stimulated_result):
    found = stimulated_result.record.verification
    assert 0 < found["largest_pixel"] < found["total"] < 1
    assert found["passed"] and not found["corrected"] and found["draws"] == 12
    assert found["fluence_ratio"] == pytest.approx([1], abs=0.05)


def test_a_faint_fit_needs_no_solver_unless_it_is_asked_for():
    burst = small_burst("stimulated", TRUTH, snr=12)
    assert fi.fit(burst, priors=KNOWN, **PLAIN).record.verification is None
    assert fi.fit(burst, priors=KNOWN, verify=True, **PLAIN).record.verification["total"] < 0.3


def test_the_gap_is_the_distance_between_the_pixels_in_units_of_the_noise(stimulated_result, runs):
    plain = {"gains": "none"} | WHITE
    burst = {"baseline_error": None}
    ensemble = edited(stimulated_result, burst=burst, noise=plain).ensemble
    rows, samples = ensemble.burst.data.shape
    missed = (ensemble.render(runs.values) - runs.pixels[..., :rows, :samples])[:, 0]
    by_hand = np.linalg.norm(
        missed * ensemble.burst.usable / ensemble.burst.noise[:, None], axis=(1, 2)
    )
    np.testing.assert_allclose(gaps_from(ensemble, runs).total, by_hand, rtol=0.02)


def test_a_wrong_brightness_matters_only_where_the_flux_is_used(stimulated_result, runs):
    ensemble, brighter = stimulated_result.ensemble, runs._replace(log_scales=runs.log_scales + 9)
    assert gaps_from(ensemble, brighter).total.max() < 1
    assert gaps_from(replace(ensemble, flux_tied=True), brighter).total.min() > 1


def test_a_fit_corrects_an_engine_that_would_bias_it(monkeypatch, tmp_path, draft_solver):
    def higher(solved, values, *rest):
        return solved({**values, "gamma_max": 1.006 * values["gamma_max"]}, *rest)

    change_the_solver(monkeypatch, higher)
    burst = small_burst("stimulated", TRUTH, snr=150, engine="kinetic")
    known = KNOWN | {"eps_out": TRUTH["eps_out"]}
    biased, result = (fi.fit(burst, priors=known, quick=flag, **PLAIN) for flag in (True, False))

    def pull(fit):
        row = fit.record.parameters["gamma_max"]
        return 2 * (row.median - TRUTH["gamma_max"]) / (row.high_68 - row.low_68)

    assert abs(pull(result)) < 3 < 5 < pull(biased)
    assert result.converged and result.record.verification["corrected"]
    result.save(tmp_path / "fit", report=False)
    opened = fi.load(tmp_path / "fit").ensemble
    fresh = run_solver(opened, np.arange(0, 400, 20), in_turn, "draft")
    assert gaps_from(opened, fresh).total.max() < 1
    assert gaps_from(replace(opened, correction=None), fresh).total.min() > 3


def test_a_gap_that_cannot_be_corrected_is_no_convergence(monkeypatch, draft_solver):
    def rough(solved, values, *rest):
        light = solved(values, *rest)
        ripples = np.random.default_rng(hash(values["gamma_max"]) % 2**32).normal(1, 0.2, 16)
        return light._replace(
            spectra=light.spectra * jnp.repeat(ripples, len(light.spectra) // 16)[:, None]
        )

    burst = small_burst("stimulated", TRUTH, snr=40)
    change_the_solver(monkeypatch, rough)
    monkeypatch.setattr("frbinfer.inference.verification._CORRECTIONS", [(0.7, 4, 1.4)])
    result = fi.fit(burst, priors=KNOWN, **PLAIN)
    assert not result.converged and not result.record.verification["passed"]
    assert not result.record.verification["corrected"]  # a trial showed that it would not help
    assert "sigma from the solver" in result.warnings[0] and "max_draws" not in result.warnings[0]


@pytest.mark.parametrize(
    ("wrong", "effort", "patient", "expected"),
    [
        (1, 1, False, "draft"),
        (1.03, 1, False, "body"),
        (1.03, 9, False, "draft"),
        (1.03, 9, True, "body"),
    ],
)
def test_a_coarse_solver_serves_if_it_is_near_or_slow_and_its_error_counts(
    stimulated_result, monkeypatch, wrong, effort, patient, expected
):
    def shifted(solved, values, grid, level):
        factor = wrong if level == "draft" else 1.0001
        return solved({**values, "gamma_max": factor * values["gamma_max"]}, grid, "draft")

    change_the_solver(monkeypatch, shifted)
    monkeypatch.setattr(Theory, "solver_effort", lambda *_: effort)
    ensemble = stimulated_result.ensemble
    bright = replace(ensemble, prepared=replace(ensemble.prepared, snr=180))
    level, allowance = cheapest_level(bright, in_turn, patient)
    assert level == expected
    assert (allowance > 0, allowance > 0.5) == (level == "draft", level == "draft" and wrong > 1)


def test_a_high_gain_or_steep_waves_make_the_solver_slow(stimulated_result):
    def effort(**changes):
        draws = {
            name: np.full(2, x) for name, x in (fi.theory.Explosion().values | changes).items()
        }
        return stimulated_result.ensemble.model.theory.solver_effort(draws)

    assert 1 < effort(eps_out=0.015) < effort() < 3 < 6 < effort(eps_out=5.0)
    assert effort(alpha_fall=2.0) == pytest.approx(effort(alpha_fall=5.0), rel=0.2)
    assert effort(alpha_fall=20.0) > 3 * effort()


def test_a_fit_outlives_the_solvers_refusal_but_has_not_converged(monkeypatch):
    burst = small_burst("stimulated", TRUTH, snr=40)
    monkeypatch.setattr(kinetic.solver, "MAX_GAIN", 1.0)
    result = fi.fit(burst, priors=KNOWN, **PLAIN)
    assert result.record.verification is None and not result.converged
    assert "could not be checked" in result.warnings[0] and "the gain" in result.warnings[0]


def test_a_band_in_the_far_wing_keeps_its_fluence_and_loses_its_prior(stimulated_result):
    ensemble = stimulated_result.ensemble
    model, values = ensemble.model, ensemble.take([ensemble.best] * 2)
    values["gamma_max"] = values["gamma_max"] * np.array([1, 0.55])

    def light(model, values, grid):
        found = model.lights(values, grid)[0]
        return (grid.band_weight @ found.spectra).sum(), found.remoteness

    fluences, remoteness = over_draws(light, model, values, ensemble.grid, batch=2)
    np.testing.assert_allclose(fluences, 1, rtol=1e-4)
    assert remoteness[0] < 1e-6 and remoteness[1] > 3
