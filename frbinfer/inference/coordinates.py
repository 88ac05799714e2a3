"""The unbounded numbers that samplers see in place of the priors' draws.

A number is the logarithm of a draw that cannot be negative, and otherwise the draw itself. A
prior's bounds bend that only near them, so a flat prior of any width leaves the data's own scale.
"""

from dataclasses import dataclass, field
from math import log, pi
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array

from frbinfer.models.parameter import Parameter
from frbinfer.models.prior import Prior

_UNBOUNDED = 1e30


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Axis:
    """A prior with its map from numbers to draws. Bounds are on the logarithm if that is used."""

    prior: Prior
    logarithmic: bool = field(metadata={"static": True})
    bounds: Any  # low, high, and the length over which they bend the map; None if there are none

    @classmethod
    def of(cls, parameter: Parameter, prior: Prior, usual_spread: float = np.inf) -> "Axis":
        support = prior.distribution.support
        low = float(getattr(support, "lower_bound", -np.inf))
        high = float(getattr(support, "upper_bound", np.inf))
        plain = prior.link == "plain"
        declared = plain and (parameter.low >= 0 or parameter.guess is not None)
        logarithmic = (parameter.low if declared else low) >= 0
        if type(prior.distribution) is (dist.LogNormal if logarithmic else dist.Normal):
            return cls(prior, logarithmic, None)
        if plain:
            low, high = max(low, parameter.low), min(high, parameter.high)
        if logarithmic:
            low, high, usual_spread = log(low) if low else -np.inf, log(high), 1.0
        bend = min((high - low) / 4, usual_spread)
        bend = bend if np.isfinite(bend) else 1.0
        return cls(prior, logarithmic, (max(low, -_UNBOUNDED), min(high, _UNBOUNDED), bend))

    def draw(self, number: Array) -> tuple[Array, Array]:
        """The draw for a number, and the log density of that number."""
        distribution = self.prior.distribution
        if self.bounds is None:
            standard = (number - distribution.loc) / distribution.scale
            density = -(standard**2 + log(2 * pi)) / 2 - jnp.log(distribution.scale)
            return jnp.exp(number) if self.logarithmic else number, density
        low, high, bend = self.bounds
        under, over = (
            jax.nn.softplus((low - number) / bend),
            jax.nn.softplus((number - high) / bend),
        )
        slope = jnp.log(-jnp.expm1((low - high) / bend)) - under - over
        # Rounding must not carry a draw past a bound.
        margin = 4 * jnp.finfo(number.dtype).eps * jnp.maximum(jnp.abs(number), self.logarithmic)
        margin = jax.lax.stop_gradient(jnp.minimum(margin, bend / 100))
        bent = jnp.clip(number + bend * (under - over), low + margin, high - margin)
        draw = jnp.exp(bent) if self.logarithmic else bent
        return draw, distribution.log_prob(draw) + slope + self.logarithmic * bent

    def number(self, draws: np.ndarray) -> np.ndarray:
        """The inverse of `draw`, for NumPy arrays. It is NaN outside the prior."""
        with np.errstate(all="ignore"):
            bent = np.log(draws) if self.logarithmic else np.asarray(draws, float)
            if self.bounds is None:
                return bent
            low, high, bend = self.bounds
            gaps = np.array([bent - low, high - bent]) / bend
            gaps = np.where(gaps > -1e-5, np.maximum(gaps, 1e-7), np.nan)
            above, below = np.log(-np.expm1(-gaps))
            return bent + bend * (above - below)

    def reach(self, numbers: np.ndarray) -> tuple[float, float]:
        """The numbers that the prior makes worth trying, given some draws of them."""
        ends = np.quantile(numbers, [0.001, 0.999])
        if self.bounds is None:
            return ends[0], ends[1]
        low, high, bend = self.bounds
        from_zero = (
            self.logarithmic and getattr(self.prior.distribution.support, "lower_bound", 1) == 0
        )
        return (
            low - bend if low > -_UNBOUNDED or from_zero else ends[0],
            high + bend if high < _UNBOUNDED else ends[1],
        )
