import subprocess
import sys
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.io.spectrum import DM_CONSTANT
from frbinfer.prepare.inspection import examine
from frbinfer.prepare.pipeline import prepare, prepare_again
from frbinfer.prepare.search import NoBurstError
from tests.cutouts import best_boxcar
from tests.recordings import FREQ, noise, observed, pulse, spectrum_of


def predicted(burst, t0, sigma):
    """The pixels of a Gaussian of unit area, by direct summation over `response`."""
    omega = np.linspace(0, 12 / sigma, 4001)
    transform = burst.response(omega) * np.exp(-((omega * sigma) ** 2) / 2)
    waves = np.exp(1j * np.outer(omega, burst.time_ms - t0))
    waves[0] /= 2
    return (transform @ waves).real * omega[1] / np.pi


@pytest.mark.parametrize("factor", [1, 2, 3, 8])
@pytest.mark.parametrize("dm", [0, 37.3])
def test_response_describes_the_pixels_of_an_unresolved_pulse(factor, dm):
    signal = pulse(FREQ, 2048, t0=400.13, sigma=0.1, spread=np.inf, snr=1e6, dm=dm)
    area = signal[0].sum() * 0.5
    spectrum = spectrum_of(signal + noise(signal.shape), dm=dm, dispersed=True, smearing=False)
    burst = prepare(spectrum, time_factor=factor, channels=16)
    assert burst.sample_ms == 0.5 * factor
    # At this S/N the filter rings beyond the window, and 4e-4 of the peak reaches the baseline.
    assert np.abs(burst.data - area * predicted(burst, 400.13, 0.1)).max() < 1e-3 * burst.data.max()


def test_response_holds_after_averaging_on_the_way(monkeypatch):
    monkeypatch.setattr("frbinfer.prepare.stretch._STRETCH_PIXELS", 2**17)
    signal = pulse(FREQ, 2**14, dt=0.05, t0=300.01, sigma=1.5, spread=np.inf, snr=1e5, dm=50)
    data = signal + noise(signal.shape)
    burst = prepare(spectrum_of(data, dt=0.05, dm=50, dispersed=True, smearing=False))
    assert burst.sample_ms > burst.native_sample_ms > 0.05
    model = signal[0].sum() * 0.05 * predicted(burst, 300.01, 1.5)
    assert np.std((burst.data - model) / burst.noise[:, None]) == pytest.approx(1, abs=0.05)


def test_averaged_noise_is_white_and_as_stated():
    burst = prepare(spectrum_of(observed(samples=4096, sigma=4)), channels=32)
    scores = burst.off_pulse / burst.noise[:, None]
    assert burst.is_averaged
    assert burst.noise == pytest.approx((2 * burst.sample_ms / 0.5) ** -0.5, rel=0.02)
    assert np.nanstd(scores) == pytest.approx(1, abs=0.02)
    assert abs(np.nanmean(scores[:, 1:] * scores[:, :-1])) < 0.02


def test_noise_correlated_in_time_is_measured_on_the_pixels():
    white = noise((64, 4097))
    data = (white[:, 1:] + white[:, :-1]) / np.sqrt(2) + pulse(FREQ, 4096, sigma=8, snr=60)
    burst = prepare(spectrum_of(data), time_factor=8)
    assert np.median(burst.noise) == pytest.approx(np.sqrt(2 / 8), rel=0.03)


@pytest.mark.parametrize(("samples", "scatter"), [(19, 0.0), (40, 0.3)])
def test_noise_of_a_short_file_is_unbiased(samples, scatter):
    freq = np.linspace(400, 800, 2048)
    sigma = np.exp(scatter * noise(2048, seed=99))
    ratios = []
    for seed in range(8):
        data = pulse(freq, samples, sigma=0.4) + sigma[:, None] * noise((2048, samples), seed)
        found = examine(spectrum_of(data, freq))
        burst, kept = found.burst, sigma[~found.masked]
        assert len(kept) > 2040
        true = np.sqrt(np.bincount(burst.native_row, (burst.native_weight * kept) ** 2))
        ratios.append(burst.noise / true)
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)
    assert np.std(ratios) < 0.05


