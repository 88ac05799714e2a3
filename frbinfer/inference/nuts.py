"""NumPyro's No-U-Turn sampler, one transition at a time, with a metric chosen by the caller."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

MAX_TREE_DEPTH = 4
COMPILER_OPTIONS = {"xla_cpu_prefer_vector_width": 512}  # where the processor has such vectors
_UNKNOWN = 1e30  # a potential that any finite one beats


class Transition(NamedTuple):
    """Where a transition ended, and how it went."""

    point: np.ndarray
    gradient: np.ndarray  # of the potential
    potential: float  # minus the log density
    acceptance: float
    steps: int
    diverged: bool


def compile_nuts(log_density: Callable[[Array, Any], Array]) -> Callable[..., Array]:
    """The kernel for `Nuts`, from a function of a point and of further inputs.

    It works in the space that `root` whitens, with unit step and mass. Its arguments are joined
    into few arrays, since each adds to the cost of a call from Python.
    """

    @partial(jax.jit, compiler_options=COMPILER_OPTIONS)
    def kernel(state: Array, root: Array, control: Array, inputs: Any) -> Array:
        point, gradient, momentum = state[:-1].reshape(3, -1)

        def leapfrog(step: Array, _mass: Array, at: IntegratorState) -> IntegratorState:
            position, push, _, slope = at
            push -= step / 2 * (slope @ root)
            position += step * (root @ push)
            potential, slope = jax.value_and_grad(lambda x: -log_density(x, inputs))(position)
            return IntegratorState(position, push - step / 2 * (slope @ root), potential, slope)

        tree = build_tree(
            leapfrog,
            euclidean_kinetic_energy,
            IntegratorState(point, momentum, state[-1], gradient),
            jnp.ones_like(point),
            1.0,
            jax.random.wrap_key_data(control[:2], impl="threefry2x32"),
            max_tree_depth=(control[2].astype(int), MAX_TREE_DEPTH),
        )
        acceptance = tree.sum_accept_probs / tree.num_proposals
        report = [tree.z_proposal_pe, acceptance, tree.num_proposals, tree.diverging]
        return jnp.concatenate(
            [tree.z_proposal, tree.z_proposal_grad, jnp.array(report, point.dtype)]
        )

    return kernel


class Nuts:
    """A compiled kernel with its inputs, taking and giving NumPy values."""

    def __init__(self, kernel: Callable[..., Array], inputs: Any) -> None:
        self._kernel, self._inputs, self._dtype = kernel, inputs, jnp.result_type(float)

    def _run(self, state: list[Any], root: np.ndarray, control: list[Any]) -> Transition:
        joined = np.concatenate(state).astype(self._dtype)
        arguments = joined, root.astype(self._dtype), np.array(control, np.uint32), self._inputs
        packed = np.asarray(self._kernel(*arguments), float)
        (point, gradient), (potential, acceptance, steps, diverged) = (
            packed[:-4].reshape(2, -1),
            packed[-4:],
        )
        return Transition(point, gradient, potential, acceptance, int(steps), bool(diverged))

    def potential_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log density and its gradient; infinity and 0 where they cannot be computed.

        A single step of no length gives both, which spares compiling the gradient a second time.
        """
        size = len(point)
        here = self._run([point, np.zeros(2 * size), [_UNKNOWN]], np.zeros((size, size)), [0, 0, 1])
        if here.potential < _UNKNOWN / 2 and np.isfinite(here.gradient).all():
            return here.potential, here.gradient
        return np.inf, np.zeros(size)

    def transition(
        self, point: np.ndarray, root: np.ndarray, rng: np.random.Generator
    ) -> Transition:
        """One transition, whose leapfrog step is `root` times a standard normal momentum."""
        potential, gradient = self.potential_and_gradient(point)
        state = [point, gradient, rng.standard_normal(len(point)), [potential]]
        return self._run(state, root, [*rng.integers(2**32, size=2), MAX_TREE_DEPTH])
