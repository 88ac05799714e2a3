import numpy as np
import pytest
from scipy.stats import exponnorm
from speed import peers, tables


@pytest.mark.parametrize("tau", [0.8, 0.01])
def test_the_lean_model_is_a_scattered_gaussian(tau):
    pixels = {"freq_mhz": np.array([1400.0]), "data": np.zeros((1, 60)), "sample_ms": 0.25}
    model = peers.lean_model(np.array([[3, 1400, 50, 5, 0.7, tau, 0]]), pixels)
    expected = 3 * exponnorm.pdf(0.25 * np.arange(60), tau / 0.7, 5, 0.7)
    assert model[0, 0] == pytest.approx(expected, abs=1e-8)


def test_the_tables_own_up_to_short_and_unconverged_runs():
    run = {"seconds": 2.0, "effective": 300.0, "rate": 150.0, "peak_gb": 0.5}
    short = run | {"autocorrelation_times": 4.0, "own_rate": 900.0}
    results = {
        "gaussian-draws": run | {"converged": False, "quick_seconds": 0.25},
        "lean-emcee": {"samplers": {"stretch": short}, "peak_gb": 0.1},
        "help": {"wall_seconds": 0.2, "peak_gb": 0.04},
    }
    text = tables.report(results)
    assert "code compiled | 2 | 300 | 150 | 0.5 | not converged |" in text
    assert "stretch | 2 | 300 | 150 | 0.1 | a short run; emcee's own estimate is 900" in text
    assert "--quick` | 250 |" in text and "--help` | 0.2 | 0.04 |" in text
