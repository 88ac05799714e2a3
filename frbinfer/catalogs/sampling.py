"""The posterior of a mixture's weights, which may have several peaks far apart.

Parameters are standard normal under the prior. Many starts climb to the peaks, a proposal is
fitted to them all, and Metropolis chains jump between its draws, so that each peak gets its share.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from frbinfer.samplers.diagnostics import Diagnostics, diagnose
from frbinfer.samplers.jump.mixture import Mixture, effective_size

CHAINS, DRAWS = 4, 500
_STARTS, _CLIMBS, _HELD_CLIMBS = 64, 45, 12
_LEAST_PEAK = 20.0  # in ln of the mass, below the greatest
_BATCH = 6000  # proposals between two refits
_COMPONENTS = 12
_BLOCK = 512
Draws = dict[str, np.ndarray]


class Problem(NamedTuple):
    """Rows' likelihoods under each kind, and a model of the kinds' weights."""

    likelihood: np.ndarray  # (rows, kinds)
    counts: np.ndarray  # (rows,): how many bursts each row stands for
    model: Callable[[np.ndarray], Draws]  # from (n, size) to named values, `weights` among them
    size: int
    watched: tuple[str, ...]  # the values that must converge
    rugged: tuple[int, ...] = ()  # the coordinates along which there may be several peaks

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """ln of the posterior at (n, size) points, less a constant."""
        single = np.maximum(self.likelihood, 1e-12).T.astype(np.float32)
        logs = []
        for first in range(0, len(points), _BLOCK):
            weights = self.model(points[first : first + _BLOCK])["weights"]
            logs.append(
                np.log(np.maximum(weights, 1e-15).astype(np.float32) @ single) @ self.counts
            )
        return np.concatenate(logs) - np.sum(points**2, axis=1) / 2


def flat_dirichlet(normal: np.ndarray) -> np.ndarray:
    """k + 1 shares, uniform over their simplex, from k standard normal numbers on the last axis."""
    kept = np.exp(np.cumsum(log_ndtr(-normal) / np.arange(normal.shape[-1], 0, -1), axis=-1))
    ones = np.ones((*normal.shape[:-1], 1))
    return np.maximum(-np.diff(np.concatenate([ones, kept, 0 * ones], axis=-1)), 1e-300)


def _slopes(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of the ln density, and its curvature as the rows' scores estimate it."""
    step, size = 1e-4, problem.size
    nudged = points[:, None] + step * np.eye(size + 1, size, -1)
    weights = problem.model(nudged.reshape(-1, size))["weights"]
    rows = (weights @ problem.likelihood.T).reshape(len(points), size + 1, -1)
    scores = (rows[:, 1:] / rows[:, :1] - 1) / step
    curvature = (scores * problem.counts) @ scores.transpose(0, 2, 1) + np.eye(size)
    return scores @ problem.counts - points, curvature


def _peaks(problem: Problem, rng: np.random.Generator) -> Mixture:
    """A component on each peak.

    Starts cover the rugged coordinates evenly, well beyond the prior. Those are held at first, or
    a start would leave its own peak's slopes before the other coordinates had come to suit them.
    """
    held = list(problem.rugged)
    points = rng.standard_normal((_STARTS if held else _STARTS // 8, problem.size))
    if held:
        points[:, held] = 7 * qmc.Sobol(len(held), seed=rng).random(_STARTS) - 3.5
    lengths = np.array([0, 0.05, 0.3, 1, 3, 10])[:, None, None]
    for climb in range(_CLIMBS):
        gradient, curvature = _slopes(problem, points)
        if climb < _HELD_CLIMBS:
            curvature[:, held, held] *= 1e9
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        trials = points + np.clip(lengths * step, -1.5, 1.5)
        heights = problem.log_density(trials.reshape(-1, problem.size)).reshape(len(lengths), -1)
        points = trials[heights.argmax(axis=0), np.arange(len(points))]
    masses = heights.max(axis=0) - np.linalg.slogdet(curvature)[1] / 2
    kept: list[int] = []
    for index in np.argsort(-masses):
        gaps = points[index] - points[kept]
        is_new = np.all(np.einsum("ki,kij,kj->k", gaps, curvature[kept], gaps) > 2)
        if is_new and masses[index] > masses.max() - _LEAST_PEAK:
            kept.append(index)
    kept = kept[:_COMPONENTS]
    return Mixture(np.full(len(kept), 1 / len(kept)), points[kept], np.linalg.inv(curvature[kept]))


def _propose(
    problem: Problem, proposal: Mixture, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws, and ln of their importance weights."""
    points = proposal.sample(rng, count)
    parts = np.array_split(points, -(-count // _BLOCK))
    return points, problem.log_density(points) - np.concatenate([*map(proposal.log_density, parts)])


def _refined(
    problem: Problem, fitted: Mixture, peaks: Mixture, rng: np.random.Generator
) -> Mixture:
    """The mixture, with its heaviest components split, fitted to a batch of its weighted draws."""
    points, logs = _propose(problem, fitted.flattened(0.7).joined(peaks, 0.1), _BATCH, rng)
    power = 1.0
    while effective_size(weights := np.exp(power * (logs - logs.max()))) < 0.05 * _BATCH:
        power *= 0.85
    for _ in range(min(3, _COMPONENTS - len(fitted.weights))):
        direction = rng.standard_normal(problem.size)
        fitted = fitted.split(int(fitted.weights.argmax()), direction / np.linalg.norm(direction))
    matter = weights > 0.01 * weights.mean()
    return fitted.refitted(points[matter], weights[matter], 4)


def _chain(problem: Problem, proposal: Mixture, thinning: int, rng: np.random.Generator) -> Draws:
    warmup = DRAWS // 10
    points, logs = _propose(problem, proposal, thinning * (warmup + DRAWS), rng)
    bars, heights = (logs + rng.exponential(size=len(logs))).tolist(), logs.tolist()
    at, visited = 0, []
    for index, bar in enumerate(bars):
        at = index if bar > heights[at] else at
        visited.append(at)
    return problem.model(points[visited[thinning - 1 :: thinning][warmup:]])


def sample(problem: Problem, seed: int, attempts: int = 4) -> tuple[Draws, Diagnostics]:
    """Draws as (chains, draws, ...). Each attempt that fails is followed by a longer one."""
    rng = np.random.default_rng([seed, 2])
    fitted = peaks = _peaks(problem, rng)
    for attempt in range(attempts):
        for _ in range(6):
            fitted = _refined(problem, fitted, peaks, rng)
        proposal = fitted.joined(peaks, 0.05)
        runs = [_chain(problem, proposal, 12 * 3**attempt, rng) for _ in range(CHAINS)]
        draws = {name: np.stack([run[name] for run in runs]) for name in runs[0]}
        watched = {
            f"{name} {n + 1}" if draws[name].ndim > 2 else name: column
            for name in problem.watched
            for n, column in enumerate(np.moveaxis(np.atleast_3d(draws[name]), -1, 0))
        }
        diagnostics = diagnose(watched, np.zeros(1))
        if diagnostics.converged:
            break
    return draws, diagnostics
