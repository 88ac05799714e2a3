"""Fitting and simulating one burst."""

import inspect
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax

from frbinfer.api.fitter import AnyBurst, Fitter, chosen_model, first_model, posterior_of
from frbinfer.api.progress import Show, progress_line, working
from frbinfer.api.result import Result
from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import given_priors
from frbinfer.inference.registry import find_sampler
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.units import plain
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.registry import ENGINES
from frbinfer.models.simulate import simulate_burst
from frbinfer.notices import Command, Keyword
from frbinfer.options import OPTIONS, WHITE, FitOptions, fit_options, takes_options
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.samplers.workers import start_workers

Priors = Mapping[str, Any] | str | Path | None
PREPARING = tuple(inspect.signature(prepare).parameters.values())[1:]
_DOUBLE_PRECISION_SNR = 3000.0
_MOST_THREADS = 256


def take_preparing(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords of `prepare_burst` out of a call's options."""
    return {each.name: options.pop(each.name) for each in PREPARING if each.name in options}


def prepared(burst: AnyBurst, **preparing: Any) -> PreparedBurst:
    if isinstance(burst, DynamicSpectrum):
        return prepare(burst, **preparing)
    if not isinstance(burst, PreparedBurst):
        raise InputError(f"Cannot fit a {type(burst).__name__}. Pass it through frbinfer.read.")
    for name in preparing:
        raise InputError(
            *("These pixels are prepared already, so ", Keyword(name), " cannot change them. "),
            *("Give it to ", Command("inspect", "prepare_burst"), ", or fit the recording."),
        )
    return burst


def make_posterior(
    burst: AnyBurst, model: BurstModel, priors: Priors, options: FitOptions
) -> Posterior:
    return posterior_of(prepared(burst), model, given_priors(priors), options)


@contextmanager
def fitter_for(
    pixels: PreparedBurst,
    options: FitOptions,
    priors: Priors,
    threads: int | None,
    progress: bool | Show,
) -> Iterator[Fitter]:
    """A fitter with its threads and its progress line, in the precision that the burst needs."""
    if threads is not None and threads not in range(1, _MOST_THREADS + 1):
        raise InputError(f"Cannot run on {threads} threads. Give 1 to {_MOST_THREADS}.")
    # In single precision, rounding would roughen the density of a very bright burst.
    precision = jax.enable_x64() if pixels.snr > _DOUBLE_PRECISION_SNR else nullcontext()
    with precision, progress_line(progress) as show, start_workers(threads) as workers:
        yield Fitter(options, given_priors(priors), workers, show)


@takes_options(*OPTIONS, also=PREPARING)
def fit(
    burst: AnyBurst,
    model: Any = "stimulated",
    priors: Priors = None,
    *,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Fit a burst. No starting values are needed.

    A recording also takes the keywords of `prepare_burst`, such as `channels`, `mask` and `window`.

    Args:
        burst: From `read`, `simulate` or `prepare_burst`.
        model: "stimulated", "gaussian", "powerlaw", or your own from `spectral_model` or
            `burst_model`.
        priors: By parameter name, or a TOML file. A number or quantity fixes a parameter, a
            NumPyro distribution replaces its prior, and "free" frees it under its default prior.
        threads: By default one for each core, up to four.
        progress: Show the current step.
    """
    preparing = take_preparing(options)
    chosen = fit_options(fit, {"model": model, **options})
    structure = first_model(chosen)
    find_sampler(chosen.sampler)
    if chosen.verify and not structure.emitter.engine:
        raise InputError(
            f"The {structure.name} model has no solver to verify against. Leave out ",
            *(Keyword("verify", True), "."),
        )
    with working("Looking for the burst", progress):
        pixels = prepared(burst, **preparing)
    with fitter_for(pixels, chosen, priors, threads, progress) as fitter:
        started = time.perf_counter()
        return fitter.finish(fitter.search_recording(burst, pixels, preparing), started)


@takes_options("pulse", "engine", "effects", "components", "seed", *WHITE, also=(), **WHITE)
def simulate(
    telescope: Any,
    snr: float | None = None,
    model: Any = "stimulated",
    values: Mapping[str, Any] | None = None,
    *,
    sefd: Any = None,
    **options: Any,
) -> DynamicSpectrum:
    """A simulated recording of a burst, with its parameters in ``meta["truth"]``.

    Args:
        telescope: A preset, such as "chime" or "fast". Your own is a dictionary or a TOML file of
            `low_mhz`, `high_mhz` and `sample_ms`, and any of `channels`, `samples` and `smearing`.
        snr: The S/N of an ideal matched filter. Without it, that follows from `sefd` and the
            burst's brightness, and ``meta["snr"]`` gives it.
        model: As for `fit`. Here `engine` may also be "kinetic".
        values: Parameter values. The rest are standard, with the burst placed in the band; a
            parameter of your own takes its prior's median.
        sefd: The system's equivalent flux density in Jy, with two polarisations summed.
    """
    chosen = fit_options(simulate, {"model": model, **options})
    if chosen.engine not in (*ENGINES, "kinetic"):
        raise unknown_name("engine", chosen.engine, (*ENGINES, "kinetic"))
    kinetic = chosen.engine == "kinetic"
    structure = chosen_model(replace(chosen, engine=ENGINES[0]) if kinetic else chosen)
    choices = chosen.chosen(("seed", *WHITE))
    choices["sefd"] = plain(sefd, "Jy", Keyword("sefd"))
    return simulate_burst(telescope, structure, values or {}, snr=snr, kinetic=kinetic, **choices)
