"""A Markov chain that mixes Hamiltonian moves with jumps, to move within and between modes.

Both moves leave the posterior exactly invariant, whatever the mixture that guides them:

- A jump picks one of some fresh draws of the mixture, in proportion to posterior over mixture,
  and accepts it by the rule of multiple-try Metropolis (Liu, Liang and Wong 2000).
- A Hamiltonian move between two windows of a trajectory (Neal 1994) is tried with a chance that
  grows where the mixture falls short, since jumps seldom leave such places. It takes its metric
  from one component, drawn by its share at the current point. The move is reversible, so it is
  accepted with the ratio of chance times share at the new point to that at the old.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from frbinfer.samplers.base import Density
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.mixture import Mixture, Proposal, log_sum


class Guide(NamedTuple):
    """What steers the chains. It is frozen while draws are kept."""

    metric: Mixture  # fitted to the posterior
    proposal: Proposal  # the same with longer tails, and a share for every mode that was found
    step: float
    jumps: int  # proposals for each draw
    log_evidence: float  # roughly

    def move_chance(self, log_ratio: float) -> float:
        """The chance of a Hamiltonian move from a point with this ln of posterior over mixture."""
        excess = exp(min(log_ratio - self.log_evidence, 30.0))
        return min(self.jumps * (tuning.USUAL_RATE + tuning.STUCK_RATE * excess), 1.0)


class Run(NamedTuple):
    """A stretch of one chain; or of several, with a first axis over chains."""

    points: np.ndarray
    table: np.ndarray  # the posterior's row for each point
    drawn_ratios: np.ndarray  # ln of posterior over mixture at each point
    acceptance: np.ndarray
    steps: np.ndarray  # 0 where the draw had a jump alone
    diverged: np.ndarray
    proposals: np.ndarray  # every draw of the mixture, taken or not
    proposed_density: np.ndarray  # the log density at each of them
    log_ratios: np.ndarray  # ln of posterior over mixture at each of them

    @property
    def log_density(self) -> np.ndarray:
        return self.table[..., 0]


def _offers(log_ratios: np.ndarray, rng: np.random.Generator) -> tuple[list[int], list[float]]:
    """From (draws, jumps) ratios: the proposal offered at each draw, and the ratio it displaces."""
    draws, jumps = log_ratios.shape
    ratios = np.maximum(log_ratios, -1e300)
    picks = jumps * np.arange(draws) + (ratios + rng.gumbel(size=ratios.shape)).argmax(axis=1)
    # The chance is W / (W − picked + current), where W sums the proposals' ratios.
    bars = np.logaddexp(log_sum(ratios.T) + rng.logistic(size=draws), ratios.ravel()[picks])
    return picks.tolist(), bars.tolist()


class _Move(NamedTuple):
    point: np.ndarray
    potential: float  # minus the log density
    acceptance: float
    steps: int
    diverged: bool


def _hamiltonian_move(
    density: Density, point: np.ndarray, root: np.ndarray, rng: np.random.Generator
) -> _Move:
    """A move whose leapfrog step is `root` times a standard normal momentum."""
    back, steps = int(rng.integers(tuning.WINDOW)), 2 * tuning.WINDOW - 1
    momentum = rng.standard_normal(len(point))
    path = density.gradients.trajectory(point, momentum, root, back, steps - back)
    errors = np.minimum(path.energies, 1e300) - min(path.energies[back], 1e30)
    windows = -errors.reshape(2, -1)
    far = int(log_sum(windows[1]) - log_sum(windows[0]) > -rng.exponential())
    place = far * tuning.WINDOW + int((windows[far] + rng.gumbel(size=tuning.WINDOW)).argmax())
    acceptance = float(np.exp(-np.maximum(np.delete(errors, back), 0)).mean())
    diverged = bool(errors.max() > tuning.DIVERGENCE)
    return _Move(path.points[place], path.potentials[place], acceptance, steps, diverged)


def advance(
    density: Density, guide: Guide, point: np.ndarray, rng: np.random.Generator, draws: int
) -> Run:
    """Continue a chain from `point` for some draws. The first always has a Hamiltonian move."""
    proposals = guide.proposal.sample(rng, draws * guide.jumps)
    count, known = len(proposals), np.vstack([proposals, point])
    table = density.table(known)
    ratios = table[:, 0] - guide.proposal.log_density(known)
    picks, bars = _offers(ratios[:count].reshape(draws, -1), rng)

    place, here, lots = count, max(float(ratios[count]), -1e30), rng.random(draws).tolist()
    places, heights = [], []
    reached: list[np.ndarray] = []
    acceptance, steps, diverged = (
        np.full(draws, np.nan),
        np.zeros(draws, int),
        np.zeros(draws, bool),
    )
    for draw in range(draws):
        if draw == 0 or lots[draw] < guide.move_chance(here):
            point = known[place] if place <= count else reached[-1]
            shares = guide.metric.shares(point[None])[:, 0]
            label = int((np.log(shares + 1e-300) + rng.gumbel(size=len(shares))).argmax())
            move = _hamiltonian_move(density, point, guide.step * guide.metric.roots[label], rng)
            there = max(-move.potential - guide.proposal.log_density(move.point[None])[0], -1e30)
            odds = guide.move_chance(there) / guide.move_chance(here) if draw else 1.0
            if (
                rng.random() * shares[label]
                < odds * guide.metric.shares(move.point[None])[label, 0]
            ):
                reached.append(move.point)
                place, here = count + len(reached), float(there)
            acceptance[draw], steps[draw], diverged[draw] = move[2:]
        if here < bars[draw]:
            place, here = picks[draw], float(ratios[picks[draw]])
        places.append(place)
        heights.append(here)
    if reached:
        known = np.vstack([known, *reached])
        table = np.vstack([table, density.table(known[count + 1 :])])
    statistics = np.array(heights), acceptance, steps, diverged
    return Run(
        known[places], table[places], *statistics, proposals, table[:count, 0], ratios[:count]
    )
