"""What a model sends towards the telescope, before dispersion and scattering."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from frbinfer.models.grid import Grid


class Light(NamedTuple):
    """One component of unit fluence, in bins of observed time counted from its t0."""

    edges: Array  # (bins + 1,) ms
    spectra: Array  # (nodes, bins), or (nodes, 1) where one spectrum serves all times
    profile: Array | None = None  # (bins,) shares of that one spectrum
    log_scale: Any = 0.0  # ln of the fluence that was divided out, in the model's own unit
    slope: Any = None  # ms per MHz by which it is delayed, about its spectrum's centroid
    remoteness: Any = 0.0  # in σ of a prior, how far it lies beyond what its model counts
    correction: Array | None = None  # (rows, samples) to be added to its pixels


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
