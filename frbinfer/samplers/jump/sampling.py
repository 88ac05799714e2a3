"""Warms the walkers up, runs them, and extends their run until it converges or reaches a limit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from frbinfer.samplers.base import Density, Draws, Request
from frbinfer.samplers.diagnostics import Diagnostics, diagnose
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.adaptation import Warmup
from frbinfer.samplers.jump.chains import Run, Walkers, advance, joined
from frbinfer.samplers.jump.evidence import bridge_evidence, label_modes
from frbinfer.samplers.jump.mixture import efficiency
from frbinfer.samplers.jump.moves import Guide
from frbinfer.samplers.modes import Mode


class Sampled(NamedTuple):
    """The kept draws, whose arrays start with the axes (chains, draws), and what guided them."""

    run: Run
    guide: Guide
    diagnostics: Diagnostics
    warmup: Warmup


def _as_chains(run: Run, chains: int, most: int) -> Run:
    """A chain is the draws of several walkers, one walker after another."""
    return Run(*(x.swapaxes(0, 1).reshape(chains, -1, *x.shape[2:])[:, :most] for x in run))


def _draw(
    density: Density, warmup: Warmup, request: Request, patience: int, last: bool
) -> tuple[Sampled, Walkers]:
    """Move until the run converges, or has made `patience` moves for each draw that it may keep.

    Unless it is the `last`, it stops once it seems to need that many more, or has made twice that.
    """
    rng, workers, chains, draws, max_draws, progress, _ = request
    each, guide, most = tuning.WALKERS_IN_A_CHAIN, warmup.final_guide, patience * max_draws
    limit = most if last else 2 * most
    walkers = warmup.walkers(chains * each)
    table = partial(workers.by_rows, density.table) if last else warmup.table
    for _ in range(tuning.SETTLING):
        walkers = advance(table, guide, walkers, rng)[0]
    runs: list[Run] = []
    goal = min(draws or tuning.LEAST_DRAWS, max_draws)
    while True:
        while each * len(runs) < goal:
            progress(f"Sampling, {each * len(runs)} of {goal} moves in each chain")
            walkers, run, _ = advance(table, guide, walkers, rng)
            runs.append(run)
        kept = np.linspace(0, len(runs) - 1, -(-min(goal, max_draws) // each)).round().astype(int)
        run = _as_chains(joined([runs[n] for n in kept]), chains, min(goal, max_draws))
        diagnostics = diagnose(density.quantities(run.table), run.full_divergences)
        needed = goal * diagnostics.shortfall
        if diagnostics.converged or goal >= limit or (needed > goal + most and not last):
            return Sampled(run, guide, diagnostics, warmup), walkers
        goal = min(each * int(np.ceil(np.clip(1.1 * needed, 1.25 * goal, 2 * goal) / each)), limit)


def run_chains(density: Density, modes: list[Mode], request: Request) -> Sampled:
    """Warm up and draw. Each chain keeps from `draws` to `max_draws` draws.

    A run that is going badly becomes part of the warm-up, and the next is given more time.
    """
    if (warmup := request.learned) is None:
        warmup = Warmup(density, modes, request)
        warmup.settle(tuning.MOST_ROUNDS)
    else:
        warmup.move_to(density, modes, request)
        warmup.settle(tuning.FURTHER_ROUNDS)
    for attempt, patience in enumerate(tuning.PATIENCE, 1):
        last = attempt == len(tuning.PATIENCE)
        sampled, walkers = _draw(density, warmup, request, patience, last)
        if sampled.diagnostics.converged or last:
            break
        warmup.take_in(walkers, sampled.run)
        warmup.settle(tuning.FURTHER_ROUNDS)
    if sampled.diagnostics.diverging:
        warmup.shorten_steps()
        sampled, _ = _draw(density, warmup, request, tuning.PATIENCE[-1], last=True)
    return sampled


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """Draws from all modes by their weights, and the evidence by bridge sampling."""
    run, guide, diagnostics, warmup = run_chains(density, modes, request)
    statistics = {
        "diverging": run.diverged,
        "acceptance_rate": run.acceptance,
        "mode": label_modes(guide.mixture, run.points),
    }
    details = {
        "warmup_draws": warmup.rounds * tuning.ROUND,
        "jump_efficiency": efficiency(run.offered_ratios),
    }
    evidence = bridge_evidence(run.drawn_ratios, run.offered_ratios)
    return Draws(run.table, diagnostics, evidence, statistics, details, learned=warmup)
