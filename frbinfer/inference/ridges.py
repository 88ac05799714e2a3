"""Follows the ridges that run out from the modes, to give the sampler a first map of them.

A faint burst bounds the gain, the rise and the scattering only loosely, and the other parameters
bend to suit them. Chains alone find the far end of such a ridge late, or never.
"""

from functools import partial

import numpy as np

from frbinfer.forward.parameters import base_name
from frbinfer.inference.descent import descend
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import Mode, apart, local_roots
from frbinfer.inference.workers import Workers

_WALKED = ("eps_out", "gamma_max", "rise", "scattering_time")
_LOOSE = 0.03  # the least width of a coordinate that is walked, over its prior's
_STRIDE = 1.2  # in the coordinate's local standard deviations
_LONGEST_STRIDE = 0.4  # in its prior's
_STRIDES, _STEPS = 8, 12  # for each walk, and for each climb back to the crest
_STARTS, _FAINTEST_START = 3, 12.0  # ln of the heaviest mode's mass over a start's
_MOST_POINTS, _FAINTEST_POINT = 40, 11.0


def ridge_points(posterior: Posterior, modes: list[Mode], workers: Workers) -> list[Mode]:
    """Points on the crests of the ridges, each with the shape of its own stretch.

    Each walk strides along one coordinate, and maximises over the others after each stride.
    """
    slopes_at = partial(workers.by_rows, posterior.potentials_and_gradients)
    spread, heaviest = posterior.prior_spread, modes[0].log_mass
    walks = [
        (mode.point, np.linalg.cholesky(mode.covariance), axis, sign)
        for mode in modes[:_STARTS]
        if mode.log_mass > heaviest - _FAINTEST_START
        for axis, name in enumerate(posterior.names)
        if base_name(name) in _WALKED and mode.covariance[axis, axis] > (_LOOSE * spread[axis]) ** 2
        for sign in (-1, 1)
    ]
    if not walks:
        return []
    points, roots, axes, signs = map(np.array, zip(*walks, strict=True))
    found: list[Mode] = []
    for _ in range(_STRIDES):
        tangents, across, widths = _split(roots, axes)
        strides = np.minimum(_STRIDE * widths, _LONGEST_STRIDE * spread[axes])
        guesses = points + (signs * strides)[:, None] * tangents
        points, values = descend(slopes_at, guesses, across, _STEPS)
        roots, _ = local_roots(slopes_at, spread, points, roots, 0.3)
        tangents, across, _ = _split(roots, axes)
        shapes = np.dstack([across, 0.7 * strides[:, None] * tangents])
        reached = list(map(Mode, points, -values, shapes @ shapes.transpose(0, 2, 1)))
        going = [n for n, at in enumerate(reached) if at.log_mass > heaviest - _FAINTEST_POINT]
        if not going:
            break
        found += [reached[n] for n in going]
        points, roots, axes, signs = points[going], roots[going], axes[going], signs[going]
    distinct = [found[n] for n in apart(found)] if found else []
    return sorted(distinct, key=lambda point: -point.log_mass)[:_MOST_POINTS]


def _split(roots: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Normals about one axis each: the mean's move for a unit of it, the rest's root, its width."""
    rows = roots[np.arange(len(axes)), axes]
    widths = np.linalg.norm(rows, axis=1)
    tangents = np.einsum("nij,nj->ni", roots, rows) / widths[:, None] ** 2
    return tangents, roots - tangents[:, :, None] * rows[:, None], widths
