"""The Fourier-domain forward model against brute force in time."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import exponnorm, norm

from frbinfer.models.fourier import bin_transforms, cos_sin
from frbinfer.models.grid import make_grid, padded_size
from frbinfer.models.light import Light
from frbinfer.models.propagation import propagate, render
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import blank_burst
from frbinfer.models.telescopes import Telescope
from tests import own_parts

GAUSSIAN = make_model("gaussian")
VALUES = {
    "center": 1250.0,
    "sigma_freq": 60.0,
    "sigma_time": 0.7,
    "t0": 9.3,
    "dm": 1.5,
    "scattering_time": 3.0,
    "fluence": 2.0,
}
compiled_render = jax.jit(render, static_argnums=0)


def window(channels=32, sample_ms=0.5, samples=64, smearing=False, dm=0.0):
    return blank_burst(Telescope("t", 1000, 1500, channels, sample_ms, samples, smearing, 500), dm)


def pixels(burst, model, values):
    rows, samples = burst.data.shape
    return np.asarray(compiled_render(model, values, model.grid(burst)))[:rows, :samples]


def brute_force(burst, spectrum, values, smear_steps=1):
    """Exact exponentially modified Gaussians, integrated over many sub-channels."""
    freq = burst.freq_mhz[:, None] + burst.width_mhz[:, None] * (np.arange(21) - 10) / 21
    delay = 1e3 * burst.dm_constant * values["dm"] * (freq**-2.0 - burst.ref_freq_mhz**-2.0)
    tau = values["scattering_time"] * (freq / 1000) ** -4.0
    edges = (np.arange(burst.data.shape[1] + 1) - 0.5) * burst.sample_ms
    sigma, total = values["sigma_time"], 0
    for share in (np.arange(smear_steps) + 0.5) / smear_steps - 0.5:
        start = values["t0"] + delay + share * burst.native_smear_ms[:, None]
        total += np.diff(exponnorm.cdf(edges, tau[..., None] / sigma, start[..., None], sigma))
    flux = values["fluence"] * spectrum(freq) / spectrum(freq).mean()
    return (flux[..., None] * total).mean(axis=1) / smear_steps / burst.sample_ms


@pytest.mark.parametrize(
    ("layout", "changes"),
    [
        ({}, {}),
        ({}, {"scattering_time": 60.0}),  # a tail far longer than the window
        ({}, {"sigma_freq": 9.0, "dm": 0.0}),  # narrower than a channel
        ({"channels": 6}, {}),  # wide channels
        ({"samples": 300, "sample_ms": 0.1}, {}),  # long enough for the FFT
        ({"smearing": True, "dm": 30.0}, {}),
    ],
)
def test_gaussian_matches_brute_force(layout, changes):
    burst, values = window(**layout), VALUES | changes
    spectrum = norm(values["center"], values["sigma_freq"]).pdf
    expected = brute_force(burst, spectrum, values, 25 if layout.get("smearing") else 1)
    assert np.abs(pixels(burst, GAUSSIAN, values) - expected).max() < 0.006 * expected.max()


def test_powerlaw_matches_brute_force():
    burst = window()
    values = VALUES | {"spectral_index": 4.0, "spectral_running": -120.0}
    pivot = np.sqrt(burst.freq_mhz[0] * burst.freq_mhz[-1])
    expected = brute_force(burst, lambda f: (f / pivot) ** (4 - 120 * np.log(f / pivot)), values)
    found = pixels(burst, make_model("powerlaw"), values)
    assert np.abs(found - expected).max() < 0.006 * expected.max()


@pytest.mark.parametrize("sample_ms", [0.03, 0.25, 4.0])
def test_saturated_fluence_is_conserved_at_any_resolution(sample_ms):
    source = {"eps_out": 0.1, "gamma_max": 580.0, "nu0": 10.0, "r_out": 1e10, "q_seed": 1e-16}
    values = VALUES | source | {"rise": 1e-4, "duration": 1.0, "redshift": 0.0, "mu": 1e33}
    values |= {"t0": 10.3 * sample_ms, "dm": 0.0, "scattering_time": 0.0}
    found = pixels(window(sample_ms=sample_ms), make_model(), values)
    assert found.sum(axis=1).mean() * sample_ms == pytest.approx(values["fluence"], rel=2e-3)


def test_front_and_long_tail_match_a_fine_convolution():
    """A 1/t burst that runs past the window, given as coarse bins, scattered and sampled."""
    burst, tau, t0 = replace(window(channels=64), snr=100.0), 0.8, 6.1
    edges = np.concatenate([[0], np.geomspace(1e-4, 200, 48)])

    def cumulative(t):
        return np.log1p(np.clip(t, 0, 200) / 1e-3)

    light = Light(edges, np.tile(np.diff(cumulative(edges)), (64, 1)), None, 0.0)
    values = {"t0": t0, "dm": 0.0, "fluence": 1.0, "scattering_time": tau, "scattering_index": 0.0}
    found = np.asarray(
        jax.jit(propagate, static_argnums=0)(GAUSSIAN, [light], values, make_grid(burst))
    )
    fine = np.arange(64 * 500 + 1) * 1e-3
    kernel = -np.diff(np.exp(-fine / tau))
    series = fftconvolve(np.diff(cumulative(fine - 0.25 - t0)), kernel)[: len(kernel)]
    expected = series.reshape(64, 500).sum(axis=1) / 0.5
    assert np.abs(found[0] - expected).max() < 0.012 * expected.max()
    assert found[0, 20:] == pytest.approx(expected[20:], rel=0.03)


@pytest.mark.parametrize("t0", [-30.0, 47.3, 85.0])
def test_a_burst_outside_the_window_does_not_wrap_into_it(t0):
    values = VALUES | {"t0": t0, "scattering_time": 0.1}
    assert np.abs(pixels(window(), GAUSSIAN, values)).max() < 1e-3


def test_components_add():
    burst = replace(window(), snr=10.0)
    other = {"center": 1100.0, "sigma_freq": 40.0, "sigma_time": 1.0, "t0": 15.0, "fluence": 1.0}
    both = VALUES | {f"{name}_2": value for name, value in other.items()} | {"dm_2": -1.0}
    found = pixels(burst, make_model("gaussian", components=2, shared_dm=False), both)
    second = pixels(burst, GAUSSIAN, VALUES | other | {"dm": -1.0})
    assert found == pytest.approx(pixels(burst, GAUSSIAN, VALUES) + second, abs=1e-5)


def test_polynomial_cosine_and_sine():
    turns = np.linspace(-7, 7, 1001)
    cosine, sine = cos_sin(turns)
    assert np.abs(cosine + 1j * sine - np.exp(2j * np.pi * turns)).max() < 5e-6


def test_bins_keep_their_fluence():
    edges = np.concatenate([[0], np.geomspace(1e-6, 3, 20)])
    real, imag = jax.jit(bin_transforms)(
        np.eye(len(edges) - 1), edges, -1.0, 5.0, np.array([0.0, 0.3])
    )
    assert real[:, 0] == pytest.approx(np.ones(20), abs=1e-5)
    assert not imag[:, 0].any()


def test_both_orders_of_summing_bins_agree():
    edges, rates = np.concatenate([[0], np.geomspace(1e-3, 3, 20)]), np.linspace(0, 4, 50)
    fluences = np.random.default_rng(0).random((2, 20))
    each = bin_transforms(np.eye(20), edges, 0.01, 2.0, rates)
    summed = bin_transforms(fluences, edges, 0.01, 2.0, rates)
    assert np.array(summed) == pytest.approx(fluences @ np.array(each), abs=1e-4)


def test_sizes_come_from_a_short_list():
    assert {padded_size(n) for n in range(1, 257)} == {16, 32, 48, 64, 96, 128, 192, 256}


def integrated(burst, intensity, fluence):
    """A function of frequency and time, averaged over each pixel on a fine grid."""
    freq = burst.freq_mhz[:, None] + burst.width_mhz[:, None] * (np.arange(21) - 10) / 21
    times = np.arange(burst.data.shape[1])[:, None] + (np.arange(41) - 20) / 41
    found = intensity(freq[..., None, None], times * burst.sample_ms).mean(axis=(1, 3))
    return fluence * found / (found.sum(axis=1).mean() * burst.sample_ms)


UNSCATTERED = VALUES | {"dm": 0.0, "scattering_time": 0.0}


def plain_gaussian(freq, time):
    return norm.pdf(freq, 1250, 60) * norm.pdf(time, 9.3, 0.7)


@pytest.mark.parametrize("slope", [-0.03, 0.01])
def test_a_sub_bursts_slope_tilts_it_about_its_centre(slope):
    burst, values = window(), UNSCATTERED | {"sub_burst_slope": slope}
    expected = integrated(burst, lambda f, t: plain_gaussian(f, t - slope * (f - 1250)), 2.0)
    found = pixels(burst, GAUSSIAN.with_parameters(values), values)
    assert np.abs(found - expected).max() < 0.006 * expected.max()


@pytest.mark.parametrize("decay", [0.4, 2.5])
def test_a_users_burst_shape_matches_direct_integration(decay):
    burst, own = window(), {"decay": decay, "index": -3.0}

    def intensity(freq, time):
        phase = np.maximum(time - 9.3, 0) / decay * freq / 1250
        return phase * np.exp(-phase) * freq**-3.0

    expected = integrated(burst, intensity, 2.0)
    found = pixels(burst, make_model(own_parts.flare), UNSCATTERED | own)
    assert np.abs(found - expected).max() < 0.012 * expected.max()


def test_a_users_spectrum_matches_brute_force():
    burst, values = window(), VALUES | {"width": 20.0}
    expected = brute_force(burst, lambda freq: 1 / (1 + ((freq - 1250) / 20) ** 2), values)
    found = pixels(burst, make_model(own_parts.lorentzian), values)
    assert np.abs(found - expected).max() < 0.006 * expected.max()


@pytest.mark.parametrize("delay", [4.3, 30.0])  # the second carries the echo out of the window
def test_effects_match_a_delayed_and_absorbed_copy(delay):
    burst, own = window(), {"delay": delay, "strength": 0.6, "free_free_turnover": 900.0}
    later = VALUES | {"t0": VALUES["t0"] + delay}
    first, second = (brute_force(burst, norm(1250, 60).pdf, v) for v in (VALUES, later))
    expected = (first + 0.6 * second) * np.exp(-((burst.freq_mhz[:, None] / 900) ** -2.1))
    model = make_model("gaussian", effects=[own_parts.echo, "free-free"])
    assert np.abs(pixels(burst, model, VALUES | own) - expected).max() < 0.006 * expected.max()


def test_a_gaussian_far_from_the_band_lights_only_its_nearest_edge():
    burst = window(channels=64)
    for center, edge in ((1900.0, -1), (600.0, 0)):
        for sigma in (5.0, 19.0, 21.0, 60.0):
            values = UNSCATTERED | {"center": center, "sigma_freq": sigma}
            near, far = (np.abs(burst.freq_mhz - center) + s * 500 / 128 for s in (-1, 1))
            expected = np.exp(norm.logsf(near / sigma) - norm.logsf(400 / sigma))
            expected -= np.exp(norm.logsf(far / sigma) - norm.logsf(400 / sigma))
            found = pixels(burst, GAUSSIAN, values).sum(axis=1)
            assert found / found[edge] == pytest.approx(expected / expected[edge], abs=2e-3)


def test_smearing_and_a_bandpass_that_are_not_known_become_parameters():
    smeared, sharp = (window(smearing=on, dm=30.0) for on in (True, False))
    log_gain = np.linspace(-0.5, 0.5, 32)
    unknown = replace(smeared, meta={"smearing_uncertain_ms": 2.0, "bandpass_log_gain": log_gain})
    model = GAUSSIAN.suited_to(unknown)
    for share, index, burst in ((1.0, 0.0, smeared), (0.0, 1.0, sharp)):
        found = pixels(unknown, model, VALUES | {"smeared_share": share, "bandpass_index": index})
        expected = pixels(burst, GAUSSIAN, VALUES) * np.exp(index * log_gain)[:, None]
        assert np.abs(found - expected).max() < 0.002 * expected.max()
