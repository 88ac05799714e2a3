"""Models that are a spectrum times a Gaussian in time."""

from collections.abc import Callable
from dataclasses import dataclass
from math import erf, sqrt
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.grid import Grid, middle_frequency
from frbinfer.models.light import Light
from frbinfer.models.parameter import ANY, Parameter
from frbinfer.models.parts import Emitter, Values
from frbinfer.models.prior import log_normal, normal

_EDGES = np.linspace(-5, 5, 33)
_BINS = np.diff([erf(edge / sqrt(2)) for edge in _EDGES])
_BINS /= _BINS.sum()
# Sub-bursts take about ten times their duration to drift by their own frequency.
_SLOPE_MS = 30.0

SIGMA_TIME = Parameter(
    "sigma_time",
    "ms",
    "standard deviation of the Gaussian profile",
    symbol=r"\sigma_t",
    prior=log_normal(1.0, 1.5),
    standard=1.0,
    guess=lambda hints: hints.about(np.log(hints.width) - 1.3, 0.5),
    cells=2,
)
SUB_BURST_SLOPE = Parameter(
    "sub_burst_slope",
    "ms/MHz",
    "delay per MHz within a sub-burst, negative if it drifts down",
    symbol=r"\mathrm{d}t/\mathrm{d}\nu",
    prior=lambda setting: normal(0.0, _SLOPE_MS / middle_frequency(setting.burst)),
    standard=0.0,
    low=ANY,
    optional=True,
    guess=lambda hints: hints.about(-1, 2) * hints.width / hints.middle_freq,
)


@dataclass(frozen=True, eq=False)
class Separable(Emitter):
    """`spectrum` gives the mean over each of the grid's nodes, on any scale."""

    name: str
    spectral_parameters: tuple[Parameter, ...]
    spectrum: Callable[[Values, Grid], Array]

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return (*self.spectral_parameters, SIGMA_TIME, SUB_BURST_SLOPE)

    def light(self, values: Values, grid: Grid) -> Light:
        spectrum = self.spectrum(values, grid)
        return Light(
            values["sigma_time"] * jnp.asarray(_EDGES.copy()),
            (spectrum / (spectrum @ grid.band_weight + 1e-30))[:, None],
            jnp.asarray(_BINS.copy()),
            slope=values.get("sub_burst_slope"),
        )


def peak_of_one(log_spectrum: Array) -> Array:
    """A spectrum from its logarithm, however faint the band is."""
    return jnp.exp(log_spectrum - jax.lax.stop_gradient(log_spectrum.max()))


def across_nodes(grid: Grid, order: int) -> tuple[Any, np.ndarray]:
    """Gauss's frequencies in MHz within each node, as (nodes, order), and their weights."""
    places, weights = np.polynomial.legendre.leggauss(order)
    return grid.freq[:, None] + grid.width[:, None] * places / 2, weights / 2
