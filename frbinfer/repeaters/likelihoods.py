"""A burst's likelihood as a sum of Gaussians: its posterior, smoothed, over its prior.

Weighing the draws themselves fails in the ten or so dimensions that a freed source has, since few
then lie near the source's values. The Gaussians share one covariance, so that a source's scatter
can be integrated over with one factorisation for each burst.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import logsumexp
from scipy import linalg, stats
from scipy.special import softmax

from frbinfer.samplers.jump.mixture import log_sum

TERMS = 16  # the most Gaussians
BLOCKS = 8  # stretches of a single fit's chains that count as independent
_REACH = 2.5  # standard deviations of a Gaussian, beyond which no draws show that it still rises
_ITERATIONS, _DRAWS_PER_INDEPENDENT = 25, 2.0


class Likelihood(NamedTuple):
    """Σ exp(constants + slopes·x − x·curvature·x / 2), over the evidence of the single fit.

    A term with a slope and no curvature would rise for ever, so each has a ceiling.
    """

    constants: Any  # (TERMS,)
    ceilings: Any  # (TERMS,)
    slopes: Any  # (TERMS, columns)
    curvature: Any  # (columns, columns)

    def log_averaged(self, means: Array, scatters: Array) -> Array:
        """ln of its mean over a normal distribution with independent columns."""
        slopes = (self.slopes - self.curvature @ means) * scatters
        root = jnp.linalg.cholesky(
            jnp.eye(len(means)) + self.curvature * scatters * scatters[:, None]
        )
        gains = (solve_triangular(root, slopes.T, lower=True) ** 2).sum(axis=0) / 2
        terms = self.constants + (self.slopes - self.curvature @ means / 2) @ means + gains
        return logsumexp(jnp.minimum(terms, self.ceilings)) - jnp.log(jnp.diag(root)).sum()


class _Mixture(NamedTuple):
    weights: np.ndarray  # which add up to the mean of the draws' weights
    means: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, shares: np.ndarray, blur: np.ndarray) -> "_Mixture":
        """From each Gaussian's (terms, draws) shares of the draws' weights."""
        masses = shares.sum(axis=1) + 1e-12
        means = shares @ points / masses[:, None]
        scatter = points.T * shares.sum(axis=0) @ points - means.T * masses @ means
        return cls(masses / len(points), means, scatter / masses.sum() + np.diag(blur**2))

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance))
        whitened, means = whitening @ points.T, self.means @ whitening.T
        heights = (
            np.log(self.weights) - (means**2).sum(axis=1) / 2 + np.log(np.diag(whitening)).sum()
        )
        return heights[:, None] + means @ whitened - (whitened**2).sum(axis=0) / 2

    def over(self, mean: np.ndarray, covariance: np.ndarray) -> Likelihood:
        """This over a normal prior. Only chance makes a Gaussian wider than that, so none is."""
        ratios, basis = linalg.eigh(self.covariance, covariance)
        ratios = np.minimum(ratios, 1.0)
        own, prior = self.means @ basis, mean @ basis
        heights, missing = np.log(self.weights) - np.log(ratios).sum() / 2, TERMS - len(own)
        constants = heights + (prior @ prior - own**2 @ (1 / ratios)) / 2
        squares = (own - prior) ** 2
        ceilings = heights + squares.sum(axis=1) / 2 + _REACH * np.sqrt(squares @ ratios)
        return Likelihood(
            np.pad(constants, (0, missing), constant_values=-1e9),
            np.pad(ceilings, (0, missing)),
            np.pad((own / ratios - prior) @ basis.T, ((0, missing), (0, 0))),
            basis * (1 / ratios - 1) @ basis.T,
        )


def _shares(points: np.ndarray, weights: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """Expectation-maximisation, with twice the Gaussians for as long as Schwarz's rule allows."""
    independent, size = len(points) / _DRAWS_PER_INDEPENDENT, points.shape[1]
    rng, shares, best, kept = np.random.default_rng(0), weights[None], -np.inf, weights[None]
    while len(shares) <= TERMS:
        for _ in range(_ITERATIONS if len(shares) > 1 else 1):
            mixture = _Mixture.of(points, shares, blur)
            terms = mixture.log_terms(points)
            shares = softmax(terms, axis=0) * weights
        score = independent * np.average(log_sum(terms), weights=weights)
        score -= len(shares) * (size + 1) * np.log(independent) / 2
        if score < best and len(shares) > 2:
            break
        best, kept = max((best, kept), (score, shares), key=lambda pair: pair[0])
        # Cut each in two, across the direction in which its draws are most skewed.
        offsets = (points - mixture.means[:, None]) @ np.linalg.inv(
            np.linalg.cholesky(mixture.covariance)
        ).T
        skews = np.einsum("kn,kn,knd->kd", shares, (offsets**2).sum(axis=2), offsets)
        skews += 1e-6 * rng.standard_normal(skews.shape)
        ahead = np.einsum("knd,kd->kn", offsets, skews) > 0
        shares = np.vstack([shares * ahead, shares * ~ahead])
    return kept


def smoothed(
    points: np.ndarray, log_prior: np.ndarray, moments: tuple[np.ndarray, np.ndarray], blur: Any
) -> list[Likelihood]:
    """From a fit's draws: its likelihood, and then the same without each of the `BLOCKS`.

    `moments` are the mean and covariance of the prior. Detail finer than `blur` is not followed.
    """
    weights = np.exp(stats.multivariate_normal(*moments).logpdf(points) - log_prior)
    shares, blocks = _shares(points, weights, blur), np.arange(len(points)) * BLOCKS // len(points)
    kept = (blocks != block for block in range(-1, BLOCKS))
    return [_Mixture.of(points[some], shares[:, some], blur).over(*moments) for some in kept]
