"""The directions of the amplified rays, in the fluid frame."""

from typing import Any, NamedTuple

import numpy as np

# Amplified rays lie within these angles of θ = 0 and φ = π/2. Further out the seeds are hardly
# amplified, and the large-Γ Doppler factor fails.
MAX_THETA = 1.35
MAX_AZIMUTH = 1.15
BEAM_STEEPNESS = 8


class Directions(NamedTuple):
    """Quadrature nodes over the amplified directions, with C = cos θ."""

    m: np.ndarray  # sin θ cos φ
    f: np.ndarray  # share of the greatest gain, 2C sin²φ/(1 + C)
    h: np.ndarray  # kHz frequency drawn on, over that for θ = 0: (1 + C)/(2(1 − m))
    weight: np.ndarray  # dΩ/(1 − m)², with the fourfold symmetry counted


def gauss_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def directions(count: int, crowding: float = 2.0) -> Directions:
    """count × count nodes, crowded by a sinh map towards the direction of greatest gain."""
    nodes, weights = gauss_nodes(count)

    def stretch(s: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
        scale = limit / np.sinh(crowding)
        return scale * np.sinh(crowding * s), scale * crowding * np.cosh(crowding * s) * weights

    theta, d_theta = (a[:, None] for a in stretch(nodes, MAX_THETA))
    azimuth, d_azimuth = stretch(2 * nodes - 1, MAX_AZIMUTH)
    cosine, m = np.cos(theta), np.sin(theta) * np.sin(azimuth)
    f = 2 * cosine * np.cos(azimuth) ** 2 / (1 + cosine)
    h = (1 + cosine) / (2 * (1 - m))
    weight = 8 * np.sin(theta) * d_theta * d_azimuth / (1 - m) ** 2
    return Directions(m.ravel(), f.ravel(), h.ravel(), weight.ravel())


def lit_share(beaming: Any, power: Any, m: Any = 0.0) -> Any:
    """The weight of a ray's seed: a smooth step down where its impact parameter passes Rs.

    ``beaming`` is Rs Γmax/R and ``power`` is Lp/Lmax. Takes NumPy or JAX arrays.
    """
    reach = (beaming**2 * power**0.5 * (1 - m) / (1 + m)) ** (BEAM_STEEPNESS // 2)
    return reach / (1 + reach)
