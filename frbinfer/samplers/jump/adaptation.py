"""Learns the posterior's shape from the proposals and draws of the warm-up."""

import numpy as np

from frbinfer.samplers.descent import Slopes, curvatures, descend
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.chains import Run
from frbinfer.samplers.jump.mixture import Mixture, Proposal


def widened(mixture: Mixture, prior_spread: np.ndarray) -> Mixture:
    """The mixture stretched up to threefold, within the priors, where it is already wide.

    The curvature at a mode says little about how far a loosely constrained direction reaches.
    """
    scale = np.outer(prior_spread, prior_spread)
    variances, axes = np.linalg.eigh(mixture.covariances / scale)
    stretched = variances * (1 + 2 * variances / (variances + 0.01)) ** 2
    variances = np.maximum(variances, np.minimum(stretched, 1.0))
    covariances = (axes * variances[:, None]) @ axes.transpose(0, 2, 1) * scale
    return Mixture(mixture.weights, mixture.means, covariances)


def _best_cut(
    mixture: Mixture, points: np.ndarray, weights: np.ndarray
) -> list[tuple[int, np.ndarray]]:
    """(component, direction) pairs, first the one whose points are most skewed or curved."""
    found = []
    shares = mixture.shares(points) * weights
    for index, (standard, share) in enumerate(zip(mixture.whitened(points), shares, strict=True)):
        heavy = np.argsort(-share)[:1000]
        standard, share = standard[:, heavy], share[heavy] / share[heavy].sum()
        squares = (standard[:, None] * standard).reshape(-1, len(heavy))
        third = (standard * share) @ squares.T
        strengths, axes = np.linalg.eigh(third @ third.T)
        excess = np.log1p(max(strengths[-1] - 2 * np.median(strengths), 0) + 0.2)
        found.append((-excess * mixture.weights[index], index, axes[:, -1]))
    return [cut[1:] for cut in sorted(found, key=lambda cut: cut[0])]


def _scouted(slopes_at: Slopes, guesses: Mixture) -> Mixture:
    """Components that describe the posterior near each of the `guesses`.

    Refitting alone creeps along a curved ridge too slowly to find its end. Adding a component at
    the heaviest point is incremental mixture importance sampling (Raftery and Bao 2010). Each
    climbs to the crest on a weak tether, and the curvature there gives its shape.
    """
    roots, tether = guesses.roots, tuning.SCOUT_TETHER
    points, _ = descend(slopes_at, guesses.means, roots, tuning.SCOUT_STEPS, tether)
    values, axes = np.linalg.eigh(curvatures(slopes_at, points, roots, tuning.SCOUT_PROBE)[0])
    shapes = roots @ axes / np.sqrt(np.clip(np.abs(values), 2 * tether, 1e4))[:, None]
    return Mixture(guesses.weights, points, shapes @ shapes.transpose(0, 2, 1))


