"""Whether a burst is saturated, and whether it lies where the emulator was checked."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from frbinfer.models.batched import over_draws
from frbinfer.models.parts import Pulse, Values
from frbinfer.models.stimulated.source import make_source
from frbinfer.physics import closed_form, khz
from frbinfer.physics.directions import directions


def outside_emulator(pulse: Pulse, values: Values) -> dict[str, Any]:
    """For each of the emulator's inputs, whether one component lies outside its checked range."""
    from frbinfer.physics.emulator.model import outside_range

    return outside_range(make_source(pulse, values))


def _regime(pulse: Pulse, values: Values) -> dict[str, Any]:
    source = make_source(pulse, values)
    slope = values.get("alpha_seed", 0.0)
    v = np.geomspace(0.3, 2.0, 96)
    exponents = source.gain * khz.exponent_per_gain(v, *source.waves)
    _, f, h, weight = directions(8)
    # 16 v^(2 + αs) σ Ψ(G0): how strongly the amplified seeds would absorb the kHz waves.
    log_psi = logsumexp(exponents.max() * f - slope * np.log(h) + np.log(weight / 8))
    column = closed_form.log_seed_column(source, 0.99 * values["duration"])
    depth = np.log(16) + (2 + slope) * jnp.log(v)[exponents.argmax()] + column + log_psi
    return {
        "log_depth": depth,
        "exponent": exponents.max(),
        "outside": outside_emulator(pulse, values),
    }


def regime(pulse: Pulse, values: Values) -> dict[str, Any]:
    """For each draw of one component: `log_depth`, which is above 0 where the kHz waves run out
    before the pulse ends; `exponent`, τmax; and `outside`, for inputs beyond the emulator's range.
    """
    return over_draws(_regime, pulse, values, batch=256)
