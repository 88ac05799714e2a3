"""What a default fit puts right by itself, on bursts that are drawn here with plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

import frbinfer as fi

pytestmark = pytest.mark.slow

FREQ, SAMPLE_MS, DM = np.linspace(1010, 1490, 64), 0.25, 20.0
TIME = (np.arange(4000) + 0.5) * SAMPLE_MS
SWEEP = 1e3 / 2.41e-4 * (FREQ**-2 - FREQ[-1] ** -2)[:, None]
SMALL = {"channels": 16, "time_factor": 2, "window": (0.2921, 0.3079), "clean": False}


def pulse(snr, time=300.0, center=1250, sigma_freq=90, sigma_time=0.8, slope=0.0, dm=DM):
    """In data that are dedispersed at DM."""
    offset = FREQ[:, None] - center
    lag = TIME - time - slope * offset - (dm - DM) * SWEEP
    shape = np.exp(-((offset / sigma_freq) ** 2 + (lag / sigma_time) ** 2) / 2)
    return shape * snr / np.linalg.norm(shape)


def recording(*pulses):
    data = sum(pulses) + np.random.default_rng(1).normal(size=(len(FREQ), len(TIME)))
    return fi.DynamicSpectrum.from_array(data, FREQ, SAMPLE_MS, dm=DM, smearing=False)


def fitted(burst, priors=None, **options):
    return fi.fit(burst, "gaussian", priors, quick=True, progress=False, **options)


def holds(result, name, truth):
    row = result.summary().loc[name]
    return row["low"] < truth < row["high"]


def test_the_interval_of_dm_allows_for_drift_unless_the_slope_is_fixed():
    burst = recording(pulse(40, slope=-0.012))
    free, fixed = (fitted(burst, given, **SMALL) for given in ({}, {"sub_burst_slope": 0}))
    assert holds(free, "dm", DM) and holds(free, "sub_burst_slope", -0.012)
    assert fixed.summary()["fixed"]["sub_burst_slope"] and fixed.summary()["low"]["dm"] > DM + 2


def test_a_dm_that_moves_far_is_removed_again(run, tmp_path):
    burst = recording(pulse(60, sigma_freq=200, sigma_time=0.3, dm=DM + 12))
    fi.write(burst, tmp_path / "off.fits")
    options = "--model", "gaussian", "--quick", "--channels", 16, "--out", tmp_path / "fit"
    assert "dedispersed again" in run("fit", tmp_path / "off.fits", *options)[1]
    result = fi.load(tmp_path / "fit")
    assert result.burst.dm == pytest.approx(DM + 12, abs=1) and len(result.burst.data) == 16
    assert holds(result, "dm", DM + 12) and holds(result, "t0", 300)
    assert result.summary()["median"]["sigma_time"] == pytest.approx(0.3, rel=0.1)


def test_the_users_own_pixels_are_not_made_again():
    burst = recording(pulse(60, time=294, sigma_freq=200, sigma_time=0.3, dm=DM + 5))
    for result in (fitted(burst, **SMALL), fitted(fi.prepare_burst(burst, **SMALL))):
        assert result.burst.dm == DM
        assert result.summary()["median"]["dm"] == pytest.approx(DM + 5, abs=1)
        assert "dm-moved" in [notice.code for notice in result.notices]
    with pytest.raises(fi.InputError, match=r"prepared already.*prepare_burst"):
        fitted(result.burst, channels=8)


def test_quick_errors_hold_for_a_parameter_that_is_bounded_from_one_side():
    pixels = fi.prepare_burst(recording(pulse(40)), **SMALL)
    quick, full = fitted(pixels).summary(), fi.fit(pixels, "gaussian", progress=False).summary()
    for name in ("scattering_time", "sigma_time"):
        width = full["high"][name] - full["low"][name]
        for end in ("low", "high"):
            assert quick[end][name] == pytest.approx(full[end][name], abs=0.25 * width), name


@pytest.mark.parametrize(
    "interference",
    [
        pulse(14, time=294.5, center=1086, sigma_freq=5, sigma_time=0.4),
        pulse(30, time=305, sigma_freq=1e4, sigma_time=0.4, dm=0),
    ],
    ids=["a transmitter's blip", "an undispersed pulse"],
)
def test_interference_is_not_counted_as_a_component(interference):
    pixels = fi.prepare_burst(recording(pulse(30, sigma_freq=60), interference), **SMALL)
    assert fitted(pixels, components="auto").burst.usable.all()  # cleaning was turned off
    result = fitted(replace(pixels, meta={}), components="auto")  # as if cleaning had missed it
    assert "t0_2" not in result.summary().index and holds(result, "center", 1250)
    assert any("look like interference" in warning for warning in result.warnings)
    assert result.verdict.passed
