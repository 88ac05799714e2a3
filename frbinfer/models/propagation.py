"""From light to pixels: residual dispersion, pulse broadening and the telescope's response.

Here `t0` is counted from the centre of the first sample, and `dm` from the DM already removed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from frbinfer.models.burst_model import BurstModel
from frbinfer.models.effects.scattering import SCATTERING, scattering_at
from frbinfer.models.fourier import bin_transforms, cos_sin
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light, bright_time
from frbinfer.models.parameter import numbered


def _dispersed(light: Light, values: Mapping[str, Any], grid: Grid) -> tuple[Array, Array]:
    """The real and imaginary parts of one component's transform, as (nodes, modes)."""
    arrival = values["t0"] + values["dm"] * grid.pivot_sweep
    window = grid.first - arrival, grid.last - arrival
    if light.profile is None:
        real, imag = bin_transforms(light.spectra, light.edges, *window, grid.rates)
    else:
        parts = bin_transforms(light.profile[None], light.edges, *window, grid.rates)
        real, imag = (light.spectra * part for part in parts)

    delay, across_node = arrival + values["dm"] * grid.sweep, values["dm"] * grid.spread
    if light.slope is not None:
        centroid = grid.band_weight * grid.freq @ light.spectra.sum(axis=1)
        delay += light.slope * (grid.freq - centroid)
        across_node -= light.slope * grid.width
    # Fade a channel that dispersion carries out of the window, before it can wrap round.
    bright = delay + bright_time(light, grid)
    outside = jnp.clip(jnp.maximum(grid.first - bright, bright - grid.last) / grid.margin, 0, 1)
    amplitude = values["fluence"] * (1 - outside**2 * (3 - 2 * outside))
    # The residual sweep within a channel: a blur with the variance of its boxcar.
    blur = 1 + (2 * jnp.pi * across_node[:, None] * grid.rates) ** 2 / 24
    scale = amplitude[:, None] / blur
    cosine, sine = cos_sin(delay[:, None] * grid.rates)
    return scale * (real * cosine + imag * sine), scale * (imag * cosine - real * sine)


def _synthesise(real: Array, imag: Array, grid: Grid) -> tuple[Array, Array]:
    """Sum the Fourier series at each sample, and at the probe in the padding."""
    at_probe = real @ grid.probe[0] + imag @ grid.probe[1]
    if grid.synthesis is not None:
        return real @ grid.synthesis[0] + imag @ grid.synthesis[1], at_probe
    count = len(grid.period)
    modes = jnp.pad(real + 1j * imag, ((0, 0), (0, -real.shape[1] % count)))
    series = count * jnp.fft.ifft(modes.reshape(len(modes), -1, count).sum(axis=1)).real
    return series[:, : len(grid.after_probe)], at_probe


def _received(
    model: BurstModel, real: Array, imag: Array, values: Mapping[str, Any], grid: Grid
) -> Array:
    """The pixels that a transform gives, after the effects on the way and the telescope's own."""
    freq, gain_real, gain_imag = grid.freq[:, None], grid.response_real, grid.response_imag
    if "smeared_share" in values and grid.unsmeared is not None:
        share, (sharp_real, sharp_imag) = values["smeared_share"], grid.unsmeared
        gain_real = sharp_real + share * (gain_real - sharp_real)
        gain_imag = sharp_imag + share * (gain_imag - sharp_imag)
    for effect in (SCATTERING, *model.effects):
        a, b = effect.transfer(values, freq, grid.width[:, None], 2 * jnp.pi * grid.rates)
        gain_real, gain_imag = gain_real * a - gain_imag * b, gain_real * b + gain_imag * a
    periodic, at_probe = _synthesise(
        real * gain_real - imag * gain_imag, real * gain_imag + imag * gain_real, grid
    )
    # Whatever is seen in the padding is a scattering tail that will wrap round: take it out.
    rate = -1 / (scattering_at(values, freq) + 1e-3 * grid.margin)
    nodes = periodic - at_probe[:, None] * jnp.exp(grid.after_probe * rate)
    weight = grid.node_weight
    if "bandpass_index" in values:
        weight = weight * jnp.exp(values["bandpass_index"] * grid.log_bandpass)[:, None]
    return (nodes.reshape(*weight.shape, -1) * weight[:, :, None]).sum(axis=1)


def _corrections(
    model: BurstModel, lights: Sequence[Light], values: Mapping[str, Any]
) -> list[Any]:
    return [
        0.0 if light.correction is None else light.correction * values[numbered("fluence", n)]
        for n, light in enumerate(lights)
    ]


def propagate(
    model: BurstModel, lights: Sequence[Light], values: Mapping[str, Any], grid: Grid
) -> Array:
    """The mean intensity in each pixel, as (rows, samples) with the grid's padding."""
    parts = [_dispersed(light, model.component(values, n), grid) for n, light in enumerate(lights)]
    real, imag = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
    return sum(_corrections(model, lights, values), _received(model, real, imag, values, grid))


def render(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> Array:
    """The pixels of a burst with these parameter values."""
    return propagate(model, model.lights(values, grid), values, grid)


def propagate_components(
    model: BurstModel, lights: Sequence[Light], values: Mapping[str, Any], grid: Grid
) -> Array:
    """As `propagate` for each component alone, as (components, rows, samples)."""
    parts = [_dispersed(light, model.component(values, n), grid) for n, light in enumerate(lights)]
    pairs = zip(parts, _corrections(model, lights, values), strict=True)
    return jnp.stack([_received(model, *part, values, grid) + extra for part, extra in pairs])
