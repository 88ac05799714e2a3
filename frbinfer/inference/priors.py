"""Joins a user's values and priors to a model's defaults, and draws from the outcome.

Inside the fit `t0` is counted from the window's first sample and `dm` from the DM already
removed, so that single precision is enough. Users give and see the totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from frbinfer.errors import InputError, unknown_name
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.common import FLUENCE
from frbinfer.models.noise import NoiseModel
from frbinfer.models.noise_parameters import unseen_scales
from frbinfer.models.parameter import Parameter, Setting, ceilings, check_ceilings, component_of
from frbinfer.models.prior import CEILING_SHARE, Prior, sample
from frbinfer.prepare.prepared import PreparedBurst

FREE = "free"


@dataclass(frozen=True)
class PriorSet:
    """What is believed of every parameter before the fit."""

    parameters: dict[str, Parameter]  # the model's and the noise's
    free: dict[str, Prior]  # each after its partner
    fixed: dict[str, float]
    origins: dict[str, float]  # what to add to t0 and dm to give their totals
    replaced: frozenset[str]  # the free parameters whose priors are the user's
    flux_tied: bool  # whether the fluence follows from the model and the distance


def _from_origin(distribution: dist.Distribution, origin: float) -> dist.Distribution:
    if origin == 0:
        return distribution
    if type(distribution) is dist.Normal:
        return dist.Normal(float(distribution.loc) - origin, distribution.scale)
    if type(distribution) is dist.Uniform:
        return dist.Uniform(float(distribution.low) - origin, float(distribution.high) - origin)
    shift = AffineTransform(-origin, 1.0, domain=distribution.support)
    return dist.TransformedDistribution(distribution, shift)


def checked_distribution(
    parameter: Parameter, distribution: dist.Distribution, name: str = ""
) -> dist.Distribution:
    """A user's prior, if it can serve for the parameter."""
    name = name or parameter.name
    if distribution.shape() != () or distribution.is_discrete:
        raise InputError(f"The prior of {name} is not continuous in one number. Give one that is.")
    try:
        draws = sample(distribution, np.random.default_rng(0), 2000)
    except (NotImplementedError, ValueError, TypeError, OverflowError):
        draws = np.full(1, np.nan)
    if not (np.isfinite(draws).all() and len(np.unique(draws)) > 20):
        raise InputError(
            f"The prior of {name} cannot be drawn from: it is improper, too narrow for single "
            "precision, or cut off far from its centre. Give another, or fix the parameter."
        )
    if np.mean((draws >= parameter.low) & (draws <= parameter.high)) < 0.995:
        raise InputError(
            f"The prior of {name} reaches impossible values. Keep it between {parameter.low:g} "
            f"and {parameter.high:g}, for instance with a LogNormal or a TruncatedNormal."
        )
    return distribution


def _after_partners(free: Mapping[str, Prior]) -> dict[str, Prior]:
    ordered: dict[str, Prior] = {}
    for name, prior in free.items():
        if prior.partner in free:
            ordered.setdefault(prior.partner, free[prior.partner])
        ordered.setdefault(name, prior)
    return ordered


def resolve_priors(
    model: BurstModel, noise: NoiseModel, burst: PreparedBurst, given: Mapping[str, Any]
) -> PriorSet:
    """Join the user's choices to the defaults. `model` must have the given parameters.

    A number fixes a parameter, a distribution replaces its prior, and "free" asks for the default.
    """
    parameters = model.parameters | noise.parameters
    for name in given:
        if name not in parameters:
            known = dict.fromkeys([*parameters, *model.optional_names])
            raise unknown_name(f"{model.name} parameter", name, known)
    chosen = {name: v for name, v in given.items() if not (isinstance(v, str) and v == FREE)}
    if noise.microstructure:
        chosen |= {name: v for name, v in unseen_scales(burst).items() if name not in given}
    origins = {name: p.origin(burst) for name, p in parameters.items() if p.origin}

    free, fixed = {}, {}
    for name, parameter in parameters.items():
        origin, choice = origins.get(name, 0.0), chosen.get(name)
        if name not in chosen:
            free[name] = parameter.default_prior(Setting(burst, component_of(name), chosen))
        elif isinstance(choice, dist.Distribution):
            free[name] = Prior(_from_origin(checked_distribution(parameter, choice, name), origin))
        else:
            fixed[name] = parameter.checked(choice, name) - origin
    check_ceilings(parameters, fixed)

    has_distance = "distance" in chosen or ("redshift" in chosen and fixed.get("redshift") != 0)
    fluences = {name for name, parameter in parameters.items() if parameter is FLUENCE}
    predicts_flux = bool(model.emitter.flux_scale) and burst.unit == "Jy"
    flux_tied = predicts_flux and has_distance and not fluences & set(given)
    if flux_tied:
        free = {name: prior for name, prior in free.items() if name not in fluences}
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
    replaced = frozenset(chosen.keys() & free.keys())
    return PriorSet(parameters, _after_partners(free), fixed, origins, replaced, flux_tied)


def draw_priors(
    priors: PriorSet, rng: np.random.Generator, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draws of each free parameter's distribution, and the values of all parameters.

    Impossible draws, such as a rise that outlasts its pulse, are left out, so there may be fewer.
    """
    draws = {name: sample(prior.distribution, rng, count) for name, prior in priors.free.items()}
    values = {name: np.full(count, value) for name, value in priors.fixed.items()}
    possible = np.ones(count, bool)
    for name, prior in priors.free.items():
        values[name] = prior.value(draws[name], values)
        if name in priors.replaced:
            parameter = priors.parameters[name]
            possible &= (values[name] > parameter.low) & (values[name] < parameter.high)
    for name, above in ceilings(priors.parameters).items():
        possible &= values[name] <= CEILING_SHARE * values[above] * (1 + 1e-9)
        if possible.mean() < 0.05:
            raise InputError(
                f"The priors put the {name} beyond the {above}. Shorten the {name} or lengthen "
                f"the {above}."
            )
    return {n: v[possible] for n, v in draws.items()}, {n: v[possible] for n, v in values.items()}
