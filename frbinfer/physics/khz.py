"""The kHz waves before any depletion, and the gain that they give.

Their energy per ln ω rises as ω^(1 + α1) up to ω0 and falls as ω^(1 − α2) beyond it, which needs
α1 > 0 and α2 > 1. A wave at the angle ψ to the outward radius has d = sin²(ψ/2) and b = d ω/ω0,
and the share of the energy at d is (k + 1) d^k dd, where k > −1 is the anisotropy. None stands
for the paper's example: slopes of 3, and k = 0 (isotropy).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softmax
from jax.typing import ArrayLike

INNER_RADIUS = 0.2  # x at which amplification starts
STANDARD_SLOPE = 3.0
_NEAR_PEAK = np.linspace(-1.2, 0.0, 121)  # ln v

Optional = ArrayLike | None


def _shape(rise: Optional, fall: Optional, anisotropy: Optional) -> tuple[Array, ...]:
    """α1, α2, k + 2, and the normalisation (k + 1)/K."""
    a1 = jnp.asarray(STANDARD_SLOPE if rise is None else rise)
    a2 = jnp.asarray(STANDARD_SLOPE if fall is None else fall)
    k = jnp.asarray(0.0 if anisotropy is None else anisotropy)
    return a1, a2, k + 2, (k + 1) / (1 / (a1 + 1) + 1 / (a2 - 1))


def _power_gap(log_b: Array, first: Array, second: Array) -> Array:
    """(b^first − b^second)/(second − first) for b ≤ 1, which stays smooth where they are equal."""
    half = (second - first) * log_b / 2
    close = jnp.abs(half) < 0.4
    z = jnp.where(close, half, 0.0) ** 2
    sinhc = 1 + z / 6 * (1 + z / 20 * (1 + z / 42 * (1 + z / 72 * (1 + z / 110))))
    apart = (jnp.exp(first * log_b) - jnp.exp(second * log_b)) / jnp.where(close, 1, second - first)
    return jnp.where(close, -log_b * jnp.exp((first + second) / 2 * log_b) * sinhc, apart)


def energy_spectrum(
    y: ArrayLike, alpha_rise: Optional = None, alpha_fall: Optional = None
) -> Array:
    """s(y) = ωU_ω/U0 at y = ω/ω0: the share of the waves' energy per ln ω."""
    a1, a2, _, norm = _shape(alpha_rise, alpha_fall, None)
    log_y = jnp.log(y)
    return norm * jnp.exp(jnp.where(log_y < 0, 1 + a1, 1 - a2) * log_y)


def energy_within(angle: ArrayLike, anisotropy: Optional = None) -> Array:
    """The share of the waves' energy that travels within ``angle`` (radians) of head-on."""
    order = _shape(None, None, anisotropy)[2] - 1
    return 1 - ((1 + jnp.cos(angle)) / 2) ** order


def energy_per_angle(angle: ArrayLike, anisotropy: Optional = None) -> Array:
    """The share of the waves' energy per radian, at ``angle`` (radians) from head-on."""
    order = _shape(None, None, anisotropy)[2] - 1
    return order * jnp.sin(angle) / 2 * ((1 + jnp.cos(angle)) / 2) ** (order - 1)


def half_energy_angle(anisotropy: Optional = None) -> Array:
    """The angle from head-on, in radians, within which half of the waves' energy travels."""
    order = _shape(None, None, anisotropy)[2] - 1
    return 2 * jnp.arccos(0.5 ** (0.5 / order))


def spectrum(
    b: ArrayLike,
    alpha_rise: Optional = None,
    alpha_fall: Optional = None,
    anisotropy: Optional = None,
) -> Array:
    """Z0(b), the undepleted kHz spectrum as the scattering rate sees it."""
    a1, a2, p, norm = _shape(alpha_rise, alpha_fall, anisotropy)
    log_b = jnp.log(b)
    below, above = jnp.where(log_b < 0, log_b, 0.0), jnp.where(log_b < 0, 0.0, log_b)
    shape = _power_gap(below, a1, p) + jnp.exp(p * below) / (a2 + p)
    return norm * jnp.exp(2 * below + (2 - a2) * above) * shape


def exponent_per_gain(
    v: ArrayLike,
    alpha_rise: Optional = None,
    alpha_fall: Optional = None,
    anisotropy: Optional = None,
) -> Array:
    """G0(v)/Λ = π² ∫ x³ Z0(v/x²) dx from the inner radius to 1, in closed form."""
    a1, a2, p, norm = _shape(alpha_rise, alpha_fall, anisotropy)
    outer = jnp.log(v)
    inner = outer - 2 * np.log(INNER_RADIUS)

    # The integral is (v²/2) ∫ Z0 b⁻³ db. Its parts below and above b = 1 are kept apart, since
    # a single antiderivative would cancel to nothing in either wing.
    def up_to(log_b: Array) -> Array:
        low = jnp.where(log_b < 0, log_b, 0.0)
        return jnp.exp(p * low) / p * (1 / (a2 + p) + 1 / a1) + _power_gap(low, a1, p) / a1

    def beyond(log_b: Array) -> Array:
        return jnp.exp(2 * outer - a2 * jnp.where(log_b < 0, 0.0, log_b)) / (a2 * (a2 + p))

    rising = jnp.where(outer < 0, jnp.exp(2 * outer) * (up_to(inner) - up_to(outer)), 0.0)
    falling = jnp.where(inner < 0, 0.0, beyond(outer) - beyond(inner))
    return np.pi**2 / 2 * norm * (rising + falling)


def peak_frequency(
    alpha_rise: Optional = None, alpha_fall: Optional = None, anisotropy: Optional = None
) -> Array:
    """The v at which G0 is greatest, to 1% or so. It is smooth in its arguments, and below 1."""
    shape = alpha_rise, alpha_fall, anisotropy
    columns = [None if value is None else jnp.asarray(value)[..., None] for value in shape]
    weights = softmax(500 * jnp.log(exponent_per_gain(np.exp(_NEAR_PEAK), *columns)), axis=-1)
    return jnp.exp(weights @ _NEAR_PEAK.copy())


def peak_exponent_per_gain(
    alpha_rise: Optional = None, alpha_fall: Optional = None, anisotropy: Optional = None
) -> Array:
    """τmax/Λ, the greatest G0/Λ, smooth in its arguments. They broadcast.

    For α2 ≤ 2, G0 has no peak, and this is its value just below v = 1.
    """
    shape = alpha_rise, alpha_fall, anisotropy
    return exponent_per_gain(peak_frequency(*shape), *shape)
