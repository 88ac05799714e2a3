"""Where every engine ends a burst: before the final flash. docs/physics.md gives the reason."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, sigmoid

from frbinfer.physics.emission import Source
from frbinfer.physics.khz import INNER_RADIUS

SPEED = 0.5  # at which the most amplified rays fall back: they arrive SPEED/g² after their depth
LAST_POWER = 0.003  # of Lmax; a pulse is over once it has fallen to this for good
UNFOLLOWED = 1e-3  # share of the decay, at its very end, that is never followed
_MOST_CUT = 0.5  # share of the decay
_FALL_BACK = SPEED * (1 / INNER_RADIUS - 1)  # of those rays on their whole way, in ∫ g² dy
_EARLIEST_END = 10.0  # advection times, by which the leading edge's own light has come

_POINTS, _SHARPNESS = 128, 16.0
_STEP = -np.log(UNFOLLOWED) / _POINTS


def last_depth(source: Source) -> Array:
    """The depth in ms at which the pulse ends. It is smooth in the pulse's parameters.

    A depth is past the end if the most amplified rays that start there fall out of the back of
    the pulse, or if neither it nor any later depth has `LAST_POWER`.
    """
    pulse, later = source.pulse, np.tri(_POINTS)
    left = np.exp(-_STEP * (np.arange(_POINTS) + 0.5))  # shares of the decay
    decay = pulse.duration - pulse.rise
    power = pulse.power(pulse.duration - decay * left)
    behind = (jnp.sqrt(power) * left * _STEP) @ (later - np.eye(_POINTS) / 2)
    thick = sigmoid(_SHARPNESS * jnp.log(behind * (decay / source.advection_ms) / _FALL_BACK))
    weak = jnp.exp(log_sigmoid(-_SHARPNESS * jnp.log(power / LAST_POWER)) @ later)
    thin = (1 - thick) / (1 + (left / _MOST_CUT) ** _SHARPNESS)
    return pulse.duration - decay * jnp.exp(-_STEP * jnp.sum((1 - thin) * (1 - weak)))


def delay(power: Array) -> Array:
    """In advection times, how long after their depth the most amplified rays arrive."""
    return SPEED / jnp.sqrt(jnp.hypot(power, LAST_POWER / 2))


def last_arrival(source: Source, depth: Array | None = None) -> Array:
    """The arrival time in ms at which the burst ends. ``depth`` is `last_depth`, if known."""
    depth = last_depth(source) if depth is None else depth
    arrival = depth / source.advection_ms + delay(source.pulse.power(depth))
    return (jnp.logaddexp(arrival - _EARLIEST_END, 0.0) + _EARLIEST_END) * source.advection_ms