def test_baseline_is_unbiased_and_its_error_is_as_stated():
    signal = pulse(FREQ, 256)
    scores = []
    for seed in range(12):
        burst = prepare(spectrum_of(signal + noise(signal.shape, seed) + 100), time_factor=1)
        first, samples = round(burst.start_ms / 0.5 - 0.5), burst.data.shape[1]
        left = (burst.data - signal[:, first : first + samples]).mean(1)
        scores.append(left / np.sqrt(burst.noise**2 / samples + burst.baseline_error**2))
    assert abs(np.mean(scores)) < 3 / np.sqrt(np.size(scores))
    assert np.std(scores) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("shape", [(64, 24), (64, 512), (8, 64), (1, 500), (512, 19)])
def test_pure_noise_is_refused(shape):
    for seed in range(10):
        with pytest.raises(NoBurstError, match=r"No burst.*dm="):
            prepare(spectrum_of(noise(shape, seed), np.linspace(1200, 1400, shape[0])))


def test_a_window_of_pure_noise_is_refused():
    with pytest.raises(NoBurstError):
        prepare(spectrum_of(observed()), window=(0.05, 0.1))


def test_a_faint_burst_in_a_tenth_of_the_band_is_found():
    burst = prepare(spectrum_of(observed(snr=11, spread=6, t0=100)))
    assert burst.peak_ms == pytest.approx(100, abs=1)


@pytest.mark.parametrize("sigma", [0.1, 1, 8])
def test_default_window_holds_and_resolves_the_burst(sigma):
    burst = prepare(
        spectrum_of(
            observed(np.linspace(1200, 1500, 300), sigma=sigma), np.linspace(1200, 1500, 300)
        )
    )
    assert burst.data.shape in [(60, 32), (60, 64)]
    assert burst.sample_ms <= max(0.5, sigma / 2)
    assert 0.2 < (256 - burst.start_ms) / np.ptp(burst.time_ms) < 0.5
    assert burst.time_ms[-1] > 256 + 6 * sigma
    assert not burst.warnings


@pytest.mark.parametrize("snr", [30, 1000])
def test_a_burst_that_fills_much_of_the_file_is_not_taken_for_a_drift(snr):
    signal = pulse(FREQ, 512, sigma=15, snr=snr)
    burst = prepare(spectrum_of(signal + noise(signal.shape)))
    # The sum is only as good as the baseline, which comes from the samples off the pulse.
    error = 0.5 * signal.size / np.sqrt(np.isfinite(burst.off_pulse).sum() * burst.sample_ms / 0.5)
    assert burst.data.sum() * burst.sample_ms == pytest.approx(0.5 * signal.sum(), abs=3 * error)
    assert burst.snr == pytest.approx(best_boxcar(signal), rel=0.2)


def test_window_holds_a_scattering_tail_at_the_bottom_of_the_band():
    freq = np.linspace(400, 800, 64)
    lag, tau = np.arange(2048) - 500, 40 * (freq[:, None] / 400) ** -4
    signal = 60 * np.exp(-np.maximum(lag, 0) / tau) / tau * (lag >= 0)
    burst = prepare(spectrum_of(signal + noise(signal.shape), freq))
    beyond = signal[:, 0.5 * np.arange(2048) > burst.time_ms[-1]]
    assert np.linalg.norm(beyond) < 1.5 < 100 < np.linalg.norm(signal)


def test_window_holds_a_second_component_in_another_band():
    burst = prepare(spectrum_of(observed() + pulse(FREQ, 1024, t0=280, centre=1230, snr=14)))
    assert burst.time_ms[0] < 250
    assert burst.time_ms[-1] > 284


