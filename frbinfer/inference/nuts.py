"""NumPyro's No-U-Turn sampler, one transition at a time, with a metric chosen by the caller."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

MAX_TREE_DEPTH = 5
COMPILER_OPTIONS = {"xla_cpu_prefer_vector_width": 512}  # where the processor has such vectors
_PROBES = 32  # the most gradients in one call
_UNKNOWN = 1e30  # a potential that any finite one beats


class Transition(NamedTuple):
    """Where a transition ended, and how it went."""

    point: np.ndarray
    potential: float  # minus the log density
    acceptance: float
    steps: int
    diverged: bool


def compile_nuts(log_density: Callable[[Array, Any], Array]) -> Callable[..., Array]:
    """The kernel for `Nuts`, from a function of a point and of further inputs.

    It works in the space that `root` whitens, with unit step and mass. Its arguments are joined
    into few arrays, since each adds to the cost of a call from Python.

    It also gives plain gradients, which spares compiling them a second time: a leapfrog step
    fills a table with the potential and gradient at each of `probes` offsets from its position.
    """
    differentiate = jax.value_and_grad(lambda point, inputs: -log_density(point, inputs))

    @partial(jax.jit, compiler_options=COMPILER_OPTIONS)
    def kernel(rows: Array, control: Array, inputs: Any) -> Array:
        offsets, (point, gradient, momentum, potential) = rows[:_PROBES], rows[_PROBES:][:4]
        root, (depth, probes) = rows[_PROBES + 4 :], control[2:].astype(int)

        def leapfrog(step: Array, _mass: Array, at: IntegratorState) -> IntegratorState:
            position, push, _, table = at
            push -= step / 2 * (table[0, 1:] @ root)
            position += step * (root @ push)

            def fill(n: Array, table: Array) -> Array:
                return table.at[n].set(jnp.append(*differentiate(position + offsets[n], inputs)))

            table = jax.lax.fori_loop(0, jnp.maximum(probes, 1), fill, table)
            here = jnp.where(probes > 0, 0, table[0])  # a probing step is always accepted
            return IntegratorState(position, push - step / 2 * (here[1:] @ root), here[0], table)

        table = jnp.tile(jnp.append(potential[0], gradient), (_PROBES, 1))
        tree = build_tree(
            leapfrog,
            euclidean_kinetic_energy,
            IntegratorState(point, momentum, potential[0], table),
            jnp.ones_like(point),
            1.0,
            jax.random.wrap_key_data(control[:2], impl="threefry2x32"),
            max_tree_depth=(depth, MAX_TREE_DEPTH),
        )
        acceptance = tree.sum_accept_probs / tree.num_proposals
        report = [tree.z_proposal_pe, acceptance, tree.num_proposals, tree.diverging]
        return jnp.concatenate(
            [tree.z_proposal_grad.ravel(), tree.z_proposal, jnp.array(report, point.dtype)]
        )

    return kernel


class Nuts:
    """A compiled kernel with its inputs, taking and giving NumPy values."""

    def __init__(self, kernel: Callable[..., Array], inputs: Any) -> None:
        self._kernel, self._inputs, self._dtype = kernel, inputs, jnp.result_type(float)

    def _blank(self, size: int) -> np.ndarray:
        return np.zeros((_PROBES + 4 + size, size), self._dtype)

    def _run(self, rows: np.ndarray, *control: int) -> np.ndarray:
        return np.asarray(self._kernel(rows, np.array(control, np.uint32), self._inputs), float)

    def potentials_and_gradients(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log density and its gradient at (count, dimensions) points.

        They are infinity and 0 where they cannot be computed.
        """
        count, size = points.shape
        table = np.empty((count, size + 1))
        for first in range(0, count, _PROBES):
            rows, part = self._blank(size), table[first : first + _PROBES]
            rows[: len(part)], rows[_PROBES + 3] = points[first : first + _PROBES], _UNKNOWN
            part[:] = self._run(rows, 0, 0, 1, len(part))[: part.size].reshape(part.shape)
        table[~np.isfinite(table).all(axis=1)] = [np.inf, *[0] * size]
        return table[:, 0], table[:, 1:]

    def potential_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The same at one point."""
        (potential,), (gradient,) = self.potentials_and_gradients(point[None])
        return potential, gradient

    def transition(
        self, point: np.ndarray, root: np.ndarray, rng: np.random.Generator
    ) -> Transition:
        """One transition, whose leapfrog step is `root` times a standard normal momentum."""
        (potential, gradient), size = self.potential_and_gradient(point), len(point)
        rows = self._blank(size)
        rows[_PROBES : _PROBES + 3] = point, gradient, rng.standard_normal(size)
        rows[_PROBES + 3], rows[_PROBES + 4 :] = potential, root
        packed = self._run(rows, *rng.integers(2**32, size=2), MAX_TREE_DEPTH, 0)
        potential, acceptance, steps, diverged = packed[-4:]
        return Transition(packed[-4 - size : -4], potential, acceptance, int(steps), bool(diverged))
