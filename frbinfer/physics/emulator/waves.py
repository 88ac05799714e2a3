"""What the emulator needs to know of the kHz waves: the peak of G0(v), and its two flanks."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from frbinfer.physics import khz
from frbinfer.physics.directions import gauss_nodes
from frbinfer.physics.emulator.soft import by_differences

# The low flank is a polynomial in the root of the drop, ln(τmax/G0), up to this drop.
DEEPEST_DROP = 4.5
_ROOTS = 0.1 + (np.sqrt(DEEPEST_DROP) - 0.1) * (1 + chebyshev.chebpts1(6)) / 2
_NEWTON_STEPS = 9


class Waves(NamedTuple):
    log_per_gain: Array  # ln(τmax/Λ)
    peak: Array  # its ln v
    reach: Array  # the mean of 1/x − 1 over the radii at which the peak gains
    wing_slope: Array  # α2 − 2, kept above 0
    rounding: Array  # in ln v, of the hyperbola that joins the peak to the high wing
    low_flank: Array  # ln v below the peak, in powers of (the root of the drop − 1)
    features: Array

    @classmethod
    def of(cls, alpha_rise: Any, alpha_fall: Any, anisotropy: Any) -> "Waves":
        values = _measured(jnp.log(jnp.stack([alpha_rise, alpha_fall - 1, anisotropy + 1])))
        return cls._make([*values[:5], values[5:11], values[11:]])


@by_differences
def _measured(logs: Array) -> Array:
    """The fields of `Waves` end to end, along the first axis."""
    rise, fall, k = jnp.exp(logs[0]), 1 + jnp.exp(logs[1]), jnp.exp(logs[2]) - 1
    peak = khz.peak_frequency(rise, fall, k)

    def per_gain(v: Array) -> Array:
        return khz.exponent_per_gain(v, rise[..., None], fall[..., None], k[..., None])

    # A ray has gained x⁴ G0(v/x²) by the radius x, which gives the mean of 1/x by parts.
    nodes, weights = gauss_nodes(14)
    x, weights = 1 - 0.8 * nodes**2, 1.6 * nodes * weights
    gained = per_gain(peak[..., None] * np.append(x**-2, [1, 0]) + np.append(0 * x, [0, 1]))
    greatest, log_peak = gained[..., -2], jnp.log(peak)
    reach = jnp.sum(gained[..., :-2] * (weights * x**2), axis=-1) / greatest
    drop = jnp.log(greatest / gained[..., -1])
    wing_slope = 0.02 + (jnp.sqrt((fall - 2) ** 2 + 0.03**2) + fall - 2) / 2
    rounding = jnp.sqrt((log_peak + drop / wing_slope) ** 2 + 0.01**2)

    # ln G0 is concave below its peak, so Newton's method closes in from there.
    def step(_: int, log_v: Array) -> Array:
        below, above = jnp.log(
            per_gain(jnp.exp(jnp.stack([log_v - 0.005, log_v + 0.005]))) / greatest[..., None]
        )
        miss = (below + above) / 2 + _ROOTS**2
        return jnp.clip(log_v - miss / jnp.maximum(100 * (above - below), 1e-3), -3.1, 0.0)

    flank = lax.fori_loop(0, _NEWTON_STEPS, step, jnp.full((*peak.shape, 6), -2.6, peak.dtype))
    series = (flank - log_peak[..., None]) @ np.linalg.inv(np.vander(_ROOTS - 1, increasing=True)).T
    positive = [rise, wing_slope + 0.3, k + 2, reach, rounding + 0.05, 1 / rise + 1 / (k + 2)]
    return jnp.concatenate(
        [
            jnp.stack([jnp.log(greatest), log_peak, reach, wing_slope, rounding]),
            jnp.moveaxis(series, -1, 0),
            jnp.log(jnp.stack(positive)),
            jnp.stack([log_peak, drop]),
        ]
    )