def test_a_window_may_choose_the_fainter_component_alone():
    data = observed(snr=100) + pulse(FREQ, 1024, t0=276, snr=20)
    burst = prepare(spectrum_of(data), window=(0.268, 0.3))
    assert burst.peak_ms == pytest.approx(276, abs=0.5) and burst.snr == pytest.approx(18, rel=0.2)
    assert [notice.code for notice in burst.notices] == ["other-event"]


def test_too_many_pixels_are_refused(monkeypatch):
    monkeypatch.setattr("frbinfer.prepare.pipeline.MAX_FIT_PIXELS", 1000)
    with pytest.raises(InputError, match=r"limit of 1000 pixels to fit\. Give fewer channels="):
        prepare(spectrum_of(observed()))


def test_time_picks_among_bursts_and_the_other_stays_out_of_the_baseline():
    spectrum = spectrum_of(observed(t0=100, snr=300) + pulse(FREQ, 1024, t0=400, snr=20))
    assert prepare(spectrum).peak_ms == pytest.approx(100, abs=0.5)
    burst = prepare(spectrum, time=405 * u.ms)
    assert burst.peak_ms == pytest.approx(400, abs=0.5)
    assert np.nanmax(burst.off_pulse) < 5.5
    assert any("Something else" in warning for warning in burst.warnings)


def test_what_masked_pixels_hold_changes_nothing():
    results = []
    for filling in (np.nan, np.inf, 0, -1.87, 1e30):
        data = observed()
        data[[3, 40]] = filling
        hidden = np.zeros(data.shape, bool)
        hidden[20, 500:520] = True
        data[hidden], data[7, ::2] = filling, filling
        results.append(prepare(spectrum_of(np.ma.array(data, mask=hidden)), mask=[7]))
    assert len(results[0].freq_mhz) == 61
    assert not results[0].usable.all()
    for other in results[1:]:
        np.testing.assert_array_equal(other.data, results[0].data)
        np.testing.assert_array_equal(other.noise, results[0].noise)


@pytest.mark.parametrize("scale", [1e-26, 1e20])
def test_units_of_the_data_do_not_matter(scale):
    data = observed().astype(np.float32)
    plain, scaled = prepare(spectrum_of(data)), prepare(spectrum_of(data * np.float32(scale)))
    np.testing.assert_allclose(scaled.data / scale, plain.data, atol=1e-4)
    np.testing.assert_allclose(scaled.noise / scale, plain.noise, rtol=1e-4)


@pytest.mark.parametrize("t0", [1, 510])
def test_a_burst_cut_by_the_file_gets_a_warning(t0):
    assert "edge of the file" in prepare(spectrum_of(observed(t0=t0))).warnings[0]


def test_a_sweep_that_leaves_the_file_gets_a_warning():
    data = observed(t0=400, dm=200, spread=200)
    burst = prepare(spectrum_of(data, dm=200, dispersed=True))
    assert "edge of the file cuts the burst from 1200" in burst.warnings[0]
    assert burst.freq_mhz[0] > 1250


def test_a_burst_cut_by_the_window_gets_a_warning():
    burst = prepare(spectrum_of(observed()), window="0.240:0.257")
    assert (burst.time_ms[0], burst.time_ms[-1]) == (240.25, 256.75)
    assert "edge of the window" in burst.warnings[0]


