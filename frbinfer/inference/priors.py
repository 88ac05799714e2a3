"""Default priors, users' replacements for them, and draws from them.

Inside the fit `t0` is counted from the window's first sample and `dm` from the DM already
removed, so that single precision is enough. Users give and see the totals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import log, sqrt
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from frbinfer.errors import InputError, unknown_name
from frbinfer.forward.grid import dispersion_sweep, middle_frequency
from frbinfer.forward.parameters import (
    MAX_RISE_FRACTION,
    PARAMETERS,
    base_name,
    check_rise,
    checked_value,
    numbered,
)
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.likelihood import NoiseModel
from frbinfer.prepare.prepared import PreparedBurst

FREE = "free"
# Median and standard deviation of the logarithm. docs/priors.md gives the reasons.
_LOG_NORMAL = {
    "eps_out": (0.05, 0.8),
    "gamma_max": (350.0, 0.5),
    "nu0": (10.0, 0.6),
    "r_out": (1e10, 0.6),
    "duration": (2.0, 1.2),
    "q_seed": (1e-16, 3.45),
    "redshift": (0.3, 0.8),
    "mu": (1e33, 1.15),
    "seed_radius": (3e7, 0.8),
    "scattering_time": (0.2, 2.3),
    "sigma_time": (1.0, 1.5),
    "modulation": (0.15, 1.2),
    "self_noise": (0.02, 1.5),
    "peak2_height": (0.6, 0.7),
    "peak3_height": (0.6, 0.7),
}
# Mean and standard deviation, of the value or of what the named link turns into it.
_NORMAL = {
    "spectral_index": (0.0, 50.0, "plain"),
    "spectral_running": (0.0, 150.0, "plain"),
    "alpha_seed": (0.0, 0.6, "plain"),
    "scattering_index": (-4.0, 0.5, "plain"),
    "rise": (-3.0, 2.5, "share_of_duration"),
    "plateau": (0.0, 1.5, "share"),
    "peak2_time": (0.0, 1.2, "share"),
    "peak3_time": (0.8, 1.2, "share"),
    "peak2_width": (-2.3, 0.6, "share"),
    "peak3_width": (-2.3, 0.6, "share"),
    "alpha_rise": (log(2.0), 0.4, "above_one"),
    "alpha_fall": (log(2.0), 0.4, "above_one"),
    "tail_dof": (log(15.0), 0.8, "above_one"),
}
_STEP_SIGMA = 0.5
_DM_SWEEP_MS = 10.0
_TYPICAL_SNR = 30.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """A distribution, and the link that makes a parameter's value from a draw of it."""

    distribution: dist.Distribution
    link: str = field(default="plain", metadata={"static": True})
    partner: str = field(default="", metadata={"static": True})  # the parameter that the link uses

    def value(self, draw: Any, values: Mapping[str, Any], xp: Any) -> Any:
        """The parameter's value. `xp` is NumPy or JAX's."""
        if self.link == "plain":
            return draw
        if self.link == "above_one":
            return 1 + xp.exp(draw)
        if self.link == "after":
            return values[self.partner] + draw
        if self.link == "after_rise":
            return values[self.partner] / MAX_RISE_FRACTION + draw
        share = (1 + xp.tanh(draw / 2)) / 2 if xp is np else jax.nn.sigmoid(draw)
        return share if self.link == "share" else MAX_RISE_FRACTION * values[self.partner] * share


@dataclass(frozen=True)
class PriorSet:
    """What is believed of every parameter before the fit."""

    free: dict[str, Prior]  # each after its partner
    fixed: dict[str, float]
    origins: dict[str, float]  # what to add to t0 and dm to give their totals
    flux_tied: bool  # whether the fluence follows from mu and the distance


def _log_normal(median: float, sigma: float) -> Prior:
    return Prior(dist.LogNormal(log(median), sigma, validate_args=False))


def _normal(mean: float, sigma: float, link: str = "plain", partner: str = "") -> Prior:
    return Prior(dist.Normal(mean, sigma, validate_args=False), link, partner)


def standard_prior(name: str) -> Prior:
    """The default prior of a parameter for which that does not depend on the burst."""
    base = base_name(name)
    if base in _LOG_NORMAL:
        return _log_normal(*_LOG_NORMAL[base])
    return _normal(*_NORMAL[base], name.replace("rise", "duration") if base == "rise" else "")


def default_prior(name: str, burst: PreparedBurst, given: Mapping[str, Any]) -> Prior:
    """A parameter's default prior. `given` holds the user's choices for the others."""
    base = base_name(name)
    suffix = name.removeprefix(base)
    window = burst.data.shape[1] * burst.sample_ms
    if base == "duration" and f"rise{suffix}" in given:
        return Prior(_log_normal(*_LOG_NORMAL[base]).distribution, "after_rise", f"rise{suffix}")
    if base in _LOG_NORMAL or base in _NORMAL:
        return standard_prior(name)
    if base.startswith("step"):
        return _normal(0.0, _STEP_SIGMA)
    if name == "t0":
        return _normal(burst.peak_ms - burst.start_ms, 2 * window)
    if base == "t0":
        earlier = numbered("t0", int(suffix[1:]) - 2)
        return Prior(_log_normal(window / 8, 1.2).distribution, "after", earlier)
    if base == "dm":
        sweep = dispersion_sweep(burst, burst.freq_mhz[0], burst.freq_mhz[-1])
        return _normal(0.0, _DM_SWEEP_MS / max(float(sweep), 1e-3))
    if base == "fluence":
        noise_in_one_ms = sqrt(burst.sample_ms / np.sum(burst.noise**-2.0))
        return _log_normal(_TYPICAL_SNR * noise_in_one_ms, 2.3)
    middle = middle_frequency(burst)
    by_band = {"center": (1.0, 0.5), "sigma_freq": (0.15, 1.0), "scintle_width": (0.015, 1.0)}
    if base not in by_band:
        raise InputError(f"{name} has no default prior. Give it a value or a distribution.")
    return _log_normal(by_band[base][0] * middle, by_band[base][1])


