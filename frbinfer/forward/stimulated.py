"""From the theory's physical parameters to an engine's source, and back to the observer."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.forward.spec import PULSES, BurstModel
from frbinfer.physics import pulses, scales
from frbinfer.physics.emission import Emission, Source

Engine = Callable[[Source, Any], Emission]
_REDSHIFT_SPAN = np.log(21.0)


def emission_engine(name: str, fine_bins: bool = False) -> Engine:
    """The emission function of a differentiable engine."""
    if name == "emulator":
        from frbinfer.physics.emulator import model

        return partial(model.emission, halved=fine_bins)
    from frbinfer.physics import closed_form

    return partial(closed_form.emission, bins=96) if fine_bins else closed_form.emission


def make_pulse(shape: str, values: Mapping[str, Any]) -> Any:
    """The explosion's profile, from one component's values."""
    rise, duration = values["rise"], values["duration"]
    if shape in ("triangle", "smooth"):
        return (pulses.Triangle if shape == "triangle" else pulses.Smooth)(rise, duration)
    own = jnp.stack([jnp.asarray(values[name]) for name in PULSES[shape]])
    if shape == "flat-top":
        return pulses.FlatTop(rise, duration, own[0])
    if shape == "free-form":
        return pulses.FreeForm(rise, duration, jnp.concatenate([jnp.zeros(1), jnp.cumsum(own)]))
    return pulses.Peaks(rise, duration, own[0::3], own[1::3], own[2::3])


def log_combinations(values: Mapping[str, Any], xp: Any = jnp) -> dict[str, Any]:
    """The logarithms of Λ, ν_F0 (MHz), ξ_adv (ms) and S at the source. `xp` is NumPy or JAX's."""
    gamma, nu0, radius = (xp.log(values[name]) for name in ("gamma_max", "nu0", "r_out"))
    advection = scales.log_advection_ms(gamma, radius)
    return {
        "gain": scales.log_gain(xp.log(values["eps_out"]), nu0, radius),
        "nu_f0": scales.log_nu_f0_mhz(gamma, nu0),
        "advection": advection,
        "seed": scales.log_scaled_seed(xp.log(values["q_seed"]), nu0, advection),
    }


def make_source(model: BurstModel, values: Mapping[str, Any]) -> Source:
    """The source of one component."""
    logs = log_combinations(values)
    radius = values.get("seed_radius")
    return Source(
        gain=jnp.exp(logs["gain"]),
        advection_ms=jnp.exp(logs["advection"]),
        log_seed=logs["seed"],
        pulse=make_pulse(model.pulse, values),
        alpha_seed=values.get("alpha_seed"),
        alpha_rise=values.get("alpha_rise"),
        alpha_fall=values.get("alpha_fall"),
        beaming=None if radius is None else radius / values["r_out"] * values["gamma_max"],
    )


def observed_emission(
    engine: Engine, model: BurstModel, values: Mapping[str, Any], freq_mhz: Any
) -> tuple[Array, Array, Array]:
    """Bin edges in observed ms, the (bins, frequencies) fluence, and the log of its scale."""
    stretch = 1 + values["redshift"]
    w = freq_mhz * stretch * jnp.exp(-log_combinations(values)["nu_f0"])
    emission = engine(make_source(model, values), w)
    return emission.edges_ms * stretch, emission.fluence, emission.log_scale + jnp.log(stretch)


@cache
def _distance_polynomial() -> np.ndarray:
    from astropy.cosmology import Planck18

    x = np.linspace(1e-4, 1, 60)
    redshift = np.expm1(x * _REDSHIFT_SPAN)
    return np.polyfit(2 * x - 1, np.log(Planck18.luminosity_distance(redshift).value / redshift), 8)


def log_distance_mpc(values: Mapping[str, Any], xp: Any = jnp) -> Any:
    """ln of the luminosity distance: as given, or from the redshift in Planck 2018 cosmology."""
    if "distance" in values:
        return xp.log(values["distance"])
    x = xp.minimum(xp.log1p(values["redshift"]) / _REDSHIFT_SPAN, 1)
    return xp.log(values["redshift"]) + xp.polyval(xp.asarray(_distance_polynomial()), 2 * x - 1)


def log_fluence_per_mu_squared(values: Mapping[str, Any], log_scale: Any) -> Any:
    """ln of the fluence in Jy ms over μ², where `log_scale` is that of the component's light."""
    gamma = jnp.log(values["gamma_max"])
    flux = scales.log_flux_unit_jy(
        scales.log_peak_power(0.0, gamma, jnp.log(values["r_out"])),
        log_combinations(values)["nu_f0"],
        jnp.log1p(values["redshift"]),
        log_distance_mpc(values),
    )
    return flux + scales.log_spectrum_unit(jnp.log(values["q_seed"]), gamma) + log_scale


def outside_emulator(model: BurstModel, values: Mapping[str, Any]) -> dict[str, Any]:
    """For each of the emulator's inputs, whether one component lies outside its checked range."""
    from frbinfer.physics.emulator.model import outside_range

    return outside_range(make_source(model, values))
