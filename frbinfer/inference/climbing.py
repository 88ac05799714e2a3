"""From starts to modes: climb from all at once, and soon give up on those that cannot matter."""

from functools import partial

import numpy as np

from frbinfer.samplers.base import Density
from frbinfer.samplers.descent import Climbs
from frbinfer.samplers.modes import Mode, apart
from frbinfer.samplers.workers import Workers

FORGOTTEN = 15.0  # in ln density or mass, below the best
_MOST_MODES = 12
_MOST_STEPS = 80
_LEAST_RISE = 0.05  # in a step; climbs that are well behind stop sooner


def climb(
    density: Density, starts: np.ndarray, workers: Workers, known: float = -np.inf
) -> list[Mode]:
    """The modes above some starts, less those far below their best or the `known` height."""
    if not len(starts):
        return []
    climbs = Climbs(partial(workers.by_rows, density.terms), starts, density.scale)
    alive = going = np.flatnonzero(np.isfinite(climbs.heights))
    pace = np.zeros(len(starts))
    for step in range(_MOST_STEPS):
        if not going.size:
            break
        pace[going] = np.maximum(climbs.step(going), pace[going] / 4)
        if step < 2:
            continue
        behind = max(climbs.heights.max(), known) - climbs.heights
        hopeful = behind[alive] < FORGOTTEN + 8 * pace[alive]
        # Ever fewer of those that are far behind go on, however fast they rise.
        ranks = (behind - 2 * pace)[alive].argsort().argsort()
        favoured = (ranks < 1 + 1.5 * len(starts) / step) | (behind[alive] < FORGOTTEN)
        alive = alive[hopeful & favoured]
        alive = alive[apart(climbs.modes(alive))] if alive.size else alive
        going = np.intersect1d(going[(pace > _LEAST_RISE * (1 + behind / 2))[going]], alive)
    return climbs.modes(alive)


def distinct(modes: list[Mode]) -> list[Mode]:
    """The modes that differ and matter, heaviest first."""
    kept = sorted((modes[n] for n in apart(modes)), key=lambda mode: -mode.log_mass)
    worthy = [mode for mode in kept if mode.log_mass > kept[0].log_mass - FORGOTTEN][:_MOST_MODES]
    top = highest(kept)
    return worthy + [top] * all(mode is not top for mode in worthy)


def highest(modes: list[Mode]) -> Mode:
    return max(modes, key=lambda mode: mode.log_density)
