"""The two-beam model: one kHz beam feeds one GHz beam, at constant Γ and without advection.

Each frequency b = ω/ω0 evolves alone. Units are Gaussian cgs, and frequencies are angular.
"""

from typing import Any

import numpy as np
from scipy.special import expit


def beam_spectrum(b: Any, alpha_rise: float = 3.0, alpha_fall: float = 3.0) -> Any:
    """Z0 = b ω U_ω/U0 of a beam whose U_ω rises as b^α1 and then falls as b^−α2."""
    slope = np.where(np.asarray(b) < 1, 2 + alpha_rise, 2 - alpha_fall)
    return np.asarray(b, float) ** slope / (1 / (alpha_rise + 1) + 1 / (alpha_fall - 1))


def free_exponent(z0: Any, eps: Any, omega0: Any, time: Any) -> Any:
    """τ0, the e-foldings that an undepleted beam of spectrum Z0 gives in this time."""
    return np.pi / 2 * eps * omega0 * time * z0


def saturated_density(pulse_density: Any, omega: Any, depth: Any) -> Any:
    """The ceiling on the GHz energy per volume and angular frequency, at a depth in seconds."""
    return pulse_density / (2 * np.pi * omega**2 * depth)


def shares(exponent: Any, seed_depth: Any) -> tuple[Any, Any]:
    """The GHz waves over their ceiling, and the share of the kHz beam that survives.

    `seed_depth` is τ_seed ≪ 1, the seeds over the ceiling. The two results add up to 1.
    """
    excess = exponent + np.log(seed_depth)
    return expit(excess), expit(-excess)