@pytest.mark.parametrize("smeared", [True, False])
def test_auto_smearing_sees_a_burst_narrower_than_the_smearing(smeared):
    widths = 2e3 * DM_CONSTANT * 500 * 4 / FREQ**3
    offsets = np.linspace(-0.5, 0.5, 21) if smeared else [0]
    signal = np.mean([pulse(FREQ, 1024, t0=256 + x * widths, sigma=0.5) for x in offsets], axis=0)
    spectrum = spectrum_of(signal * 30 / np.linalg.norm(signal) + noise(signal.shape), dm=500)
    assert prepare(spectrum).native_smear_ms == pytest.approx(widths * smeared)
    assert prepare(spectrum, smearing="on").native_smear_ms == pytest.approx(widths)
    assert not prepare(spectrum, smearing="off").native_smear_ms.any()
    assert prepare(
        replace(spectrum, jitter_ms=0.5), smearing="off"
    ).native_smear_ms == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("dm", "sigma", "warned"), [(200, 1, True), (200, 6, False), (10, 1, False)]
)
def test_smearing_that_the_data_cannot_decide_is_named_if_it_matters(dm, sigma, warned):
    spectrum = spectrum_of(observed(sigma=sigma, snr=25), dm=dm)
    burst = prepare(spectrum)
    assert burst.native_smear_ms.any()
    assert [notice.code for notice in burst.notices] == ["smearing-unknown"] * warned
    assert not prepare(spectrum, smearing="on").warnings
    smear_ms = 2e3 * DM_CONSTANT * dm * 4 / 1351**3 * warned
    assert burst.meta.get("smearing_uncertain_ms", 0) == pytest.approx(smear_ms, rel=0.03)


@pytest.mark.parametrize(("sharp", "broad"), [(100, 100), (50, 200), (300, 60)])
def test_a_sharp_peak_on_a_long_burst_stays_resolved(sharp, broad):
    data = observed(samples=2048, sigma=1, t0=400, snr=sharp)
    burst = prepare(spectrum_of(data + pulse(FREQ, 2048, sigma=25, t0=430, snr=broad)))
    assert burst.sample_ms <= 1
    assert burst.time_ms[0] < 370 < 490 < burst.time_ms[-1]
    assert not burst.warnings


def test_a_very_sharp_peak_is_resolved_at_the_cost_of_rows():
    data = observed(samples=12000, sigma=0.4, t0=2000, snr=100)
    spectrum = spectrum_of(data + pulse(FREQ, 12000, sigma=90, t0=2100, snr=300))
    burst = prepare(spectrum)
    assert burst.sample_ms == 0.5 and burst.data.shape[1] > 1024 and burst.data.size <= 2**16
    assert burst.time_ms[0] < 1900 < 2300 < burst.time_ms[-1]
    assert not burst.notices


def test_the_window_of_a_microsecond_front_holds_the_body_that_may_follow():
    brief = {"dt": 0.0025, "sigma": 0.001, "t0": 3.0}
    spectrum = spectrum_of(observed(samples=4096, snr=100, **brief), dt=0.0025)
    burst = prepare(spectrum)
    assert burst.sample_ms == 0.0025 and burst.time_ms[-1] == pytest.approx(4.5, abs=0.01)
    assert prepare(spectrum, window=(0.0029, 0.0031)).data.shape == (64, 80)


@pytest.mark.parametrize("dispersed", [True, False])
def test_a_burst_is_prepared_again_at_another_dm_with_the_users_choices(dispersed):
    swept = {"dm": 60 if dispersed else 20, "spread": 100}
    data = observed(t0=100, snr=200, **swept) + pulse(FREQ, 1024, t0=380, snr=100, **swept)
    spectrum = spectrum_of(data, dm=40, dispersed=dispersed)
    first = prepare(spectrum, time=0.385, mask=[5], channels=21, time_factor=2, smearing="off")
    again = prepare_again(first, dm=60)
    assert (again.dm, again.sample_ms, again.meta["masked_channels"]) == (60, 1, 1)
    assert again.peak_ms == pytest.approx(380, abs=0.3) and len(again.freq_mhz) <= 21
    assert again.snr > 85 > 1.3 * first.snr and not again.native_smear_ms.any()
    assert prepare_again(replace(first, data=2 * first.data), dm=60) is None


