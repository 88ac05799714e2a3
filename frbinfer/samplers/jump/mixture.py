"""A mixture of Student's t distributions that maps the posterior's shape."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.modes import Mode

_AT_ONCE = 128  # points, whose standard coordinates then stay in the processor's cache


def log_sum(terms: np.ndarray) -> np.ndarray:
    """ln Σ exp over the first axis; SciPy's is several times slower on small arrays."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective number of weighted points."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def efficiency(log_ratios: np.ndarray) -> float:
    """The share of a mixture's draws that count as independent draws of the posterior."""
    ratios = np.maximum(log_ratios, -1e300)
    return effective_size(np.exp(ratios - ratios.max())) / ratios.size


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
    def _whitening(self) -> np.ndarray:
        """(k, d, d + 1) maps to standard coordinates, for points with a 1 appended."""
        inverse = np.linalg.inv(self.roots)
        return np.concatenate([inverse, -inverse @ self.means[:, :, None]], axis=2)

    @cached_property
    def _log_heights(self) -> np.ndarray:
        return (np.log(self.weights) - np.log(np.diagonal(self.roots, 0, 1, 2)).sum(1))[:, None]

    def whitened(self, points: np.ndarray) -> np.ndarray:
        """(n, d) points in each component's standard coordinates, as (k, d, n)."""
        columns = np.ones((points.shape[1] + 1, len(points)))
        columns[:-1] = points.T
        return (self._whitening.reshape(-1, len(columns)) @ columns).reshape(*self.means.shape, -1)

    def squared_distances(self, points: np.ndarray) -> np.ndarray:
        """Squared Mahalanobis distances of (n, d) points, as (k, n)."""
        found = np.empty((len(self.weights), len(points)))
        for start in range(0, len(points), _AT_ONCE):
            whitened = self.whitened(points[start : start + _AT_ONCE])
            np.einsum("kdn,kdn->kn", whitened, whitened, out=found[:, start : start + _AT_ONCE])
        return found

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        size = self.means.shape[1]
        constant = (
            gammaln((tuning.DOF + size) / 2)
            - gammaln(tuning.DOF / 2)
            - size / 2 * np.log(tuning.DOF * np.pi)
        )
        return constant + self._log_heights

    def _log_falls(self, squared_distances: np.ndarray) -> np.ndarray:
        return -(tuning.DOF + self.means.shape[1]) / 2 * np.log(1 + squared_distances / tuning.DOF)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """ln of each component's weight times its density, as (k, n)."""
        return self._log_peaks + self._log_falls(self.squared_distances(points))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """ln of the normalised density at (n, d) points."""
        return log_sum(self.log_terms(points))

    def shares(self, points: np.ndarray) -> np.ndarray:
        """The probability that each point came from each component, as (k, n)."""
        terms = self.log_terms(points)
        return np.exp(terms - log_sum(terms))

    def sample(self, rng: np.random.Generator, count: int, widths: Any = 1.0) -> np.ndarray:
        """Independent draws, as (count, d). `widths` scale each one's distance from its mean."""
        ends = rng.multinomial(count, self.weights).cumsum().tolist()
        normal, order = rng.standard_normal((count, self.means.shape[1])), rng.permutation(count)
        labels = np.searchsorted(ends, order, side="right")
        for root, start, end in zip(self.roots, [0, *ends], ends, strict=False):
            normal[start:end] = normal[start:end] @ root.T
        lengths = widths * np.sqrt(tuning.DOF / rng.chisquare(tuning.DOF, count))
        return self.means[labels] + normal[order] * lengths[:, None]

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

    def only(self, kept: np.ndarray) -> "Mixture":
        """The mixture of some components."""
        weights = self.weights[kept]
        return Mixture(weights / weights.sum(), self.means[kept], self.covariances[kept])

    def split(self, chosen: int, direction: np.ndarray) -> "Mixture":
        """This mixture with one component cut in two along a unit vector of its standard space."""
        step = 0.7 * self.roots[chosen] @ direction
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

        Each component is drawn towards its old mean and a little more than its old covariance, by
        a few points' worth, so that one with little support cannot collapse.
        """
        size = points.shape[1]
        weights = weights / weights.sum()
        centre = np.average(points, axis=0, weights=weights)
        centred = points - centre
        mixture, homes, anchors = self, self.means - centre, tuning.CAUTION * self.covariances
        for _ in range(iterations):
            terms = mixture._log_heights - mixture.squared_distances(points) / 2
            shares = np.exp(terms - log_sum(terms)) * weights
            masses = shares.sum(axis=1) + 1e-30
            kept = masses > tuning.LEAST_WEIGHT
            shares, masses = shares[kept] / masses[kept, None], masses[kept]
            homes, anchors = homes[kept], anchors[kept]
            means = shares @ centred
            offsets = (centred - means[:, None]) * np.sqrt(shares)[:, :, None]
            scatter = offsets.transpose(0, 2, 1) @ offsets
            trust = (1 / (1 + 2 * size * (shares**2).sum(axis=1)))[:, None, None]
            moves = means - homes
            scatter += (1 - trust) * moves[:, :, None] * moves[:, None, :]
            covariances = trust * scatter + (1 - trust) * anchors
            means = centre + homes + trust[:, 0] * moves
            mixture = Mixture(masses / masses.sum(), means, covariances)
        return mixture


def laplace_mixture(modes: list[Mode], flattening: float = 1.0) -> Mixture:
    """The modes as a mixture, weighted by their Laplace masses to the power `flattening`."""
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.exp(flattening * (masses - masses.max()))
    return Mixture(
        weights / weights.sum(),
        np.array([mode.point for mode in modes]),
        np.array([mode.covariance for mode in modes]),
    )


def best_cuts(mixture: Mixture, points: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """(component, direction) pairs, first the one whose points are most skewed or curved."""
    found = []
    shares = mixture.shares(points)
    for index, (standard, share) in enumerate(zip(mixture.whitened(points), shares, strict=True)):
        heavy = np.argsort(-share)[:1000]
        standard, share = standard[:, heavy], share[heavy] / (share[heavy].sum() + 1e-300)
        squares = (standard[:, None] * standard).reshape(-1, len(heavy))
        third = (standard * share) @ squares.T
        strengths, axes = np.linalg.eigh(third @ third.T)
        excess = np.log1p(max(strengths[-1] - 2 * np.median(strengths), 0) + 0.2)
        found.append((-excess * mixture.weights[index], index, axes[:, -1]))
    return [cut[1:] for cut in sorted(found, key=lambda cut: cut[0])]
