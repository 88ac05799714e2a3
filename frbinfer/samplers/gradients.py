"""A density's gradients and Hamiltonian trajectories, from one compiled function.

The gradient is most of a fit's time to compile, so one loop serves both: each of its steps either
starts afresh at a given point, or leapfrogs on from the step before.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.devices import outer_jit

_STEPS = 32  # the most gradients in one call


class Differentiable(NamedTuple):
    """Minus a log density, as a function of a point and of further inputs, with its kernel."""

    potential: Callable[[Array, Any], Array]
    kernel: Callable[..., Array]


class Trajectory(NamedTuple):
    """Points in the order of time, their potentials, and those plus the kinetic energies."""

    points: np.ndarray
    potentials: np.ndarray
    energies: np.ndarray


def differentiable(log_density: Callable[[Array, Any], Array]) -> Differentiable:
    """Keep the outcome: it holds the compiled code for all inputs of one shape."""

    def potential(point: Array, inputs: Any) -> Array:
        return -log_density(point, inputs)

    @partial(outer_jit, hot=True)
    def kernel(orders: Array, root: Array, count: Array, inputs: Any) -> Array:
        size = len(root)

        def visit(n: Array, carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            position, push, table = carried
            afresh, point, momentum = orders[n, 0] > 0, *jnp.split(orders[n, 1:], 2)
            position = jnp.where(afresh, point, position + root @ push)
            value, slope = jax.value_and_grad(potential)(position, inputs)
            kick = slope @ root / 2
            momentum = jnp.where(afresh, momentum, push - kick)
            row = jnp.concatenate([jnp.stack([value, momentum @ momentum / 2]), slope, position])
            return position, momentum - kick, table.at[n].set(row)

        blank = jnp.zeros(size), jnp.zeros(size), jnp.zeros((_STEPS, 2 + 2 * size))
        return jax.lax.fori_loop(0, count, visit, blank)[2]

    return Differentiable(potential, kernel)


class Gradients:
    """A differentiable density with its inputs, taking and giving NumPy values."""

    def __init__(self, compiled: Differentiable, inputs: Any) -> None:
        self.potential, self.inputs = compiled.potential, inputs
        self._kernel, self._dtype = compiled.kernel, jnp.result_type(float)

    def _run(self, orders: np.ndarray, root: np.ndarray) -> np.ndarray:
        padded = np.zeros((_STEPS, orders.shape[1]), self._dtype)
        padded[: len(orders)] = orders
        found = self._kernel(padded, root.astype(self._dtype), np.int32(len(orders)), self.inputs)
        return np.asarray(found, float)[: len(orders)]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The potential and its gradient at each point; infinity and 0 where they do not exist."""
        count, size = points.shape
        orders, root = np.hstack([np.ones((count, 1)), points, 0 * points]), np.zeros((size, size))
        parts = [
            self._run(orders[first : first + _STEPS], root) for first in range(0, count, _STEPS)
        ]
        table = np.concatenate(parts)[:, : 2 + size]
        table[:, 1] = 0
        table[~np.isfinite(table).all(axis=1)] = [np.inf, *[0] * (size + 1)]
        return table[:, 0], table[:, 2:]

    def trajectory(
        self, point: np.ndarray, momentum: np.ndarray, root: np.ndarray, back: int, on: int
    ) -> Trajectory:
        """`back` leapfrog steps before `point` and `on` after it, each `root` times the momentum.

        Where the energy cannot be computed it is infinite.
        """
        size = len(point)
        orders = np.zeros((back + on + 2, 1 + 2 * size))
        orders[0], orders[back + 1] = [1, *point, *-momentum], [1, *point, *momentum]
        table = self._run(orders, root)
        table = np.vstack([table[back:0:-1], table[back + 1 :]])
        energies = table[:, 0] + table[:, 1]
        return Trajectory(
            table[:, -size:], table[:, 0], np.where(np.isfinite(energies), energies, np.inf)
        )
