from dataclasses import replace

import numpy as np
import pytest

import frbinfer as fi
from frbinfer.measure.native import burst_scintillation, burst_structure_dm
from frbinfer.measure.scintillation import lorentzian, scintillation, scintles
from frbinfer.measure.value import Missing
from frbinfer.prepare.storage import from_dataset, to_dataset
from tests.recordings import FREQ, noise, pulse, spectrum_of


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
    found = burst_structure_dm(prepared(trombone()), narrow_band=True)
    assert found.kind == "measured" and "3 sub-bursts" in found.note
    assert found.value == pytest.approx(501.5, abs=1.5 * (found.high - found.low))
    assert 0.02 < found.high - found.low < 0.6


def test_structure_dm_does_not_depend_on_the_fits_pixels():
    fine = burst_structure_dm(prepared(trombone()), False)
    coarse = burst_structure_dm(prepared(trombone(), channels=4, time_factor=16), False)
    assert coarse.value == pytest.approx(fine.value, abs=0.03)


def test_one_smooth_narrow_peak_gives_a_limit_and_a_broad_one_a_value():
    burst = prepared(pulse(FREQ, 1024, dt=0.1))
    assert burst_structure_dm(burst, narrow_band=True).kind == "upper limit"
    assert burst_structure_dm(burst, narrow_band=False).kind == "measured"


def test_structure_dm_of_a_smeared_pulsar_pulse(shared):
    path = shared / "bursts" / "psr_b0355_chime_intensity.npy"
    recording = fi.read(
        path, dm=57.2403, freqs="401.7578:798.6328", sample_time=0.98304, time_axis=1
    )
    found = burst_structure_dm(fi.prepare_burst(recording), narrow_band=False)
    assert found.value == pytest.approx(57.142, abs=0.05)


def test_detail_is_saved_and_its_absence_explained():
    burst = prepared(trombone())
    reopened = from_dataset(to_dataset(burst))
    assert burst_structure_dm(reopened, False) == burst_structure_dm(burst, False)
    older = from_dataset(to_dataset(replace(burst, detail=None)))
    assert isinstance(burst_structure_dm(older, False), Missing)
    assert "own resolution" in burst_scintillation(older)["modulation_index"].note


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
    return burst_scintillation(prepared(signal, freq, 0.5, mask="1240:1252"))


def test_scintles_narrower_than_the_fits_rows_are_measured():
    found = scintillating(2048, 1.0)
    width = found["scintillation_bandwidth"]
    assert width.kind == "measured" and width.high / width.low < 1.6
    assert width.value == pytest.approx(1.0, abs=1.5 * (width.high - width.low))
    assert found["modulation_index"].value == pytest.approx(1.0, abs=0.15)


def test_scintles_narrower_than_a_channel_give_a_limit():
    found = scintillating(64, 1.0)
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
    found = scintillation(freq, spectrum + draws[0], np.ones(1024), draws[1:])
    assert found.bandwidth.kind == "unresolved" and found.bandwidth.value is None
