"""The networks, and the analytic spectrum whose parameters they give.

Weights have a leading axis, along which separate networks run side by side. Each takes an equal
share of the rows, in order.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.physics.emulator.layout import Estimate

# The logarithm of a spectrum is a line with four rounded corners in ln w, and a fifth that cuts
# it off at the top of the saturated band. These are the typical values of its parameters, and the
# change in each for a unit of the network's output.
_TYPICAL, _UNIT = np.transpose(
    [
        (0.0, 1.0),  # ln of the height at the first corner, over its estimate
        (0.0, 0.3),  # place of the first corner, from its estimate
        (2.5, 1.0),  # ln of the slope far below the peak
        (0.6, 0.6),  # ln of minus the slope between the peak and the cut
        (1.8, 0.6),  # ln of half the fall in slope at the cut
        *[(-2.7, 0.5), (-2.0, 0.5), (-1.5, 0.5), (-1.2, 0.5), (-1.8, 0.5)],  # ln of their widths
        *[(0.15, 0.2), (-0.45, 0.2), (0.7, 0.4), (2.0, 1.0)],  # places, from the first corner
        *[(0.3, 2.0), (-3.0, 5.0), (0.2, 1.5)],  # half of the fall in slope at the middle three
    ]
).tolist()
OUTPUTS = len(_TYPICAL)


class Network(NamedTuple):
    centre: Any  # of each feature's range in training
    scale: Any
    layers: list[tuple[Any, Any]]  # weights (networks, in, out) and biases (networks, 1, out)

    def __call__(self, features: Array) -> Array:
        x = features.reshape(len(self.centre), -1, features.shape[-1])
        # Features level off beyond their range, so that the output stays bounded.
        x = jnp.clip((x - self.centre) * self.scale, -30.0, 30.0)
        x = x / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + x**8)))
        for weights, biases in self.layers[:-1]:
            x = x @ weights + biases
            x = x * (1 + x / jnp.sqrt(1 + x * x))
        weights, biases = self.layers[-1]
        outputs = (x @ weights + biases) * np.array(_UNIT) + np.array(_TYPICAL)
        return outputs.reshape(*features.shape[:-1], OUTPUTS)


def log_shape(parameters: Array, offset: Array) -> Array:
    """ln of the spectrum over its height, at ``offset`` in ln w from the first corner."""
    columns = jnp.moveaxis(parameters, -1, 0)
    positive = jnp.exp(columns[2:10])
    rising, falling, cut, widths = 0.5 + positive[0], 0.5 + positive[1], positive[2], positive[3:]
    places = jnp.pad(columns[10:14], [(1, 0), (0, 0), (0, 0)])
    first = (rising + falling) / 2 - columns[14:].sum(0)
    turns = jnp.stack([first, *columns[14:], cut])
    level = jnp.sum(turns * jnp.sqrt(places**2 + widths**2), axis=0)
    corners = turns[..., None] * jnp.sqrt(
        (offset - places[..., None]) ** 2 + widths[..., None] ** 2
    )
    return level[..., None] + ((rising - falling) / 2 - cut)[..., None] * offset - sum(corners)


def absolute(network: Network, estimate: Estimate) -> Array:
    """The network's parameters, with the estimates of height and place added in."""
    known = jnp.stack([estimate.log_height, estimate.log_w], axis=-1)
    return network(estimate.features) + jnp.pad(known, [(0, 0), (0, 0), (0, OUTPUTS - 2)])


def log_spectra(parameters: Array, log_w: Array) -> Array:
    """ln of the spectra that absolute parameters describe."""
    return parameters[..., :1] + log_shape(parameters, log_w - parameters[..., 1:2])


def evaluate(network: Network, estimate: Estimate, log_w: Array) -> tuple[Array, Array]:
    """ln of each row's height, and ln of its spectrum over that height."""
    parameters = network(estimate.features)
    corner = estimate.log_w + parameters[..., 1]
    return estimate.log_height + parameters[..., 0], log_shape(
        parameters, log_w - corner[..., None]
    )
