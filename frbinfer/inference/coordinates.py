"""The coordinates that are sampled, and the exact prior density in them.

Each free parameter has one unbounded number, usually its logarithm. To some of these a shift is
added that depends only on parameters decoded earlier, which turns them into what data measure:
the gain, the observed peak frequency and duration, the time of the burst's bright part and the
fluence. Such shifts have a Jacobian of 1, so the priors carry over exactly.
"""

from collections.abc import Mapping
from math import log, pi
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import ExpTransform, biject_to

from frbinfer.forward.bursts import Light, band_share, bright_time, emit
from frbinfer.forward.grid import Grid
from frbinfer.forward.parameters import MAX_RISE_FRACTION, base_name, numbered
from frbinfer.forward.propagation import scattering_at
from frbinfer.forward.spec import BurstModel
from frbinfer.forward.stimulated import log_fluence_per_mu_squared
from frbinfer.inference.priors import Prior, rise_pairs
from frbinfer.physics import scales

# These need the burst's light, or another parameter that does.
_LATE = ("t0", "mu", "fluence")


def axis_kind(prior: Prior) -> str:
    """Whether a prior's unbounded number is its draw ("linear"), its "log", or neither."""
    support = prior.distribution.support
    if type(prior.distribution) is dist.LogNormal or support is constraints.positive:
        return "log"
    return "linear" if isinstance(support, type(constraints.real)) else "bounded"


def _bijection(prior: Prior) -> Any:
    distribution = prior.distribution
    if type(distribution) is dist.LogUniform:
        # Spread over the logarithm, or the lower decades would be squeezed into a corner.
        inner = biject_to(distribution.base_dist.support)
        return dist.transforms.ComposeTransform([inner, ExpTransform()])
    return biject_to(distribution.support)


def unbounded(prior: Prior, draws: np.ndarray) -> np.ndarray:
    """The unbounded numbers of some draws of a prior's distribution."""
    kind = axis_kind(prior)
    if kind == "bounded":
        return np.asarray(_bijection(prior).inv(jnp.asarray(draws)), float)
    return np.log(draws) if kind == "log" else draws


def _bounded(prior: Prior, number: Array) -> tuple[Array, Array]:
    """The draw for an unbounded number, and the log density of that number."""
    distribution = prior.distribution
    if type(distribution) in (dist.Normal, dist.LogNormal):
        standard = (number - distribution.loc) / distribution.scale
        density = -(standard**2 + log(2 * pi)) / 2 - jnp.log(distribution.scale)
        return jnp.exp(number) if type(distribution) is dist.LogNormal else number, density
    bijection = _bijection(prior)
    draw = bijection(number)
    return draw, distribution.log_prob(draw) + bijection.log_abs_det_jacobian(number, draw)


def _log_peak_w(values: Mapping[str, Any]) -> Array:
    """Roughly where the spectrum peaks, as ln w: fixed until saturation, then falling with Λ."""
    gain = scales.log_gain(*(jnp.log(values[name]) for name in ("eps_out", "nu0", "r_out")))
    threshold = jnp.log(2.1 * jnp.maximum(-jnp.log(values["q_seed"]), 5.0))
    return log(0.79) - 0.55 * jax.nn.softplus(8 * (gain - threshold)) / 8


def _shift(name: str, kind: str, seen: Mapping[str, Any], light: Light | None, grid: Grid) -> Any:
    """What is added to a parameter's unbounded number. `seen` are its component's values."""
    if name == "eps_out" and kind == "log":  # gives ln Λ
        return scales.log_gain(0.0, jnp.log(seen["nu0"]), jnp.log(seen["r_out"]))
    if name == "gamma_max" and kind == "log":  # gives half the log of the peak frequency in MHz
        nu_f0 = scales.log_nu_f0_mhz(0.0, jnp.log(seen["nu0"])) - jnp.log1p(seen["redshift"])
        return (nu_f0 + _log_peak_w(seen)) / 2
    if name in ("duration", "rise") and kind == "log":  # gives the time as observed
        return jnp.log1p(seen["redshift"])
    if name == "t0" and kind == "linear" and light is not None:
        tau = scattering_at(seen, grid.pivot_freq)
        broadening = tau * grid.burst_width / (tau + grid.burst_width)
        return bright_time(light, grid) + seen["dm"] * grid.pivot_sweep + broadening
    if name == "mu" and kind == "log" and light is not None:  # gives half the log of the fluence
        return log_fluence_per_mu_squared(seen, light.log_scale) / 2
    if name == "fluence" and kind == "log" and light is not None:  # gives the fluence as seen
        return jnp.log(band_share(light, grid) + 1e-3)
    return 0.0


class Decoded(NamedTuple):
    """A point of the sampler's space, in physical terms."""

    values: dict[str, Array]
    numbers: Array  # the unbounded numbers, without their shifts
    lights: list[Light]
    log_prior: Array


def emit_all(model: BurstModel, values: dict[str, Any], grid: Grid) -> tuple[list[Light], Array]:
    """Every component's light, and 0 or -inf for whether each rise fits in its duration."""
    safe, barrier = dict(values), jnp.zeros(())
    for rise, duration in rise_pairs(model):
        limit = (MAX_RISE_FRACTION + 1e-5) * values[duration]
        barrier += jnp.where(values[rise] <= limit, 0.0, -jnp.inf)
        safe[rise] = jnp.minimum(values[rise], limit)
    return [emit(model, model.component(safe, n), grid) for n in range(model.components)], barrier


def tied_fluences(model: BurstModel, values: dict[str, Any], lights: list[Light]) -> dict[str, Any]:
    """Each component's fluence in Jy ms, as it follows from mu and the distance."""
    return {
        numbered("fluence", n): jnp.exp(
            2 * jnp.log(values["mu"])
            + log_fluence_per_mu_squared(model.component(values, n), light.log_scale)
        )
        for n, light in enumerate(lights)
    }


def decode(
    point: Array,
    priors: Mapping[str, Prior],
    fixed: Mapping[str, Any],
    model: BurstModel,
    flux_tied: bool,
    grid: Grid,
) -> Decoded:
    """The parameters at a point, whose entries are in the order of `priors`."""
    values = dict(fixed)
    entries = dict(zip(priors, jnp.unstack(point), strict=True))
    numbers, densities = {}, []

    def take(name: str, lights: list[Light]) -> None:
        prior, base = priors[name], base_name(name)
        component = int(name.removeprefix(base)[1:] or 1) - 1
        light = lights[component] if lights else None
        seen = model.component(values, component)
        numbers[name] = entries[name] - _shift(base, axis_kind(prior), seen, light, grid)
        draw, density = _bounded(prior, numbers[name])
        values[name] = prior.value(draw, values, jnp)
        densities.append(density)

    for name in priors:
        if base_name(name) not in _LATE:
            take(name, [])
    lights, barrier = emit_all(model, values, grid)
    for name in priors:
        if base_name(name) in _LATE:
            shifted = name == "t0" or base_name(name) == ("mu" if flux_tied else "fluence")
            take(name, lights if shifted else [])
    if flux_tied:
        values |= tied_fluences(model, values, lights)
    return Decoded(values, jnp.stack([numbers[n] for n in priors]), lights, sum(densities, barrier))
