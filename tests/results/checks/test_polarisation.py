import json
from dataclasses import replace

import numpy as np
import pytest

from frbinfer.results.checks.polarisation import fit_polarisation, measure_polarisation
from tests.edited import best_mean, edited, observed


def polarised(burst, mean, rm, fraction, angle, seed=0):
    """Pixels whose rows each average 16 narrow channels. `angle` is at infinite frequency."""
    freq = burst.freq_mhz[:, None] + burst.width_mhz[:, None] * (np.arange(16) - 7.5) / 16
    turn = np.exp(2j * rm * (299.792458 / freq) ** 2).mean(axis=1, keepdims=True)
    linear = fraction * mean * turn * np.exp(2j * angle)
    i, q, u = (
        observed(burst, x, 3 * seed + n) for n, x in enumerate((mean, linear.real, linear.imag))
    )
    return {"data": i, "stokes": {"Q": q, "U": u}}


@pytest.mark.parametrize(("rm", "fraction"), [(218, 1.0), (-1500, 0.6)])
def test_errors_cover_the_truth(gaussian_result, rm, fraction):
    burst, mean = gaussian_result.burst, best_mean(gaussian_result)
    pulls = []
    for seed in range(40):
        pixels = replace(burst, **polarised(burst, mean, rm, fraction, 0.3, seed))
        found = fit_polarisation(pixels, mean / burst.noise[:, None])
        pulls.append(
            [
                (found.rm - rm) / found.rm_error,
                (found.linear_fraction - fraction) / found.linear_fraction_error,
            ]
        )
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.6
    np.testing.assert_allclose(np.std(pulls, axis=0), 1, atol=0.3)
    assert ("below" in found.sentence) == (fraction < 1)


def test_a_swinging_angle_is_followed(gaussian_result):
    burst, mean = gaussian_result.burst, best_mean(gaussian_result)
    rate = 0.5  # rad/ms
    pixels = polarised(burst, mean, 50, 1.0, rate * (burst.time_ms - burst.peak_ms))
    found = measure_polarisation(edited(gaussian_result, burst=pixels).ensemble)
    angle = rate * (found.time_ms - burst.peak_ms) + 50 * (299.792458 / found.ref_freq_mhz) ** 2
    miss = (found.angle - np.degrees(angle) + 90) % 180 - 90
    assert np.ptp(found.angle) > 40 and np.abs(miss / found.angle_error).max() < 4
    assert found.linear_fraction == pytest.approx(1, abs=0.1)
    json.dumps(found.as_dict(), allow_nan=False)


def test_no_rm_is_claimed_without_polarisation(gaussian_result):
    assert measure_polarisation(gaussian_result.ensemble) is None
    pixels = polarised(gaussian_result.burst, best_mean(gaussian_result), 0, 0.0, 0.0)
    found = measure_polarisation(edited(gaussian_result, burst=pixels).ensemble)
    assert found.rm is None and np.isnan(found.angle).all() and found.linear_fraction < 0.2
    assert found.sentence.startswith("No linear polarisation")
    json.dumps(found.as_dict(), allow_nan=False)