def sample(distribution: dist.Distribution, rng: np.random.Generator, count: int) -> np.ndarray:
    """Draws as a NumPy array. The two usual families need no compilation."""
    if type(distribution) in (dist.Normal, dist.LogNormal):
        draws = rng.normal(float(distribution.loc), float(distribution.scale), count)
        return np.exp(draws) if type(distribution) is dist.LogNormal else draws
    key = jax.random.PRNGKey(int(rng.integers(2**31)))
    return np.asarray(distribution.sample(key, (count,)), float)


def _from_origin(distribution: dist.Distribution, origin: float) -> dist.Distribution:
    if origin == 0:
        return distribution
    if type(distribution) is dist.Normal:
        return dist.Normal(float(distribution.loc) - origin, distribution.scale)
    if type(distribution) is dist.Uniform:
        return dist.Uniform(float(distribution.low) - origin, float(distribution.high) - origin)
    shift = AffineTransform(-origin, 1.0, domain=distribution.support)
    return dist.TransformedDistribution(distribution, shift)


def checked_distribution(name: str, distribution: dist.Distribution) -> dist.Distribution:
    if distribution.shape() != () or distribution.is_discrete:
        raise InputError(f"The prior of {name} is not continuous in one number. Give one that is.")
    parameter = PARAMETERS[base_name(name)]
    draws = sample(distribution, np.random.default_rng(0), 2000)
    if np.mean((draws >= parameter.low) & (draws <= parameter.high)) < 0.995:
        raise InputError(
            f"The prior of {name} reaches impossible values. Keep it between {parameter.low:g} "
            f"and {parameter.high:g}, for instance with a LogNormal or a TruncatedNormal."
        )
    return distribution


def resolve_priors(
    model: BurstModel, noise: NoiseModel, burst: PreparedBurst, given: Mapping[str, Any]
) -> PriorSet:
    """Join the user's choices to the defaults. `model` must be `serving` the given names.

    A number fixes a parameter, a distribution replaces its prior, and "free" asks for the default.
    """
    names = [*model.names, *noise.names]
    for name in given:
        if name not in names:
            raise unknown_name(f"{model.name} parameter", name, {*names, *model.optional_names})
    chosen = {name: v for name, v in given.items() if not (isinstance(v, str) and v == FREE)}
    for rise in [name for name in chosen if base_name(name) == "rise"]:
        names.remove(rise)
        names.insert(names.index(rise.replace("rise", "duration")), rise)
    origin_of = {"t0": burst.start_ms, "dm": burst.dm or 0.0}
    origins = {name: origin_of[base_name(name)] for name in names if base_name(name) in origin_of}

    free, fixed = {}, {}
    for name in names:
        origin = origins.get(name, 0.0)
        if name not in chosen:
            free[name] = default_prior(name, burst, chosen)
        elif isinstance(chosen[name], dist.Distribution):
            free[name] = Prior(_from_origin(checked_distribution(name, chosen[name]), origin))
        else:
            fixed[name] = checked_value(name, chosen[name]) - origin
    for rise, duration in rise_pairs(model):
        if rise in fixed and duration in fixed:
            check_rise(fixed[rise], fixed[duration])

    has_distance = "distance" in chosen or ("redshift" in chosen and fixed.get("redshift") != 0)
    fluences = [name for name in names if base_name(name) == "fluence"]
    flux_tied = burst.unit == "Jy" and has_distance and not any(name in given for name in fluences)
    if flux_tied:
        free = {name: prior for name, prior in free.items() if name not in fluences}
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
    return PriorSet(free, fixed, origins, flux_tied)


def rise_pairs(model: BurstModel) -> list[tuple[str, str]]:
    """The names of each component's rise and duration."""
    count = model.components if model.is_stimulated else 0
    return [(numbered("rise", n), numbered("duration", n)) for n in range(count)]


def draw_priors(
    priors: PriorSet, model: BurstModel, rng: np.random.Generator, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draws of each free parameter's distribution, and the values of all parameters.

    Draws whose rise does not fit in their duration are left out, so there may be fewer.
    """
    draws = {name: sample(prior.distribution, rng, count) for name, prior in priors.free.items()}
    values = {name: np.full(count, value) for name, value in priors.fixed.items()}
    for name, prior in priors.free.items():
        values[name] = prior.value(draws[name], values, np)
    possible = np.ones(count, bool)
    for rise, duration in rise_pairs(model):
        possible &= values[rise] <= MAX_RISE_FRACTION * values[duration] * (1 + 1e-9)
    if possible.mean() < 0.05:
        raise InputError(
            "The priors put the rise after the end of the pulse. Shorten the rise or lengthen "
            "the duration."
        )
    return {n: v[possible] for n, v in draws.items()}, {n: v[possible] for n, v in values.items()}
