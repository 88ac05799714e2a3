"""Warms the chains up, runs them, and extends them until they converge or reach a limit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frbinfer.inference.chains import Guide, Run, advance
from frbinfer.inference.diagnostics import MAX_DIVERGENT_SHARE, Diagnostics, diagnose
from frbinfer.inference.mixture import Mixture, effective_size
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import Mode, laplace_mixture
from frbinfer.inference.workers import Workers

Progress = Callable[[str], None]
Quantities = Callable[[np.ndarray], dict[str, np.ndarray]]

_TARGET_ACCEPTANCE = 0.88
_MODES_SHARE = 0.06  # of all jumps, always offered to the modes that the search found
_WARMUP_DRAWS, _WARMUP_JUMPS = 16, 48
_MAX_ROUNDS = 12
_MAX_MIXTURE = 16
_POINTS_PER_COMPONENT = 120
_FITTED_POINTS = 4000
_BLOCK = 128  # draws between two reports of progress
_ATTEMPTS = 3


class Sampled(NamedTuple):
    """The kept draws of all chains, and what guided them."""

    run: Run
    guide: Guide
    diagnostics: Diagnostics
    warmup_draws: int


def efficiency(log_ratios: np.ndarray) -> float:
    """The share of a mixture's draws that count as independent draws of the posterior."""
    return effective_size(np.exp(log_ratios - log_ratios.max())) / log_ratios.size


def _weighted_points(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """A run's proposals and draws, each set weighted by how many independent points it is worth."""
    size = run.points.shape[-1]
    log_ratios = run.log_ratios.ravel()
    # Capping the largest weights keeps one lucky proposal from taking over the fit.
    finite = np.sort(log_ratios[np.isfinite(log_ratios)])
    cap = finite[-int(np.sqrt(len(finite)) / 2 + 1)] if len(finite) else 0.0
    weights = np.exp(np.minimum(log_ratios - cap, 0))
    if weights.any():
        weights *= effective_size(weights) / weights.sum()
    points = np.concatenate([run.proposals.reshape(-1, size), run.points.reshape(-1, size)])
    return points, np.append(weights, np.full(run.log_density.size, 0.6))


def _refitted(mixture: Mixture, runs: list[Run], rng: np.random.Generator, grow: bool) -> Mixture:
    points, weights = map(np.concatenate, zip(*map(_weighted_points, runs), strict=True))
    # Thin out the light points without bias, to bound the cost.
    floor = weights.sum() / _FITTED_POINTS
    kept = rng.random(len(weights)) * floor < weights
    points, weights = points[kept], np.maximum(weights[kept], floor)
    wanted = min(effective_size(weights) / _POINTS_PER_COMPONENT, _MAX_MIXTURE) if grow else 0
    for _ in range(min(int(wanted) - len(mixture.weights), 3)):
        mixture = mixture.split(rng)
    return mixture.refitted(points, weights, 10)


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
        self.modes = laplace_mixture(modes, flattening=0.2)
        self.draws = 0

    def run(self, guide: Guide, draws: int) -> Run:
        def one(n: int) -> Run:
            return advance(self.posterior, guide, self.points[n], self.streams[n], draws)

        runs = self.workers.map(one, range(len(self.points)))
        self.points = [run.points[-1] for run in runs]
        self.draws += draws
        return Run(*map(np.stack, zip(*runs, strict=True)))

    def warm_up(self, guide: Guide, runs: list[Run], progress: Progress) -> Guide:
        """Fit the mixture and the step in rounds, until the jumps stop getting better."""
        scores: list[float] = []
        metric, step = guide.metric, guide.step
        for done in range(_MAX_ROUNDS):
            progress(f"Warming up, round {done + 1}")
            guide = Guide(metric, metric.joined(self.modes, _MODES_SHARE), step, _WARMUP_JUMPS)
            run = self.run(guide, _WARMUP_DRAWS)
            runs = [*runs, run]
            scores.append(efficiency(run.log_ratios))
            miss = run.acceptance.mean() - _TARGET_ACCEPTANCE - 2 * run.diverged.mean()
            step *= float(np.exp(np.clip(2 * miss, -0.7, 0.25)))
            metric = _refitted(metric, runs[-5:] if done > 3 else runs, self.rng, scores[-1] < 0.45)
            # Poor jumps may mean that the mixture is still spreading, so they get more rounds.
            if done >= 2 and min(scores[-2:]) > 0.6 / done:
                break
        jumps = int(np.clip(1.5 / np.median(scores[-3:]), 4, 16))
        return Guide(metric, metric.joined(self.modes, _MODES_SHARE), step, jumps)


def sample_posterior(
    posterior: Posterior,
    modes: list[Mode],
    quantities: Quantities,
    rng: np.random.Generator,
    workers: Workers,
    *,
    chains: int,
    draws: int,
    max_draws: int,
    progress: Progress,
) -> Sampled:
    """Draw from the posterior. Convergence is judged on the `quantities` of the points.

    Each chain keeps from `draws` to `max_draws` draws. A run that is going badly becomes part of
    the warm-up and starts again, with the mixture refitted to what it found.
    """
    state = _Chains(posterior, modes, rng, workers, chains)
    start = laplace_mixture(modes, flattening=0.3)
    guide = state.warm_up(Guide(start, start, 0.3, 0), [], progress)
    for attempt in range(_ATTEMPTS):
        last_attempt, warmup_draws = attempt == _ATTEMPTS - 1, state.draws
        runs: list[Run] = []
        seen: list[dict[str, np.ndarray]] = []
        goal, done = min(draws, max_draws), 0
        while True:
            while done < goal:
                progress(f"Sampling, {done} of {goal} draws in each chain")
                runs.append(state.run(guide, min(_BLOCK, goal - done)))
                seen.append(quantities(runs[-1].points))
                done += runs[-1].points.shape[1]
            run = _joined(runs)
            named = {name: np.concatenate([part[name] for part in seen], 1) for name in seen[0]}
            diagnostics = diagnose(named, run.diverged)
            diverging = diagnostics.divergent_share >= MAX_DIVERGENT_SHARE
            if diagnostics.converged or (last_attempt and done >= max_draws):
                return Sampled(run, guide, diagnostics, warmup_draws)
            hopeless = diverging or done * diagnostics.shortfall > max_draws * (attempt + 1) / 2
            if not last_attempt and (hopeless or done >= max_draws):
                break
            goal = min(int(done * np.clip(1.1 * diagnostics.shortfall, 1.25, 2)), max_draws)
        guide = state.warm_up(guide, runs, progress)
        guide = guide._replace(step=guide.step * (0.6 ** (attempt + 1) if diverging else 1))
    raise AssertionError("the last attempt always returns")
