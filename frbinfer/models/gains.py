"""Channel gains, for scintillation and bandpass error: their law, and how strong they may be.

A pixel row that averages n scintles has a gain with a gamma distribution of shape n: positive,
of mean 1, and with a standard deviation (the modulation) of 1/√n.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from scipy.ndimage import uniform_filter1d
from scipy.special import gammaincinv, ndtr

from frbinfer.prepare.prepared import PreparedBurst

# One screen modulates a point source by at most 1. The rest allows for the bandpass.
MOST_MODULATION = 1.2
_LEAST_LIMIT = 0.1  # a bandpass is seldom known better
_LEAST_ROWS = 8
# Second differences overlap, so that about half of them count as independent.
_INDEPENDENT_SHARE = 18 / 35
_LIMIT_FALL = 6.0  # in ln likelihood, from the best modulation to the limit


class Gains(NamedTuple):
    """The outcome of integrating over the gains."""

    best: Array  # the most probable gains, less 1
    costs: Array  # each row's part of their χ² under their prior
    volumes: Array  # in each row, ln of the factor that integrating over them loses
    partial: Array  # gains, less 1, at which the pixels' χ² alone is that at the best plus the cost


def modulation_limit(burst: PreparedBurst) -> float:
    """The strongest independent gains that the burst's channel-to-channel structure allows.

    It needs no model: a smooth spectrum has no second differences, so a model's smooth misfit
    cannot pass for gains. Any real curvature or drift only raises the limit.
    """
    whitened = np.where(burst.usable, burst.data, 0) / burst.noise[:, None]
    if len(whitened) < _LEAST_ROWS:
        return MOST_MODULATION
    # Each row is measured along the profile that its neighbourhood shows.
    near = uniform_filter1d(whitened, max(len(whitened) // 4, 5), axis=0, mode="constant")
    width = max(round(burst.width_ms / burst.sample_ms / 2), 1)
    profile = np.maximum(uniform_filter1d(near, width, axis=1, mode="constant"), 0) ** 2
    gate = (profile + profile.mean(axis=0) + 1e-12)[1:-1]
    gate = gate * (burst.usable[:-2] & burst.usable[1:-1] & burst.usable[2:])
    baseline = np.zeros(len(whitened)) if burst.baseline_error is None else burst.baseline_error
    rows = [slice(None, -2), slice(1, -1), slice(2, None)]
    sums = np.array([(gate * (whitened * burst.noise[:, None])[r]).sum(axis=1) for r in rows])
    noises = np.array(
        [
            (gate**2).sum(axis=1) * burst.noise[r] ** 2 + (gate.sum(axis=1) * baseline[r]) ** 2
            for r in rows
        ]
    )
    stencil, seen = np.array([-0.5, 1, -0.5]), gate.any(axis=1)
    roughness, noise = (stencil @ sums)[seen], (stencil**2 @ noises)[seen]
    power = np.maximum(sums.mean(axis=0) ** 2 - noises.mean(axis=0) / 3, 0)[seen]
    trials = np.geomspace(0.01, MOST_MODULATION, 200)
    variance = noise + 1.5 * power * trials[:, None] ** 2
    fit = -_INDEPENDENT_SHARE * (roughness**2 / variance + np.log(variance)).sum(axis=1) / 2
    return float(max(trials[fit > fit.max() - _LIMIT_FALL].max(), _LEAST_LIMIT))


def gamma_gains(variance: Any, overlap: Array, power: Array) -> Gains:
    """Independent gamma gains, by Laplace's method in their logarithms with its first correction.

    `overlap` and `power` are each row's residual · model and model · model, in units of the noise.
    """
    variance = jnp.maximum(variance, 1e-12)
    pull, stiffness = variance * overlap, variance * jnp.maximum(power, 0)
    # The best gain is the positive root of a quadratic. Each form is used where it cannot cancel.
    c, b = 1 - pull - stiffness, 1 - pull + stiffness
    root = jnp.sqrt(c * c + 4 * stiffness)
    gain = jnp.where(c > 0, 2, root - c) / jnp.where(c > 0, root + c, 2 * stiffness)
    excess = jnp.where(b > 0, 2 * pull / (jnp.abs(b) + root), gain - 1)
    small = jnp.abs(excess) < 0.1
    series = 1 - excess * (2 / 3 - excess * (1 / 2 - excess * 2 / 5))
    skew = jnp.where(small, series, 2 * (excess - jnp.log(gain)) / jnp.where(small, 1, excess) ** 2)
    from_data = stiffness * gain**2
    own = 1 / (1 + from_data)  # the prior's share of the curvature
    correction = variance * (own * (5 * (3 - 2 * own) ** 2 - 3 * (7 - 6 * own)) - 2) / 24
    partial = excess * (1 - skew * gain / (1 + jnp.sqrt(1 + skew * from_data)))
    costs = skew * excess**2 / variance
    return Gains(excess, costs, jnp.log1p(from_data) / 2 - correction, partial)


def lorentzian(freq: Any, half_width: Any) -> Any:
    """The correlation between the gains at each pair of frequencies."""
    # The small white part keeps factorisations stable in single precision.
    return 1 / (1 + ((freq[:, None] - freq) / half_width) ** 2) + 1e-4 * np.eye(len(freq))


def correlated_gains(covariance: Array, overlap: Array, power: Array) -> Gains:
    """Normal gains of any covariance, exactly."""
    root = jnp.sqrt(jnp.maximum(power, 0) + 1e-12)
    factor = jnp.linalg.cholesky(jnp.eye(len(root)) + root[:, None] * covariance * root)
    white = solve_triangular(factor, overlap / root, lower=True)
    solved = solve_triangular(factor.T, white, lower=False)
    scaled = overlap / root - solved
    partial = (overlap / root - white) / root
    return Gains(scaled / root, scaled * solved, jnp.log(jnp.diag(factor)), partial)


def posterior_covariance(variance: Any, correlation: Any, power: Array, columns: Array) -> Array:
    """The covariance that normal gains have after the data, times (rows, any) `columns`."""
    if correlation is None:
        return (variance / (1 + variance * power))[:, None] * columns
    covariance = variance * correlation
    return jnp.linalg.solve(jnp.eye(len(power)) + covariance * power, covariance @ columns)


def draw_gains(
    rng: np.random.Generator, shape: tuple[int, int], modulation: float, correlation: Any = None
) -> np.ndarray:
    """Positive gains, as (count, rows), that scintillation of this modulation could give."""
    variance = np.clip(modulation, 1e-4, MOST_MODULATION) ** 2
    if correlation is None:
        return rng.gamma(1 / variance, variance, shape)
    field = rng.standard_normal(shape) @ np.linalg.cholesky(correlation).T
    return variance * gammaincinv(1 / variance, ndtr(np.clip(field, -7, 7)))
