"""Fitting a burst with more and more of the mechanism freed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import log
from typing import Any

import numpy as np
import numpyro.distributions as dist

from frbinfer.api.fitting import (
    Burst,
    Priors,
    chosen_model,
    make_posterior,
    precision_for,
    prepared,
    run_fit,
)
from frbinfer.api.progress import progress_line
from frbinfer.errors import InputError
from frbinfer.explanation.explanation import Explanation
from frbinfer.explanation.ladder import GAUSSIAN, SCINTILLATION
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.prior_text import given_priors
from frbinfer.models.grid import middle_frequency
from frbinfer.models.noise import NOISE_PARAMETERS
from frbinfer.models.stimulated.freedoms import FREEDOMS, NEARLY_THE_EXAMPLE
from frbinfer.options import EXPLAINING, FitOptions, fit_options, takes_options
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.results.result import Result
from frbinfer.samplers.base import Request
from frbinfer.samplers.workers import start_workers

# Scintles that could shape a burst's band: from a channel or two to a third of the frequency.
_WIDE_SCINTLES = 0.05, 1.0  # median over the band's middle, and spread of the logarithm
_BUILDS_ON = {"paper": "sample", "sharp": "paper", "beamed": "sharp", SCINTILLATION: "paper"}


def _plans(
    pixels: PreparedBurst, given: Mapping[str, Any], options: FitOptions
) -> dict[str, tuple[Posterior, FitOptions]]:
    """Every fit's posterior, so that bad input is refused before the first fit starts."""
    median, spread = _WIDE_SCINTLES
    wide = dist.LogNormal(log(median * middle_frequency(pixels)), spread)
    theory = {name: value for name, value in given.items() if name != "scintle_width"}
    gaussian = replace(options, model="gaussian", pulse="triangle")
    common = {
        *chosen_model(gaussian).names,
        *chosen_model(gaussian).optional_names,
        *NOISE_PARAMETERS,
    }
    choices = {name: (replace(options, freedom=name), theory) for name in FREEDOMS} | {
        SCINTILLATION: (
            replace(options, freedom="paper", gains="correlated"),
            {"scintle_width": wide, **given},
        ),
        GAUSSIAN: (gaussian, {name: value for name, value in theory.items() if name in common}),
    }
    return {
        name: (make_posterior(pixels, chosen_model(own), priors, own), own)
        for name, (own, priors) in choices.items()
    }


def _start(poorer: Result, posterior: Posterior) -> dict[str, float]:
    """A poorer fit's best point as a point of a richer model, where that has it."""
    known = NEARLY_THE_EXAMPLE | poorer.best_values()
    return {name: known[name] for name in posterior.names if name in known}


def fit_ladder(
    pixels: PreparedBurst,
    given: Mapping[str, Any],
    options: FitOptions,
    threads: int | None,
    progress: bool,
    rivals: bool = True,
) -> dict[str, Result]:
    """Each freedom's fit, which also starts from the one before; and those of the `rivals`."""
    results: dict[str, Result] = {}
    with precision_for(pixels), progress_line(progress) as show, start_workers(threads) as workers:
        plans = _plans(pixels, given, options)
        plans = {name: plan for name, plan in plans.items() if rivals or name in FREEDOMS}

        def compile_each(*names: str) -> None:
            for name in filter(plans.__contains__, names):
                plans[name][0].compile()

        def fit_each(*names: str) -> None:
            for name in filter(plans.__contains__, names):
                posterior, own = plans[name]
                request = Request(
                    np.random.default_rng(own.seed),
                    workers,
                    own.chains,
                    own.draws,
                    own.max_draws,
                    lambda text, name=name: show(f"{name}: {text}"),  # type: ignore[misc]
                )
                poorer = results.get(_BUILDS_ON.get(name, ""))
                start = None if poorer is None else _start(poorer, posterior)
                results[name] = run_fit(posterior, own, request, start)

        workers.together(
            partial(fit_each, "sample", "paper"),
            partial(compile_each, "paper", SCINTILLATION, "sharp", "beamed"),
        )
        workers.together(
            partial(fit_each, "sharp", "beamed", GAUSSIAN), partial(fit_each, SCINTILLATION)
        )
    return {name: results[name] for name in plans}


@takes_options(*EXPLAINING)
def explain(
    burst: Burst,
    priors: Priors = None,
    *,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Explanation:
    """Say what it would take for the theory to make a burst.

    This fits the freedoms `sample`, `paper`, `sharp` and `beamed`, then `paper` with wide scintles
    and a Gaussian, all to the same pixels. The outcome has `needs`, `sentence` and `fits`.

    Args:
        burst: As for `fit`; so are `threads` and `progress`.
        priors: What is known of the source. The Gaussian takes those that it has parameters for.
    """
    chosen = fit_options(explain, options)
    if chosen.components == "auto":
        raise InputError("All six fits need the same components. Give --components a number.")
    return Explanation(fit_ladder(prepared(burst), given_priors(priors), chosen, threads, progress))
