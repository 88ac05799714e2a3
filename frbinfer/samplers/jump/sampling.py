"""Warms the walkers up, runs them, and extends their run until it converges or reaches a limit."""

from typing import NamedTuple

import numpy as np

from frbinfer.samplers.base import Density, Draws, Request
from frbinfer.samplers.diagnostics import Diagnostics, diagnose
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.adaptation import Warmup
from frbinfer.samplers.jump.chains import Run, advance, joined
from frbinfer.samplers.jump.evidence import bridge_evidence, label_modes
from frbinfer.samplers.jump.mixture import efficiency
from frbinfer.samplers.jump.roaming import Guide
from frbinfer.samplers.modes import Mode


class Sampled(NamedTuple):
    """The kept draws, whose arrays start with the axes (chains, draws), and what guided them."""

    run: Run
    guide: Guide
    diagnostics: Diagnostics
    warmup_draws: int


def _as_chains(run: Run, chains: int, most: int) -> Run:
    """A chain is the draws of several walkers, one walker after another."""
    return Run(*(x.swapaxes(0, 1).reshape(chains, -1, *x.shape[2:])[:, :most] for x in run))


def run_chains(density: Density, modes: list[Mode], request: Request) -> Sampled:
    """Warm up and draw. Each chain keeps from `draws` to `max_draws` draws.

    A run that is going badly becomes part of the warm-up, and starts again with more moves
    between its draws.
    """
    rng, _, chains, draws, max_draws, progress = request
    warmup = Warmup(density, modes, request)
    each, thinning = tuning.WALKERS_IN_A_CHAIN, 1
    for attempt in range(tuning.RESTARTS + 1):
        warmup.settle()
        guide, walkers, last = (
            warmup.guide,
            warmup.walkers(chains * each),
            attempt == tuning.RESTARTS,
        )
        for _ in range(tuning.SETTLING):
            walkers = advance(warmup.table, guide, walkers, rng)[0]
        runs: list[Run] = []
        goal = min(draws or tuning.LEAST_DRAWS, max_draws)
        while True:
            while each * len(runs) < goal:
                progress(f"Sampling, {each * len(runs)} of {goal} draws in each chain")
                for _ in range(thinning):
                    walkers, run = advance(warmup.table, guide, walkers, rng)[:2]
                runs.append(run)
            run = _as_chains(joined(runs), chains, goal)
            diagnostics = diagnose(density.quantities(run.table), run.diverged)
            if diagnostics.converged or (last and goal >= max_draws):
                return Sampled(run, guide, diagnostics, warmup.rounds * tuning.ROUND)
            excess = diagnostics.shortfall * goal / max_draws
            if goal >= max_draws or (excess > 1 and not last):
                break
            longer = goal * np.clip(1.1 * diagnostics.shortfall, 1.25, 2)
            goal = min(each * int(np.ceil(longer / each)), max_draws)
        warmup.take_in(walkers, joined(runs))
        thinning = min(int(np.ceil(thinning * max(excess, 1))), tuning.MOST_THINNING)
    raise AssertionError("the last attempt always returns")


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """Draws from all modes by their weights, and the evidence by bridge sampling."""
    run, guide, diagnostics, warmup_draws = run_chains(density, modes, request)
    statistics = {
        "diverging": run.diverged,
        "acceptance_rate": run.acceptance,
        "n_steps": np.full(run.diverged.shape, guide.trajectories * tuning.LEAPFROGS),
        "mode": label_modes(guide.mixture, run.points),
    }
    details = {"warmup_draws": warmup_draws, "jump_efficiency": efficiency(run.offered_ratios)}
    evidence = bridge_evidence(run.drawn_ratios, run.offered_ratios)
    return Draws(run.table, diagnostics, evidence, statistics, details)
