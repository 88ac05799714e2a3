"""Many climbs at once by Levenberg and Marquardt's method, with slopes from finite differences.

A gradient would take three times as long to compile as the density does, and tell less than the
misfits. SciPy's least squares takes one start at a time, and no remainder beside the squares.
"""

import numpy as np

from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import TermsAt

_PROBE = 0.03  # of a standard deviation: shorter steps would measure rounding error
_FIRST_WIDTH = 0.01  # of the scale, before anything is known of the curvature
_LEAST_CURVATURE = 0.7  # in units of the scale; where it is flat, the priors are the limit
_LONGEST_STEP = 1.5  # likewise
# Each step tries these factors on the damping and on the length.
_DAMPINGS, _LENGTHS = np.array([0.03, 1, 1, 30, 1000]), np.array([1, 1, 2, 0.6, 0.4])
_MOST_AT_ONCE = 2**22  # misfits


class Climbs:
    """Points on their way up. `scale` is how far each coordinate may reasonably range."""

    def __init__(self, terms_at: TermsAt, starts: np.ndarray, scale: np.ndarray) -> None:
        self._terms_at, self._scale, first = terms_at, scale, terms_at(starts)
        self._misfits, self._dampings = first.misfits, np.ones(len(starts))
        self.points = starts.astype(first.misfits.dtype).astype(float)
        self.heights = first.heights
        self.roots = np.tile(np.diag(_FIRST_WIDTH * scale), (len(starts), 1, 1))

    def modes(self, which: np.ndarray) -> list[Mode]:
        """Some of the points, each with the covariance that the last step saw."""
        return [
            Mode(self.points[n].copy(), float(self.heights[n]), self.roots[n] @ self.roots[n].T)
            for n in which
        ]

    def step(self, which: np.ndarray) -> np.ndarray:
        """Move some of the points, and give how much each rose."""
        before, each = self.heights[which], self._misfits.shape[1] * (len(self._scale) + 10)
        for some in np.array_split(which, min(-(-len(which) * each // _MOST_AT_ONCE), len(which))):
            with np.errstate(all="ignore"):
                self._step(some)
        return self.heights[which] - before

    def _at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(count, trials, dimensions) points as the density takes them, heights and misfits."""
        points = points.astype(self._misfits.dtype).astype(float)
        found = self._terms_at(points.reshape(-1, points.shape[-1]))
        shape = points.shape[:2]
        return points, found.heights.reshape(shape), found.misfits.reshape(*shape, -1)

    def _slopes(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of the misfits and of the height, in units of the scale."""
        here, misfits = self.points[which, None], self._misfits[which, None]
        steps = _PROBE * self.roots[which].transpose(0, 2, 1)
        grain = 30 * np.finfo(misfits.dtype).eps * np.maximum(np.abs(here), self._scale)
        steps *= np.maximum(1 / np.abs(steps / grain).max(axis=2, keepdims=True), 1)
        points, heights, found = self._at(here + steps)
        sound = np.isfinite(heights)
        changes = np.where(sound[..., None], found - misfits, 0).astype(float)
        # A one-sided difference holds half of the curvature too.
        rises = heights - self.heights[which, None] + np.einsum("nim,nim->ni", changes, changes) / 2
        undo = np.linalg.pinv((points - here) / self._scale)
        return undo @ changes, np.einsum("nij,nj->ni", undo, np.where(sound, rises, 0))

    def _step(self, which: np.ndarray) -> None:
        jacobians, gradients = self._slopes(which)
        values, axes = np.linalg.eigh(jacobians @ jacobians.transpose(0, 2, 1))
        values = np.clip(values, _LEAST_CURVATURE, 1e16)
        self.roots[which] = self._scale[:, None] * axes / np.sqrt(values)[:, None]
        dampings = self._dampings[which, None] * _DAMPINGS
        stiffness = values[:, None] + dampings[..., None]

        def solved(pulls: np.ndarray, lengths: np.ndarray | float) -> np.ndarray:
            moves = lengths * (pulls @ axes / stiffness) @ axes.transpose(0, 2, 1)
            return moves / np.maximum(np.linalg.norm(moves, axis=2) / _LONGEST_STEP, 1)[..., None]

        here, moves = self.points[which, None], solved(gradients[:, None], _LENGTHS[:, None])
        straight = self._at(here + moves * self._scale)
        # A step along a curved ridge leaves it. What the slopes did not foresee says by how much.
        surprise = np.nan_to_num(straight[2], posinf=0, neginf=0) - self._misfits[which, None]
        moves -= solved((surprise - moves @ jacobians) @ jacobians.transpose(0, 2, 1), 1.0)
        bent = self._at(here + np.nan_to_num(moves) * self._scale)

        points, heights, misfits = (np.hstack(pair) for pair in zip(straight, bent, strict=True))
        best, rows = heights.argmax(axis=1), np.arange(len(which))
        rose = heights[rows, best] > self.heights[which]
        chosen = np.where(rose, dampings[rows, best % len(_LENGTHS)], 30 * dampings[:, -1])
        self._dampings[which] = np.clip(chosen, 0.3, 1e14)
        moved, taken = which[rose], (rows[rose], best[rose])
        self.points[moved], self.heights[moved] = points[taken], heights[taken]
        self._misfits[moved] = misfits[taken]
