"""Moves of many walkers on the surrogate alone. Each is reversible, and so is `propose`."""

from typing import NamedTuple

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.mixture import Mixture, log_sum
from frbinfer.samplers.jump.network import SINGLE, Network
from frbinfer.samplers.jump.surrogate import Surrogate


class Guide(NamedTuple):
    """What steers the walkers. It is frozen while draws are kept."""

    surrogate: Surrogate
    mixture: Mixture  # fitted to the posterior, with a share for every mode that was found
    steps: np.ndarray  # of the leapfrog, in the standard deviations of each component
    trajectories: int  # in a proposal, with a jump between each and the next
    brief_share: float = 0.0  # of the proposals, which end after one short trajectory


class Trajectories(NamedTuple):
    """How Hamiltonian moves went, with a row for each move and a column for each walker."""

    starts: np.ndarray
    labels: np.ndarray  # the components that gave their metrics
    acceptance: np.ndarray
    diverged: np.ndarray


class Tilts(NamedTuple):
    """Draw each walker along one direction, by a bonus in ln density that levels off."""

    origins: np.ndarray
    slopes: np.ndarray  # there; a row of zeros leaves its walker alone

    def _reach(self, points: np.ndarray) -> np.ndarray:
        return np.tanh(np.einsum("nd,nd->n", points - self.origins, self.slopes) / tuning.TILT)

    def bonus(self, points: np.ndarray) -> np.ndarray:
        return tuning.TILT * self._reach(points)

    def pull(self, points: np.ndarray) -> np.ndarray:
        return self.slopes * (1 - self._reach(points) ** 2)[:, None]


def _choose(log_chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An index along the first axis for each column."""
    return (log_chances + rng.gumbel(size=log_chances.shape)).argmax(axis=0)


def _jump(guide: Guide, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Multiple-try Metropolis (Liu, Liang and Wong 2000), with draws of the mixture."""
    count, walkers = len(points), np.arange(len(points))
    known = np.vstack([guide.mixture.sample(rng, tuning.SURROGATE_TRIES * count), points])
    ratios = (guide.surrogate.heights(known) - guide.mixture.log_density(known)).reshape(-1, count)
    tries = np.maximum(ratios[:-1], -1e300)
    picks = _choose(tries, rng)
    # The chance is W / (W − picked + present), where W sums the ratios of the tries.
    bars = np.logaddexp(log_sum(tries) + rng.logistic(size=count), tries[picks, walkers])
    return np.where((ratios[-1] < bars)[:, None], known[picks * count + walkers], points)


def _log_chances(mixture: Mixture, points: np.ndarray) -> np.ndarray:
    """Of each component giving its metric. Its plain share would refuse every long move."""
    terms = tuning.LOCALITY * mixture.log_terms(points)
    return terms - log_sum(terms)


def _leapfrog(
    net: Network,
    points: np.ndarray,
    roots: np.ndarray,
    first: np.ndarray,
    tilts: Tilts | None,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The last points and momenta, from the `first` momenta. A step is `roots` times those."""
    drifts = (net.whitening.T @ roots).astype(SINGLE)
    if tilts is not None:
        slopes = np.linalg.solve(net.whitening, tilts.slopes.T).T.astype(SINGLE)
        tilts = Tilts(net.whitened(tilts.origins), slopes)

    def kick(at: np.ndarray) -> np.ndarray:
        pull = net.slopes(at) if tilts is None else net.slopes(at) + tilts.pull(at)
        return (pull[:, None] @ drifts)[:, 0]

    at = net.whitened(points)
    momenta, travelled = first + kick(at) / 2, np.zeros_like(first)
    for _ in range(count):
        travelled += momenta
        at += (drifts @ momenta[:, :, None])[:, :, 0]
        momenta += (push := kick(at))
    return points + (roots @ travelled[:, :, None])[:, :, 0], momenta - push / 2


def _trajectory(
    guide: Guide,
    points: np.ndarray,
    tilts: Tilts | None,
    rng: np.random.Generator,
    lengths: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, Trajectories]:
    """A Hamiltonian move by the metric and network of one component, drawn from those nearby.

    It is accepted with the ratio of density times that chance. Steps vary widely, so that some
    suit a narrow neck.
    """
    surrogate, mixture, walkers = guide.surrogate, guide.mixture, np.arange(len(points))
    before = _log_chances(mixture, points)
    labels = _choose(before, rng)
    steps = lengths * guide.steps[labels] * rng.random(len(points)) ** tuning.STEP_SPREAD
    roots = mixture.roots[labels] * steps[:, None, None]
    first, groups = rng.standard_normal(points.shape, SINGLE), surrogate.group_of(mixture.means)
    reached, last = np.empty_like(points), np.empty_like(first)
    count = int(np.clip(tuning.LENGTH / (mixture.weights @ guide.steps), *tuning.LEAPFROGS))
    for group in np.unique(groups[labels]):
        some, net = groups[labels] == group, surrogate.networks[group]
        own = tilts and Tilts(tilts.origins[some], tilts.slopes[some])
        reached[some], last[some] = _leapfrog(
            net, points[some], roots[some], first[some], own, count
        )
    there, here = np.split(surrogate.heights(np.vstack([reached, points])), 2)
    gained = there - here + (first**2 - last**2).sum(axis=1) / 2
    if tilts is not None:
        gained += tilts.bonus(reached) - tilts.bonus(points)
    gained = np.nan_to_num(gained, nan=-np.inf)
    odds = gained + (_log_chances(mixture, reached) - before)[labels, walkers]
    taken = odds > -rng.exponential(size=len(points))
    record = Trajectories(
        points, labels, np.exp(np.minimum(gained, 0)), gained < -tuning.DIVERGENCE
    )
    return np.where(taken[:, None], reached, points), record


def propose(
    guide: Guide, points: np.ndarray, rng: np.random.Generator, tilts: Tilts | None = None
) -> tuple[np.ndarray, Trajectories, np.ndarray]:
    """Where the walkers get to, how, and which proposals were brief. Tilted walkers make no jumps.

    Where the surrogate is too low, the true density refuses long proposals. A brief one gets away.
    """
    free, brief = free_walkers(len(points), tilts), rng.random(len(points)) < guide.brief_share
    with np.errstate(all="ignore"):
        nearby, record = _trajectory(guide, points, tilts, rng, np.where(brief, tuning.BRIEF, 1))
        points, records = nearby.copy(), [record]
        for _ in range(guide.trajectories - 1):
            points[free] = _jump(guide, points[free], rng)
            points, record = _trajectory(guide, points, tilts, rng)
            records.append(record)
    points[brief] = nearby[brief]
    return points, Trajectories(*map(np.stack, zip(*records, strict=True))), brief


def free_walkers(count: int, tilts: Tilts | None) -> np.ndarray:
    return np.arange(count) if tilts is None else np.flatnonzero(~tilts.slopes.any(axis=1))
