"""Follows the ridges that run out from the modes, to give the sampler a first map of them.

A faint burst bounds the gain, the rise and the scattering only loosely, and the other parameters
bend to suit them. Chains alone find the far end of such a ridge late, or never.
"""

from functools import partial

import numpy as np

from frbinfer.samplers.base import Density
from frbinfer.samplers.descent import descend
from frbinfer.samplers.jump import tuning
from frbinfer.samplers.modes import Mode, apart, local_roots
from frbinfer.samplers.workers import Workers


def ridge_points(density: Density, modes: list[Mode], workers: Workers) -> list[Mode]:
    """Points on the crests of the ridges, each with the shape of its own stretch.

    Each walk strides along one coordinate, and maximises over the others after each stride.
    """
    slopes_at = partial(workers.by_rows, density.gradients)
    spread, heaviest = density.scale, modes[0].log_mass
    walks = [
        (mode.point, np.linalg.cholesky(mode.covariance), axis, sign)
        for mode in modes[: tuning.RIDGE_STARTS]
        if mode.log_mass > heaviest - tuning.FAINTEST_START
        for axis in density.ridge_axes
        if mode.covariance[axis, axis] > (tuning.RIDGE_LOOSE * spread[axis]) ** 2
        for sign in (-1, 1)
    ]
    if not walks:
        return []
    points, roots, axes, signs = map(np.array, zip(*walks, strict=True))
    found: list[Mode] = []
    for _ in range(tuning.STRIDES):
        tangents, across, widths = _split(roots, axes)
        strides = np.minimum(tuning.STRIDE * widths, tuning.LONGEST_STRIDE * spread[axes])
        guesses = points + (signs * strides)[:, None] * tangents
        points, values = descend(slopes_at, guesses, across, tuning.CLIMB_STEPS)
        roots, _ = local_roots(slopes_at, spread, points, roots, 0.3)
        tangents, across, _ = _split(roots, axes)
        shapes = np.dstack([across, 0.7 * strides[:, None] * tangents])
        reached = list(map(Mode, points, -values, shapes @ shapes.transpose(0, 2, 1)))
        going = [
            n for n, at in enumerate(reached) if at.log_mass > heaviest - tuning.FAINTEST_POINT
        ]
        if not going:
            break
        found += [reached[n] for n in going]
        points, roots, axes, signs = points[going], roots[going], axes[going], signs[going]
    distinct = [found[n] for n in apart(found)] if found else []
    return sorted(distinct, key=lambda point: -point.log_mass)[: tuning.RIDGE_POINTS]


def _split(roots: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Normals about one axis each: the mean's move for a unit of it, the rest's root, its width."""
    rows = roots[np.arange(len(axes)), axes]
    widths = np.linalg.norm(rows, axis=1)
    tangents = np.einsum("nij,nj->ni", roots, rows) / widths[:, None] ** 2
    return tangents, roots - tangents[:, :, None] * rows[:, None], widths
