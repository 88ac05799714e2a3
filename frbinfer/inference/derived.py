"""Quantities that follow from the parameters, and the units of both."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from frbinfer.forward.batched import over_draws
from frbinfer.forward.parameters import PARAMETERS, Parameter, base_name, numbered
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import log_combinations, make_source, outside_emulator
from frbinfer.physics import closed_form, khz, scales
from frbinfer.physics.directions import directions

DERIVED = {
    "gain": Parameter("", "the gain Λ = ε_out ν0 R / c"),
    "nu_f0": Parameter("MHz", "the frequency scale Γmax² ν0, as observed"),
    "advection_time": Parameter("ms", "the advection time R / (c Γmax²), as observed"),
    "observed_duration": Parameter("ms", "duration of the explosion, as observed"),
    "peak_power": Parameter("erg/s", "peak power of the explosion, Lmax"),
}


def describe(name: str) -> Parameter:
    """The unit and meaning of a parameter or a derived quantity."""
    return (PARAMETERS | DERIVED)[base_name(name)]


def derived_values(model: BurstModel, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The derived quantities of every component."""
    derived: dict[str, np.ndarray] = {}
    for index in range(model.components if model.is_stimulated else 0):
        seen = model.component(values, index)
        logs, stretch = log_combinations(seen, np), 1 + seen["redshift"]
        power = scales.log_peak_power(*(np.log(seen[n]) for n in ("mu", "gamma_max", "r_out")))
        own = {
            "gain": np.exp(logs["gain"]),
            "nu_f0": np.exp(logs["nu_f0"]) / stretch,
            "advection_time": np.exp(logs["advection"]) * stretch,
            "observed_duration": seen["duration"] * stretch,
            "peak_power": np.exp(power),
        }
        derived |= {numbered(name, index): value for name, value in own.items()}
    return derived


def _regime(model: BurstModel, values: Mapping[str, Any]) -> dict[str, Any]:
    source = make_source(model, values)
    slope = values.get("alpha_seed", 0.0)
    v = np.geomspace(0.3, 2.0, 24)
    exponents = source.gain * khz.exponent_per_gain(v, source.alpha_rise, source.alpha_fall)
    _, f, h, weight = directions(8)
    # 16 v^(2 + αs) σ Ψ(G0): how strongly the amplified seeds would absorb the kHz waves.
    log_psi = logsumexp(exponents.max() * f - slope * np.log(h) + np.log(weight / 8))
    column = closed_form.log_seed_column(source, 0.99 * values["duration"])
    depth = np.log(16) + (2 + slope) * jnp.log(v)[exponents.argmax()] + column + log_psi
    outside = outside_emulator(model, values) if model.engine == "emulator" else {}
    return {"log_depth": depth, "outside": outside}


def regime(model: BurstModel, values: Mapping[str, np.ndarray], index: int = 0) -> dict[str, Any]:
    """For each draw of one component: `log_depth`, which is above 0 where the kHz waves run out
    before the pulse ends, and `outside`, which marks inputs beyond the emulator's range."""
    return over_draws(_regime, model, model.component(values, index), batch=256)
