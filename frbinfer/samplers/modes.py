"""Local maxima of a density, and the normal approximations round them."""

from typing import NamedTuple

import numpy as np


class Mode(NamedTuple):
    """A local maximum, with Laplace's approximation round it."""

    point: np.ndarray
    log_density: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.log_density + np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2


def log_total_mass(modes: list[Mode]) -> float:
    return float(np.logaddexp.reduce([mode.log_mass for mode in modes]))


def apart(modes: list[Mode]) -> list[int]:
    """The indices of the modes that do not lie on a higher one."""
    points, heights, covariances = map(np.array, zip(*modes, strict=True))
    gaps = points - points[:, None]
    near = (gaps @ np.linalg.inv(covariances) * gaps).sum(axis=2) <= 3
    kept: list[int] = []
    for n in np.argsort(-heights, kind="stable"):
        if not near[kept, n].any():
            kept.append(n)
    return kept
