import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frbinfer.io.read import read
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.inspection import examine
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.search import NoBurstError
from tests.cutouts import best_boxcar, cut_out, fit, scattered
from tests.recordings import FREQ, noise, observed, pulse, spectrum_of


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    tightness=st.floats(0.05, 1.2),
    snr=st.sampled_from([40, 100, 3000]),
    lead=st.floats(0.1, 0.3),
)
def test_cut_outs_of_every_tightness_give_the_truth(seed, tightness, snr, lead):
    case = cut_out(seed, tightness, snr, lead)
    burst = prepare(case.recording)
    ratios, errors, chi2 = fit(burst, case.truth)
    assert (np.abs(np.log(ratios)) < 4 * errors).all()
    assert burst.snr == pytest.approx(snr, rel=0.2)
    assert chi2 == pytest.approx(1, abs=0.2)
    assert burst.meta["masked_channels"] == 0


@pytest.mark.parametrize("tau", [1, 3, 8])
def test_nineteen_samples_of_many_channels_with_a_tail(tau):
    freq = np.linspace(400, 800, 1024)
    signal = scattered(freq, np.arange(19), 1, 3.5, 0.5, tau, 0)
    signal *= 60 / best_boxcar(signal)
    burst = prepare(spectrum_of(signal + noise(signal.shape), freq, 1.0))
    assert burst.snr == pytest.approx(60, rel=0.2)
    assert burst.noise == pytest.approx(1 / 4, rel=0.05)
    assert burst.time_ms[-1] == 18.5


@pytest.mark.parametrize("snr", [30, 70])
def test_a_tail_as_long_as_the_file_is_fitted(snr):
    freq, truth = np.linspace(412, 788, 16), np.array([1, 20, 2.5, 130, 0])
    truth[0] = snr / best_boxcar(scattered(freq, np.arange(130), *truth))
    burst = prepare(
        spectrum_of(scattered(freq, np.arange(130), *truth) + noise((16, 130)), freq, 1.0)
    )
    ratios, errors, _ = fit(burst, truth)
    assert (np.abs(np.log(ratios)) < 3 * errors).all()
    assert burst.snr == pytest.approx(snr, rel=0.2)


def test_averaging_does_not_dent_a_tail_at_the_end_of_the_file():
    signal = scattered(FREQ, np.arange(640), 1e5, 100, 8, 8000, 0)
    burst = prepare(spectrum_of(signal + noise(signal.shape), dt=1.0), time_factor=8)
    last = signal[:, round(burst.time_ms[-1] - 0.5)]
    assert burst.time_ms[-1] > 632
    assert burst.data[:, -1].mean() == pytest.approx(last.mean(), rel=0.005)


def test_noise_correlated_in_time_is_not_understated():
    white = noise((64, 301))
    signal = scattered(FREQ, np.arange(300), 300, 70, 4, 2000, 0)
    data = signal + (white[:, 1:] + white[:, :-1]) / np.sqrt(2)
    found = examine(spectrum_of(data), time_factor=1)
    assert found.cut.tight
    assert np.median(found.burst.noise) == pytest.approx(1, abs=0.06)


def test_a_burst_with_nothing_before_it_frees_the_baseline_and_says_so():
    signal = pulse(FREQ, 128, sigma=16, spread=np.inf, snr=2000)
    burst = prepare(spectrum_of(signal + noise(signal.shape)))
    assert any("fills the file" in warning for warning in burst.warnings)
    assert (burst.baseline_error > signal[:, 0]).all()


@pytest.mark.parametrize("slope", [1, -1])
def test_a_sloping_baseline_is_neither_a_tail_nor_a_burst(slope):
    ramp = slope * np.arange(512) / 512
    burst = prepare(spectrum_of(observed(samples=512, sigma=1.5, snr=30) + ramp))
    assert np.ptp(burst.time_ms) < 70
    with pytest.raises(NoBurstError, match="taken for drift"):
        prepare(spectrum_of(noise((64, 512)) + ramp))


def test_the_bright_vela_pulse(shared):
    path, freqs = (shared / f"bursts/psr_vela_askap_{end}.npy" for end in ("stokes_i", "freq_mhz"))
    found, data = examine(read(path, freqs=freqs, sample_time=0.05)), np.load(path)
    burst = found.burst
    assert burst.snr == pytest.approx(3851, rel=0.05)
    # The lowest channel is 3 sigma low in its first 100 samples.
    assert found.summary()["masked_rows"] == [0]
    assert burst.data.mean(0).sum() * burst.sample_ms == pytest.approx(
        data[1:].mean(0).sum() * 0.05, rel=0.01
    )
    assert np.median(burst.noise) == pytest.approx(data[1:, -80:].std() / np.sqrt(20), rel=0.03)
    assert not burst.warnings


def test_the_chime_pulse_with_its_dropouts(shared):
    data = np.load(shared / "bursts/psr_b0355_chime_intensity.npy")
    freq = 401.7578 + 3.125 * np.arange(128)
    burst = prepare(DynamicSpectrum.from_array(data, freq, 0.98304, dm=57.2403))
    assert burst.peak_ms == pytest.approx(48.7, abs=0.5)
    assert burst.sample_ms == 0.98304
    assert 70 < burst.snr < 90
    assert not ((burst.native_freq_mhz > 735) & (burst.native_freq_mhz < 745)).any()
    scores = burst.data / burst.noise[:, None]
    assert scores.min() > -5.5
    assert scores[:, burst.time_ms > 65].std() == pytest.approx(1, abs=0.1)
