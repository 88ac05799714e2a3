"""Fitting and simulating one burst."""

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from frbinfer.api.progress import progress_line
from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.components import suggest_components
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import given_priors
from frbinfer.inference.search import describe_point, find_modes, sample_until_no_higher
from frbinfer.inference.trial import check_parts
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import ENGINES, is_built_in, make_model
from frbinfer.models.simulate import simulate_burst
from frbinfer.options import (
    NOISE,
    OPTIONS,
    SAMPLING,
    STRUCTURE,
    FitOptions,
    fit_options,
    takes_options,
)
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.results.checks.verify import verification
from frbinfer.results.gathering import gather
from frbinfer.results.result import Result, load
from frbinfer.samplers.base import Request
from frbinfer.samplers.registry import find_sampler
from frbinfer.samplers.workers import start_workers

Burst = DynamicSpectrum | PreparedBurst
Priors = Mapping[str, Any] | str | Path | None
_DOUBLE_PRECISION_SNR = 3000.0


def prepared(burst: Burst) -> PreparedBurst:
    if not isinstance(burst, DynamicSpectrum | PreparedBurst):
        raise InputError(f"Cannot fit a {type(burst).__name__}. Pass it through frbinfer.read.")
    return burst if isinstance(burst, PreparedBurst) else prepare(burst)


def precision_for(pixels: PreparedBurst) -> AbstractContextManager[Any]:
    """Double precision for a burst so bright that rounding would roughen its density."""
    return jax.enable_x64() if pixels.snr > _DOUBLE_PRECISION_SNR else nullcontext()


def chosen_model(options: FitOptions) -> BurstModel:
    return make_model(**options.chosen(STRUCTURE))


def make_posterior(
    burst: Burst, model: BurstModel, priors: Priors, options: FitOptions
) -> Posterior:
    """The posterior, once a user's own functions have been tried."""
    noise, given = NoiseModel(**options.chosen(NOISE)), given_priors(priors)
    posterior = Posterior(prepared(burst), model, noise, given)
    if not is_built_in(model):
        check_parts(posterior)
    return posterior


def _start_values(start: Any, posterior: Posterior) -> dict[str, float]:
    """The totals that `start` gives: a result's likeliest draw, or a user's own values."""
    parameters = posterior.priors.parameters
    if start is None:
        return {}
    if isinstance(start, Result | str | Path):
        return (start if isinstance(start, Result) else load(start)).best_values()
    if not isinstance(start, Mapping):
        raise InputError("--start takes a result, its folder, or values by name. Give one.")
    values = posterior.model.spelled(start)
    for name in values.keys() - parameters.keys():
        raise unknown_name("parameter to start from", name, parameters)
    values = {name: parameters[name].checked(value, name) for name, value in values.items()}
    for name in posterior.priors.replaced & values.keys():
        if np.isnan(
            posterior.axes[name].number(values[name] - posterior.priors.origins.get(name, 0))
        ):
            raise InputError(f"The start of {name} lies outside its prior. Change one of the two.")
    return values


def _amended(result: Result, *warnings: str, **fields: Any) -> Result:
    record = result.record
    return result.amended(replace(record, warnings=(*record.warnings, *warnings), **fields))


def _verified(result: Result) -> Result:
    try:
        entry, warnings = verification(result.ensemble)
    except InputError as error:  # the finished fit is still worth having
        return _amended(result, f"The fit could not be checked against the solver. {error}")
    return _amended(result, *warnings, verification=entry)


