"""The universal function H(G) = ∫_G^∞ dG/Ψ of the solution without advection, as polynomials.

If every direction had f = 1, Ψ would be c (e^G − 1) and e^(cH) − 1 would be 1/(e^G − 1). The true
functions differ from those by factors that vary slowly in t = 1/(1 + G/6) and in αs. The factors
are fitted once, so that evaluation needs no table look-up and has no kinks.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softplus
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev, polynomial
from scipy.integrate import cumulative_simpson

from frbinfer.physics.directions import directions

MAX_SEED_SLOPE = 6.0  # the fits hold for |αs| up to this
_KNEE = 6.0
_DEGREE = 10
_SLOPE_TERMS = 17


def compact(exponent: Any) -> Any:
    """Maps G from (0, ∞) to (1, −1)."""
    return 2 / (1 + exponent / _KNEE) - 1


def exponent_at(compacted: Any) -> Any:
    """The inverse of ``compact``."""
    return _KNEE * (2 / (compacted + 1) - 1)


def log_expm1(x: Array) -> Array:
    """ln(e^x − 1) for x > 0, without overflow."""
    return x + jnp.log(-jnp.expm1(-x))


def log_softplus(x: Array) -> Array:
    """ln ln(1 + e^x), without underflow."""
    clipped = jnp.where(x < -30, -30.0, x)
    return jnp.log(softplus(clipped)) + x - clipped


def _horner(coefficients: Any, x: Array) -> Array:
    total = coefficients[-1]
    for index in range(_DEGREE - 1, -1, -1):
        total = total * x + coefficients[index]
    return total


@cache
def _fit(alpha_seed: float) -> np.ndarray:
    """Rows of polynomial coefficients for ``Saturation``, by direct quadrature."""
    rays = directions(32, 4.0)
    tilted = rays.weight * rays.h**-alpha_seed / 8
    c = tilted @ rays.f
    log_g = np.linspace(np.log(1e-4), np.log(4e3), 500)
    g = np.exp(log_g)

    # ln(Ψ e^(−G)), which cannot overflow
    log_psi = np.log((np.exp(np.outer(g, rays.f - 1)) * -np.expm1(-np.outer(g, rays.f))) @ tilted)

    # e^G H: by Gauss-Laguerre above G = 3, and by carrying the integral down from there.
    first = int(np.searchsorted(g, 3.0))
    steps, weights = np.polynomial.laguerre.laggauss(16)
    high = np.exp(-np.interp(np.log(g[first:, None] + steps), log_g, log_psi)) @ weights
    integrand = (g * np.exp(-g - log_psi))[first::-1]
    low = high[0] * np.exp(-g[first]) + cumulative_simpson(integrand, dx=log_g[1] - log_g[0])
    log_h = np.concatenate([np.log(low[::-1]), np.log(high) - g[first:]])

    y = np.maximum(c * np.exp(log_h), 1e-300)
    q = -np.log(c) - log_h - np.log(np.expm1(y) / y)
    z = g + np.log(-np.expm1(-g))
    proxy = np.logaddexp(0, q)
    used = (g < 3e3) & ((g > 0.3) | (np.arange(g.size) % 8 == 0))
    curves = [
        (g, q - z + 1.5 * np.log1p(g / _KNEE)),
        (proxy, z - q - 1.5 * np.log1p(proxy / _KNEE)),
        (proxy, g + log_psi - q),
    ]
    rows = [polynomial.polyfit(compact(x[used]), value[used], _DEGREE) for x, value in curves]
    return np.array([*rows, np.full(_DEGREE + 1, np.log(c))])


@cache
def _series_in_slope(table: Callable[[float], np.ndarray]) -> np.ndarray:
    nodes = chebyshev.chebpts1(_SLOPE_TERMS)
    samples = np.array([table(float(MAX_SEED_SLOPE * node)) for node in nodes])
    return np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, _SLOPE_TERMS - 1)), samples, 1)


def at_slope(table: Callable[[float], np.ndarray], alpha_seed: ArrayLike | None) -> Any:
    """Makes a NumPy table that depends smoothly on αs differentiable in it."""
    # Copies, since JAX remembers an array's precision from the first time that it sees it.
    if alpha_seed is None:
        return table(0.0).copy()
    x = jnp.clip(jnp.asarray(alpha_seed) / MAX_SEED_SLOPE, -0.999999, 0.999999)
    basis = jnp.cos(jnp.arccos(x) * np.arange(_SLOPE_TERMS))
    return jnp.tensordot(basis, _series_in_slope(table).copy(), 1)


class Saturation(NamedTuple):
    """H(G), its inverse, and Ψ, for one seed slope."""

    forward: Any
    inverse: Any
    psi: Any
    log_c: Any

    @classmethod
    def for_slope(cls, alpha_seed: ArrayLike | None) -> "Saturation":
        rows = at_slope(_fit, alpha_seed)
        return cls(rows[0], rows[1], rows[2], rows[3, 0])

    def log_h(self, exponent: Array) -> Array:
        """ln H(G)."""
        g = exponent + 1e-18
        q = log_expm1(g) - 1.5 * jnp.log1p(g / _KNEE) + _horner(self.forward, compact(g))
        return log_softplus(-q) - self.log_c

    def _plain(self, log_h: Array) -> tuple[Array, Array]:
        """ln(e^G − 1) and G as they would be if every direction had f = 1."""
        log_y = jnp.minimum(log_h + self.log_c, 4.0)
        y = jnp.exp(jnp.maximum(log_y, -15.0))
        q = -log_y - jnp.log(jnp.expm1(y) / y)
        return q, q + jnp.exp(log_y)

    def corrected(self, q: Array, plain: Array) -> Array:
        """The true G, from ln(e^G − 1) and G for f = 1."""
        return softplus(q + 1.5 * jnp.log1p(plain / _KNEE) + _horner(self.inverse, compact(plain)))

    def exponent(self, log_h: Array) -> Array:
        """G at a given ln H."""
        return self.corrected(*self._plain(log_h))

    def decline(self, log_h: Array) -> tuple[Array, Array]:
        """ln(−dG/d ln H) = ln(ΨH) at a given ln H, and the G that f = 1 would give there."""
        q, plain = self._plain(log_h)
        return q + log_h + _horner(self.psi, compact(plain)), plain
