"""The kHz waves before any depletion, and the gain that they give. b is their ω/ω0.

The slopes need α1 > 0 and α2 > 1.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

INNER_RADIUS = 0.2  # x at which amplification starts
STANDARD_SLOPE = 3.0


def _slopes(rise: ArrayLike | None, fall: ArrayLike | None) -> tuple[Array, Array, Array]:
    """α1, α2 and the spectrum's normalisation K."""
    a1 = jnp.asarray(STANDARD_SLOPE if rise is None else rise)
    a2 = jnp.asarray(STANDARD_SLOPE if fall is None else fall)
    return a1, a2, 1 / (a1 + 1) + 1 / (a2 - 1)


def _power_deficit(log_b: Array, exponent: Array) -> Array:
    """(1 − b^exponent)/exponent, which stays smooth through exponent = 0."""
    z = exponent * log_b
    small = jnp.abs(z) < 0.02
    safe = jnp.where(small, 1.0, z)
    series = 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5)))
    return -log_b * jnp.where(small, series, jnp.expm1(safe) / safe)


def spectrum(
    b: ArrayLike, alpha_rise: ArrayLike | None = None, alpha_fall: ArrayLike | None = None
) -> Array:
    """Z0(b), the undepleted kHz spectrum as the scattering rate sees it."""
    a1, a2, norm = _slopes(alpha_rise, alpha_fall)
    log_b = jnp.log(b)
    below, above = jnp.where(log_b < 0, log_b, 0.0), jnp.where(log_b < 0, 0.0, log_b)
    shape = _power_deficit(below, a1 - 2) + 1 / (a2 + 2)
    return jnp.exp(4 * below + (2 - a2) * above) * shape / norm


def exponent_per_gain(
    v: ArrayLike, alpha_rise: ArrayLike | None = None, alpha_fall: ArrayLike | None = None
) -> Array:
    """G0(v)/Λ = π² ∫ x³ Z0(v/x²) dx from the inner radius to 1, in closed form."""
    a1, a2, norm = _slopes(alpha_rise, alpha_fall)
    outer = jnp.log(v)
    inner = outer - 2 * np.log(INNER_RADIUS)

    # The integral is (v²/2) ∫ Z0 b⁻³ db. Its parts below and above b = 1 are kept apart, since
    # a single antiderivative would cancel to nothing in either wing.
    def up_to(log_b: Array) -> Array:
        low = jnp.where(log_b < 0, log_b, 0.0)
        return jnp.exp(2 * low) * (0.5 / (a2 + 2) + (0.5 + _power_deficit(low, a1 - 2)) / a1)

    def beyond(log_b: Array) -> Array:
        return jnp.exp(2 * outer - a2 * jnp.where(log_b < 0, 0.0, log_b)) / (a2 * (a2 + 2))

    rising = jnp.where(outer < 0, jnp.exp(2 * outer) * (up_to(inner) - up_to(outer)), 0.0)
    falling = jnp.where(inner < 0, 0.0, beyond(outer) - beyond(inner))
    return np.pi**2 / (2 * norm) * (rising + falling)
