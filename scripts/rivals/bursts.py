"""The solver's bursts as a telescope records them, with their own noise and microstructure."""

from dataclasses import replace
from typing import Any

import numpy as np
from bright.recording import random_texture, recorded

import frbinfer as fi
from frbinfer.models.registry import make_model
from frbinfer.models.simulate import simulate_burst
from frbinfer.models.telescopes import telescope_preset

TELESCOPE = replace(telescope_preset("arecibo"), channels=32)
SAMPLES = 32  # in each window, so that all fits share their compiled code


def envelope(freedom: str, values: dict[str, Any]) -> np.ndarray:
    """Smooth pixels, by the kinetic solver."""
    model: Any = make_model(freedom=freedom)
    model = replace(model, emitter=replace(model.emitter, solver_accuracy="body"))
    values = values | {"dm": 0.0}
    return np.maximum(
        simulate_burst(TELESCOPE, model, values, snr=9e5, seed=0, kinetic=True).data, 0
    )


def pixels(
    smooth: np.ndarray, rng: np.random.Generator, snr: tuple[float, float] = (40, 80)
) -> Any:
    """Prepared pixels, with microstructure of up to 25%."""
    rows = len(smooth)
    freq = np.linspace(TELESCOPE.low_mhz, TELESCOPE.high_mhz, 2 * rows + 1)[1::2]
    texture = random_texture(rng, rng.uniform(0.05, 0.25))
    power = recorded(smooth / smooth.max(), rng.uniform(*snr), texture, 1.0, rng)[0]
    profile = smooth.sum(axis=0)
    first, last = np.flatnonzero(profile > 0.01 * profile.max())[[0, -1]]
    factor = int(np.ceil(1.5 * (last + 1 - first) / SAMPLES))
    start = (first + last) // 2 - factor * SAMPLES // 2
    window = (start + np.array([0.01, factor * SAMPLES - 0.01])) * TELESCOPE.sample_ms / 1e3
    recording = fi.DynamicSpectrum.from_array(
        power, freq, TELESCOPE.sample_ms, dm=500.0, smearing=False
    )
    return fi.prepare_burst(recording, window=tuple(window), time_factor=factor)
