"""Beloborodov and Demidov's numbers that need no advection, and an independent calculation's."""

import pytest

from scripts.theory_values import without_solver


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
