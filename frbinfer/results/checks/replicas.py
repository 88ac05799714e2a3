"""Replicas of a fitted burst: what the telescope might have recorded if the model were true."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from frbinfer.models.ensemble import Ensemble, ParameterDraws
from frbinfer.models.gains import draw_gains
from frbinfer.models.microstructure import draw_modulation
from frbinfer.models.noise import gain_variance

_LEAST_NOISE_SAMPLES = 16


class Trial(NamedTuple):
    """One posterior draw with the data and its replicas, all in units of the noise."""

    pixels: np.ndarray  # (1 + replicas, rows, samples): the data first
    model: np.ndarray  # (rows, samples)
    precision: np.ndarray  # (rows, samples), microstructure included; 0 where masked
    gain_variance: float


def trials(
    ensemble: Ensemble,
    values: ParameterDraws,
    components: np.ndarray,
    each: int,
    rng: np.random.Generator,
) -> Iterator[Trial]:
    """`each` replicas of every finite one of some predictions, with fresh baselines and noise.

    Gains and microstructure are fresh too: the fitted ones would copy a misfit into every replica.
    """
    burst, noise, counts, single = (
        ensemble.burst,
        ensemble.noise,
        ensemble.template.off_pulse_count,
        np.float32,
    )
    usable, means = burst.usable.astype(single), components.sum(axis=1)
    weight = usable / burst.noise[:, None]
    data, size = burst.data * weight, (each, len(usable))
    # The noise level is itself a measurement, from this many pixels of each row.
    measured = np.maximum(counts, np.isfinite(burst.off_pulse).sum(axis=1))
    measured = np.maximum(measured, _LEAST_NOISE_SAMPLES)
    for index in np.flatnonzero(np.isfinite(means).all(axis=(1, 2))):
        draw = {name: float(values[name][index]) for name in noise.names}
        model, modulation = (means[index] * weight).astype(single), draw.get("modulation", 0.0)
        pixels = rng.standard_normal((each + 1, *data.shape), single)
        replicas = pixels[1:]
        if noise.heavy_tails:
            half = draw["tail_dof"] / 2
            replicas *= np.sqrt(half / rng.standard_gamma(half, replicas.shape, single))
        level = np.sqrt(rng.chisquare(measured, size) / measured)
        baseline = rng.standard_normal(size) / np.sqrt(counts)
        gains = draw_gains(rng, size, modulation, noise.correlation(draw, burst.freq_mhz))
        light = gains.astype(single)[..., None] * model
        if noise.microstructure:
            times, freqs = ensemble.pixels.cells
            factors = draw_modulation(draw, times, freqs, lambda x: rng.standard_normal((each, *x)))
            light *= factors[:, : data.shape[0], : data.shape[1]]
        replicas *= level.astype(single)[..., None]
        replicas *= noise.scale(draw, light)
        replicas += light
        replicas += baseline.astype(single)[..., None]
        replicas *= usable
        pixels[0] = data
        variance = noise.scale(draw, model) ** 2 + (draw.get("microstructure", 0.0) * model) ** 2
        yield Trial(pixels, model, usable / variance, gain_variance(draw))
