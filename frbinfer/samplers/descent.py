"""Many descents at once, so that one call of compiled code serves them all.

SciPy's optimisers take one point at a time, and their calls cost more than a simple gradient.
"""

from collections.abc import Callable

import numpy as np

# From (count, dimensions) points to their values and gradients.
Slopes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_FIRST_RADIUS = 2.0
_NEGLIGIBLE = 3e-3  # an expected fall


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", a, b)


def _updated(inverses: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """BFGS's inverse Hessians, after `steps` that changed the gradients by `changes`."""
    scaled = steps / _dot(steps, changes)[:, None]
    turn = np.eye(steps.shape[1]) - scaled[:, :, None] * changes[:, None]
    return turn @ inverses @ turn.transpose(0, 2, 1) + scaled[:, :, None] * steps[:, None]


def descend(
    slopes_at: Slopes, starts: np.ndarray, roots: np.ndarray, steps: int, tether: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The points and values that BFGS reaches from each start, in a limited number of steps.

    `roots` (count, d, d) whiten each descent. In those coordinates, a spring of stiffness
    `tether` ties it to its start.
    """

    def at(which: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = slopes_at(starts[which] + np.einsum("nij,nj->ni", roots[which], moves))
        slopes = np.einsum("ni,nij->nj", slopes, roots[which])
        return values + tether * _dot(moves, moves) / 2, slopes + tether * moves

    count, size = starts.shape
    moves, radii = np.zeros((count, size)), np.full(count, _FIRST_RADIUS)
    inverses = np.tile(np.eye(size), (count, 1, 1))
    values, slopes = at(np.arange(count), moves)
    for _ in range(steps):
        newton = -np.einsum("nij,nj->ni", inverses, slopes)
        lengths = np.sqrt(_dot(newton, newton)) + 1e-30
        shares = np.minimum(radii / lengths, 1)
        expected = -shares * _dot(newton, slopes)
        going = np.flatnonzero(expected > _NEGLIGIBLE)
        if not going.size:
            break
        step, share, expected = (newton * shares[:, None])[going], shares[going], expected[going]
        tried, new_slopes = at(going, moves[going] + step)
        success = (values[going] - tried) / expected
        # A parabola through what is known gives the next radius after a failure.
        factor = np.where(success > 0.3, 3, np.clip(0.5 / np.maximum(1 - success, 0.1), 0.15, 1))
        taken = share * lengths[going]
        radii[going] = np.maximum(factor * taken, radii[going] * (success > 0.3))

        kept = success > 0
        moved, step, expected = going[kept], step[kept], expected[kept]
        # Powell's damping keeps the curvature positive, and so lengthens steps down a slope.
        predicted, seen = -share[kept, None] * slopes[moved], new_slopes[kept] - slopes[moved]
        ratio = _dot(step, seen) / (share[kept] * expected)
        trust = (0.8 / np.maximum(1 - ratio, 0.8))[:, None]
        inverses[moved] = _updated(inverses[moved], step, trust * seen + (1 - trust) * predicted)
        moves[moved] += step
        values[moved], slopes[moved] = tried[kept], new_slopes[kept]
    return starts + np.einsum("nij,nj->ni", roots, moves), values


def curvatures(
    slopes_at: Slopes, points: np.ndarray, roots: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Hessians in the coordinates that `roots` whiten, from steps along them; and the gradients."""
    count, size = points.shape
    offsets = step * np.pad(roots.transpose(0, 2, 1), [(0, 0), (1, 0), (0, 0)])
    slopes = slopes_at((points[:, None] + offsets).reshape(-1, size))[1].reshape(count, -1, size)
    hessians = (slopes[:, 1:] - slopes[:, :1]) @ roots / step
    return (hessians + hessians.transpose(0, 2, 1)) / 2, slopes[:, 0]
