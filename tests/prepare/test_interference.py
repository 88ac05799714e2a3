import re

import numpy as np
import pytest

from frbinfer.prepare.inspection import examine
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.search import NoBurstError
from tests.recordings import FREQ, interference, noise, observed, pulse, quantise, spectrum_of

BAND = np.linspace(1200, 1500, 128)


def recording(data, dm=100, **fields):
    return spectrum_of(data, BAND, dm=dm, dispersed=True, smearing=False, **fields)


@pytest.mark.parametrize("kind", ["noise", "block", "flicker", "hum"])
def test_loud_channels_and_spikes_are_masked_and_little_else(kind):
    added, truth = interference((128, 2048), kind, seed=1)
    found = examine(recording(observed(BAND, 2048, dm=100) + added))
    np.testing.assert_array_equal(found.masked, truth.all(1))
    assert found.burst.peak_ms == pytest.approx(512, abs=0.5)
    raw, cleaned = (stretch.values[~found.masked] for stretch in (found.raw, found.cleaned))
    away = np.abs(np.arange(raw.shape[1]) - found.cut.box.start) > 20
    assert np.nanmax(cleaned[:, away]) < 5.5
    assert np.isnan(cleaned[np.isfinite(raw)]).mean() < 3 * truth[~found.masked].mean()


def test_spikes_follow_the_reversed_sweep_in_dedispersed_data():
    data = observed(BAND, 2048, dm=100) + interference((128, 2048), "noise", seed=1)[0]
    shifts = np.rint(recording(data).delay_ms() / 0.5).astype(int)
    aligned = np.array([np.roll(row, -shift) for row, shift in zip(data, shifts, strict=True)])
    burst = prepare(spectrum_of(aligned[:, :1800], BAND, dm=100))
    assert burst.peak_ms == pytest.approx(512, abs=0.5)
    assert np.nanmax(burst.off_pulse / burst.noise[:, None]) < 5.5


@pytest.mark.parametrize("dm", [None, 100])
def test_spikes_without_a_sweep_go_only_when_there_is_another_burst(dm):
    spikes = np.zeros((128, 1024))
    spikes[:, [100, 530, 800]] = 10
    burst = prepare(spectrum_of(observed(BAND) + spikes, BAND, dm=dm))
    assert burst.peak_ms == pytest.approx(256, abs=0.5)
    assert burst.time_ms[~burst.usable.any(0)].tolist() == [265.25]
    assert burst.notices[0].code == "spikes-masked"
    spikes[:, 200:] = 0
    assert prepare(spectrum_of(noise(spikes.shape) + spikes, BAND, dm=dm)).peak_ms == 50.25


def test_interference_alone_is_no_burst():
    for seed, kind in enumerate(["noise", "block", "flicker", "hum"]):
        with pytest.raises(NoBurstError):
            prepare(recording(noise((128, 2048), seed) + interference((128, 2048), kind, seed)[0]))


@pytest.mark.parametrize(("dm", "samples"), [(0, 48), (0, 1024), (3, 1024), (100, 1024)])
@pytest.mark.parametrize("sigma", [0.1, 2])
@pytest.mark.parametrize("scintillating", [False, True])
def test_a_bright_narrow_band_burst_loses_nothing(dm, samples, sigma, scintillating):
    signal = pulse(BAND, samples, sigma=sigma, spread=np.inf, dm=dm)
    signal[:60] = signal[73:] = 0
    if scintillating:
        signal *= np.random.default_rng(3).exponential(size=(128, 1))
    found = examine(recording(1000 * signal / np.linalg.norm(signal) + noise(signal.shape), dm))
    assert not found.masked.any()
    np.testing.assert_array_equal(found.cleaned.values, found.raw.values)


