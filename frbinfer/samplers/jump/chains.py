"""Walkers on the true density. Both moves leave it exactly invariant, however poor their guide.

- A walker moves on the surrogate, and the place that it reaches is accepted by the ratio of true
  density to surrogate there and at the start (Liu's surrogate transitions).
- At times it then tries to jump to a draw of the mixture, by the true density. That crosses
  between modes, escapes where the surrogate is wrong, and gives the evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.moves import Guide, Tilts, Trajectories, free_walkers, propose

Table = Callable[[np.ndarray], np.ndarray]  # from points to rows that start with the log density


class Walkers(NamedTuple):
    points: np.ndarray
    table: np.ndarray


class Run(NamedTuple):
    """Some draws. Arrays start with the axes (draws, walkers)."""

    points: np.ndarray
    table: np.ndarray
    drawn_ratios: np.ndarray  # ln of density over mixture at each point
    log_ratios: np.ndarray  # the same at each draw of the mixture, taken or not; else NaN
    acceptance: np.ndarray  # the chance that the place reached on the surrogate was taken
    diverged: np.ndarray  # whether all of a draw's trajectories did
    brief: np.ndarray  # whether its proposal was cut short

    @property
    def offered_ratios(self) -> np.ndarray:
        return self.log_ratios[~np.isnan(self.log_ratios)]

    @property
    def full_divergences(self) -> np.ndarray:
        """The flags of the full proposals. A brief one seldom diverges, and would dilute them."""
        return self.diverged[~self.brief]


def joined(runs: list[Run]) -> Run:
    return Run(*map(np.concatenate, zip(*runs, strict=True)))


def advance(
    table_at: Table,
    guide: Guide,
    walkers: Walkers,
    rng: np.random.Generator,
    tilts: Tilts | None = None,
) -> tuple[Walkers, Run, Trajectories]:
    """One draw of each walker. With `tilts` it is for exploring: lenient, and not exact."""
    (points, table), count = walkers, len(walkers.points)
    reached, record, brief = propose(guide, points, rng, tilts)
    free = free_walkers(count, tilts)
    jumping = rng.choice(free, -(-len(free) // tuning.DRAWS_PER_JUMP), replace=False)
    # Rows are the present points, the places reached, and then the draws of the mixture.
    known = np.vstack([points, reached, guide.mixture.sample(rng, len(jumping))])
    table = np.vstack([table, table_at(known[count:])])
    with np.errstate(all="ignore"):
        errors = table[: 2 * count, 0] - guide.surrogate.heights(known[: 2 * count])
        odds = np.nan_to_num(errors[count:] - errors[:count], nan=-np.inf)
    strictness = 1 if tilts is None else tuning.STRICTNESS
    rows = np.arange(count) + count * (strictness * odds > -rng.exponential(size=count))

    ratios = table[:, 0] - guide.mixture.log_density(known)
    offered, log_ratios = np.arange(2 * count, len(known)), np.full(count, np.nan)
    taken = ratios[offered] + rng.exponential(size=len(offered)) > ratios[rows[jumping]]
    rows[jumping[taken]], log_ratios[jumping] = offered[taken], ratios[offered]

    acceptance, diverged = np.exp(np.minimum(odds, 0)), np.asarray(record.diverged.all(axis=0))
    found = known[rows], table[rows], ratios[rows], log_ratios, acceptance, diverged, brief
    return Walkers(*found[:2]), Run(*(part[None] for part in found)), record
