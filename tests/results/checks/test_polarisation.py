import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import frbinfer as fi
from frbinfer.measure.faraday import Rotation
from frbinfer.measure.stokes import stokes_of
from frbinfer.prepare.storage import from_dataset, to_dataset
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
        found = fit_polarisation(stokes_of(pixels, mean / burst.noise[:, None]))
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


def recorded(rm, fraction, leakage=0.0, circular=0.0, rows=16):
    """A burst of S/N 100 in 256 channels of 1 MHz, and its true intensity in the fit's pixels."""
    freq, rng = 1272 + np.arange(256.0), np.random.default_rng(2)

    def light(freq, time):
        return 7.1 * np.exp(-(((freq[:, None] - 1400) / 40) ** 2 + (time - 50) ** 2) / 2)

    inside = freq[:, None] + (np.arange(16) - 7.5) / 16
    linear = fraction * np.exp(2j * rm * (299.792458 / inside) ** 2).mean(1)[:, None] + leakage
    shares = {"I": 1, "Q": linear.real, "U": linear.imag, "V": circular}
    signal = light(freq, 0.5 * (np.arange(256) + 0.5)) * 0.9
    planes = {name: each * signal + rng.normal(size=signal.shape) for name, each in shares.items()}
    spectrum = fi.DynamicSpectrum.from_array(
        planes.pop("I"), freq, 0.5, dm=300, smearing=False, stokes=planes
    )
    burst = from_dataset(to_dataset(fi.prepare_burst(spectrum, channels=rows)))
    return burst, 0.9 * light(burst.freq_mhz, burst.time_ms) / burst.noise[:, None]


@pytest.mark.parametrize(("rm", "leakage"), [(10_000, 0), (-35_000, 0), (-900, 0.2j)])
def test_the_rm_comes_from_the_recorded_channels(rm, leakage):
    found = fit_polarisation(stokes_of(*recorded(rm, 0.7, leakage, circular=-0.2)))
    assert found.rm == pytest.approx(rm, abs=3 * found.rm_error) and found.rm_error < 15
    assert found.linear_fraction == pytest.approx(0.7, abs=3 * found.linear_fraction_error)
    assert found.circular_fraction == pytest.approx(-0.2, abs=3 * found.circular_fraction_error)
    assert found.leakage == pytest.approx(abs(leakage), abs=0.03)
    assert [each.code for each in found.notices] == ["polarisation-leakage"] * bool(leakage)
    json.dumps(found.as_dict(), allow_nan=False)


def test_leakage_is_no_rm_even_where_it_outshines_the_burst():
    alone = fit_polarisation(stokes_of(*recorded(0, 0.0, 0.2)))
    assert alone.rm is None and "leakage" in alone.sentence
    beside = fit_polarisation(stokes_of(*recorded(3000, 0.12, 0.25)))
    assert beside.rm == pytest.approx(3000, abs=3 * beside.rm_error)
    unrotated = fit_polarisation(stokes_of(*recorded(0, 0.9)))
    assert unrotated.rm == pytest.approx(0, abs=3 * unrotated.rm_error)


@pytest.mark.parametrize("rm", [1500, 3500, 10_000])
def test_a_result_with_only_its_rows_gives_no_alias(rm):
    burst, model = recorded(rm, 1.0)
    found = fit_polarisation(stokes_of(replace(burst, detail=None), model))
    assert found.rm is None or found.rm == pytest.approx(rm, abs=4 * found.rm_error)
    assert found.rm is not None or rm > 2000


@pytest.mark.parametrize("rows", [1, 3])
def test_a_few_channels_give_no_rm(rows):
    burst, model = recorded(100, 1.0, rows=rows)
    found = fit_polarisation(stokes_of(replace(burst, detail=None), model))
    assert found.rm is None and "channels" in found.sentence


def test_the_fast_search_against_sums_over_channels():
    rotation = Rotation(stokes_of(*recorded(5000, 0.7)))
    trials, fast = rotation._transformed()
    for quick, slow in zip(fast, rotation._matches(trials[::7]), strict=True):
        np.testing.assert_allclose(quick[::7], slow, atol=0.02 * np.abs(slow).max())


def test_the_rm_of_a_burst_whose_u_leaks_into_v(shared):
    """The tutorial of ILEX finds 218 ± 4 rad/m² for FRB 20220610A."""
    stem = shared / "bursts" / "frb20220610a_askap"
    others = {name: f"{stem}_stokes_{name.lower()}.npy" for name in "QU"}
    axes = {"freqs": f"{stem}_freq_mhz.npy", "sample_time": 0.05}
    burst = fi.prepare_burst(fi.read(f"{stem}_stokes_i.npy", stokes=others, **axes))
    smooth = gaussian_filter(burst.data / burst.noise[:, None], 1.5)
    found = fit_polarisation(stokes_of(burst, smooth * (smooth > 0.03 * smooth.max())))
    assert found.rm == pytest.approx(218, abs=2 * found.rm_error) and found.rm_error < 8
    assert [each.code for each in found.notices] == ["angles-scatter"]
