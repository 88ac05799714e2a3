"""Smooth stand-ins for max and min, and cheap derivatives of smooth formulas."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.devices import full_precision


def soft_max(a: Any, b: Any) -> Array:
    """A smooth maximum of two positive numbers."""
    total = a + b
    return total * jnp.sqrt(jnp.sqrt((a / total) ** 4 + (b / total) ** 4))


def soft_min(a: Any, b: Any) -> Array:
    return a * (b / soft_max(a, b))


def soft_ramp(x: Any, width: Any) -> Array:
    """max(x, 0), rounded over ``width``."""
    return width * jnp.logaddexp(x / width, 0.0)


def by_differences(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Gives derivatives to a function from (inputs, ...) to (outputs, ...), place by place.

    It has to be smooth on a scale of 1 in each input, so that central differences are good to 1e-4
    in single precision. Differentiating a long chain of formulas instead makes hundreds of small
    kernels, which are slow to compile and to run.
    """
    differentiable = jax.custom_jvp(function)

    @differentiable.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (inputs,), count = primals, len(primals[0])
        step = float(jnp.finfo(inputs.dtype).eps) ** (1 / 3) * 2
        shifts = step * np.hstack([np.eye(count), -np.eye(count), np.zeros((count, 1))])
        shifts = shifts.reshape(shifts.shape + (1,) * (inputs.ndim - 1)).astype(inputs.dtype)
        values = full_precision(function)(inputs[:, None] + shifts)  # this is traced later
        slopes = (values[:, :count] - values[:, count:-1]) / (2 * step)
        return values[:, -1], jnp.sum(slopes * tangents[0], axis=1)

    return differentiable
