"""The networks, and the analytic spectrum whose parameters they give.

Weights have a leading axis, along which separate networks run side by side. Each takes an equal
share of the rows, in order.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

# The logarithm of a spectrum is a line with four rounded corners in ln w, and a fifth that cuts
# it off at the top of the saturated band. Its parameters are, in order:
#   0      ln of the height at the first corner
#   1      the place of that corner
#   2-4    ln of: the slope far below the peak; the fall after the peak; half the turn at the cut
#   5-9    ln of the corners' widths
#   10-13  the places of the other corners, from the first
#   14-16  half of the fall in slope at the middle three
PARAMETERS = 17
_UNIT = [1.0, 0.3, 1.0, 0.6, 0.6, *[0.5] * 5, 0.2, 0.2, 0.4, 1.0, 2.0, 5.0, 1.5]  # of an output
_NEAR_PEAK = -0.2, -0.1, -0.04, 0.0, 0.04, 0.1, 0.2, 0.5  # in ln w, from the first corner
_LEVERED = np.eye(PARAMETERS)[[0, 0, 1]]
OUTPUTS = PARAMETERS + len(_LEVERED)


def levelled(features: Array) -> Array:
    """Scaled features level off beyond their range, so that a network's output stays bounded."""
    x = jnp.clip(features, -30.0, 30.0)
    return x / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + x**8)))


class Network(NamedTuple):
    centre: Any  # of each feature's range in training
    scale: Any
    layers: list[tuple[Any, Any]]  # weights (networks, in, out) and biases (networks, 1, out)

    def __call__(self, features: Array) -> Array:
        x = features.reshape(len(self.centre), -1, features.shape[-1])
        x = levelled((x - self.centre) * self.scale)
        for depth, (weights, biases) in enumerate(self.layers[:-1]):
            y = x @ weights + biases
            y = y * (1 + y / jnp.sqrt(1 + y * y))
            x = x + y if depth else y
        weights, biases = self.layers[-1]
        return (x @ weights + biases).reshape(*features.shape[:-1], -1)


class Estimate(NamedTuple):
    """A rough spectrum for each row, and what a network needs to know to correct it."""

    features: Array
    log_height: Array
    log_w: Array  # of the first corner
    shape: Any  # the spectrum's parameters, with 0 for those two
    least_fall: Any  # the gentlest that the spectrum may fall after its peak
    # Further outputs are multiplied by these, and move the height (two) and the place (one). They
    # are the sizes of the terms that advection adds, which vary far more than their coefficients.
    levers: Any = None


def corrected(network: Network, estimate: Estimate) -> Array:
    """The spectra's parameters, with height and place counted from their estimates."""
    outputs = network(estimate.features)
    parameters = outputs[..., :PARAMETERS] * np.array(_UNIT) + estimate.shape
    if estimate.levers is None:
        return parameters
    return parameters + (outputs[..., PARAMETERS:] * estimate.levers) @ _LEVERED.copy()


def log_shape(parameters: Array, offset: Array, least_fall: Any) -> Array:
    """ln of the spectrum over its height, at ``offset`` in ln w from the first corner."""
    columns = jnp.moveaxis(parameters, -1, 0)
    positive = jnp.exp(columns[2:10])
    rising, falling = 0.5 + positive[0], least_fall + positive[1]
    cut, widths = positive[2], positive[3:]
    places = jnp.pad(columns[10:14], [(1, 0), (0, 0), (0, 0)])
    first = (rising + falling) / 2 - columns[14:].sum(0)
    turns = jnp.stack([first, *columns[14:], cut])
    level = jnp.sum(turns * jnp.sqrt(places**2 + widths**2), axis=0)
    corners = turns[..., None] * jnp.sqrt(
        (offset - places[..., None]) ** 2 + widths[..., None] ** 2
    )
    return level[..., None] + ((rising - falling) / 2 - cut)[..., None] * offset - sum(corners)


def evaluate(network: Network, estimate: Estimate, log_w: Array) -> tuple[Array, Array, Array]:
    """ln of each row's height, and over that height, ln of its spectrum and of its rough peak."""
    parameters = corrected(network, estimate)
    offset = log_w - (estimate.log_w + parameters[..., 1])[..., None]
    shape, near = (
        log_shape(parameters, at, estimate.least_fall) for at in (offset, jnp.array(_NEAR_PEAK))
    )
    return estimate.log_height + parameters[..., 0], shape, near.max(axis=-1)