def run_fit(
    posterior: Posterior,
    options: FitOptions,
    request: Request,
    start: Mapping[str, float] | None = None,
) -> Result:
    """Search, sample and judge. The seed alone decides the result, with any number of threads.

    A fit that lands where its engine is wrong is made afresh, as if another had been asked for.
    """
    started, progress = time.perf_counter(), request.progress
    sampler = find_sampler(options.sampler, options.quick)
    progress("Compiling the model")
    posterior.compile()
    progress("Searching for modes")
    found = find_modes(posterior, request.rng, request.workers, start=start)
    if not options.quick:
        progress(f"Best fit so far: {describe_point(posterior, found.modes[0].point)}.")
    draws = sample_until_no_higher(posterior, found, sampler, request)
    progress("Checking the fit")
    result = gather(posterior, draws, request.rng, options.chosen(SAMPLING), started)
    if fallback := posterior.model.emitter.fallback(result.record.findings):
        emitter, reason = fallback
        progress(reason)
        posterior = posterior.with_model(replace(posterior.model, emitter=emitter))
        request = request._replace(rng=np.random.default_rng(options.seed))
        result = run_fit(posterior, replace(options, verify=True), request, start)
        return _amended(result, reason, seconds=time.perf_counter() - started)
    if options.verify:
        progress("Running the kinetic solver")
        result = _verified(result)
    return result


@takes_options(*OPTIONS)
def fit(
    burst: Burst,
    model: Any = "stimulated",
    priors: Priors = None,
    *,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Fit a burst. No starting values are needed.

    Args:
        burst: From `read`, `simulate` or `prepare_burst`.
        model: "stimulated", "gaussian", "powerlaw", or your own from `spectral_model` or
            `burst_model`.
        priors: By parameter name, or a TOML file. A number or quantity fixes a parameter, a
            NumPyro distribution replaces its prior, and "free" frees it under its default prior.
        threads: By default one for each core, up to four.
        progress: Show the current step on a terminal.
    """
    chosen = fit_options(fit, {"model": model, **options})
    if threads is not None and threads < 1:
        raise InputError(f"Cannot run on {threads} threads. Give 1 or more.")
    automatic = chosen.components == "auto"
    structure = chosen_model(replace(chosen, components=1) if automatic else chosen)
    find_sampler(chosen.sampler)
    if chosen.verify and not structure.emitter.engine:
        raise InputError(
            f"The {structure.name} model has no solver to verify against. Leave --verify out."
        )
    pixels = prepared(burst)
    with precision_for(pixels), progress_line(progress) as show, start_workers(threads) as workers:
        posterior = make_posterior(pixels, structure, priors, chosen)
        rng = np.random.default_rng(chosen.seed)
        request = Request(rng, workers, chosen.chains, chosen.draws, chosen.max_draws, show)
        if automatic:
            noise, given = posterior.noise, given_priors(priors)
            counting = request._replace(rng=np.random.default_rng(chosen.seed))
            count = suggest_components(pixels, structure, noise, given, counting)
            posterior = Posterior(pixels, replace(structure, components=count), noise, given)
        return run_fit(posterior, chosen, request, _start_values(chosen.start, posterior))


@takes_options("pulse", "engine", "effects", "components", "seed")
def simulate(
    telescope: str,
    snr: float,
    model: Any = "stimulated",
    values: Mapping[str, Any] | None = None,
    **options: Any,
) -> DynamicSpectrum:
    """A simulated recording of a burst, with its parameters in ``meta["truth"]``.

    Args:
        telescope: A preset, such as "chime" or "fast".
        snr: The S/N of an ideal matched filter.
        model: As for `fit`. Here `engine` may also be "kinetic".
        values: Parameter values. The rest are standard, with the burst placed in the band; a
            parameter of your own takes its prior's median.
    """
    chosen = fit_options(simulate, {"model": model, **options})
    if chosen.engine not in (*ENGINES, "kinetic"):
        raise unknown_name("engine", chosen.engine, (*ENGINES, "kinetic"))
    kinetic = chosen.engine == "kinetic"
    structure = chosen_model(replace(chosen, engine=ENGINES[0]) if kinetic else chosen)
    return simulate_burst(
        telescope, structure, values or {}, snr=snr, seed=chosen.seed, kinetic=kinetic
    )
