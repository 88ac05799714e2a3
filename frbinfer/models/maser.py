"""The toy model of a shock maser (Metzger et al. 2022): a narrow line that sweeps down the band.

Its centre, relative width and height are powers of the shock's age. docs/rivals.md gives the
priors' reasons.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.nn import softplus

from frbinfer.models.grid import Grid, middle_frequency
from frbinfer.models.light import Light
from frbinfer.models.parameter import ANY, Parameter
from frbinfer.models.parts import Emitter, Values
from frbinfer.models.prior import log_normal, normal
from frbinfer.models.separable import peak_of_one

_BINS = 64
_WINGS = 5.0  # the line is followed while it is within this many of its widths of the band
_LONGEST_WAIT = 8.0  # in ln age, until it enters the band

_PARAMETERS = (
    Parameter(
        "maser_width",
        "",
        "the line's half width at 1/e of its peak, over its centre, as it starts",
        symbol=r"\chi",
        prior=log_normal(0.15, 0.7),
        standard=0.1,
        guess=lambda hints: hints.about(hints.log_spread, 0.4),
    ),
    Parameter(
        "maser_drift",
        "",
        "power of the shock's age by which the line's centre falls",
        symbol=r"\beta",
        prior=log_normal(0.4, 0.9),
        standard=0.4,
        cells=2,
    ),
    Parameter(
        "maser_fading",
        "",
        "power of the shock's age by which the line's peak falls",
        symbol=r"\alpha",
        prior=normal(1.0, 1.0),
        standard=1.0,
        low=ANY,
    ),
    Parameter(
        "maser_broadening",
        "",
        "power of the shock's age by which the line's relative width grows",
        symbol=r"\mu",
        prior=normal(0.0, 0.2),
        standard=0.0,
        low=ANY,
    ),
    Parameter(
        "maser_age",
        "ms",
        "the shock's age when it starts to shine, as observed",
        symbol=r"t_\mathrm{s}",
        prior=log_normal(1.0, 1.5),
        standard=1.0,
        guess=lambda hints: hints.about(np.log(hints.width) - 0.5, 1.0),
        cells=2,
    ),
    Parameter(
        "maser_freq",
        "MHz",
        "the line's centre as it starts",
        symbol=r"\nu_\mathrm{s}",
        prior=lambda setting: log_normal(1.2 * middle_frequency(setting.burst), 0.7),
        standard=lambda telescope: 1.1 * middle_frequency(telescope),
        guess=lambda hints: hints.log_freq + np.abs(hints.about(0, 1)) ** 2 * 0.2,
        cells=2,
        headline=True,
    ),
)


@dataclass(frozen=True)
class Maser(Emitter):
    """`t0` is when the shock starts to shine."""

    name = "maser"
    parameters = _PARAMETERS

    def light(self, values: Values, grid: Grid) -> Light:
        age, drift, width = (values[f"maser_{name}"] for name in ("age", "drift", "width"))
        above = jnp.log(values["maser_freq"] / jnp.stack([grid.freq.max(), grid.freq.min()]))
        # The bins cover the line's way through the band, for no longer than two windows.
        enters = jnp.maximum(above[0] - _WINGS * width, 0) / drift
        first = _LONGEST_WAIT * jnp.tanh(enters**2 / (1 + enters) / _LONGEST_WAIT)
        crossing = softplus(8 * (above[1] + jnp.log1p(_WINGS * width) - drift * first)) / 8
        window = jnp.log1p(2 * (grid.last - grid.first) / (age * jnp.exp(first)))
        span = ((crossing / drift + 0.05) ** -4 + window**-4) ** -0.25
        logs = first + span * np.linspace(0, 1, _BINS + 1)

        middles, step = (logs[1:] + logs[:-1]) / 2, span / _BINS
        centres = values["maser_freq"] * jnp.exp(-drift * middles)
        own = (centres * width * jnp.exp(values["maser_broadening"] * middles)) ** 2
        blurred = own + ((centres * drift * step) ** 2 + grid.width[:, None] ** 2) / 6
        heights = (1 - values["maser_fading"]) * middles + jnp.log(own / blurred) / 2
        spectra = peak_of_one(heights - (grid.freq[:, None] - centres) ** 2 / blurred)
        return Light(age * jnp.expm1(logs), spectra / (grid.band_weight @ spectra).sum())
