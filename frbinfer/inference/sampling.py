"""Warms the chains up, runs them, and extends them until they converge or reach a limit."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from frbinfer.inference.adaptation import Survey
from frbinfer.inference.chains import Guide, Run, advance
from frbinfer.inference.diagnostics import MAX_DIVERGENT_SHARE, Diagnostics, diagnose
from frbinfer.inference.mixture import Mixture, effective_size, log_sum
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import Mode, laplace_mixture
from frbinfer.inference.workers import Workers

Progress = Callable[[str], None]
Quantities = Callable[[np.ndarray], dict[str, np.ndarray]]

# The warm-up has too few transitions to show rare divergences, so the step is cautious, and
# only ever shrinks.
_FIRST_STEP, _LEAST_STEP, _LEAST_ACCEPTANCE = 0.08, 0.02, 0.7
_RIDGES_SHARE = 0.7  # of the first mixture
_WARMUP_DRAWS = 8
_ROUND_PER_ENTRY = 4  # proposals for each chain, for each entry of a covariance
_SHORT_ROUNDS, _MAX_ROUNDS = 7, 18  # later rounds are twice as long
_ENOUGH_PER_ENTRY = 18  # independent points for the mixture's fit, for each entry of a covariance
_STEADY_EFFICIENCY = 0.08
_JUMPS, _JUMPS_WORTH = (2, 32), 1.5  # for each draw: the proposals, and the independent ones
_PROPOSALS = 6144  # in each chain before convergence is first judged, unless draws are given
_LEAST_DRAWS = 384
_BLOCK = 4096  # proposals between two reports of progress
_ATTEMPTS = 4
_HOPELESS = 3.0  # a run that must grow by more than this does better with a new mixture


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

    def __init__(
        self,
        posterior: Posterior,
        modes: list[Mode],
        rng: np.random.Generator,
        workers: Workers,
        count: int,
    ) -> None:
        self.posterior, self.workers, self.rng = posterior, workers, rng
        self.streams = rng.spawn(count)
        self.points = [modes[n % len(modes)].point for n in range(count)]
        self.survey = Survey(laplace_mixture(modes, flattening=0.25), posterior.prior_spread)
        self.log_evidence = float(log_sum(np.array([mode.log_mass for mode in modes])))
        self.draws = 0

    def run(self, guide: Guide, draws: int) -> Run:
        def one(n: int) -> Run:
            return advance(self.posterior, guide, self.points[n], self.streams[n], draws)

        runs = self.workers.map(one, range(len(self.points)))
        self.points = [run.points[-1] for run in runs]
        self.draws += draws
        return Run(*map(np.stack, zip(*runs, strict=True)))

    def warm_up(self, metric: Mixture, step: float, progress: Progress) -> Guide:
        """Fit the mixture and the step in rounds, until enough is known of the posterior."""
        scores: list[float] = []
        slopes_at = partial(self.workers.by_rows, self.posterior.potentials_and_gradients)
        jumps = int(np.clip(_ROUND_PER_ENTRY * len(self.points[0]) ** 2 / _WARMUP_DRAWS, 24, 96))
        for done in range(_MAX_ROUNDS):
            progress(f"Warming up, round {done + 1}")
            metric = self.survey.extended(metric, slopes_at) if self.draws else metric
            guide = Guide(metric, self.survey.proposal(metric), step, jumps, self.log_evidence)
            run = self.run(guide, _WARMUP_DRAWS * (1 if done < _SHORT_ROUNDS else 2))
            self.survey.add(run, self.rng)
            self.log_evidence = _rough_log_mean(run.log_ratios)
            scores.append(efficiency(run.log_ratios))
            if done >= 2 and np.nanmean(run.acceptance) < _LEAST_ACCEPTANCE:
                step = max(0.85 * step, min(step, _LEAST_STEP))
            metric = self.survey.refitted(metric, grow=scores[-1] < 0.4)
            informed = self.survey.effective_size > _ENOUGH_PER_ENTRY * len(self.points[0]) ** 2
            if (
                done >= 2
                and informed
                and min(np.median(scores[-3:]), scores[-1]) > _STEADY_EFFICIENCY
            ):
                break
        jumps = int(np.clip(_JUMPS_WORTH / np.median(scores[-3:]), *_JUMPS))
        return Guide(metric, self.survey.proposal(metric), step, jumps, self.log_evidence)


def sample_posterior(
    posterior: Posterior,
    modes: list[Mode],
    quantities: Quantities,
    rng: np.random.Generator,
    workers: Workers,
    *,
    chains: int,
    draws: int | None,
    max_draws: int,
    progress: Progress,
    ridges: list[Mode],
) -> Sampled:
    """Draw from the posterior. Convergence is judged on the `quantities` of its table's rows.

    Each chain keeps from `draws` to `max_draws` draws; without `draws`, more where they are cheap.
    A run that is going badly becomes part of the warm-up and starts again, with the mixture
    refitted to what it found. Before giving up, a last run takes the most proposals for each draw.
    """
    state = _Chains(posterior, modes, rng, workers, chains)
    metric = state.survey.modes
    if ridges:
        metric = metric.joined(laplace_mixture(ridges, flattening=0.5), _RIDGES_SHARE)
    guide = state.warm_up(metric, _FIRST_STEP, progress)
    for attempt in range(_ATTEMPTS + 1):
        patient, warmup_draws = attempt >= _ATTEMPTS - 1, state.draws
        last_attempt = patient and guide.jumps == max(_JUMPS)
        runs: list[Run] = []
        goal, done = min(draws or max(_PROPOSALS // guide.jumps, _LEAST_DRAWS), max_draws), 0
        while True:
            while done < goal:
                progress(f"Sampling, {done} of {goal} draws in each chain")
                runs.append(state.run(guide, min(_BLOCK // guide.jumps, goal - done)))
                done += runs[-1].points.shape[1]
            run = _joined(runs)
            diagnostics = diagnose(quantities(run.table), run.diverged[run.steps > 0])
            allowed = MAX_DIVERGENT_SHARE * np.count_nonzero(run.steps)
            diverging = run.diverged.sum() > allowed + np.sqrt(allowed)  # beyond chance
            if diagnostics.converged or (last_attempt and done >= max_draws):
                return Sampled(run, guide, diagnostics, warmup_draws)
            hopeless = diverging or diagnostics.shortfall > _HOPELESS
            if done >= max_draws or (hopeless and not patient):
                break
            goal = min(int(done * np.clip(1.1 * diagnostics.shortfall, 1.25, 2)), max_draws)
        state.survey.add(run, rng)
        if diagnostics.divergent_share >= MAX_DIVERGENT_SHARE:
            guide = guide._replace(step=guide.step / 2)
        if diagnostics.shortfall > 1:
            metric = state.survey.refitted(guide.metric, grow=True)
            guide = state.warm_up(metric, guide.step, progress)
        if patient:
            guide = guide._replace(jumps=max(_JUMPS))
    raise AssertionError("the last attempt always returns")