class Learner:
    """Weighted points that stand for the posterior, gathered run by run."""

    def __init__(self, modes: Mixture, prior_spread: np.ndarray) -> None:
        self.modes = modes.joined(widened(modes, prior_spread), 0.5)
        self._prior_spread = prior_spread
        self._points, self._weights = np.empty((0, len(prior_spread))), np.empty(0)
        self._densities = np.empty(0)
        self._scouted: list[float] = []  # the densities at the points already tried

    @property
    def effective_size(self) -> float:
        """How many independent draws the points are worth."""
        return float(self._weights.sum())

    def add(self, run: Run, rng: np.random.Generator) -> None:
        """Take in a run's proposals and draws, each set weighted by what it is worth."""
        size, ratios = self._points.shape[1], run.log_ratios.ravel()
        # Cap the few largest weights, so that one lucky proposal cannot take over.
        cap = max(np.sort(ratios)[-int(min(np.sqrt(len(ratios)) / 6, 12) + 1)], -1e30)
        weights = np.exp(np.minimum(ratios - cap, 0))
        weights *= weights.sum() / max((weights**2).sum(), 1e-30)
        # A point where a chain stuck counts as one, or a component would collapse onto it.
        visited, firsts, stays = np.unique(run.log_density, return_index=True, return_counts=True)
        draws = run.points.reshape(-1, size)[firsts]
        densities = np.concatenate([self._densities, run.proposed_density.ravel(), visited])
        points = np.concatenate([self._points, run.proposals.reshape(-1, size), draws])
        # Older runs fade a little, since their mixtures may have missed a part.
        weights = np.concatenate([0.9 * self._weights, weights, tuning.DRAW_WORTH * stays])
        # Thin out the light points without bias, to bound the cost.
        floor = max(weights.sum() / tuning.FITTED_POINTS, 0.1)
        kept = (rng.random(len(weights)) * floor < weights) & np.isfinite(densities)
        self._densities = densities[kept]
        self._points, self._weights = points[kept], np.maximum(weights[kept], floor)

    def refitted(self, mixture: Mixture, grow: bool) -> Mixture:
        """The mixture fitted to all that is known, with more components if `grow`."""
        wanted = min(self.effective_size / tuning.POINTS_PER_COMPONENT, tuning.MAX_COMPONENTS)
        more = min(int(wanted) - len(mixture.weights), 1) * grow
        weights = self._stressed(mixture)
        for cut in _best_cut(mixture, self._points, weights)[:more] if more > 0 else ():
            mixture = mixture.split(*cut)
        mixture = mixture.refitted(self._points, weights, 3)
        return mixture.refitted(self._points, self._stressed(mixture), 3)

    def extended(self, mixture: Mixture, slopes_at: Slopes) -> Mixture:
        """The mixture with scouts where it falls shortest, in place of its idlest components."""
        shortfall = self._shortfall(mixture)
        wanting = (shortfall > tuning.WORTH_SCOUTING) & ~np.isin(self._densities, self._scouted)
        if not wanting.any():
            return mixture
        points, shortfall = self._points[wanting], shortfall[wanting]
        needed = shortfall + mixture.log_density(points) - np.log(tuning.SCOUT_SHARE)
        shapes = mixture.covariances[mixture.shares(points).argmax(axis=0)]
        chosen: list[int] = []
        while len(chosen) < tuning.SCOUTS and shortfall.max() > tuning.WORTH_SCOUTING:
            chosen.append(int(shortfall.argmax()))
            guess = Mixture(np.ones(1), points[chosen[-1:]], shapes[chosen[-1:]])
            shortfall = np.minimum(shortfall, needed - guess.log_density(points))
            shortfall[chosen] = 0
        self._scouted.extend(self._densities[wanting][chosen])
        even = np.full(len(chosen), 1 / len(chosen))
        scouts = _scouted(slopes_at, Mixture(even, points[chosen], shapes[chosen]))
        return self._pruned(mixture, tuning.MAX_COMPONENTS - len(chosen)).joined(
            scouts, tuning.SCOUT_SHARE * len(chosen)
        )

    def _pruned(self, mixture: Mixture, most: int) -> Mixture:
        """The mixture less the components that it would miss least."""
        shares = mixture.shares(self._points) if len(mixture.weights) > most else np.empty(0)
        while len(mixture.weights) > most:
            losses = -np.log1p(-0.999 * shares) @ self._weights
            excess = losses - mixture.weights * self.effective_size  # others would take its weight
            mixture = mixture.without(int(excess.argmin()))
            shares = np.delete(shares, excess.argmin(), axis=0) + 1e-30
            shares /= shares.sum(axis=0)
        return mixture

    def _shortfall(self, mixture: Mixture) -> np.ndarray:
        """ln of posterior over mixture at each point, less its median."""
        ratios = self._densities - mixture.log_density(self._points)
        return ratios - np.median(ratios)

    def _stressed(self, mixture: Mixture) -> np.ndarray:
        """The weights, raised where the mixture falls short: that is where a chain would stick."""
        return self._weights * np.exp(tuning.STRESS * np.clip(self._shortfall(mixture), -2, 3))

    def proposal(self, mixture: Mixture) -> Proposal:
        """Jumps from a fitted mixture, generous to its light components and to the modes."""
        offsets = mixture.means - mixture.weights @ mixture.means
        variances = np.diagonal(mixture.covariances, 0, 1, 2) + offsets**2
        widths = np.sqrt(mixture.weights @ variances) / self._prior_spread
        # A coordinate that is as wide as its prior everywhere has no further to go.
        typical = mixture.weights @ np.sqrt(
            1 / np.diagonal(np.linalg.inv(mixture.covariances), 0, 1, 2)
        )
        loose = (widths > tuning.KICK_LOOSE) & (typical < 0.8 * self._prior_spread)
        kicks = np.diag(np.minimum(3 * widths, 1.2) * self._prior_spread)[loose]
        return Proposal(mixture.flattened(0.7).joined(self.modes, tuning.MODES_SHARE), kicks)
