"""A mixture of Student's t distributions that maps the posterior's shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

DOF = 10.0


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

    def split(self, rng: np.random.Generator) -> "Mixture":
        """This mixture with its heaviest component cut in two, in a random direction."""
        heaviest = int(self.weights.argmax())
        direction = rng.standard_normal(self.means.shape[1])
        step = 0.6 * self.roots[heaviest] @ direction / np.linalg.norm(direction)
        order = np.append(np.arange(len(self.weights)), heaviest)
        weights, means, covariances = (
            self.weights[order],
            self.means[order],
            self.covariances[order],
        )
        for index, sign in ((heaviest, 1), (-1, -1)):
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
        weights = weights / weights.sum() * effective_size(weights)
        centre = np.average(points, axis=0, weights=weights)
        centred = points - centre
        squares = (centred[:, :, None] * centred[:, None, :]).reshape(len(points), -1)
        mixture, anchors = self, self.covariances
        for _ in range(iterations):
            terms = mixture._whitening[2] - mixture.squared_distances(points) / 2
            shares = np.exp(terms - log_sum(terms)) * weights
            counts = shares.sum(axis=1)
            kept = counts >= min(2.0, counts.max())
            shares, counts, anchors = shares[kept], counts[kept], anchors[kept]
            means = shares @ centred / counts[:, None]
            scatter = (shares @ squares).reshape(-1, size, size)
            scatter -= counts[:, None, None] * means[:, :, None] * means[:, None, :]
            covariances = (scatter + size * anchors) / (counts + size)[:, None, None]
            mixture = Mixture(counts / counts.sum(), means + centre, covariances)
        return mixture
