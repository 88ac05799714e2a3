"""Beloborodov and Demidov's numbers, and an independent calculation's."""

import numpy as np
import pytest

from frbinfer import theory
from scripts.theory_values import with_solver, without_solver


@pytest.fixture(scope="module")
def found():
    return without_solver()


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("peak of Z0, and its b", [0.27179, 24 / 25], 2e-4),
        ("tau_max / gain, and its frequency", (0.5063, 0.7765), 3e-4),
        ("eps_out at tau_max = 40", 0.024, 5e-4),
        ("unsaturated: peak frequency", 0.790, 1e-3),
        ("unsaturated: peak over exp(tau_max)", 0.0628, 1e-4),
        ("unsaturated: peak amplification", 1e8, 0.5e8),
        ("unsaturated widths", [0.310, 0.240, 0.202, 0.177, 0.120], 1e-3),
    ],
)
def test_value(found, name, expected, tolerance):
    assert found[name] == pytest.approx(expected, abs=tolerance)


def test_the_published_width_is_over_the_frequency_scale_and_not_the_peak(found):
    assert round(found["unsaturated: FWHM over gamma^2 nu0"], 2) == 0.18
    assert found["unsaturated: FWHM over the peak frequency"] == pytest.approx(0.223, abs=1e-3)


def test_saturation_begins_between_the_two_sample_strengths(found):
    assert 0.02 < found["eps_out that halves the peak"] < 0.025


def test_saturated_width(found):
    assert all(0.55 <= width <= 0.58 for width in found["saturated widths"])


@pytest.mark.parametrize(
    ("rise", "widths", "over_edge", "onset", "peak", "energies"),
    [
        (1e-4, ([0.54] * 3, [0.59] * 3), (1.1, 1.1), 8.1e-5, 9.0e-3, [2.5e-6, 1.83e-7]),
        (0.01, ([0.78, 0.64, 0.59],) * 2, (1.12, 1.15), 2.75e-4, 4.4e-4, [6.75e-7, 2.03e-7]),
    ],
)
def test_values_with_advection(rise, widths, over_edge, onset, peak, energies):
    explosion = theory.Explosion(rise=rise)
    found = with_solver(explosion, theory.solve(explosion, "body"))
    for name, (low, high) in (
        ("widths at 0.01, 0.1, 0.5 ms", widths),
        ("peak over b_sat at 0.1, 0.5 ms", over_edge),
    ):
        assert found[name] == pytest.approx(np.clip(found[name], low, high), rel=0.02)
    assert found["onset (ms)"] == pytest.approx(onset, rel=0.03)
    assert found["peak of L / Lmax"] == pytest.approx(peak, rel=0.03)
    assert found["energy / Lmax in front, body (ms)"] == pytest.approx(energies, rel=0.02)
