"""Shapes of the explosion's pulse: its power against depth ξ, in ms at the source.

Each shape is a JAX pytree with ``power(xi_ms)`` = Lp/Lmax, ``rise`` (the depth of the first peak)
and ``duration``, where 0 < rise < duration. Lmax is the power at the first peak.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from frbinfer.errors import InputError

LEADING_POWER = 0.01  # Lp/Lmax at ξ = 0
LEAST_POWER = 1e-6  # stands for zero, at which the Lorentz factor would vanish


def _phases(pulse: Any, xi_ms: ArrayLike) -> tuple[Array, Array]:
    """The share of the rise that is done, and the share of the decay that is still to come."""
    xi = jnp.asarray(xi_ms)
    risen = jnp.clip(xi / pulse.rise, 0.0, 1.0)
    left = jnp.clip((pulse.duration - xi) / (pulse.duration - pulse.rise), 0.0, 1.0)
    return risen, left


def _join(rising: Array, falling: Array) -> Array:
    return jnp.maximum((LEADING_POWER + (1 - LEADING_POWER) * rising) * falling, LEAST_POWER)


class Triangle(NamedTuple):
    """A linear rise from 1% of the peak, then a linear decay to nothing."""

    rise: ArrayLike
    duration: ArrayLike

    def power(self, xi_ms: ArrayLike) -> Array:
        return _join(*_phases(self, xi_ms))


class FlatTop(NamedTuple):
    """A triangle that holds its peak for the share ``plateau`` (0 to 1) of its decay time."""

    rise: ArrayLike
    duration: ArrayLike
    plateau: ArrayLike

    def power(self, xi_ms: ArrayLike) -> Array:
        risen, left = _phases(self, xi_ms)
        decaying = jnp.maximum(1 - jnp.asarray(self.plateau), 1e-6)
        return _join(risen, jnp.minimum(left / decaying, 1.0))


class Smooth(NamedTuple):
    """A quarter of a sine wave up and another down, so that the peak has no corner."""

    rise: ArrayLike
    duration: ArrayLike

    def power(self, xi_ms: ArrayLike) -> Array:
        risen, left = _phases(self, xi_ms)
        return _join(jnp.sin(np.pi / 2 * risen), jnp.sin(np.pi / 2 * left))


class Peaks(NamedTuple):
    """A triangle with later Gaussian peaks on top, which fade out at the pulse's two ends.

    ``times`` and ``widths`` (standard deviations) are fractions of the duration, and ``heights``
    is the power that each peak adds, over Lmax.
    """

    rise: ArrayLike
    duration: ArrayLike
    times: ArrayLike
    widths: ArrayLike
    heights: ArrayLike

    def power(self, xi_ms: ArrayLike) -> Array:
        phase = jnp.clip(jnp.asarray(xi_ms) / self.duration, 0.0, 1.0)
        offsets = (phase[..., None] - jnp.asarray(self.times)) / jnp.asarray(self.widths)
        added = jnp.sum(jnp.asarray(self.heights) * jnp.exp(-(offsets**2) / 2), axis=-1)
        window = jnp.tanh(50 * phase) ** 2 * jnp.tanh(50 * (1 - phase))
        return _join(*_phases(self, xi_ms)) + window * added


class FreeForm(NamedTuple):
    """A triangle times a smooth curve, scaled to leave the power at ``rise`` at 1.

    The curve's logarithm is the cosine series through ``log_power``, whose two or more knots are
    evenly spaced from 0 to the duration. Adding a constant to all of them changes nothing.
    """

    rise: ArrayLike
    duration: ArrayLike
    log_power: ArrayLike

    def power(self, xi_ms: ArrayLike) -> Array:
        knots = jnp.asarray(self.log_power)
        waves = np.pi * np.arange(knots.size)
        amplitudes = np.linalg.inv(np.cos(np.outer(np.linspace(0, 1, knots.size), waves))) @ knots

        def curve(xi: ArrayLike) -> Array:
            phase = jnp.clip(jnp.asarray(xi) / self.duration, 0.0, 1.0)
            return jnp.cos(phase[..., None] * waves) @ amplitudes

        return _join(*_phases(self, xi_ms)) * jnp.exp(curve(xi_ms) - curve(self.rise))


class Table(NamedTuple):
    """Straight lines between samples, as from a simulation. Build one with ``from_samples``."""

    rise: ArrayLike
    duration: ArrayLike
    depths_ms: ArrayLike
    powers: ArrayLike

    @classmethod
    def from_samples(cls, depths_ms: ArrayLike, powers: ArrayLike) -> "Table":
        """Starts the depths at 0 and scales the powers, in any unit, to 1 at the first peak.

        A peak is a local maximum that reaches half of the greatest power.
        """
        depths, values = np.asarray(depths_ms, float), np.asarray(powers, float)
        if depths.ndim != 1 or depths.shape != values.shape or depths.size < 3:
            raise InputError("A pulse table needs one power for each depth; give three or more.")
        if not (np.isfinite(depths).all() and (np.diff(depths) > 0).all()):
            raise InputError("A pulse table's depths must be finite and increase; sort them.")
        if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
            raise InputError("A pulse table's powers must be finite, not negative and not all 0.")
        falls_next = np.append(values[1:] <= values[:-1], True)
        peak = int(np.argmax(falls_next & (values >= values.max() / 2)))
        depths = depths - depths[0]
        # The engines split a pulse at its rise time, which has to lie inside it.
        rise = depths[np.clip(peak, 1, depths.size - 2)]
        return cls(rise, depths[-1], depths, values / values[peak])

    def power(self, xi_ms: ArrayLike) -> Array:
        sampled = jnp.interp(xi_ms, jnp.asarray(self.depths_ms), jnp.asarray(self.powers))
        return jnp.maximum(sampled, LEAST_POWER)
