"""Time bins that follow a burst's front, its 1/t tail and its drift."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

_END_MARGIN = 0.03  # bins shrink towards the end of the pulse, until this share of it is left
_END_BINS = 32
_LAST_STEP = 0.003  # fine bins shrink until about this share of the duration is left


def depth_edges(rise: Any, duration: Any, bins: int) -> Array:
    """Edges in ms from 0 to the duration, smooth in the pulse's times.

    A third of the bins cover the rise, so that the corner at the peak always falls on an edge.
    """
    rising = bins // 3
    early = np.log1p(np.exp(np.linspace(-4.6, 3.0, rising)))
    early *= np.tanh(4.5 * np.linspace(1 / rising, 1, rising)) ** 2  # thin, for the front
    early = np.concatenate([[0.0], early[:-1] / early[-1]])

    # Even steps in the logit of the depth are geometric at both ends. Where there are many
    # decades to cover, the early steps are the ones that widen.
    end = (1 + _END_MARGIN) * duration - _END_MARGIN * rise
    first = jnp.log(rise / (end - rise))
    last = jnp.log(duration / (end - duration))
    span = last - first
    even = span / jnp.sqrt(1 + (span / 10) ** 2)
    back = np.linspace(1, 0, bins - rising + 1)
    late = end / (1 + jnp.exp(even * back + (span - even) * back**3 - last))
    return jnp.concatenate([rise * early, late])


def with_fine_end(edges: Array) -> Array:
    """These edges with thin bins in place of the last sixth.

    The frequency falls as the root of the time that is left, so they are even in its logarithm.
    """
    kept = 5 * (edges.size - 1) // 6
    span = edges[-1] - edges[kept]
    least = 1 / (1 / (_LAST_STEP * edges[-1]) + 1 / span)
    left = least * jnp.expm1(jnp.log1p(span / least) * np.linspace(1, 0, _END_BINS + 1))
    return jnp.concatenate([edges[:kept], edges[-1] - left])
