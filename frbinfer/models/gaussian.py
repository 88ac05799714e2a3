"""A Gaussian in frequency, as in burstfit."""

from math import pi, sqrt

import jax
import jax.numpy as jnp
from jax import Array

from frbinfer.models.grid import Grid, middle_frequency
from frbinfer.models.parameter import Parameter
from frbinfer.models.parts import Values
from frbinfer.models.prior import log_normal
from frbinfer.models.separable import Separable, peak_of_one

_FAR = 6.0  # erfc is still far from underflow here, and its asymptotic series good to 4e-5


def _log_erfc(x: Array) -> Array:
    near, far = jnp.minimum(x, _FAR), jnp.maximum(x, _FAR)
    series = jnp.log((1 - (1 - 1.5 / far**2) / (2 * far**2)) / (far * sqrt(pi))) - far**2
    return jnp.where(x < _FAR, jnp.log(jax.lax.erfc(near)), series)


def _spectrum(values: Values, grid: Grid) -> Array:
    sigma = values["sigma_freq"]
    distance = jnp.abs(grid.freq - values["center"]) / sigma
    half = grid.width / (2 * sigma)
    # A channel's mean: from erfc where the channel is wide, from a series where that would cancel.
    wide = half > 0.1
    reach = jnp.where(wide, half, 1.0)
    near, far = (_log_erfc((distance + side * reach) / sqrt(2)) for side in (-1, 1))
    exact = near + jnp.log(-jnp.expm1(jnp.minimum(far - near, -0.1)) * sqrt(pi / 8) / reach)
    series = -(distance**2) / 2 + jnp.log1p((distance**2 - 1) * jnp.minimum(half, 0.1) ** 2 / 6)
    return peak_of_one(jnp.where(wide, exact, series))


GAUSSIAN = Separable(
    "gaussian",
    (
        Parameter(
            "center",
            "MHz",
            "centre of the Gaussian spectrum",
            symbol=r"\nu_\mathrm{c}",
            prior=lambda setting: log_normal(middle_frequency(setting.burst), 0.5),
            standard=middle_frequency,
            guess=lambda hints: hints.log_freq,
            cells=2,
            headline=True,
        ),
        Parameter(
            "sigma_freq",
            "MHz",
            "standard deviation of the Gaussian spectrum",
            symbol=r"\sigma_\nu",
            prior=lambda setting: log_normal(0.15 * middle_frequency(setting.burst), 1.0),
            standard=lambda telescope: 0.08 * middle_frequency(telescope),
            guess=lambda hints: hints.log_freq + hints.log_spread,
            cells=2,
        ),
    ),
    _spectrum,
)
