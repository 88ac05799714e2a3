"""A small network that stands in for a log density, at about a hundredth of its cost.

Its first output is a remainder, and the others are misfits along a few directions. It is written
in NumPy, since compiling it would take longer than all of its use in a fit.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from frbinfer.samplers.jump import tuning

SINGLE = np.float32


class Pass(NamedTuple):
    """What a pass through the network leaves for a pass back."""

    inputs: list[np.ndarray]  # of each layer
    slopes: list[np.ndarray]  # of each activation
    outputs: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        misfits = self.outputs[:, 1:]
        return self.outputs[:, 0] - np.einsum("nk,nk->n", misfits, misfits) / 2

    @property
    def pulls(self) -> np.ndarray:
        """The slopes of the heights along the outputs."""
        pulls = -self.outputs
        pulls[:, 0] = 1
        return pulls


class Network:
    """Outputs are a linear map of whitened points, plus the network's times `units`.

    The last row of each matrix holds its biases.
    """

    def __init__(self, size: int, outputs: int, level: float, rng: np.random.Generator) -> None:
        self.level, self.centre, self.whitening = level, np.zeros(size), np.eye(size)
        widths = [size, *[max(tuning.WIDTH, 2 * size)] * tuning.LAYERS]
        self.layers = [
            rng.normal(0, 0.6 / np.sqrt(n), (n + 1, m)).astype(SINGLE) for n, m in pairwise(widths)
        ]
        self.layers.append(np.zeros((widths[-1] + 1, outputs), SINGLE))
        self.linear, self.units = np.zeros((size + 1, outputs), SINGLE), np.ones(outputs, SINGLE)

    def whitened(self, points: np.ndarray) -> np.ndarray:
        return ((points - self.centre) @ self.whitening).astype(SINGLE)

    def reframe(self, centre: np.ndarray, whitening: np.ndarray) -> None:
        """Take other whitened coordinates, and stay the same function."""
        change, shift = np.linalg.solve(whitening, self.whitening), self.whitened(centre)
        for matrix in (self.layers[0], self.linear):
            matrix[-1] += shift @ matrix[:-1]
            matrix[:-1] = change @ matrix[:-1]
        self.centre, self.whitening = centre, whitening

    def forward(self, whitened: np.ndarray) -> Pass:
        inputs, slopes = [whitened], []
        for matrix in self.layers[:-1]:
            x = inputs[-1] @ matrix[:-1]
            x += matrix[-1]
            # x (1 + tanh x): smooth, and linear far out.
            bent = np.tanh(x)
            gate = bent + 1
            x *= gate
            np.subtract(1, bent, out=bent)
            bent *= x
            gate += bent
            inputs.append(x)
            slopes.append(gate)
        last = self.layers[-1]
        outputs = (inputs[-1] @ last[:-1] + last[-1]) * self.units
        outputs += whitened @ self.linear[:-1] + self.linear[-1]
        return Pass(inputs, slopes, outputs)

    def backward(self, done: Pass, pulls: np.ndarray) -> list[np.ndarray]:
        """From slopes along the outputs to slopes along what each layer gives."""
        found = [pulls * self.units]
        for matrix, slopes in zip(self.layers[:0:-1], done.slopes[::-1], strict=True):
            found.append(found[-1] @ matrix[:-1].T)
            found[-1] *= slopes
        return found[::-1]

    def heights(self, points: np.ndarray) -> np.ndarray:
        """The log density. It is minus infinity where it overflows."""
        found = self.forward(self.whitened(points)).heights
        return np.where(np.isfinite(found), found, -np.inf).astype(float) + self.level

    def slopes(self, whitened: np.ndarray) -> np.ndarray:
        """Its gradients, in whitened coordinates."""
        done = self.forward(whitened)
        pulls = done.pulls
        return self.backward(done, pulls)[0] @ self.layers[0][:-1].T + pulls @ self.linear[:-1].T
