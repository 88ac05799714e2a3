"""Warms the chains up, runs them, and extends them until they converge or reach a limit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from frbinfer.samplers.base import Density, Draws, Progress, Request
from frbinfer.samplers.diagnostics import MAX_DIVERGENT_SHARE, Diagnostics, diagnose
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.adaptation import Learner
from frbinfer.samplers.jump.chains import Guide, Run, advance
from frbinfer.samplers.jump.evidence import bridge_evidence, label_modes
from frbinfer.samplers.jump.mixture import Mixture, effective_size, laplace_mixture, log_sum
from frbinfer.samplers.jump.ridges import ridge_points
from frbinfer.samplers.modes import Mode, log_total_mass


class Sampled(NamedTuple):
    """The kept draws of all chains, and what guided them."""

    run: Run
    guide: Guide
    diagnostics: Diagnostics
    warmup_draws: int


def efficiency(log_ratios: np.ndarray) -> float:
    """The share of a mixture's draws that count as independent draws of the posterior."""
    return effective_size(np.exp(log_ratios - log_ratios.max())) / log_ratios.size


def _rough_log_mean(log_ratios: np.ndarray) -> float:
    """ln of the mean ratio without the largest few, which would make it noisy."""
    usual = np.sort(np.maximum(log_ratios.ravel(), -1e30))[:-4]
    return float(log_sum(usual) - np.log(usual.size))


def _joined(runs: list[Run]) -> Run:
    return Run(*(np.concatenate(parts, axis=1) for parts in zip(*runs, strict=True)))


class _Chains:
    """The chains' current points and random streams."""

    def __init__(self, density: Density, modes: list[Mode], request: Request) -> None:
        self.density, self.workers, self.rng = density, request.workers, request.rng
        count = request.chains
        self.streams = self.rng.spawn(count)
        self.points = [modes[n % len(modes)].point for n in range(count)]
        self.learner = Learner(laplace_mixture(modes, flattening=0.25), density.scale)
        self.log_evidence = log_total_mass(modes)
        self.draws = 0

    def run(self, guide: Guide, draws: int) -> Run:
        def one(n: int) -> Run:
            return advance(self.density, guide, self.points[n], self.streams[n], draws)

        runs = self.workers.map(one, range(len(self.points)))
        self.points = [run.points[-1] for run in runs]
        self.draws += draws
        return Run(*map(np.stack, zip(*runs, strict=True)))

    def warm_up(self, metric: Mixture, step: float, progress: Progress) -> Guide:
        """Fit the mixture and the step in rounds, until enough is known of the posterior."""
        scores: list[float] = []
        slopes_at = partial(self.workers.by_rows, self.density.gradients)
        jumps = int(
            np.clip(tuning.ROUND_PER_ENTRY * len(self.points[0]) ** 2 / tuning.WARMUP_DRAWS, 24, 96)
        )
        for done in range(tuning.MAX_ROUNDS):
            progress(f"Warming up, round {done + 1}")
            metric = self.learner.extended(metric, slopes_at) if self.draws else metric
            guide = Guide(metric, self.learner.proposal(metric), step, jumps, self.log_evidence)
            run = self.run(guide, tuning.WARMUP_DRAWS * (1 if done < tuning.SHORT_ROUNDS else 2))
            self.learner.add(run, self.rng)
            self.log_evidence = _rough_log_mean(run.log_ratios)
            scores.append(efficiency(run.log_ratios))
            if done >= 2 and np.nanmean(run.acceptance) < tuning.LEAST_ACCEPTANCE:
                step = max(0.85 * step, min(step, tuning.LEAST_STEP))
            metric = self.learner.refitted(metric, grow=scores[-1] < 0.4)
            informed = (
                self.learner.effective_size > tuning.ENOUGH_PER_ENTRY * len(self.points[0]) ** 2
            )
            if (
                done >= 2
                and informed
                and min(np.median(scores[-3:]), scores[-1]) > tuning.STEADY_EFFICIENCY
            ):
                break
        jumps = int(np.clip(tuning.JUMPS_WORTH / np.median(scores[-3:]), *tuning.JUMPS))
        return Guide(metric, self.learner.proposal(metric), step, jumps, self.log_evidence)


def run_chains(density: Density, modes: list[Mode], request: Request) -> Sampled:
    """Warm up and draw.

    Each chain keeps from `draws` to `max_draws` draws; without `draws`, more where they are cheap.
    A run that is going badly becomes part of the warm-up and starts again, with the mixture
    refitted to what it found. Before giving up, a last run takes the most proposals for each draw.
    """
    rng, workers, _, draws, max_draws, progress = request
    state, ridges = _Chains(density, modes, request), ridge_points(density, modes, workers)
    metric = state.learner.modes
    if ridges:
        metric = metric.joined(laplace_mixture(ridges, flattening=0.5), tuning.RIDGES_SHARE)
    guide = state.warm_up(metric, tuning.FIRST_STEP, progress)
    for attempt in range(tuning.RESTARTS + 1):
        patient, warmup_draws = attempt >= tuning.RESTARTS - 1, state.draws
        last_attempt = patient and guide.jumps == max(tuning.JUMPS)
        runs: list[Run] = []
        goal, done = (
            min(draws or max(tuning.PROPOSALS // guide.jumps, tuning.LEAST_DRAWS), max_draws),
            0,
        )
        while True:
            while done < goal:
                progress(f"Sampling, {done} of {goal} draws in each chain")
                runs.append(state.run(guide, min(tuning.BLOCK // guide.jumps, goal - done)))
                done += runs[-1].points.shape[1]
            run = _joined(runs)
            diagnostics = diagnose(density.quantities(run.table), run.diverged[run.steps > 0])
            allowed = MAX_DIVERGENT_SHARE * np.count_nonzero(run.steps)
            diverging = run.diverged.sum() > allowed + np.sqrt(allowed)  # beyond chance
            if diagnostics.converged or (last_attempt and done >= max_draws):
                return Sampled(run, guide, diagnostics, warmup_draws)
            hopeless = diverging or diagnostics.shortfall > tuning.HOPELESS
            if done >= max_draws or (hopeless and not patient):
                break
            goal = min(int(done * np.clip(1.1 * diagnostics.shortfall, 1.25, 2)), max_draws)
        state.learner.add(run, rng)
        if diagnostics.divergent_share >= MAX_DIVERGENT_SHARE:
            guide = guide._replace(step=guide.step / 2)
        if diagnostics.shortfall > 1:
            metric = state.learner.refitted(guide.metric, grow=True)
            # A chain that stuck did so where the warm-up's short rounds cannot see.
            least = min(2 * guide.jumps, max(tuning.JUMPS))
            guide = state.warm_up(metric, guide.step, progress)
            guide = guide._replace(jumps=max(guide.jumps, least))
        if patient:
            guide = guide._replace(jumps=max(tuning.JUMPS))
    raise AssertionError("the last attempt always returns")


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """Draws from all modes by their weights, and the evidence by bridge sampling."""
    run, guide, diagnostics, warmup_draws = run_chains(density, modes, request)
    statistics = {
        "diverging": run.diverged,
        "acceptance_rate": run.acceptance,
        "n_steps": run.steps,
        "mode": label_modes(guide.metric, run.points),
    }
    details = {"warmup_draws": warmup_draws, "jump_efficiency": efficiency(run.log_ratios)}
    evidence = bridge_evidence(run.drawn_ratios, run.log_ratios)
    return Draws(run.table, diagnostics, evidence, statistics, details)
