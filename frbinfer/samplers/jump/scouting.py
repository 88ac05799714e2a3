"""Scouts, which look for likely places that the surrogate rules out and walkers would never try.

Data often bound a parameter from one side only, and a ridge may bend far away. So most scouts set
out from the likely point that leads in one coordinate, and are drawn on along it. The rest set out
from where the mixture falls shortest, and are drawn away from it.
"""

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.chains import Run, Walkers
from frbinfer.samplers.jump.mixture import Mixture
from frbinfer.samplers.jump.moves import Tilts
from frbinfer.samplers.jump.surrogate import Surrogate


def _together(*groups: Walkers) -> Walkers:
    return Walkers(*map(np.vstack, zip(*groups, strict=True)))


class Scouts:
    """Remembers the likely places that the last round reached, and whose turn it is."""

    def __init__(self, walkers: Walkers, rng: np.random.Generator) -> None:
        self._outposts, self._sent = walkers, 0
        self._turns = rng.permutation(2 * walkers.points.shape[1])  # of the axes' two directions

    def send(self, walkers: Walkers, mixture: Mixture) -> tuple[Walkers, Tilts]:
        """The walkers and then some scouts, with tilts for those."""
        self._sent += tuning.SCOUTS
        known, turns = _together(walkers, self._outposts), self._sent + np.arange(tuning.SCOUTS)
        axes, signs = np.divmod(np.take(self._turns, turns, mode="wrap"), 2)
        along = np.eye(known.points.shape[1])[axes] * (2 * signs - 1)[:, None]
        shortfalls = known.table[:, 0] - mixture.log_density(known.points)
        strays = np.unique(shortfalls, return_index=True)[1][-tuning.STRAYS :]
        chosen = np.append((known.points @ along.T).argmax(axis=0), strays)

        scouts = Walkers(*(part[chosen] for part in known))
        homes = mixture.log_terms(scouts.points).argmax(axis=0)
        shapes, offsets = mixture.covariances[homes], scouts.points - mixture.means[homes]
        slopes = np.linalg.solve(shapes, offsets[..., None])[..., 0]
        slopes[: tuning.SCOUTS] = along
        widths = np.sqrt(np.einsum("ni,nij,nj->n", slopes, shapes, slopes)) + 1e-300
        slopes *= tuning.TILT_SLOPE / widths[:, None]
        everyone = _together(walkers, scouts)
        return everyone, Tilts(everyone.points, np.vstack([0 * walkers.points, slopes]))

    def report(self, run: Run, surrogate: Surrogate) -> int:
        """Note how far they got, and give how many found a likely place that was ruled out."""
        heights = run.table[..., 0]
        likely = heights > np.quantile(heights[:, : tuning.WALKERS], 0.1)
        self._outposts = Walkers(run.points[likely], run.table[likely])
        errors = heights - surrogate.heights(np.concatenate(run.points)).reshape(heights.shape)
        return int((likely & (errors > np.median(errors) + tuning.SURPRISE)).any(axis=0).sum())
