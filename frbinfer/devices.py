"""What JAX must be told on a GPU. Nothing here changes a setting of the user's own program."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def full_precision(function: Callable[P, T]) -> Callable[P, T]:
    """The function with full float32 matrix products, which a GPU would round to 10 bits.

    Tracing writes the precision into each product, so it holds in any thread, and under the
    `jit` and `grad` of a user's program.
    """

    @wraps(function)
    def precise(*args: P.args, **kwargs: P.kwargs) -> T:
        import jax

        with jax.default_matmul_precision("highest"):
            return function(*args, **kwargs)

    return precise


def precise_jit(function: Callable[..., Any], **options: Any) -> Any:
    """`jax.jit` with `full_precision`."""
    import jax

    return jax.jit(full_precision(function), **options)


def share_gpu_memory() -> None:
    """Have this process, and those that it starts, take a GPU's memory only as they need it.

    JAX would take 75% in each. It reads this on its first computation; a user's own choice stays.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
