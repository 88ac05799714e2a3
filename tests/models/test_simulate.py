import astropy.units as u
import numpy as np
import pytest
from astropy.constants import c
from astropy.cosmology import Planck18

import frbinfer as fi
from frbinfer.models.cosmology import log_distance_mpc
from frbinfer.models.registry import make_model
from frbinfer.models.stimulated.pulses import TRIANGLE
from frbinfer.models.stimulated.source import make_source
from frbinfer.physics import closed_form

STANDARD = {"eps_out": 0.1, "gamma_max": 500.0, "nu0": 10.0, "r_out": 1e10, "mu": 1e33}
STANDARD |= {"q_seed": 1e-16, "redshift": 0.0, "rise": 0.01, "duration": 1.0}


def test_standard_scales():
    derived = make_model().derived(STANDARD)
    assert derived["gain"] == pytest.approx(333.56, rel=1e-4)
    assert derived["nu_f0"] == pytest.approx(2500)
    assert derived["advection_time"] == pytest.approx(1.334e-3, rel=1e-3)
    assert derived["peak_power"] == pytest.approx(7.495e47, rel=1e-3)


@pytest.mark.parametrize("redshift", [0.001, 0.2, 1.0, 6.0])
def test_distance_matches_astropy(redshift):
    found = np.exp(log_distance_mpc({"redshift": redshift}, np))
    assert found == pytest.approx(Planck18.luminosity_distance(redshift).value, rel=1e-3)


@pytest.mark.slow
def test_calibrated_fluence_matches_a_sum_with_units():
    values = STANDARD | {"eps_out": 0.018, "gamma_max": 520.0, "redshift": 0.5}
    burst = fi.simulate("fast", 1e5, values=values, engine="closed-form")
    nu_f0 = 520**2 * 10 * u.kHz
    w = (burst.freq_mhz[2::4] * u.MHz * 1.5 / nu_f0).to_value("")
    depths = (np.arange(100) + 0.5) / 100
    source = make_source(TRIANGLE, values)
    scaled = np.exp(np.asarray(closed_form.log_spectrum(source, w, depths), float))
    power = 4 * c * (1e66 * u.erg * u.cm**3) * 520**4 / (1e10 * u.cm) ** 4
    flux = 1.5 * scaled.mean() * 1e-16 / (np.pi * 520**2) * power / nu_f0
    fluence = flux / (4 * np.pi * Planck18.luminosity_distance(0.5) ** 2) * 1.5 * u.ms
    assert burst.unit == "Jy"
    found = burst.data.sum(axis=1, dtype=float).mean() * burst.sample_ms
    assert found == pytest.approx(fluence.to_value("Jy ms"), rel=0.03, abs=0)


def test_the_snr_is_that_of_the_matched_filter_and_seeds_repeat():
    loud, quiet, again = (fi.simulate("chime", snr, "gaussian", seed=3) for snr in (50, 20, 20))
    assert np.linalg.norm(loud.data - quiet.data) == pytest.approx(30, rel=1e-3)
    assert np.array_equal(quiet.data, again.data)


def test_scintillation_has_the_asked_strength():
    values = {"sigma_freq": 1e5, "modulation": 0.5, "scintle_width": 2.0}
    spectrum = fi.simulate("chime", 1e4, "gaussian", values).data.sum(axis=1)
    assert spectrum.std() / spectrum.mean() == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize(
    ("telescope", "snr", "values", "words"),
    [
        ("chim", 10, {}, "Did you mean 'chime'"),
        ("fast", -1, {}, "S/N"),
        ("fast", 10, {"gama_max": 400}, "Did you mean 'gamma_max'"),
        ("fast", 10, {"eps_out": -1}, "impossible"),
        ("fast", 10, {"rise": 2, "duration": 1}, "does not fit"),
        ("fast", 10, {"duration": 3 * u.MHz}, "not a number in ms"),
        ("fast", 10, {"eps_out": 0.015, "gamma_max": 30}, "misses the band"),
    ],
)
def test_bad_settings_name_their_cause(telescope, snr, values, words):
    with pytest.raises(fi.InputError, match=words):
        fi.simulate(telescope, snr, values=values)


