import numpy as np
import pytest

from frbinfer.api.fitter import verified
from frbinfer.devices import outer_jit
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.stimulated.theory import Theory
from frbinfer.physics import kinetic
from frbinfer.results.checks.verify import verification
from tests.edited import edited

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def one_quick_solve():
    solve, solutions = kinetic.solve, []

    def drafted(source, accuracy):
        solutions[:] = solutions or [solve(source, "draft")]
        return solutions[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kinetic, "solve", drafted)
        yield


@pytest.fixture(scope="module")
def checked(stimulated_result):
    return verification(stimulated_result.ensemble)


def test_the_emulator_is_within_the_noise_of_the_solver(checked):
    found, warnings = checked
    assert 0 < found["largest_pixel"] < found["total"] < 1
    assert found["fluence_ratio"] == pytest.approx([1], abs=0.1)
    assert f"{found['total']:.2g} sigma" in found["sentence"]
    assert found["passed"] and not warnings


def test_the_same_error_matters_in_quieter_data(checked, stimulated_result):
    quiet = edited(stimulated_result, burst={"noise": stimulated_result.burst.noise / 1000})
    found, warnings = verification(quiet.ensemble)
    expected = 1000 * checked[0]["total"]
    assert found["total"] == pytest.approx(expected, rel=0.02)
    assert not found["passed"]
    assert "from the kinetic solver" in warnings[-1].message


def test_a_wrong_brightness_matters_where_the_flux_is_used(stimulated_result, monkeypatch):
    solved = Theory.solved_light

    def brighter(*arguments):
        light = solved(*arguments)
        return light._replace(log_scale=light.log_scale + 1)

    monkeypatch.setattr(Theory, "solved_light", brighter)
    _, warnings = verification(edited(stimulated_result, flux_tied=True).ensemble)
    assert "times the solver's fluence" in warnings[-1].message
    assert verification(stimulated_result.ensemble)[0]["passed"]


def test_a_band_that_the_engine_fades_is_still_compared_by_its_shape(
    stimulated_result, checked, monkeypatch
):
    def faded(*arguments):
        lights = BurstModel.lights(*arguments)
        return [
            x._replace(spectra=x.spectra / 20, log_scale=x.log_scale + np.log(20)) for x in lights
        ]

    monkeypatch.setattr(
        "frbinfer.results.checks.verify._lights", outer_jit(faded, static_argnums=0)
    )
    fluence = 20 * stimulated_result.idata["posterior"]["fluence"]
    found, _ = verification(edited(stimulated_result, draws={"fluence": fluence}).ensemble)
    assert found["total"] == pytest.approx(checked[0]["total"], rel=0.01)
    assert found["fluence_ratio"] == pytest.approx(checked[0]["fluence_ratio"], rel=0.01)


def test_a_fit_outlives_the_solvers_refusal(stimulated_result, monkeypatch):
    monkeypatch.setattr(kinetic, "solve", kinetic.solver.solve)
    monkeypatch.setattr(kinetic.solver, "MAX_GAIN", 1.0)
    result = verified(stimulated_result)
    assert result.record.verification is None
    assert "could not be checked" in result.warnings[-1] and "the gain" in result.warnings[-1]
