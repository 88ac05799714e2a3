"""Trains a network from every point at which the density has been computed."""

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.network import SINGLE, Network
from frbinfer.samplers.soap import Soap
from frbinfer.samplers.terms import Terms

_MOST_FRESH = 2**22  # misfits that are kept whole
_REFRESH = 40  # steps between updates of the optimiser's axes


class Trainer:
    """Keeps the examples, with their misfits cut down to the directions in which they differ."""

    def __init__(self, point: np.ndarray, top: Terms, rng: np.random.Generator) -> None:
        """`top` has one row, for the `point` at which the network is to be best."""
        size = len(point)
        self._rng, self._origin = rng, top.misfits[0]
        self._room = size + tuning.SPARE_DIRECTIONS
        self._directions = np.empty((len(self._origin), 0), SINGLE)
        self._points, self._heights = np.empty((0, size)), np.empty(0)
        self._misfits = np.empty((0, self._room), SINGLE)
        self._fresh: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.network = Network(size, 1 + self._room, top.heights[0], rng)
        self._optimisers, self._steps = [Soap.start(matrix) for matrix in self.network.layers], 0
        self.add(point[None], top)

    def add(self, points: np.ndarray, terms: Terms) -> None:
        """Note some examples for the next training."""
        heights = terms.heights - self.network.level
        kept = heights > -tuning.DEEPEST
        changes = (terms.misfits[kept] - self._origin).astype(SINGLE)
        self._fresh.append((points[kept], heights[kept], changes))
        if sum(part[2].size for part in self._fresh) > _MOST_FRESH:
            self._file_fresh()

    def forget(self) -> np.ndarray:
        """Drop the examples but not what they taught, and give their points."""
        points = np.vstack([self._points, *(part[0] for part in self._fresh)])
        self._points, self._heights, self._misfits = (
            points[:0],
            self._heights[:0],
            self._misfits[:0],
        )
        self._fresh = []
        return points

    def _new_directions(self, changes: np.ndarray, count: int) -> np.ndarray:
        """The principal directions of what the present ones miss, by a randomised SVD."""
        changes = changes / (5 + np.linalg.norm(changes, axis=1, keepdims=True))
        changes -= changes @ self._directions @ self._directions.T
        sketch = self._rng.standard_normal((changes.shape[1], count + 4), SINGLE)
        for _ in range(2):
            sketch = changes.T @ np.linalg.qr(changes @ sketch)[0]
        directions, strengths, _ = np.linalg.svd(sketch, full_matrices=False)
        return directions[:, :count][:, strengths[:count] > 0.03]

    def _file_fresh(self) -> None:
        points, heights, changes = map(np.concatenate, zip(*self._fresh, strict=True))
        self._fresh, (size, known) = [], (points.shape[1], self._directions.shape[1])
        count = min(tuning.NEW_DIRECTIONS + size * (not known), self._room - known)
        if count and len(points):
            more = self._new_directions(changes[:: 1 + len(points) // 1000], count)
            self._directions = np.hstack([self._directions, more])
        misfits = np.full((len(points), self._room), np.nan, SINGLE)
        misfits[:, : self._directions.shape[1]] = changes @ self._directions
        kept = slice(-tuning.MOST_EXAMPLES, None)
        self._points = np.concatenate([self._points, points])[kept]
        self._heights = np.concatenate([self._heights, heights])[kept]
        self._misfits = np.concatenate([self._misfits, misfits])[kept]

    def _reframe(self, weights: np.ndarray) -> None:
        """Whiten the network's inputs over the examples that matter."""
        centre = np.average(self._points, axis=0, weights=weights)
        offsets = (self._points - centre) * np.sqrt(weights / weights.sum())[:, None]
        spread = np.linalg.norm(offsets, axis=0) + 1e-30
        values, axes = np.linalg.eigh((offsets / spread).T @ (offsets / spread))
        whitening = axes / np.sqrt(np.maximum(values, 1e-12)) @ axes.T / spread[:, None]
        if self.network.linear.any():
            self.network.reframe(centre, whitening)
        else:
            self.network.centre, self.network.whitening = centre, whitening

    def _start(self, whitened: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> None:
        """Fit the linear map, and scale the network to what that leaves."""
        design, targets = np.c_[whitened, np.ones(len(whitened))], np.nan_to_num(targets)
        linear = np.linalg.lstsq(design * weights[:, None], targets * weights[:, None])[0]
        left = np.average(np.abs(targets - design @ linear), axis=0, weights=weights)
        self.network.linear, self.network.units = linear.astype(SINGLE), (left + 0.5).astype(SINGLE)

    def train(self, steps: int) -> None:
        """Train on all examples. Errors count for less the deeper a point lies."""
        if self._fresh:
            self._file_fresh()
        if len(self._points) <= self._points.shape[1]:
            return
        net, size, heights = self.network, self._points.shape[1], self._heights
        depths = np.maximum(heights.max() - size - 5 - heights, 0)
        care = (1 / (1 + depths / 10)).astype(SINGLE)
        self._reframe(care)
        whitened, heights = net.whitened(self._points), heights.astype(SINGLE)
        remainders = heights + np.nansum(self._misfits**2, axis=1) / 2
        targets = np.c_[remainders, self._misfits]
        if not net.linear.any():
            self._start(whitened, targets, care)
        weights = np.sqrt(care)[:, None] * np.isfinite(targets)
        weights[:, 0] = tuning.REMAINDER_WEIGHT * care
        targets = np.nan_to_num(targets)
        chances = np.sqrt(care, dtype=float) * np.linspace(0.5, 1, len(care))
        batches = self._rng.choice(len(care), (steps, tuning.BATCH), p=chances / chances.sum())
        scarcity = min(tuning.FEW_EXAMPLES / len(care), 1)
        for step, chosen in enumerate(batches):
            done, weight = net.forward(whitened[chosen]), weights[chosen]
            errors = (done.outputs - targets[chosen]) * weight
            pulls = errors * weight / np.sqrt(0.1 + np.einsum("nk,nk->n", errors, errors))[:, None]
            error = (done.heights - heights[chosen]) * care[chosen]
            error *= tuning.HEIGHT_WEIGHT * care[chosen] / np.sqrt(0.5 + error * error)
            pulls += error[:, None] * done.pulls
            rate = tuning.LEARNING_RATE * scarcity**0.5 * min((step + 1) / 10, 1 - step / steps)
            self._descend(done.inputs, net.backward(done, pulls), rate, scarcity)

    def _descend(
        self, inputs: list[np.ndarray], slopes: list[np.ndarray], rate: float, scarcity: float
    ) -> None:
        """One step of every layer, from what it took and the slopes along what it gave."""
        self._steps += 1
        for n, matrix in enumerate(self.network.layers):
            gradient, state = np.empty_like(matrix), self._optimisers[n]
            np.matmul(inputs[n].T, slopes[n], out=gradient[:-1])
            gradient[-1] = slopes[n].sum(axis=0)
            if self._steps % 2:
                state = state.observed(gradient, 0.03)
            if self._steps % _REFRESH == 8:
                state = state.realigned()
            self._optimisers[n], move = state.step(gradient, self._steps, 0.1, 0.02)
            matrix -= rate * move
            matrix[:-1] *= 1 - rate * scarcity * tuning.DECAYS[n > 0]
