"""Our models in users' own NumPyro programs, and other samplers' draws as results."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.api.fitting import AnyBurst, Priors, chosen_model, make_posterior, prepared
from frbinfer.api.result import Result
from frbinfer.devices import precise_jit
from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.joint import lights_within_ceilings, tied_fluences
from frbinfer.inference.numpyro_model import as_numpyro_model
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import given_priors
from frbinfer.models.batched import in_working_precision
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.common import FLUENCE
from frbinfer.models.grid import Grid
from frbinfer.models.noise import NOISE_PARAMETERS
from frbinfer.models.parameter import numbered
from frbinfer.models.propagation import propagate
from frbinfer.models.separable import SUB_BURST_SLOPE
from frbinfer.notices import Keyword
from frbinfer.options import NOISE, STRUCTURE, fit_options, takes_options
from frbinfer.results.gathering import gather
from frbinfer.samplers.base import Draws, Evidence
from frbinfer.samplers.diagnostics import diagnose

_CHAINS = 4  # that a single run of draws is cut into
_LEAST_DRAWS = 32


@takes_options(*STRUCTURE, *NOISE)
def numpyro_model(
    burst: AnyBurst, model: Any = "stimulated", priors: Priors = None, **options: Any
) -> Callable[..., None]:
    """The posterior that `fit` samples, as a NumPyro model that needs no arguments.

    Its site `pixels` is observed, unless it is called with ``observed=False``, and `model_pixels`
    is their mean. It may have several modes, and a sampler started in one seldom finds the others.

    Args:
        burst: As for `fit`; so are `model` and `priors`.
    """
    chosen = fit_options(numpyro_model, {"model": model, **options})
    return as_numpyro_model(make_posterior(burst, chosen_model(chosen), priors, chosen))


def _pixels(model: BurstModel, tied: bool, values: dict[str, Any], grid: Grid) -> jax.Array:
    lights, _ = lights_within_ceilings(model, values, grid)
    fluences = tied_fluences(model, values, lights) if tied else {}
    return propagate(model, lights, values | fluences, grid)


_compiled_pixels = precise_jit(_pixels, static_argnums=(0, 1))


@takes_options(*STRUCTURE)
def forward(
    burst: AnyBurst, model: Any = "stimulated", **options: Any
) -> Callable[[Mapping[str, Any]], jax.Array]:
    """A JAX function from a dict of values to the model's (channels, samples) pixels.

    The pixels are those of `prepare_burst`, without channel gains. Values are as results give
    them. Left out, `dm` is the one removed, and the scattering and the source's shared parameters
    are standard. In data in Jy, the theory's `fluence` may be left to `mu` and the distance.

    Args:
        burst: As for `fit`; so is `model`.
    """
    pixels = prepared(burst)
    structure = chosen_model(fit_options(forward, {"model": model, **options})).suited_to(pixels)
    grid, (rows, samples) = in_working_precision(structure.grid(pixels)), pixels.data.shape

    def model_pixels(values: Mapping[str, Any]) -> jax.Array:
        model, inner = structure.with_parameters(values), {}
        ignored = {*model.derived_parameters, *NOISE_PARAMETERS}
        for name in values.keys() - model.parameters.keys() - ignored:
            raise unknown_name(
                f"{model.name} parameter", name, [*model.names, *model.optional_names]
            )
        has_distance = "distance" in values or "redshift" in values
        can_tie = pixels.unit == "Jy" and model.emitter.flux_scale in values and has_distance
        tied = can_tie and "fluence" not in values
        for name, parameter in model.parameters.items():
            origin = parameter.origin(pixels) if parameter.origin else 0.0
            if name in values:
                inner[name] = jnp.asarray(values[name] - origin, jnp.result_type(float))
            elif parameter.name == "dm" or (parameter.shared and parameter.standard is not None):
                inner[name] = jnp.asarray(0.0 if parameter.origin else parameter.standard)
            elif not (tied and parameter is FLUENCE):
                raise InputError(f"The {model.name} model needs a value of {name}. Give one.")
        return _compiled_pixels(model, tied, inner, grid)[:rows, :samples]

    return model_pixels


def _as_chains(draws: Any, name: str) -> np.ndarray:
    found = np.asarray(draws[name], float)
    if found.ndim == 1 or (found.ndim == 2 and len(found) == 1):
        found = found.ravel()[: found.size - found.size % _CHAINS].reshape(_CHAINS, -1)
    if found.ndim != 2 or found.size < _LEAST_DRAWS:
        raise InputError(
            f"The draws of {name} have the shape {np.shape(draws[name])}. Give (chains, draws) or "
            f"(draws,), with {_LEAST_DRAWS} or more."
        )
    return found


def _values(posterior: Posterior, draws: Any) -> dict[str, np.ndarray]:
    """Draws as (chains, draws) without origins. A ``_draw`` site is the more precise, if given."""
    priors = posterior.priors
    values: dict[str, Any] = dict(priors.fixed)
    for name, prior in priors.free.items():
        if f"{name}_draw" in draws:
            values[name] = prior.value(_as_chains(draws, f"{name}_draw"), values)
        elif name in draws:
            values[name] = _as_chains(draws, name) - priors.origins.get(name, 0.0)
        else:
            raise InputError(
                f"The draws lack {name}. Give them, or fix it with ", Keyword("priors"), "."
            )
        if values[name].shape != values[posterior.names[0]].shape:
            raise InputError(f"{name} and {posterior.names[0]} differ in their number of draws.")
    return {name: values[name] for name in priors.free}


@takes_options(*STRUCTURE, *NOISE)
def from_draws(
    burst: AnyBurst,
    model: Any,
    draws: Any,
    priors: Priors = None,
    *,
    log_evidence: float | None = None,
    log_evidence_error: float = 0.0,
    **options: Any,
) -> Result:
    """Another sampler's draws as a Result, with its checks and its report.

    Args:
        burst: As for `fit`; so are `model` and `priors`, which must be those that were sampled.
        draws: Each free parameter's equally weighted draws, as (chains, draws) or (draws,): a
            dict, a table, an ArviZ tree, or a NumPyro `MCMC` that has run.
        log_evidence: On the scale of `numpyro_model`, if the sampler gave one, for `compare`.
        log_evidence_error: Its standard error.
    """
    started = time.perf_counter()
    diverged = np.zeros(1, bool)
    if hasattr(draws, "get_samples"):
        diverged = np.asarray(draws.get_extra_fields().get("diverging", diverged))
        draws = draws.get_samples(group_by_chain=True)
    elif "posterior" in draws:
        if "sample_stats" in draws and "diverging" in draws["sample_stats"]:
            diverged = draws["sample_stats"]["diverging"].to_numpy()
        draws = draws["posterior"]
    # What a fit frees by default is in the model only if it was sampled, or is among the priors.
    given = dict(given_priors(priors))
    named = {name.removesuffix("_draw") for name in (*draws.keys(), *given)}
    switches: dict[str, Any] = {name: name in named for name in ("self_noise", "microstructure")}
    chosen = fit_options(from_draws, {"model": model, **switches, **options})
    structure = chosen_model(chosen)
    if SUB_BURST_SLOPE.name in structure.optional_names:
        slopes = (numbered(SUB_BURST_SLOPE.name, n) for n in range(structure.components))
        given |= {name: 0.0 for name in slopes if name not in named}
    posterior = make_posterior(burst, structure, given, chosen)
    values = _values(posterior, draws)
    numbers = posterior.numbers_of({name: drawn.ravel() for name, drawn in values.items()})
    for name in np.array(posterior.names)[~np.isfinite(numbers).all(axis=0)]:
        raise InputError(
            f"Some draws of {name} are NaN or outside its prior. Give the priors that were used."
        )
    table = posterior.table_of_numbers(numbers).reshape(*values[posterior.names[0]].shape, -1)
    evidence = None
    if log_evidence is not None:
        evidence = Evidence(float(log_evidence), float(log_evidence_error))
    found = Draws(table, diagnose(posterior.quantities(table), diverged), evidence)
    settings = {"sampler": "another", "seed": 0, "quick": False}
    return Result.of(gather(posterior, found, np.random.default_rng(0), settings, started))
