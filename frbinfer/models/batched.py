"""Runs a function of one set of parameter values over many sets."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.devices import outer_jit


def _steady_leaves(tree: Any) -> list[Any]:
    """A tree's leaves, in the same order in every process.

    NumPyro orders a distribution's fields by their hashes, which would defeat the cache on disk.
    """

    def is_distribution(node: Any) -> bool:
        return hasattr(node, "gather_pytree_data_fields")

    leaves = []
    for node in jax.tree.leaves(tree, is_leaf=is_distribution):
        if is_distribution(node):
            fields = sorted(node.gather_pytree_data_fields())
            leaves += _steady_leaves([vars(node).get(field) for field in fields])
        else:
            leaves.append(node)
    return leaves


def pack(tree: Any) -> tuple[Any, Any]:
    """A tree of floats as few device arrays, its scalars in one, and a hashable layout."""
    leaves, structure = jax.tree.flatten(tree)
    order = _steady_leaves(jax.tree.unflatten(structure, range(len(leaves))))
    leaves = [np.asarray(leaves[place], jnp.result_type(float)) for place in order]
    scalars = np.array([leaf for leaf in leaves if not leaf.ndim], jnp.result_type(float))
    packed = jax.device_put((scalars, [leaf for leaf in leaves if leaf.ndim]))
    return packed, (structure, tuple(order), tuple(leaf.ndim > 0 for leaf in leaves))


def in_working_precision(tree: Any) -> Any:
    """A tree of floats as NumPy arrays of the precision that JAX is set to."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), tree)


def unpack(packed: Any, layout: Any) -> Any:
    """The inverse of `pack`."""
    structure, order, is_array = layout
    sources = iter(jnp.unstack(packed[0]) if len(packed[0]) else ()), iter(packed[1])
    leaves = {place: next(sources[flag]) for place, flag in zip(order, is_array, strict=True)}
    return jax.tree.unflatten(structure, [leaves[place] for place in range(len(order))])


@partial(outer_jit, static_argnums=(0, 1, 2))
def _mapped(
    function: Callable[..., Any], model: Hashable, layout: Any, values: Any, packed: Any
) -> Any:
    return jax.lax.map(lambda one: function(model, one, *unpack(packed, layout)), values)


def over_draws(
    function: Callable[..., Any],
    model: Hashable,
    values: Mapping[str, np.ndarray],
    *shared: Any,
    batch: int = 32,
) -> Any:
    """`function(model, values, *shared)` for each draw, as NumPy arrays with draws first.

    It is compiled once for any number of draws, if `function` is the same object each time and
    `model` an equal one.
    """
    dtype = jnp.result_type(float)
    count = len(next(iter(values.values())))
    packed, layout = pack(shared)
    parts = []
    for start in range(0, count, batch):
        some = {
            n: np.resize(v[start : start + batch], batch).astype(dtype) for n, v in values.items()
        }
        parts.append(jax.tree.map(np.asarray, _mapped(function, model, layout, some, packed)))
    return jax.tree.map(lambda *x: np.concatenate(x)[:count].astype(float), *parts)
