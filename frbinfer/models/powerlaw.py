"""A running power law in frequency, as in fitburst. Its pivot is the band's geometric middle."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.grid import Grid
from frbinfer.models.parameter import ANY, Hints, Parameter
from frbinfer.models.parts import Values
from frbinfer.models.prior import normal
from frbinfer.models.separable import Separable, across_nodes, peak_of_one


def _spectrum(values: Values, grid: Grid) -> Array:
    freq, weights = across_nodes(grid, 2)
    x = jnp.log(freq / grid.middle_freq)
    return peak_of_one(x * (values["spectral_index"] + values["spectral_running"] * x)) @ weights


def _running(hints: Hints) -> np.ndarray:
    return -0.5 * np.exp(-2 * hints.log_spread)


POWERLAW = Separable(
    "powerlaw",
    (
        Parameter(
            "spectral_index",
            "",
            "slope of the spectrum at the pivot frequency",
            symbol=r"\gamma",
            prior=normal(0.0, 50.0),
            standard=0.0,
            low=ANY,
            guess=lambda hints: 2 * _running(hints) * (np.log(hints.middle_freq) - hints.log_freq),
            cells=2,
            headline=True,
        ),
        Parameter(
            "spectral_running",
            "",
            "curvature of the spectrum",
            symbol=r"\beta",
            prior=normal(0.0, 150.0),
            standard=-10.0,
            low=ANY,
            guess=_running,
            cells=2,
        ),
    ),
    _spectrum,
)
