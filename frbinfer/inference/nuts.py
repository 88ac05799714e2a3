"""One transition of NumPyro's No-U-Turn sampler, with a metric chosen by the caller."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

MAX_TREE_DEPTH = 5


class Transition(NamedTuple):
    """Where a transition ended, and how it went."""

    point: np.ndarray
    log_density: float
    acceptance: float
    steps: int
    diverged: bool

    @classmethod
    def unpack(cls, packed: np.ndarray) -> "Transition":
        """From the array that `nuts_transition` returns."""
        potential, acceptance, steps, diverged = packed[-4:]
        return cls(packed[:-4], -potential, acceptance, int(steps), bool(diverged))


def nuts_transition(
    gradient_and_potential: Callable[[Array], Array], state: Array, root: Array, key: Array
) -> Array:
    """Run NUTS in the space that `root` whitens, with unit step and unit mass.

    `state` joins the point, its gradient, the momentum and the potential: one array in and one
    out keeps the cost of a call from Python small.
    """
    point, gradient, momentum = state[:-1].reshape(3, -1)

    def leapfrog(step: Array, _mass: Array, at: IntegratorState) -> IntegratorState:
        position, push, _, slope = at
        halfway = push - step / 2 * (slope @ root)
        moved = position + step * (root @ halfway)
        packed = gradient_and_potential(moved)
        return IntegratorState(
            moved, halfway - step / 2 * (packed[:-1] @ root), packed[-1], packed[:-1]
        )

    tree = build_tree(
        leapfrog,
        euclidean_kinetic_energy,
        IntegratorState(point, momentum, state[-1], gradient),
        jnp.ones_like(point),
        1.0,
        key,
        max_tree_depth=MAX_TREE_DEPTH,
    )
    acceptance = tree.sum_accept_probs / tree.num_proposals
    report = [tree.z_proposal_pe, acceptance, tree.num_proposals, tree.diverging]
    return jnp.concatenate([tree.z_proposal, jnp.array(report, point.dtype)])
