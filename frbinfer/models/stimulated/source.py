"""From the theory's physical parameters to an engine's source, and back to the observer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.nn import softplus

from frbinfer.models.cosmology import log_distance_mpc
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parts import Pulse, Values
from frbinfer.physics import khz, scales
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator.ranges import EXPONENT

Engine = Callable[[Source, Any], Emission]
WAVES = ("alpha_rise", "alpha_fall", "anisotropy")
# The priors fall away, as a normal law in the logarithm, where the band holds less than this share
# of the spectrum's peak, and above the greatest τmax. docs/physics.md gives the reasons.
FAINTEST_WING, _WING_SPREAD, _EXPONENT_SPREAD = 1e-3, 0.3, 0.1


def emission_engine(name: str, fine_bins: bool = False, fine_end: bool = False) -> Engine:
    """The emission function of a differentiable engine. Only the closed form has a `fine_end`."""
    if name == "emulator":
        from frbinfer.physics.emulator import model

        return partial(model.emission, halved=fine_bins)
    from frbinfer.physics import closed_form

    return partial(closed_form.emission, bins=96 if fine_bins else 48, fine_end=fine_end)


def log_combinations(values: Values, xp: Any = jnp) -> dict[str, Any]:
    """The logarithms of Λ, ν_F0 (MHz), ξ_adv (ms) and S at the source. `xp` is NumPy or JAX's."""
    gamma, nu0, radius = (xp.log(values[name]) for name in ("gamma_max", "nu0", "r_out"))
    advection = scales.log_advection_ms(gamma, radius)
    return {
        "gain": scales.log_gain(xp.log(values["eps_out"]), nu0, radius),
        "nu_f0": scales.log_nu_f0_mhz(gamma, nu0),
        "advection": advection,
        "seed": scales.log_scaled_seed(xp.log(values["q_seed"]), nu0, advection),
    }


def make_source(pulse: Pulse, values: Values) -> Source:
    """The source of one component."""
    logs = log_combinations(values)
    radius = values.get("seed_radius")
    return Source(
        gain=jnp.exp(logs["gain"]),
        advection_ms=jnp.exp(logs["advection"]),
        log_seed=logs["seed"],
        pulse=pulse.build(values),
        beaming=None if radius is None else radius / values["r_out"] * values["gamma_max"],
        **{name: values.get(name) for name in ("alpha_seed", *WAVES)},
    )


def observed_light(engine: Engine, pulse: Pulse, values: Values, grid: Grid) -> Light:
    """One component's light in the observer's frequencies and times."""
    source, stretch = make_source(pulse, values), 1 + values["redshift"]
    w = grid.freq * stretch * jnp.exp(-log_combinations(values)["nu_f0"])
    edges, fluence, log_scale = engine(source, w)
    in_band = fluence.sum(axis=0) @ grid.band_weight + 1e-15
    remoteness = softplus(8 * jnp.log(FAINTEST_WING / in_band)) / (8 * _WING_SPREAD)
    exponent = source.gain * khz.peak_exponent_per_gain(*source.waves)
    remoteness += softplus(24 * jnp.log(exponent / EXPONENT[1])) / (24 * _EXPONENT_SPREAD)
    log_scale += jnp.log(stretch) + jnp.log(in_band)
    return Light(edges * stretch, fluence.T / in_band, log_scale=log_scale, remoteness=remoteness)


def shape_numbers(pulse: Pulse, values: Values) -> Array:
    """What sets the shape of a burst's light, in units in which it changes about equally fast."""
    logs, log_stretch = log_combinations(values), jnp.log1p(values["redshift"])
    numbers = [2 * logs["gain"], 2 * (logs["nu_f0"] - log_stretch), logs["seed"] / 5]
    numbers += [logs["advection"] + log_stretch, values.get("alpha_seed", 0.0)]
    numbers += [jnp.log1p(values[name]) for name in WAVES if name in values]
    if "seed_radius" in values:
        beaming = jnp.log(values["seed_radius"] / values["r_out"] * values["gamma_max"])
        numbers.append(-2 * softplus(1 - beaming))  # a wide source lights every ray
    for parameter in pulse.parameters:
        number = values[parameter.name]
        positive = parameter.low >= 0 and not parameter.may_be_zero
        numbers.append(jnp.log(number) + parameter.at_source * log_stretch if positive else number)
    return jnp.stack(numbers)


def log_fluence_per_mu_squared(values: Values, log_scale: Any) -> Any:
    """ln of the fluence in Jy ms over μ², where `log_scale` is that of the component's light."""
    gamma = jnp.log(values["gamma_max"])
    flux = scales.log_flux_unit_jy(
        scales.log_peak_power(0.0, gamma, jnp.log(values["r_out"])),
        log_combinations(values)["nu_f0"],
        jnp.log1p(values["redshift"]),
        log_distance_mpc(values),
    )
    return flux + scales.log_spectrum_unit(jnp.log(values["q_seed"]), gamma) + log_scale