@pytest.mark.parametrize("snr", [100, 3000])
@pytest.mark.parametrize("sigma", [0.2, 2])
def test_scintles_microstructure_and_a_bursts_own_noise_are_kept(snr, sigma):
    rng = np.random.default_rng(4)
    signal = pulse(BAND, 512, sigma=sigma, spread=200) * rng.exponential(size=(128, 1))
    signal *= rng.lognormal(0, 0.5, signal.shape)
    power = (1 + snr * signal / np.linalg.norm(signal)) * rng.exponential(size=signal.shape)
    found = examine(spectrum_of(power, BAND))
    assert not found.masked.any()
    np.testing.assert_array_equal(found.cleaned.values, found.raw.values)


@pytest.mark.parametrize("dm", [0, 2, 10, 100])
@pytest.mark.parametrize("sigma", [0.1, 3])
def test_a_bright_broadband_burst_is_not_taken_for_a_spike(dm, sigma):
    found = examine(recording(observed(BAND, sigma=sigma, spread=np.inf, snr=1000, dm=dm), dm))
    np.testing.assert_array_equal(found.cleaned.values, found.raw.values)


def test_a_flash_in_one_channel_neither_wins_nor_stays():
    data = observed(BAND, snr=15)
    data[20, 100:104] += 40
    data[90, 530] += 50
    burst = prepare(spectrum_of(data, BAND))
    assert burst.peak_ms == pytest.approx(256, abs=1)
    assert burst.data.max() < 4


def test_a_burst_in_one_channel_is_named_when_it_is_masked():
    line = pulse(BAND, 1024, centre=BAND[40], spread=0.6, t0=100)
    named = r"at 0\.(099|100)\d s lies in the one channel at 1294\.5 MHz.*"
    with pytest.raises(NoBurstError, match=named + 'clean="off"'):
        prepare(spectrum_of(line + noise(line.shape), BAND))
    assert prepare(
        spectrum_of(line + noise(line.shape), BAND), clean=False
    ).peak_ms == pytest.approx(100, abs=0.6)
    assert re.search(
        named + 'clean="off"', prepare(spectrum_of(line + observed(BAND, snr=15), BAND)).warnings[0]
    )


def test_a_shallow_dropout_goes_whole():
    data = observed(BAND)
    data[30, 530:538] = -4.5
    burst = prepare(spectrum_of(data, BAND), channels=128)
    assert (~burst.usable).sum() == (~burst.usable[30]).sum() == 8


def swell(samples, at_ms, sigma_ms, height):
    return height * np.exp(-0.5 * ((0.5 * np.arange(samples) - at_ms) / sigma_ms) ** 2)


@pytest.mark.parametrize(
    ("sigma_ms", "height", "channels"), [(20, 10, 128), (50, 3, 128), (8, 5, 40)]
)
def test_slow_undispersed_interference_gives_way_to_the_burst(sigma_ms, height, channels):
    data = observed(BAND, 2048, t0=200, dm=100, snr=25)
    data[:channels] += swell(2048, 700, sigma_ms, height)
    burst = prepare(recording(data))
    assert burst.peak_ms == pytest.approx(200, abs=1)
    said = "all channels at once" if sigma_ms == 50 else r"at 0\.(69|70)\d s, is stronger at DM 0"
    assert re.search(said, burst.warnings[0])
    assert "probably interference" in prepare(recording(data), clean=False).warnings[0]


def test_an_undispersed_event_alone_is_refused_with_its_cause():
    with pytest.raises(NoBurstError, match=r"stronger at DM 0.*dedispersed already"):
        prepare(recording(noise((128, 2048)) + swell(2048, 500, 20, 10)))
    with pytest.raises(NoBurstError, match="dedispersed already"):
        prepare(recording(observed(BAND, sigma=2)))


@pytest.mark.parametrize(("true_dm", "sigma"), [(100, 20), (80, 2), (130, 2), (100, 0.2)])
def test_a_dispersed_burst_is_not_taken_for_interference(true_dm, sigma):
    burst = prepare(recording(observed(BAND, 2048, dm=true_dm, sigma=sigma, snr=100)))
    assert burst.peak_ms == pytest.approx(512, abs=15)
    assert not any("DM 0" in warning for warning in burst.warnings)


