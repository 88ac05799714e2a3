"""Directions grouped by m = sin θ cos φ, the only angle on which G = ln A/f depends."""

from typing import NamedTuple

import numpy as np

from frbinfer.physics.directions import MAX_AZIMUTH, MAX_THETA, gauss_nodes

KNEE = 4.0  # a fan's dose is e^(fG) times a polynomial in (1 + G/KNEE)^(−1/2)


class Fans(NamedTuple):
    """One fan of rays for each m. The last three have shape (fans, rays)."""

    m: np.ndarray
    speed: np.ndarray  # (1 + m)/(2(1 − m)), at which the fan falls back through the pulse
    spread: np.ndarray  # the range of speeds that the fan stands for
    f: np.ndarray
    log_h: np.ndarray
    weight: np.ndarray  # dΩ/(1 − m)²


def _side(count: int, crowding: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss_nodes(count)
    scale = np.sin(MAX_THETA) * np.sin(MAX_AZIMUTH) / np.sinh(crowding)
    return scale * np.sinh(crowding * nodes), scale * crowding * np.cosh(crowding * nodes) * weights


def fans(count: int, rays: int, crowding: tuple[float, float] = (1.4, 4.0)) -> Fans:
    """Gauss nodes on each side of m = 0, where the amplified light has a cusp.

    Most go to m < 0. Those rays keep up with the leading edge longest, and so lead the front.
    ``crowding`` draws the nodes of each side towards m = 0.
    """
    behind = int(0.32 * count + 0.5)
    (minus, d_minus), (plus, d_plus) = map(_side, (count - behind, behind), crowding)
    m, d_m = np.append(-minus[::-1], plus)[:, None], np.append(d_minus[::-1], d_plus)[:, None]

    # With cos θ = √(1 − m²) cos ψ, the solid angle is dm dψ.
    radius = np.sqrt(1 - m**2)
    first = np.arcsin(np.abs(m) / np.tan(MAX_AZIMUTH) / radius)
    span = np.arccos(np.cos(MAX_THETA) / radius) - first
    nodes, weights = gauss_nodes(rays)
    psi = first + span * nodes * (1 + nodes) / 2
    cosine, across = radius * np.cos(psi), radius * np.sin(psi)
    return Fans(
        m=m[:, 0],
        speed=((1 + m) / (2 * (1 - m)))[:, 0],
        spread=(d_m / (1 - m) ** 2)[:, 0],
        f=2 * cosine / (1 + cosine) * across**2 / (across**2 + m**2),
        log_h=np.log((1 + cosine) / (2 * (1 - m))),
        weight=4 * d_m * span * (nodes + 0.5) * weights / (1 - m) ** 2,
    )


def dose_fits(count: int, alpha_seed: float) -> np.ndarray:
    """For each fan, (f₀, c₁ … c₄) in Σ weight h^(−αs) f e^(fG) ≈ e^(f₀G) Σ cₖ rᵏ."""
    fine = fans(count, 48)
    r = np.linspace(0.16, 1, 40)
    exponents = KNEE * (r**-2 - 1)
    powers = r[:, None] ** np.arange(1, 5)
    rows = []
    for f, log_h, weight in zip(fine.f, fine.log_h, fine.weight, strict=True):
        sums = np.exp(np.outer(exponents, f - f.max())) @ (weight * f * np.exp(-alpha_seed * log_h))
        rows.append([f.max(), *np.linalg.lstsq(powers / sums[:, None], np.ones(r.size))[0]])
    return np.array(rows, np.float32)
