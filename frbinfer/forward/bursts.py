"""What each burst model sends towards the telescope, before dispersion and scattering."""

from collections.abc import Mapping
from math import erf, sqrt
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.forward.grid import Grid
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import emission_engine, observed_emission

# Engines are not accurate below this share of the spectrum's peak. A burst that is fainter in
# the band stays faint, instead of having its far wing scaled up to the fluence.
FAINTEST_WING = 1e-3
_GAUSSIAN_EDGES = np.linspace(-5, 5, 33)
_GAUSSIAN_BINS = np.diff([erf(edge / sqrt(2)) for edge in _GAUSSIAN_EDGES])
_GAUSSIAN_BINS /= _GAUSSIAN_BINS.sum()


class Light(NamedTuple):
    """One component of unit fluence, in bins of observed time counted from its t0."""

    edges: Array  # (bins + 1,) ms
    spectra: Array  # (nodes, bins), or (nodes, 1) where one spectrum serves all times
    profile: Array | None  # (bins,) shares of that one spectrum
    log_scale: Array  # ln of the band's mean ∫ℓ dt in the engine's unit; 0 for other models


def _separable(spectrum: Array, sigma_time: Any, grid: Grid) -> Light:
    spectrum = spectrum / (spectrum @ grid.band_weight)
    edges = sigma_time * jnp.asarray(_GAUSSIAN_EDGES)
    return Light(edges, spectrum[:, None], jnp.asarray(_GAUSSIAN_BINS), jnp.zeros(()))


def _peak_of_one(log_spectrum: Array) -> Array:
    return jnp.exp(log_spectrum - jax.lax.stop_gradient(log_spectrum.max()))


def _gaussian(values: Mapping[str, Any], grid: Grid) -> Light:
    sigma = values["sigma_freq"]
    distance = jnp.abs(grid.freq - values["center"]) / sigma
    half = grid.width / (2 * sigma)
    # A channel's mean: from erfc where the channel is wide, from a series where that would cancel.
    wide = half > 0.1
    reach = jnp.where(wide, half, 1.0)
    near, far = (jax.lax.erfc((distance + side * reach) / sqrt(2)) for side in (-1, 1))
    exact = jnp.log((near - far + 1e-30) * sqrt(np.pi / 8) / reach)
    series = -(distance**2) / 2 + jnp.log1p((distance**2 - 1) * jnp.minimum(half, 0.1) ** 2 / 6)
    return _separable(_peak_of_one(jnp.where(wide, exact, series)), values["sigma_time"], grid)


def _powerlaw(values: Mapping[str, Any], grid: Grid) -> Light:
    nodes = grid.freq[:, None] + grid.width[:, None] * np.array([-1, 1]) / sqrt(12)
    x = jnp.log(nodes / grid.middle_freq)
    spectrum = _peak_of_one(x * (values["spectral_index"] + values["spectral_running"] * x))
    return _separable(spectrum.mean(axis=1), values["sigma_time"], grid)


def binned_light(edges: Array, fluence: Array, log_scale: Array, grid: Grid) -> Light:
    """An engine's (bins, nodes) fluence, scaled to unit fluence in the band."""
    in_band = jnp.sqrt((fluence.sum(axis=0) @ grid.band_weight) ** 2 + FAINTEST_WING**2)
    return Light(edges, fluence.T / in_band, None, log_scale + jnp.log(in_band))


def emit(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> Light:
    """The light of one component, whose `values` come from `BurstModel.component`."""
    if model.is_stimulated:
        engine = emission_engine(model.engine, model.fine_bins)
        return binned_light(*observed_emission(engine, model, values, grid.freq), grid)
    return (_gaussian if model.name == "gaussian" else _powerlaw)(values, grid)


def solved_light(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> Light:
    """The same from the kinetic solver, which takes seconds and has no gradient."""
    from frbinfer.physics.kinetic import solve

    def engine(source: Any, w: Any) -> Any:
        return solve(source, accuracy="front").emission(np.asarray(w))

    return binned_light(*observed_emission(engine, model, values, grid.freq), grid)


def band_share(light: Light, grid: Grid) -> Array:
    """The share of its fluence that a component really has in the band; see `FAINTEST_WING`."""
    if light.profile is not None:
        return jnp.ones(())
    return (grid.band_weight @ light.spectra).sum()


def bright_time(light: Light, grid: Grid) -> Array:
    """A centroid, in ms after t0, that gives little weight to a long tail."""
    if light.profile is not None:
        return jnp.zeros(())
    shares = grid.band_weight @ light.spectra + 1e-6
    middles = (light.edges[1:] + light.edges[:-1]) / 2
    # Data time a burst by its compact parts, so weigh each bin by the light near it.
    nearness = 1 / (1 + ((middles[:, None] - middles) * (8 / grid.burst_width)) ** 2)
    weights = shares * (nearness @ shares)
    return weights @ middles / weights.sum()
