"""What a fast engine lacks near one posterior, interpolated between runs of the solver.

It is a Gaussian process in the numbers that set a burst's shape, and fades far from those runs.
"""

from itertools import product
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

_LENGTHS = np.geomspace(0.25, 16.0, 13)
_NUGGETS = 1e-3, 1e-2, 0.1, 0.5
_REACH = 16.0  # of the part that all the runs share
_DIMENSIONS = {
    "anchors": ("component", "run", "number"),
    "lengths": ("component",),
    "pixels": ("component", "run", "row", "sample"),
    "log_fluences": ("component", "run"),
}


def _kernel(differences: Any, length: Any, xp: Any) -> Any:
    """Matérn 3/2, and a broad term for what the runs share."""
    squares = (differences**2).sum(axis=-1)
    scaled = xp.sqrt(3 * squares + 1e-12) / length
    return (1 + scaled) * xp.exp(-scaled) + xp.exp(-squares / (2 * _REACH**2))


def _inverse(anchors: np.ndarray, gaps: np.ndarray) -> tuple[float, np.ndarray]:
    """The length and the inverse covariance that best predict each run from the others."""

    def tried(length: float, nugget: float) -> tuple[float, float, np.ndarray]:
        covariance = _kernel(anchors[:, None] - anchors, length, np) + nugget * np.diag(doubts)
        inverse = np.linalg.inv(covariance)
        missed = np.einsum("ij,jk,ik->i", inverse, products, inverse) / np.diag(inverse) ** 2
        return float(np.sqrt(np.abs(missed)).mean()), length, inverse

    products = gaps @ gaps.T
    # A rare, great gap is local. Trusted like the rest, it would be spread over the posterior.
    doubts = np.maximum(np.diag(products) / (np.median(np.diag(products)) + 1e-300), 1)
    return min((tried(*each) for each in product(_LENGTHS, _NUGGETS)), key=lambda x: x[0])[1:]


class Correction(NamedTuple):
    """Each array starts with the axes (components, runs), but for `lengths`."""

    anchors: Any  # the numbers at which the solver ran
    lengths: Any
    pixels: Any  # coefficients of a component of unit fluence, with the grid's padding
    log_fluences: Any  # and of the ln of the fluence that the theory predicts

    @classmethod
    def through(
        cls,
        anchors: np.ndarray,
        pixels: np.ndarray,
        log_fluences: np.ndarray,
        weight: np.ndarray,
        room: int,
    ) -> "Correction":
        """From the solver's excess over the engine. `weight` is one over each pixel's noise.

        Spare runs of no weight make up `room`, so that all corrections share their compiled code.
        """
        fits = (
            _inverse(numbers, (gaps * weight).reshape(len(gaps), -1))
            for numbers, gaps in zip(anchors, pixels, strict=True)
        )
        lengths, inverses = map(np.array, zip(*fits, strict=True))
        spare = (0, 0), (0, room - anchors.shape[1]), (0, 0)
        inverses = np.pad(inverses, spare)
        solved = (np.einsum("cij,cj...->ci...", inverses, each) for each in (pixels, log_fluences))
        return cls(np.pad(anchors, spare, "edge"), lengths, *solved)

    def shares(self, component: int, numbers: Array) -> Array:
        """By how much each run's coefficients are multiplied."""
        return _kernel(self.anchors[component] - numbers, self.lengths[component], jnp)

    def to_dataset(self) -> xr.Dataset:
        arrays = self._asdict().items()
        return xr.Dataset({name: (_DIMENSIONS[name], np.float32(x)) for name, x in arrays})

    @classmethod
    def from_dataset(cls, saved: Any) -> "Correction":
        return cls(*(saved[name].to_numpy().astype(float) for name in cls._fields))
