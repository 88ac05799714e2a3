"""How much plasma the waves need, in Gaussian cgs units.

The pulse's proper density is 𝒩/r³, and `particles` is 𝒩.
"""

from typing import Any

import numpy as np

from frbinfer.physics.scales import LIGHT_SPEED

ASSUMED_PARTICLES = 1e39
_CHARGE = 4.80320471e-10
_ELECTRON_MASS = 9.1093837e-28


def plasma_frequency(particles: Any, radius: Any) -> Any:
    """ω_p in the fluid frame, in rad/s."""
    return np.sqrt(4 * np.pi * _CHARGE**2 / _ELECTRON_MASS * particles / radius**3)


def particles_for_frequency(gamma: Any, nu0: Any, radius: Any) -> Any:
    """The 𝒩 at which ω_p equals the waves' frequency in the fluid frame, 2πΓν0."""
    return (2 * np.pi * gamma * nu0 / plasma_frequency(1.0, radius)) ** 2


def particles_for_current(luminosity: Any, nu0: Any, radius: Any) -> Any:
    """The 𝒩 below which the Alfvén waves of a burst this luminous are starved of charges."""
    return nu0 * radius**2 * np.sqrt(luminosity / LIGHT_SPEED) / (2 * _CHARGE * LIGHT_SPEED)