def test_a_window_starts_on_its_sample_after_averaging_on_the_way(monkeypatch):
    monkeypatch.setattr("frbinfer.prepare.stretch._STRETCH_PIXELS", 2**15)
    spectrum = spectrum_of(observed(samples=4096, sigma=15, snr=100))
    burst = prepare(spectrum, window=(0.9015, 1.1415), time_factor=4)
    assert burst.native_sample_ms == 2
    assert burst.time_ms[[0, -1]] == pytest.approx([902.5, 1140.5])


def test_stokes_parameters_go_the_same_way_as_the_intensity():
    signal = pulse(FREQ, 2048, sigma=4, snr=300)
    stokes = {"Q": 0.5 * signal + noise(signal.shape, 1) + 7, "V": noise(signal.shape, 2) - signal}
    burst = prepare(spectrum_of(signal + noise(signal.shape), stokes=stokes))
    for name, fraction in (("Q", 0.5), ("V", -1)):
        measured = np.vdot(burst.stokes[name], burst.data) / np.vdot(burst.data, burst.data)
        assert measured == pytest.approx(fraction, abs=0.06)


@pytest.mark.parametrize(
    ("name", "options", "time_ms", "masked", "smeared"),
    [
        ("frb20121102a_b58_arecibo.fil", {"dm": 565.3}, 1999.6, 11, False),
        ("frb20121102a_b6_arecibo_frbgui.npz", {}, 50.4, 13, False),
        ("frb20180417a_askap.fil", {"dm": 475.284}, 2029, 0, True),
        (
            "frb20220610a_askap_stokes_i.npy",
            {"freqs": "1437.5:1105.5", "sample_time": 0.05, "dm": 1458},
            21.75,
            0,
            False,
        ),
    ],
)
def test_real_bursts(shared, name, options, time_ms, masked, smeared):
    burst = prepare(read(shared / "bursts" / name, **options))
    assert burst.peak_ms == pytest.approx(time_ms, abs=burst.width_ms / 3)
    # One of the channels whose baseline wanders in the ASKAP filterbank may go.
    assert masked <= burst.meta["masked_channels"] <= masked + smeared
    assert burst.native_smear_ms.any() == smeared
    # B6 saturates the 8-bit recording: 179 of its pixels hold the one highest value.
    # The ASKAP filterbank's burst is about as wide as its channels' smearing.
    expected = ["highest level"] * ("b6" in name) + ['smearing="off"'] * smeared
    assert all(text in warning for text, warning in zip(expected, burst.warnings, strict=True))


def test_filterbank_and_padded_psrfits_give_the_same_pixels(shared):
    one, other = (
        prepare(read(shared / "bursts" / name, dm=475.284))
        for name in ("frb20180417a_askap.fil", "frb20180417a_askap_search.fits")
    )
    np.testing.assert_allclose(one.data, other.data, atol=0.01 * one.noise.min())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 9}, "outside the file"),
        ({"window": "0.3:0.2"}, "under 4 samples"),
        ({"window": "7:8"}, "outside the file"),
        ({"band": "100:200"}, "No channel is left"),
        ({"band": "low"}, "band="),
        ({"channels": 0}, "whole number"),
        ({"time_factor": 10**6}, "from 1 to 128"),
        ({"smearing": "of"}, "Did you mean 'off'"),
        ({"smearing": "on"}, "Give dm="),
        ({"bandpass": [1, 2]}, "2 values for 64 channels"),
    ],
)
def test_impossible_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        prepare(spectrum_of(observed()), **options)


def test_a_missing_dm_and_constant_data_are_named():
    with pytest.raises(InputError, match="dm="):
        prepare(spectrum_of(observed(), dispersed=True))
    with pytest.raises(InputError, match="masked or constant"):
        prepare(spectrum_of(np.ones((64, 100))))


def test_preparing_does_not_import_jax():
    code = (
        "import sys, frbinfer; frbinfer.read, frbinfer.prepare_burst; print('jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
