"""The plasma lens against traced rays, and the maser against its formula on a fine grid."""

import jax
import numpy as np
import pytest

from frbinfer.models.effects import plasma_lens
from frbinfer.models.propagation import render
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import blank_burst
from frbinfer.models.telescopes import telescope_preset
from scripts.rivals.rays import Lens, trace

FREQ, WIDTH = np.arange(1010.0, 1500, 20), np.full(25, 20.0)
images = jax.jit(plasma_lens.images)


def values_of(lens):
    strength = plasma_lens.STRENGTH_UNIT * lens.dm * lens.distance_kpc / lens.width_au**2
    return {"lens_offset": lens.offset, "lens_strength": strength, "lens_dm": lens.dm}


@pytest.mark.parametrize(
    "lens",
    [Lens(1, 30, 1, 0.5), Lens(1, 30, 1, 1.8), Lens(0.1, 7.5, 1, 2.1), Lens(2, 12, 0.5, 2.6)],
    ids=["defocused", "near the cusp", "two caustics", "outer caustic"],
)
def test_the_lens_gives_the_gains_and_delays_of_traced_rays(lens):
    found = images(values_of(lens), FREQ, WIDTH)
    traced = [[trace(lens, freq + part, 20_000) for part in np.arange(-9.5, 10)] for freq in FREQ]
    gains = np.array([np.mean([g.sum() for g, _ in channel]) for channel in traced])
    delays = np.array([np.mean([g @ t for g, t in channel]) for channel in traced]) / gains
    ours = np.asarray(found.gain).sum(axis=0)
    assert np.linalg.norm(ours - gains) < 0.04 * np.linalg.norm(gains)
    assert ours.sum() == pytest.approx(gains.sum(), rel=0.005)
    mean_delays = (found.gain * found.delay).sum(axis=0) / ours
    assert np.median(np.abs(mean_delays / delays - 1)) < 0.005


def test_a_lens_far_from_the_sight_line_does_nothing():
    found = images({"lens_offset": 6.0, "lens_strength": 2.0, "lens_dm": 1.0}, FREQ, WIDTH)
    np.testing.assert_allclose(found.gain.sum(axis=0), 1, atol=2e-3)


def test_the_lens_has_the_derivatives_of_its_values():
    def score(x):
        values = {"lens_offset": x[0], "lens_strength": x[1], "lens_dm": 0.1}
        return plasma_lens.images(values, FREQ.copy(), WIDTH.copy()).gain.sum(axis=0) @ FREQ.copy()

    with jax.enable_x64():
        point, steps, score = np.array([2.1, 6.1]), 1e-4 * np.eye(2), jax.jit(score)
        differences = [(score(point + step) - score(point - step)) / 2e-4 for step in steps]
        np.testing.assert_allclose(jax.grad(score)(point), differences, rtol=0.03)


def test_a_caustic_in_the_band_is_rare_among_disturbed_sight_lines():
    gain, share = plasma_lens.alignment(6.1, 2.1, FREQ, WIDTH)
    assert gain > 4
    assert 0.02 < share < 0.2


@pytest.mark.parametrize("start_mhz", [1300.0, 2500.0])
def test_the_maser_gives_the_pixels_of_its_formula(start_mhz):
    model, burst = make_model("maser"), blank_burst(telescope_preset("fast"), 0.0)
    own = {"width": 0.06, "drift": 0.5, "fading": 1.5, "broadening": 0.1, "age": 0.8}
    values = {f"maser_{name}": value for name, value in (own | {"freq": start_mhz}).items()}
    values |= {"t0": 3.0, "dm": 0.0, "fluence": 1.0, "scattering_time": 0.0}
    rows, samples = burst.data.shape
    grid = model.grid(burst, highest_mode=4)
    ours = np.asarray(jax.jit(render, static_argnums=0)(model, values, grid))[:rows, :samples]

    times = (np.arange(32 * samples) - 15.5) * burst.sample_ms / 32
    ages = 1 + np.maximum(times - 3.0, 0) / 0.8
    centres = start_mhz * ages**-0.5
    offsets = (burst.freq_mhz[:, None] - centres) / (0.06 * centres * ages**0.1)
    flux = (times > 3.0) * ages**-1.5 * np.exp(-(offsets**2))
    slow = flux.reshape(rows, samples, 32).mean(axis=2)
    # Pairs of samples, since the sharp start rings at the level of one.
    ours, slow = (x.reshape(rows, -1, 2).sum(axis=2) / x.sum() for x in (ours, slow))
    assert np.linalg.norm(ours - slow) < 0.02 * np.linalg.norm(slow)
