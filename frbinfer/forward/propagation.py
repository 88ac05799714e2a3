"""From light to pixels: residual dispersion, pulse broadening and the telescope's response.

Here `t0` is counted from the centre of the first sample, and `dm` from the DM already removed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from frbinfer.forward.bursts import Light, bright_time, emit
from frbinfer.forward.fourier import bin_transforms, cos_sin
from frbinfer.forward.grid import SCATTERING_FREQ_MHZ, Grid
from frbinfer.forward.parameters import PARAMETERS
from frbinfer.forward.spec import BurstModel


def scattering_at(values: Mapping[str, Any], freq_mhz: Any) -> Array:
    """The broadening time in ms at a frequency."""
    index = values.get("scattering_index", PARAMETERS["scattering_index"].standard)
    return values["scattering_time"] * jnp.exp(index * jnp.log(freq_mhz / SCATTERING_FREQ_MHZ))


def _dispersed(light: Light, values: Mapping[str, Any], grid: Grid) -> tuple[Array, Array]:
    """The real and imaginary parts of one component's transform, as (nodes, modes)."""
    arrival = values["t0"] + values["dm"] * grid.pivot_sweep
    bins = bin_transforms(light.edges, grid.first - arrival, grid.last - arrival, grid.rates)
    real, imag = (
        light.spectra @ part if light.profile is None else light.spectra * (light.profile @ part)
        for part in bins
    )

    delay = arrival + values["dm"] * grid.sweep
    # Fade a channel that dispersion carries out of the window, before it can wrap round.
    bright = delay + bright_time(light, grid)
    outside = jnp.clip(jnp.maximum(grid.first - bright, bright - grid.last) / grid.margin, 0, 1)
    amplitude = values["fluence"] * (1 - outside**2 * (3 - 2 * outside))
    # The residual sweep within a channel: a blur with the variance of its boxcar.
    blur = 1 + (2 * jnp.pi * values["dm"] * grid.spread[:, None] * grid.rates) ** 2 / 24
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


def propagate(
    model: BurstModel, lights: Sequence[Light], values: Mapping[str, Any], grid: Grid
) -> Array:
    """The mean intensity in each pixel, as (rows, samples) with the grid's padding."""
    parts = [_dispersed(light, model.component(values, n), grid) for n, light in enumerate(lights)]
    real, imag = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))

    tau = scattering_at(values, grid.freq)[:, None]
    lag = 2 * jnp.pi * tau * grid.rates
    damping = 1 / (1 + lag * lag)
    gain_real = (grid.response_real + lag * grid.response_imag) * damping
    gain_imag = (grid.response_imag - lag * grid.response_real) * damping
    periodic, at_probe = _synthesise(
        real * gain_real - imag * gain_imag, real * gain_imag + imag * gain_real, grid
    )
    # Whatever is seen in the padding is a scattering tail that will wrap round: take it out.
    wrapped = at_probe[:, None] * jnp.exp(grid.after_probe * (-1 / (tau + 1e-3 * grid.margin)))
    nodes = (periodic - wrapped).reshape(*grid.node_weight.shape, -1)
    return (nodes * grid.node_weight[:, :, None]).sum(axis=1)


def render(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> Array:
    """The pixels of a burst with these parameter values."""
    lights = [emit(model, model.component(values, n), grid) for n in range(model.components)]
    return propagate(model, lights, values, grid)
