from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import frbinfer as fi
from frbinfer.measure.native import in_frequency, in_time
from frbinfer.measure.scintillation import lorentzian, scintillation, scintles
from frbinfer.measure.spectrum import Spectrum
from frbinfer.measure.value import Missing
from frbinfer.prepare.storage import from_dataset, to_dataset
from tests.recordings import FREQ, noise, pulse, spectrum_of

WIDE = np.linspace(1000, 1500, 64)


def holds(found, truth, sigmas=2.5):
    """Whether it is measured, and the truth within so many times its error on that side."""
    error = found.high - found.value if truth > found.value else found.value - found.low
    return found.kind == "measured" and abs(found.value - truth) < sigmas * error


def drifting(slope, snr, centre=1250, wide=190, long=0.5, tau=0.0, freq=WIDE):
    """One peak with a slope in ms/MHz, and a scattering time in ms at its centre."""
    away, time = freq[:, None] - centre, 0.1 * np.arange(768)
    light = np.exp(-((away / wide) ** 2 + ((time - 30 - slope * away) / long) ** 2) / 2)
    lag = 2 * np.pi * np.fft.rfftfreq(768, 0.1) * tau * (freq[:, None] / centre) ** -4
    light = np.fft.irfft(np.fft.rfft(light) / (1 + 1j * lag))
    return light * snr / np.linalg.norm(light)


def trombone(freq=FREQ, dm=1.5, dt=0.1, samples=1024, sigma=0.25):
    """Three sub-bursts whose S/N is greatest at a DM that is higher by about 12."""
    return sum(
        pulse(
            freq, samples, dt=dt, t0=40 + 2 * n, sigma=sigma, centre=1390 - 50 * n, spread=35, dm=dm
        )
        for n in range(3)
    )


def prepared(signal, freq=FREQ, dt=0.1, **options):
    data = signal + noise(signal.shape)
    return fi.prepare_burst(spectrum_of(data, freq, dt, dm=500, smearing=False), **options)


def test_structure_dm_stands_the_sub_bursts_upright():
    found = in_time(prepared(trombone()))["structure_dm"]
    assert holds(found, 501.5) and "3 sub-bursts" in found.note
    assert 0.02 < found.high - found.low < 1  # the lower error allows for scattering
    coarse = in_time(prepared(trombone(), channels=4, time_factor=16))["structure_dm"]
    assert coarse.value == pytest.approx(found.value, abs=0.03)


def test_the_steps_of_a_trombone_are_not_stacked_into_one_peak():
    steps = [{"t0": 40 + 2.2 * n, "centre": 1400 - 110 * n} for n in range(3)]
    signal = sum(pulse(WIDE, 768, dt=0.1, sigma=0.6, spread=45, **step) for step in steps)
    found = in_time(prepared(signal, WIDE))["structure_dm"]
    assert holds(found, 500) and found.high - found.low < 3


@pytest.mark.parametrize("cause", [{"slope": -0.008}, {"slope": 0, "tau": 1.0}])
def test_structure_dm_is_free_of_drift_and_scattering(cause):
    found = in_time(prepared(drifting(snr=200, **cause), WIDE))["structure_dm"]
    assert holds(found, 500) and found.facts["uncorrected"] > found.high


def test_one_smooth_narrow_peak_gives_a_limit():
    found = in_time(prepared(pulse(FREQ, 1024, dt=0.1)))["structure_dm"]
    assert found.kind == "upper limit" and found.value == pytest.approx(500, abs=1)


def test_structure_dm_of_a_smeared_pulsar_pulse(shared):
    path = shared / "bursts" / "psr_b0355_chime_intensity.npy"
    recording = fi.read(
        path, dm=57.2403, freqs="401.7578:798.6328", sample_time=0.98304, time_axis=1
    )
    found = in_time(fi.prepare_burst(recording))["structure_dm"]
    assert found.kind == "measured" and found.value == pytest.approx(57.142, abs=0.05)


@pytest.mark.parametrize("tau", [0.0, 1.0])
def test_the_autocorrelation_gives_the_drift_less_scattering(tau):
    found = in_time(prepared(drifting(-0.01, 150, wide=90, tau=tau), WIDE))["acf_drift_rate"]
    assert holds(found, -100) and found.high - found.low < 25 and found.facts["dm"] == 500


def test_an_upright_burst_has_no_drift_rate_at_its_own_dm():
    burst = prepared(pulse(WIDE, 768, dt=0.1, sigma=0.5, dm=2.0), WIDE)
    assert in_time(burst)["acf_drift_rate"].value < 0
    assert in_time(burst, dm_offset=2.0)["acf_drift_rate"].kind == "unresolved"


def test_the_shortest_timescale_is_that_of_the_narrowest_peak():
    broad = pulse(FREQ, 1024, dt=0.1, t0=50, sigma=1.2, snr=60)
    assert holds(in_time(prepared(broad))["shortest_timescale"], 2.3548 * 1.2)
    spiked = in_time(prepared(broad + pulse(FREQ, 1024, dt=0.1, t0=51, sigma=0.2, snr=25)))
    assert holds(spiked["shortest_timescale"], 2.3548 * 0.2)
    sharp = in_time(prepared(broad + pulse(FREQ, 1024, dt=0.1, t0=51.05, sigma=0.01, snr=25)))
    assert sharp["shortest_timescale"].kind == "upper limit"
    assert 0.1 <= sharp["shortest_timescale"].value < 0.25


