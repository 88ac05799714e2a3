from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import exponnorm


@pytest.fixture
def part(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return lambda name: import_module(f"speed.{name}")


@pytest.mark.parametrize("tau", [0.8, 0.01])
def test_the_lean_model_is_a_scattered_gaussian(part, tau):
    pixels = {"freq_mhz": np.array([1400.0]), "data": np.zeros((1, 60)), "sample_ms": 0.25}
    model = part("peers").lean_model(np.array([[3, 1400, 50, 5, 0.7, tau, 0]]), pixels)
    expected = 3 * exponnorm.pdf(0.25 * np.arange(60), tau / 0.7, 5, 0.7)
    assert model[0, 0] == pytest.approx(expected, abs=1e-8)


def test_a_target_is_judged_against_the_peers_best_setting(part):
    tables = part("tables")
    target = next(t for t in tables.TARGETS if "lean-emcee" in t.steps)
    peer = {"lean-emcee": {"samplers": {"slow": {"rate": 10}, "fast": {"rate": 100}}}}

    def judged(rate, converged=True):
        ours = {"gaussian-draws": {"rate": rate, "converged": converged}}
        return tables.judged(target, peer | ours)[2:]

    assert judged(600) == ("6 ×", "met")
    assert judged(400) == ("4 ×", "MISSED")
    assert judged(600, converged=False)[1] == "MISSED: not converged"
    assert tables.report({}).count("not measured") == len(tables.TARGETS)
