"""Pulse broadening by a thin screen, which every model has: a one-sided exponential in time."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.grid import SCATTERING_FREQ_MHZ
from frbinfer.models.parameter import Hints, Parameter
from frbinfer.models.parts import Effect, Values
from frbinfer.models.prior import log_normal, normal

STANDARD_INDEX = -4.0


def scattering_at(values: Values, freq_mhz: Any) -> Array:
    """The broadening time in ms at a frequency."""
    index = values.get("scattering_index", STANDARD_INDEX)
    return values["scattering_time"] * jnp.exp(index * jnp.log(freq_mhz / SCATTERING_FREQ_MHZ))


def _transfer(values: Values, freq_mhz: Any, _: Any, omega: Any) -> tuple[Array, Array]:
    lag = scattering_at(values, freq_mhz) * omega
    damping = 1 / (1 + lag * lag)
    return damping, -lag * damping


def _guess(hints: Hints) -> np.ndarray:
    to_reference = STANDARD_INDEX * (np.log(SCATTERING_FREQ_MHZ) - hints.log_freq)
    return hints.about(np.log(hints.width) + to_reference - 1.8, 1.3)


SCATTERING = Effect(
    "scattering",
    (
        Parameter(
            "scattering_index",
            "",
            "slope of the broadening time with frequency",
            symbol=r"\alpha_\tau",
            prior=normal(STANDARD_INDEX, 0.5),
            standard=STANDARD_INDEX,
            low=-8,
            high=1,
            shared=True,
            optional=True,
        ),
        Parameter(
            "scattering_time",
            "ms",
            "pulse broadening time",
            symbol=r"\tau_\mathrm{sc}",
            prior=log_normal(0.2, 2.3),
            standard=0.0,
            may_be_zero=True,
            shared=True,
            guess=_guess,
            headline=True,
        ),
    ),
    _transfer,
)
