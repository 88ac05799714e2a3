"""A prior: a NumPyro distribution, and the link from a draw of it to a parameter's value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints
from scipy.special import expit, logit

CEILING_SHARE = 0.95  # the most that a parameter may be of its `ceiling`


def _logistic(x: Any) -> Any:
    return expit(x) if isinstance(x, np.ndarray) else jax.nn.sigmoid(x)


def _exp(x: Any) -> Any:
    return np.exp(x) if isinstance(x, np.ndarray) else jnp.exp(x)


class Link(NamedTuple):
    """From a draw and the partner's value to the value, and back."""

    text: str
    value: Callable[[Any, Any], Any]
    draw: Callable[[Any, Any], Any]


# Saved results hold these names.
LINKS = {
    "plain": Link("{draw}", lambda draw, _: draw, lambda value, _: value),
    "above_one": Link("1 + exp({draw})", lambda d, _: 1 + _exp(d), lambda v, _: np.log(v - 1)),
    "less_one": Link("{draw} - 1", lambda d, _: d - 1, lambda v, _: v + 1),
    "after": Link("{partner} + {draw}", lambda d, p: p + d, lambda v, p: v - p),
    "after_rise": Link(
        "{partner} / 0.95 + {draw}",
        lambda d, p: p / CEILING_SHARE + d,
        lambda v, p: v - p / CEILING_SHARE,
    ),
    "share": Link("logistic({draw})", lambda d, _: _logistic(d), lambda v, _: logit(v)),
    "share_of_duration": Link(
        "0.95 × {partner} × logistic({draw})",
        lambda d, p: CEILING_SHARE * p * _logistic(d),
        lambda v, p: logit(v / (CEILING_SHARE * p)),
    ),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """A distribution, and the link that makes a parameter's value from a draw of it."""

    distribution: dist.Distribution
    link: str = field(default="plain", metadata={"static": True})
    partner: str = field(default="", metadata={"static": True})  # the parameter that the link uses

    def value(self, draw: Any, values: Mapping[str, Any]) -> Any:
        """The parameter's value, from NumPy or JAX arrays."""
        return LINKS[self.link].value(draw, values.get(self.partner))

    def draw(self, value: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `value`."""
        return LINKS[self.link].draw(value, values.get(self.partner))


def log_normal(median: float, sigma: float, link: str = "plain", partner: str = "") -> Prior:
    """`sigma` is the standard deviation of the natural logarithm."""
    return Prior(dist.LogNormal(log(median), sigma, validate_args=False), link, partner)


def normal(mean: float, sigma: float, link: str = "plain", partner: str = "") -> Prior:
    return Prior(dist.Normal(mean, sigma, validate_args=False), link, partner)


class CappedLogNormal(dist.Distribution):
    """A log-normal distribution that ends at `high`.

    NumPyro truncates only symmetric distributions, so this is its truncated normal in ln x.
    """

    arg_constraints = {  # noqa: RUF012
        "loc": constraints.real,
        "scale": constraints.positive,
        "high": constraints.positive,
    }

    def __init__(self, loc: Any, scale: Any, high: Any) -> None:
        self.loc, self.scale, self.high = loc, scale, high
        super().__init__(validate_args=False)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        return constraints.interval(0.0, self.high)

    def _of_logarithm(self) -> Any:
        top = jnp.log(self.high)
        return dist.TruncatedNormal(self.loc, self.scale, high=top, validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        return jnp.exp(self._of_logarithm().sample(key, sample_shape))

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        inside = self._of_logarithm().log_prob(jnp.log(value)) - jnp.log(value)
        return jnp.where(value <= self.high, inside, -jnp.inf)


def sample(distribution: Any, rng: np.random.Generator, count: int) -> np.ndarray:
    """Draws as a NumPy array. The families of the default priors need no compilation."""
    family = type(distribution)
    if family in (dist.Normal, dist.LogNormal):
        draws = rng.normal(float(distribution.loc), float(distribution.scale), count)
        return np.exp(draws) if family is dist.LogNormal else draws
    if family is CappedLogNormal:
        from scipy import special

        loc, scale = float(distribution.loc), float(distribution.scale)
        kept = special.ndtr((log(distribution.high) - loc) / scale)
        return np.exp(loc + scale * special.ndtri(kept * (1 - rng.random(count))))
    if family is dist.Uniform:
        return rng.uniform(float(distribution.low), float(distribution.high), count)
    if family is dist.LogUniform:
        return np.exp(rng.uniform(log(distribution.low), log(distribution.high), count))
    key = jax.random.PRNGKey(int(rng.integers(2**31)))
    return np.asarray(distribution.sample(key, (count,)), float)
