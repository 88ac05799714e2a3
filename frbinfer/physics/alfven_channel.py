"""The competing decay F → A + A, which spends kHz waves on Alfvén waves alone.

Angles are in radians in the fluid frame: θ from the magnetic field, φ from the kHz beam.
"""

from typing import Any

import numpy as np


def f_fa(theta: Any, phi: Any) -> Any:
    """The rate of F → F + A over its greatest value, by the direction of the new F wave."""
    cosine = np.abs(np.cos(theta))
    return 2 * cosine * np.sin(phi) ** 2 / (1 + cosine)


def f_aa(theta: Any, phi: Any) -> Any:
    """The rate of F → A + A over the same value, by the direction of one of the A waves."""
    cosine, sine = np.abs(np.cos(theta)), np.sin(theta)
    coupling = (2 * cosine * np.cos(phi) - sine * np.cos(2 * phi)) ** 2
    shortfall = 4 * (np.sin(phi) * (sine * np.cos(phi) - cosine)) ** 2
    # Both vanish where the partner runs along the field; the two ridges of 1 cross there.
    return 1 - shortfall / np.maximum(coupling + shortfall, 1e-24)


def triad_growth_rates(rate_fa: Any, rate_aa: Any) -> tuple[Any, Any]:
    """The fast and the slow growth rate of an F wave and the two A waves coupled to it."""
    split = np.sqrt(rate_fa**2 - rate_fa * rate_aa + rate_aa**2)
    return rate_fa + rate_aa + split, rate_fa + rate_aa - split


def excess(rate_ratio: Any) -> Any:
    """Δn/n_F, the extra A quanta for each GHz quantum, from the ratio of the two rates."""
    return 2 * (triad_growth_rates(1.0, rate_ratio)[0] - 2)


def typical_rate_ratio(max_exponent: Any) -> Any:
    """The rate of F → A + A over that of F → F + A, among the rays that make the burst."""
    return (5 * max_exponent) ** -0.5
