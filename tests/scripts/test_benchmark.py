import benchmark
import numpy as np
import pytest
from scipy.stats import exponnorm
from speed import peers
from speed.common import ROOT
from speed.jobs import Job
from speed.running import StepError, time_job


@pytest.mark.parametrize("tau", [0.8, 0.01])
def test_the_lean_model_is_a_scattered_gaussian(tau):
    pixels = {"freq_mhz": np.array([1400.0]), "data": np.zeros((1, 60)), "sample_ms": 0.25}
    model = peers.lean_model(np.array([[3, 1400, 50, 5, 0.7, tau, 0]]), pixels)
    expected = 3 * exponnorm.pdf(0.25 * np.arange(60), tau / 0.7, 5, 0.7)
    assert model[0, 0] == pytest.approx(expected, abs=1e-8)


def test_the_table_owns_up_to_short_and_unconverged_runs(tmp_path):
    short = {"samplers": {"stretch": {"rate": 150.0, "autocorrelation_times": 4.0}}}
    results = {
        "b58.warm.present": {"seconds": 8.04, "peak_gb": 0.61, "unconverged": 1},
        "b58.warm.release": {"seconds": 12.3, "peak_gb": 0.5, "unconverged": 0},
        "gaussian": {"rate": 900.0, "long_rate": 1200.0, "quick_seconds": 0.25},
        "lean": short,
        "burstfit": short | {"least_squares_seconds": 0.5},
        "flits": {"seconds": 0.004},
    }
    for name, figures in results.items():
        benchmark.kept(tmp_path, name, lambda figures=figures: figures)
    fit, draws, quick = benchmark.rows(tmp_path)
    assert fit == ["`fit` B58", "", "8.0† (12)", "", "", "0.61 (0.50)"]
    assert draws[4] == "900, or 1200 with `--draws 8000`; lean emcee 150‡; burstfit 150‡"
    assert quick[4] == "0.25; flits 0.004; burstfit 0.5"


def test_a_job_runs_as_a_command_and_as_python(tmp_path):
    job = Job("", ["--help"], "fi.InputError")
    times = [time_job("help", job, mode, ROOT, tmp_path, 0) for mode in ("cold", "python")]
    assert 0 < times[0]["seconds"] < np.inf and "again" in times[1]
    with pytest.raises(StepError, match="No such command"):
        time_job("help", job._replace(words=["fitt"]), "warm", ROOT, tmp_path, 0)
