"""Thresholds, sizes and rough yields of an explosion, in Gaussian cgs units."""

from typing import Any

import numpy as np

from frbinfer.physics import khz
from frbinfer.physics.scales import LIGHT_SPEED


def peak_exponent(
    alpha_rise: Any = None, alpha_fall: Any = None, anisotropy: Any = None
) -> tuple[float, float]:
    """τmax/Λ, and the frequency over Γ²ν0 at which it is reached."""
    v = np.geomspace(0.05, 5, 4001)
    exponents = np.asarray(khz.exponent_per_gain(v, alpha_rise, alpha_fall, anisotropy), float)
    best = int(np.clip(exponents.argmax(), 4, len(v) - 5))
    # A parabola through points far enough apart that rounding does not move its top.
    left, top, right = exponents[[best - 4, best, best + 4]]
    steps = 2 * (left - right) / (left - 2 * top + right)
    return float(top), float(v[best] * (v[1] / v[0]) ** steps)


def saturation_threshold(nu0: Any, radius: Any, saturating_exponent: Any, per_gain: Any) -> Any:
    """The ε_out at which τmax = `per_gain` × Λ reaches the exponent that saturates."""
    return saturating_exponent * LIGHT_SPEED / (per_gain * nu0 * radius)


def efficiency(frequency: Any, depth: Any) -> Any:
    """Roughly, a saturated burst's energy over the explosion's, both up to a depth in seconds."""
    return 1 / (4 * frequency * depth)


def apparent_size(radius: Any, gamma: Any) -> Any:
    """How large the source looks, since only rays within 1/Γ of the radius reach us."""
    return radius / gamma


def swept_layer(radius: Any, gamma: Any) -> Any:
    """The thickness, in seconds, of the swept-up magnetosphere that lies ahead of ξ = 0."""
    return radius / (2 * gamma**2 * LIGHT_SPEED)


def expected_duration(radius: Any, gamma: Any) -> Any:
    """The light-crossing time of the region that exploded, whose size is R/Γ."""
    return radius / (gamma * LIGHT_SPEED)
