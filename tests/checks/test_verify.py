import pytest
from frbinfer.checks import verify
from frbinfer.inference.fitted import Fitted

from frbinfer.physics import kinetic
from tests.edited import edited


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
    return verify.verified(Fitted(stimulated_result.idata))


def test_the_emulator_is_within_the_noise_of_the_solver(checked, stimulated_result):
    found = checked.record["verification"]
    assert 0 < found["largest_pixel"] < found["total"] < 1
    assert found["fluence_ratio"] == pytest.approx([1], abs=0.1)
    assert f"{found['total']:.2g} sigma" in found["sentence"]
    assert tuple(checked.record["warnings"]) == stimulated_result.warnings


def test_the_same_error_matters_in_quieter_data(checked, stimulated_result):
    quiet = edited(stimulated_result, burst={"noise": stimulated_result.burst.noise / 1000})
    record = verify.verified(quiet).record
    expected = 1000 * checked.record["verification"]["total"]
    assert record["verification"]["total"] == pytest.approx(expected, rel=0.02)
    assert not record["verification"]["passed"]
    assert "from the kinetic solver" in record["warnings"][-1]


def test_a_wrong_brightness_matters_where_the_flux_is_used(stimulated_result, monkeypatch):
    solved = verify.solved_light

    def brighter(*arguments):
        light = solved(*arguments)
        return light._replace(log_scale=light.log_scale + 1)

    monkeypatch.setattr(verify, "solved_light", brighter)
    record = verify.verified(edited(stimulated_result, flux_tied=True)).record
    assert "times the solver's fluence" in record["warnings"][-1]
    assert verify.verified(edited(stimulated_result)).record["verification"]["passed"]
