"""Free-free absorption by a screen: the optical depth falls as frequency to the power -2.1."""

from typing import Any

import jax.numpy as jnp

from frbinfer.models.parameter import Parameter
from frbinfer.models.parts import Effect, Values
from frbinfer.models.prior import log_normal


def _transfer(values: Values, freq_mhz: Any, _: Any, omega: Any) -> tuple[Any, Any]:
    return jnp.exp(-((freq_mhz / values["free_free_turnover"]) ** -2.1)), 0.0


FREE_FREE = Effect(
    "free-free",
    (
        Parameter(
            "free_free_turnover",
            "MHz",
            "frequency at which the free-free optical depth is 1",
            symbol=r"\nu_\mathrm{ff}",
            prior=log_normal(200.0, 1.0),
            standard=200.0,
            shared=True,
        ),
    ),
    _transfer,
)