def test_a_bright_bursts_own_noise_is_no_structure():
    """In channels of 0.25 MHz and samples of 0.1 ms, the burst is five times the system's power."""
    freq, rng = 1300 + 0.25 * np.arange(64), np.random.default_rng(0)
    power = 5 * np.exp(-(((0.1 * np.arange(1024) - 50) / 1.5) ** 2) / 2) * np.ones((64, 1))
    data = rng.gamma(25, 0.5 + power) + rng.gamma(25, 0.5, power.shape)
    burst = fi.prepare_burst(spectrum_of(data, freq, 0.1, dm=500, smearing=False))
    assert holds(in_time(burst)["shortest_timescale"], 2.3548 * 1.5)
    assert in_frequency(burst)["scintillation_bandwidth"].kind == "unresolved"


def test_detail_is_saved_and_its_absence_explained():
    burst = prepared(trombone())
    assert in_time(from_dataset(to_dataset(burst))) == in_time(burst)
    older = from_dataset(to_dataset(replace(burst, detail=None)))
    assert isinstance(in_time(older)["structure_dm"], Missing)
    assert "own resolution" in in_frequency(older)["modulation_index"].note
    without_noise = replace(burst, detail=burst.detail._replace(channel_noise=None))
    assert in_frequency(without_noise)["modulation_index"].kind == "unresolved"


def test_channel_averaged_lorentzian_against_a_sum():
    inside = (np.arange(400) + 0.5) / 400
    for lag, width in ((0, 0.3), (1, 1.0), (7, 5.0)):
        slow = np.mean(1 / (1 + ((lag + inside[:, None] - inside) / width) ** 2))
        assert lorentzian(np.array(float(lag)), width) == pytest.approx(slow, rel=1e-4)


def test_simulated_scintles_have_their_bandwidth():
    pattern = scintles(200_000, 5.0, np.random.default_rng(0)) - 1
    for lag in (1, 5, 15):
        expected = lorentzian(np.array(float(lag)), 5.0)
        assert np.mean(pattern[lag:] * pattern[:-lag]) == pytest.approx(expected, abs=0.04)


def scintillating(channels, width_mhz):
    """The pattern is a sum over paths, which shares nothing with the measure's own simulation."""
    rng, fine = np.random.default_rng(3), np.linspace(1000, 1500, 2048)
    delays = rng.exponential(1 / width_mhz, 600)
    field = np.exp(1j * (np.outer(fine, delays) + rng.uniform(0, 2 * np.pi, 600))).sum(1)
    freq, gain = (each.reshape(channels, -1).mean(1) for each in (fine, np.abs(field) ** 2 / 600))
    signal = pulse(freq, 256, spread=110, centre=1250, snr=80) * gain[:, None]
    return prepared(signal, freq, 0.5, mask="1240:1252")


def test_scintles_narrower_than_the_fits_rows_are_measured():
    burst = scintillating(2048, 1.0)
    found = in_frequency(burst)
    width = found["scintillation_bandwidth"]
    assert width.kind == "measured" and width.high / width.low < 1.6
    assert width.value == pytest.approx(1.0, abs=1.5 * (width.high - width.low))
    assert found["modulation_index"].value == pytest.approx(1.0, abs=0.15)
    at_chime = in_frequency(replace(burst, meta=burst.meta | {"telescope": "CHIME"}))
    assert at_chime["scintillation_bandwidth"].value is None
    assert "beam" in at_chime["scintillation_bandwidth"].note


def test_scintles_narrower_than_a_channel_give_a_limit():
    found = in_frequency(scintillating(64, 1.0))
    assert found["scintillation_bandwidth"].kind == "upper limit"
    assert 7.8 <= found["scintillation_bandwidth"].value < 24
    assert found["modulation_index"].kind == "lower limit"


@pytest.mark.parametrize("shape", ["smooth", "two humps", "leaky noise"])
def test_a_spectrum_without_scintles_gives_no_number(shape):
    freq, draws = np.linspace(1000, 1500, 1024), noise((5, 1025))
    leaky = shape == "leaky noise"
    draws = (draws[:, 1:] + leaky * draws[:, :-1]) / np.sqrt(1 + leaky)
    spectrum = (1 if leaky else 10) * np.exp(-(((freq - 1300) / 70) ** 2) / 2)
    spectrum += (shape == "two humps") * 8 * np.exp(-(((freq - 1100) / 30) ** 2) / 2)
    found = scintillation(
        Spectrum(freq, spectrum + draws[0], 1 + 0 * freq, 0 * freq, draws[1:], None)
    )
    assert found.bandwidth.kind == "unresolved" and found.bandwidth.value is None


@pytest.mark.parametrize("cause", ["hot channels", "gains", "scallop", "weak patches"])
def test_the_telescopes_own_patterns_are_no_scintles(cause):
    freq = np.linspace(1000, 1500, 1024)
    patches = gaussian_filter1d(noise(1024, 7), 3)
    patches /= patches.std()
    scallop = 1 - 0.9 * (2 * (freq / 8.3 % 1) - 1) ** 2
    pattern, channel_noise = {
        "hot channels": (np.exp(-0.6 * patches), np.exp(0.6 * patches)),
        "gains": (1, np.exp(0.6 * patches)),
        "scallop": (scallop**2, None),
        "weak patches": (np.exp(0.3 * patches), None),
    }[cause]
    on_pulse = 10 * np.exp(-(((freq - 1300) / 120) ** 2) / 2) * pattern + noise(1024)
    spectrum = Spectrum(freq, on_pulse, 1 + 0 * freq, 0 * freq, noise((4, 1024), 1), channel_noise)
    assert scintillation(spectrum).bandwidth.kind == "unresolved"