def test_a_simulation_can_add_microstructure_and_the_bursts_own_noise():
    smooth, rough, noisy = (
        np.asarray(fi.simulate("fast", 3000, "gaussian", **options).data, float)
        for options in ({}, {"microstructure": 0.3}, {"self_noise": True})
    )
    core = smooth > smooth.max() / 4
    assert np.std(np.log(rough[core] / smooth[core])) == pytest.approx(0.3, rel=0.35)
    voltages = 2 * 500e6 / 128 * 49.152e-6  # two polarisations of one pixel
    added = (noisy - smooth)[core] / smooth[core]
    assert added.std() == pytest.approx(voltages**-0.5, rel=0.05)


OWN = {"low_mhz": 1200, "high_mhz": 1400, "channels": 16, "sample_ms": 0.1, "samples": 512}


def test_an_sefd_gives_the_snr_of_the_radiometer_equation():
    values = {"fluence": 2.0, "sigma_time": 1.0, "sigma_freq": 1e5}
    burst = fi.simulate(OWN, model="gaussian", values=values, sefd=20)
    # A flat spectrum: fluence √(polarisations × bandwidth / (2√π σ)) / SEFD, in Jy, s and Hz.
    by_hand = 2e-3 * np.sqrt(2 * 200e6 / (2 * np.sqrt(np.pi) * 1e-3)) / 20
    assert burst.unit == "Jy" and burst.meta["snr"] == pytest.approx(by_hand, rel=0.005)
    assert burst.data[:, :100].std() == pytest.approx(20 / np.sqrt(2 * 12.5e6 * 1e-4), rel=0.05)
    fainter = fi.simulate(OWN, 10, "gaussian", {"sigma_time": 1.0, "sigma_freq": 1e5}, sefd=20)
    assert fainter.meta["truth"]["fluence"] == pytest.approx(2 * 10 / by_hand, rel=0.005)


@pytest.mark.slow
def test_the_theorys_snr_follows_from_its_distance(run, tmp_path):
    (tmp_path / "dish.toml").write_text("".join(f"{key} = {x}\n" for key, x in OWN.items()))
    options = "--telescope", tmp_path / "dish.toml", "--sefd", 3, "--set", "distance=100"
    options += "--set", "redshift=0"
    status, text, _ = run("simulate", tmp_path / "burst.fits", *options, "--set", "gamma_max=500")
    explosion, freq = fi.theory.Explosion(), 1206.25 + 12.5 * np.arange(16)
    energy = fi.theory.solve(explosion, "draft").energy_spectrum(freq, [0, 0.97])[0]
    fluence = energy.value.mean() / (4 * np.pi * (100 * 3.0857e24) ** 2) / 1e-26
    burst = fi.read(tmp_path / "burst.fits")
    assert status == 0 and f"S/N of {burst.meta['snr']:.3g}" in text
    assert burst.meta["truth"]["fluence"] == pytest.approx(fluence, rel=0.03)
    farther = fi.simulate(OWN, values={"distance": 200, "redshift": 0, "gamma_max": 500}, sefd=6)
    assert farther.meta["snr"] == pytest.approx(burst.meta["snr"] / 8, rel=1e-3)


@pytest.mark.parametrize(
    ("telescope", "options", "message"),
    [
        ("fast", {}, "Give snr"),
        ("fast", {"sefd": 3}, "what sets the brightness"),
        ("fast", {"sefd": 3, "snr": 9, "values": {"fluence": 1}}, "Leave out snr"),
        (OWN | {"chanels": 8}, {"snr": 9}, "channels"),
        (OWN | {"low_mhz": 1500}, {"snr": 9}, "below high_mhz"),
        ({"low_mhz": 400, "high_mhz": 800}, {"snr": 9}, "needs sample_ms"),
        (OWN | {"channels": 10**9}, {"snr": 9}, "needs channels"),
        ("none.toml", {"snr": 9}, "Cannot read"),
    ],
)
def test_a_plan_that_lacks_something_is_refused(telescope, options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.simulate(telescope, model="gaussian", **options)
