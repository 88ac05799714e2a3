"""A mixture of Student's t distributions that maps the posterior's shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

DOF = 7.0
_LEAST_WEIGHT = 5e-4


def log_sum(terms: np.ndarray) -> np.ndarray:
    """ln Σ exp over the first axis; SciPy's is several times slower on small arrays."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective number of weighted points."""
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True)
class Mixture:
    """Components with `weights` (k,), `means` (k, d) and `covariances` (k, d, d) as their scale."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @cached_property
    def roots(self) -> np.ndarray:
        """Cholesky factors."""
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        inverse = np.linalg.inv(self.roots)
        log_heights = np.log(self.weights) + np.log(np.diagonal(inverse, 0, 1, 2)).sum(axis=1)
        return inverse, inverse @ self.means[:, :, None], log_heights[:, None]

    def squared_distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances of (n, d) points, as (k, n)."""
        inverse, centres, _ = self._whitening
        whitened = inverse @ points.T
        whitened -= centres
        return np.einsum("kdn,kdn->kn", whitened, whitened)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """ln of each component's weight times its density, as (k, n)."""
        size = self.means.shape[1]
        constant = gammaln((DOF + size) / 2) - gammaln(DOF / 2) - size / 2 * np.log(DOF * np.pi)
        tails = np.log1p(self.squared_distances(points) / DOF)
        return constant + self._whitening[2] - (DOF + size) / 2 * tails

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """ln of the normalised density at (n, d) points."""
        return log_sum(self.log_terms(points))

    def shares(self, points: np.ndarray) -> np.ndarray:
        """The probability that each point came from each component, as (k, n)."""
        terms = self.log_terms(points)
        return np.exp(terms - log_sum(terms))

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent draws, as (count, d)."""
        labels = rng.choice(len(self.weights), count, p=self.weights)
        normal = rng.standard_normal((count, self.means.shape[1]))
        normal *= np.sqrt(DOF / rng.chisquare(DOF, count))[:, None]
        return self.means[labels] + np.einsum("nij,nj->ni", self.roots[labels], normal)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture with `share` of its weight given to another."""
        return Mixture(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.covariances, other.covariances]),
        )

    def flattened(self, power: float) -> "Mixture":
        """This mixture with its weights raised to a power, which favours the light components."""
        weights = self.weights**power
        return Mixture(weights / weights.sum(), self.means, self.covariances)

    def split(self, chosen: int, rng: np.random.Generator) -> "Mixture":
        """This mixture with one component cut in two, in a random direction."""
        direction = rng.standard_normal(self.means.shape[1])
        step = 0.6 * self.roots[chosen] @ direction / np.linalg.norm(direction)
        order = np.append(np.arange(len(self.weights)), chosen)
        weights, means, covariances = (
            self.weights[order],
            self.means[order],
            self.covariances[order],
        )
        for index, sign in ((chosen, 1), (-1, -1)):
            weights[index] /= 2
            means[index] += sign * step
            covariances[index] -= np.outer(step, step)
        return Mixture(weights, means, covariances)

    def refitted(self, points: np.ndarray, weights: np.ndarray, iterations: int) -> "Mixture":
        """Expectation-maximisation on weighted points. Components that find none are dropped.

        Each covariance is drawn towards its old value by a few points' worth, so that one with
        little support cannot collapse.
        """
        size = points.shape[1]
        weights = weights / weights.sum()
        centre = np.average(points, axis=0, weights=weights)
        centred = points - centre
        squares = (centred[:, :, None] * centred[:, None, :]).reshape(len(points), -1)
        mixture, anchors = self, self.covariances
        for _ in range(iterations):
            terms = mixture._whitening[2] - mixture.squared_distances(points) / 2
            shares = np.exp(terms - log_sum(terms)) * weights
            masses = shares.sum(axis=1) + 1e-30
            kept = masses > _LEAST_WEIGHT
            shares, masses, anchors = shares[kept] / masses[kept, None], masses[kept], anchors[kept]
            means = shares @ centred
            scatter = (shares @ squares).reshape(-1, size, size)
            scatter -= means[:, :, None] * means[:, None, :]
            trust = (1 / (1 + size * (shares**2).sum(axis=1)))[:, None, None]
            covariances = trust * scatter + (1 - trust) * anchors
            mixture = Mixture(masses / masses.sum(), means + centre, covariances)
        return mixture
