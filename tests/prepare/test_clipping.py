import numpy as np
import pytest

from frbinfer.io.read import read
from frbinfer.prepare.pipeline import prepare
from tests.recordings import FREQ, noise, observed, quantise, spectrum_of


def in_window(burst, flags, dt=0.5):
    """In which pixels most samples are flagged, where each row is one channel."""
    factor = round(burst.sample_ms / dt)
    nearest = np.rint(burst.time_ms / dt - 0.5).astype(int)
    return np.mean([flags[:, nearest + i - factor // 2] for i in range(factor)], axis=0) > 0.5


@pytest.mark.parametrize("factor", [1, 3])
def test_pixels_that_are_mostly_at_the_highest_level_are_flagged(factor):
    levels = quantise(observed(sigma=3, snr=200), 8)[0]
    burst = prepare(spectrum_of(levels), time_factor=factor)
    np.testing.assert_array_equal(burst.clipped, in_window(burst, levels == 255))
    assert f"{burst.clipped.sum()} of them" in burst.warnings[0]


def test_pixels_with_few_clipped_samples_get_back_what_they_lost():
    data = observed(samples=4096, sigma=30, snr=280)
    options = {"time_factor": 16, "window": (0.85, 1.2), "clean": "off"}
    whole = prepare(spectrum_of(data), **options)
    level = whole.data.max() - 0.5
    cut = prepare(spectrum_of(np.minimum(data, level)), **options)
    limits = np.zeros(cut.data.shape, bool) if cut.clipped is None else cut.clipped
    lost = np.maximum(data - level, 0).sum() / 16
    near = (whole.data > level - 2) & ~limits
    assert abs((cut.data - whole.data)[near].sum()) < 0.1 * lost
    assert cut.data[limits] == pytest.approx(level, abs=0.3)


def test_clipping_is_seen_after_each_channel_was_rescaled():
    data = observed(sigma=3, snr=300)
    burst = prepare(spectrum_of(np.minimum(data, 10) * (5 + noise((64, 1)) / 3)), time_factor=1)
    truth = in_window(burst, data >= 10)
    assert not (burst.clipped & ~truth).any()
    assert burst.clipped.sum() > 0.95 * truth.sum()


def test_clipping_is_seen_where_samples_are_averaged_as_they_are_read(monkeypatch):
    monkeypatch.setattr("frbinfer.prepare.stretch._STRETCH_PIXELS", 2**16)
    levels = quantise(observed(samples=8192, sigma=16, snr=330), 8)[0]
    burst = prepare(spectrum_of(levels))
    assert burst.native_sample_ms > 0.5
    assert burst.clipped.any()
    assert not (burst.clipped.any(1) & ~(levels == 255).any(1)).any()


@pytest.mark.parametrize("channels", [64, 1024])
def test_ties_at_the_top_of_an_unclipped_burst_are_not_clipping(channels):
    freq = np.linspace(FREQ[0], FREQ[-1], channels)
    for seed in range(6):
        data = np.rint(3 * observed(freq, 256, seed, sigma=4, snr=100))
        burst = prepare(spectrum_of(data, freq))
        assert burst.clipped is None
        assert not burst.warnings


def test_b6_is_clipped_only_where_it_is_bright(shared):
    recording = read(shared / "bursts/frb20121102a_b6_arecibo_frbgui.npz")
    assert prepare(recording, time_factor=1).clipped.sum() == 179
