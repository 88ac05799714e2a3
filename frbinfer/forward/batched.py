"""Runs a function of one set of parameter values over many sets."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.forward.spec import BurstModel


@partial(jax.jit, static_argnums=(0, 1))
def _mapped(function: Callable[..., Any], model: BurstModel, values: Any, shared: Any) -> Any:
    return jax.lax.map(lambda one: function(model, one, *shared), values)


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
    shared = jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf, dtype), shared))
    parts = []
    for start in range(0, count, batch):
        some = {
            n: np.resize(v[start : start + batch], batch).astype(dtype) for n, v in values.items()
        }
        parts.append(jax.tree.map(np.asarray, _mapped(function, model, some, shared)))
    return jax.tree.map(lambda *x: np.concatenate(x)[:count].astype(float), *parts)