def test_skewed_noise_keeps_its_tail():
    power = np.random.default_rng(0).gamma(2, size=(128, 4096)) + pulse(BAND, 4096, sigma=8, snr=60)
    found = examine(spectrum_of(power, BAND))
    assert np.isnan(found.cleaned.values).sum() <= 2
    assert not found.notices


@pytest.mark.parametrize(
    ("kind", "size"), [("exponential", 1), ("standard_t", 3), ("poisson", 0.2)]
)
def test_noise_that_is_not_normal_holds_no_burst_and_hides_none(kind, size):
    for seed, samples in enumerate([128, 128, 512, 1024]):
        data = getattr(np.random.default_rng(seed), kind)(size, (64, samples))
        with pytest.raises(NoBurstError):
            prepare(spectrum_of(data, dt=0.0025))
    burst = prepare(spectrum_of(data / data.std() + pulse(FREQ, 1024, snr=12)))
    assert burst.peak_ms == pytest.approx(256, abs=1)


def test_skewed_noise_in_many_channels_is_no_broadband_spike():
    freq = np.linspace(1200, 1500, 512)
    power = np.random.default_rng(0).exponential(size=(512, 512)) + pulse(freq, 512, t0=85, dm=40)
    found = examine(spectrum_of(power, freq, dm=40, dispersed=True, smearing=False))
    assert "undispersed" not in found.masked_by()


@pytest.mark.parametrize("bits", [1, 2, 8])
def test_padding_goes_and_coarse_or_saturated_data_stay(bits):
    data = quantise(observed(BAND, 2048, sigma=8, snr=1000), bits)[0].astype(float)
    data[:, 1800:] = 0
    found = examine(spectrum_of(data, BAND))
    lost = np.isnan(found.cleaned.values)
    assert lost[:, 1800:].all()
    assert not lost[:, :1780].any()
    assert "clipped" in [notice.code for notice in found.notices]
    faint = quantise(observed(BAND, 2048, sigma=8, snr=12), bits)[0]
    assert not prepare(spectrum_of(faint, BAND)).warnings


def test_drifting_baselines_are_followed():
    rng, time = np.random.default_rng(0), np.arange(4096)
    drift = 2 * np.sin(time / 400 + rng.uniform(0, 7, (128, 1))) + 3 * np.sin(time / 900 + 1)
    data = observed(BAND, 4096)
    plain, drifting = (prepare(spectrum_of(each, BAND)) for each in (data, data + drift))
    assert drifting.start_ms == pytest.approx(plain.start_ms, abs=2)
    assert drifting.meta["masked_channels"] == 0
    window = plain.time_ms[0] / 1e3 - 2.5e-4, plain.time_ms[-1] / 1e3 + 2.5e-4
    drifting = prepare(spectrum_of(data + drift, BAND), window=window)
    assert np.median(drifting.noise / plain.noise) == pytest.approx(1, abs=0.03)
    assert np.std((drifting.data - plain.data) / drifting.baseline_error[:, None]) < 1.5


def test_a_burst_is_found_under_a_drift_ten_times_the_noise():
    drift = 10 * np.sin(np.arange(4096) / 500 + noise((128, 1)) / 2)
    burst = prepare(spectrum_of(observed(BAND, 4096, snr=20) + drift, BAND))
    assert burst.peak_ms == pytest.approx(1024, abs=1)
    assert burst.snr > 12


def test_a_gap_in_frequency_is_never_averaged_across():
    freq = np.delete(np.linspace(1200, 1455, 256), np.s_[101:150])
    burst = prepare(spectrum_of(observed(freq), freq))
    assert burst.width_mhz.max() < 4.1
    assert not ((burst.freq_mhz > 1301) & (burst.freq_mhz < 1349)).any()
