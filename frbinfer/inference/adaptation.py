"""Learns the posterior's shape from every proposal and draw of the warm-up."""

import numpy as np

from frbinfer.inference.chains import Run
from frbinfer.inference.mixture import Mixture, effective_size
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import local_root

_MAX_COMPONENTS = 28
_POINTS_PER_COMPONENT = 120
_FITTED_POINTS = 8000
_DRAW_WORTH = 0.2  # independent points for each draw of a chain
_SCOUTS, _SCOUT_SHARE = 3, 0.02


class Survey:
    """Adaptive multiple importance sampling (Cornuet et al. 2012).

    Each proposal is weighed against all the mixtures tried so far, so a point that one mixture
    made a fluke stops being one as soon as another covers it.
    """

    def __init__(self, posterior: Posterior, size: int) -> None:
        self._posterior = posterior
        self._tried: list[tuple[Mixture, float]] = []
        self._points, self._draws = np.empty((0, size)), np.empty((0, size))
        self._log_posterior, self._log_coverage = np.empty(0), np.empty(0)

    def add(self, proposal: Mixture, run: Run) -> None:
        """Take in a run whose jumps were drawn from `proposal`."""
        size = self._points.shape[1]
        points, ratios = run.proposals.reshape(-1, size), run.log_ratios.ravel()
        log_count = float(np.log(len(points)))
        self._tried.append((proposal, log_count))
        terms = [mixture.log_density(points) + count for mixture, count in self._tried]
        earlier = np.logaddexp(self._log_coverage, proposal.log_density(self._points) + log_count)
        log_posterior = np.append(self._log_posterior, ratios + terms[-1] - log_count)
        log_coverage = np.append(earlier, np.logaddexp.reduce(terms))
        # Forget points far too light to matter, even once the heaviest have been capped.
        kept = log_posterior - log_coverage >= self._cap(log_posterior - log_coverage) - 9
        self._points = np.concatenate([self._points, points])[kept]
        self._log_posterior, self._log_coverage = log_posterior[kept], log_coverage[kept]
        self._draws = np.concatenate([self._draws[-128:], run.points.reshape(-1, size)])

    @staticmethod
    def _cap(log_weights: np.ndarray) -> float:
        """A ceiling that keeps a few lucky proposals from taking over."""
        finite = np.sort(log_weights[np.isfinite(log_weights)])
        return float(finite[-min(12, len(finite))]) if len(finite) else 0.0

    @property
    def effective_size(self) -> float:
        """How many independent draws the proposals are worth."""
        log_weights = self._log_posterior - self._log_coverage
        return effective_size(np.exp(log_weights - log_weights.max())) if len(log_weights) else 0.0

    def refitted(self, mixture: Mixture, rng: np.random.Generator, grow: bool) -> Mixture:
        """The mixture fitted to all that is known, with more components if `grow`."""
        log_weights = self._log_posterior - self._log_coverage
        weights = np.exp(np.minimum(log_weights - self._cap(log_weights), 0))
        size = effective_size(weights) if len(weights) else 0.0
        if size:
            # Chains stick where the mixture is too thin, so such points count for more.
            thinness = self._log_posterior - mixture.log_density(self._points)
            thinness -= np.average(thinness, weights=weights)
            weights *= np.exp(np.clip(thinness, 0, 5) / 2)
            weights *= size / weights.sum()
        points = np.concatenate([self._points, self._draws])
        weights = np.append(weights, np.full(len(self._draws), _DRAW_WORTH))
        # Thin out the light points without bias, to bound the cost.
        floor = weights.sum() / min(_FITTED_POINTS, 4 * weights.sum())
        kept = rng.random(len(weights)) * floor < weights
        points, weights = points[kept], np.maximum(weights[kept], floor)
        wanted = min(size / _POINTS_PER_COMPONENT, _MAX_COMPONENTS - _SCOUTS) * grow
        for _ in range(min(int(wanted) - len(mixture.weights), 2)):
            mixture = mixture.split(int(mixture.weights.argmax()), rng)
        return self._with_scouts(mixture.refitted(points, weights, 5).flattened(0.7))

    def _with_scouts(self, mixture: Mixture) -> Mixture:
        """Add light components at the points that this mixture would cover worst."""
        if not len(self._points):
            return mixture
        log_weights = self._log_posterior - self._log_coverage
        for _ in range(min(_SCOUTS, _MAX_COMPONENTS + 8 - len(mixture.weights))):
            # Each point's part in the variance of the weights that this mixture would give.
            harm = log_weights + self._log_posterior - mixture.log_density(self._points)
            harm = np.exp(harm - harm.max())
            if harm.max() < 0.04 * harm.sum():
                break
            worst = self._points[[harm.argmax()]]
            nearest = mixture.roots[mixture.log_terms(worst).argmax()]
            root, _ = local_root(self._posterior, worst[0], nearest, 0.05)
            mixture = mixture.joined(
                Mixture(np.ones(1), worst, (root @ root.T)[None]), _SCOUT_SHARE
            )
        return mixture
