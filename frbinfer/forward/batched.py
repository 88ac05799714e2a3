"""Runs a function of one set of parameter values over many sets."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.forward.spec import BurstModel


def pack(tree: Any) -> tuple[Any, Any]:
    """A tree of floats as few device arrays, its scalars in one, and a hashable layout."""
    leaves, structure = jax.tree.flatten(tree)
    leaves = [np.asarray(leaf, jnp.result_type(float)) for leaf in leaves]
    scalars = np.array([leaf for leaf in leaves if not leaf.ndim], jnp.result_type(float))
    packed = jax.device_put((scalars, [leaf for leaf in leaves if leaf.ndim]))
    return packed, (structure, tuple(leaf.ndim > 0 for leaf in leaves))


def unpack(packed: Any, layout: Any) -> Any:
    """The inverse of `pack`."""
    structure, is_array = layout
    sources = iter(jnp.unstack(packed[0]) if len(packed[0]) else ()), iter(packed[1])
    return jax.tree.unflatten(structure, [next(sources[flag]) for flag in is_array])


@partial(jax.jit, static_argnums=(0, 1, 2))
def _mapped(
    function: Callable[..., Any], model: BurstModel, layout: Any, values: Any, packed: Any
) -> Any:
    return jax.lax.map(lambda one: function(model, one, *unpack(packed, layout)), values)


def over_draws(
    function: Callable[..., Any],
    model: BurstModel,
    values: Mapping[str, np.ndarray],
    *shared: Any,
    batch: int = 32,
) -> Any:
    """`function(model, values, *shared)` for each draw, as NumPy arrays with draws first.

    It is compiled once for any number of draws, if `function` is the same object each time.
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
