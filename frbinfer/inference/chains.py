"""A Markov chain that alternates NUTS with jumps, so that it moves within and between modes.

Both moves leave the posterior exactly invariant, whatever the mixture that guides them:

- A jump picks among the current point and some fresh draws of the mixture, in proportion to
  posterior over mixture (iterated sampling-importance-resampling).
- NUTS takes its metric from one component, drawn by its share at the current point. The move
  is then accepted with the ratio of that share at the new point to the old, since NUTS is
  reversible.
"""

from typing import NamedTuple

import numpy as np

from frbinfer.inference.mixture import Mixture, Proposal
from frbinfer.inference.posterior import Posterior

# A NUTS transition costs as much as several jumps, and is needed only where the mixture is poor.
NUTS_EVERY = 8


class Guide(NamedTuple):
    """What steers the chains. It is frozen while draws are kept."""

    metric: Mixture  # fitted to the posterior
    proposal: Proposal  # the same with longer tails, and a share for every mode that was found
    step: float
    jumps: int  # proposals for each draw


class Run(NamedTuple):
    """A stretch of one chain; or of several, with a first axis over chains."""

    points: np.ndarray
    log_density: np.ndarray
    acceptance: np.ndarray
    steps: np.ndarray  # 0 where the draw had a jump alone
    diverged: np.ndarray
    proposals: np.ndarray  # every draw of the mixture, taken or not
    proposed_density: np.ndarray  # the log density at each of them
    log_ratios: np.ndarray  # ln of posterior over mixture at each of them


def _pick(weights: np.ndarray, rng: np.random.Generator) -> int:
    totals = weights.cumsum()
    return int(np.searchsorted(totals, rng.random() * totals[-1], side="right"))


def advance(
    posterior: Posterior, guide: Guide, point: np.ndarray, rng: np.random.Generator, draws: int
) -> Run:
    """Continue a chain from `point` for some draws."""
    proposals = guide.proposal.sample(rng, draws * guide.jumps)
    densities = posterior.log_density(proposals)
    log_ratios = densities - guide.proposal.log_density(proposals)
    density = -posterior.potential_and_gradient(point)[0]
    records = []
    for draw in range(draws):
        first = draw * guide.jumps
        if draw % NUTS_EVERY == 0:
            shares = guide.metric.shares(point[None])[:, 0]
            label = _pick(shares, rng)
            move = posterior.transition(point, guide.step * guide.metric.roots[label], rng)
            if rng.random() * shares[label] < guide.metric.shares(move.point[None])[label, 0]:
                point, density = move.point, -move.potential
            here = max(density - guide.proposal.log_density(point[None])[0], -1e30)
            statistics = (move.acceptance, move.steps, move.diverged)
        else:
            statistics = (np.nan, 0, False)
        ratios = np.append(log_ratios[first : first + guide.jumps], here)
        choice = _pick(np.exp(ratios - ratios.max()), rng)
        if choice < guide.jumps:
            point, density, here = (
                proposals[first + choice],
                densities[first + choice],
                ratios[choice],
            )
        records.append((point, density, *statistics))
    points, visited, acceptance, steps, diverged = map(np.array, zip(*records, strict=True))
    return Run(points, visited, acceptance, steps, diverged, proposals, densities, log_ratios)
