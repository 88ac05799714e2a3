"""What JAX must be told, on a CPU or a GPU. Nothing here changes the user's own program."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_QUICK_TO_RUN = (("xla_cpu_prefer_vector_width", 512),)  # where the processor has such vectors
# These halve the time to compile, and add about 40% to each call.
_QUICK_TO_COMPILE = (("xla_cpu_use_fusion_emitters", False), ("xla_backend_optimization_level", 1))
_most_mappings = 40_000  # Linux allows a process 65,530 by default
_FEW_MAPPINGS = 6000  # the libraries, and the theory for two sizes of burst: about 1 GB
_COMPILING = threading.Lock()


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


@cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """The options if this version of XLA has them, which it does not promise; otherwise none."""
    import jax

    try:
        jax.jit(lambda x: x).lower(0.0).compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return {}
    return dict(options) if jax.default_backend() == "cpu" else {}


def return_free_memory() -> None:
    """glibc keeps what one thread has freed for that thread, while the others take more."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def outer_jit(function: Callable[..., Any], *, hot: bool = False, **options: Any) -> Any:
    """`precise_jit` with compiler options, which JAX allows only outside any other `jit`.

    A `hot` function is called so often that its speed matters more than its time to compile.
    Compiling one can take 0.6 GB, so they take turns, and hand that memory back.
    """
    wanted = _QUICK_TO_RUN if hot else _QUICK_TO_COMPILE
    compiled = cache(lambda: precise_jit(function, compiler_options=_known(wanted), **options))
    waits = hot

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal waits
        if waits:
            with _COMPILING:
                compiled().lower(*arguments).compile()  # the call finds this in JAX's cache
                waits = False
                return_free_memory()
        return compiled()(*arguments)

    return call


def make_room_to_compile() -> None:
    """Drop JAX's compiled code before it uses up the process's memory mappings, which is a crash.

    Each new shape of burst takes some thousands. Code that is needed again is loaded or compiled.
    """
    import jax

    return_free_memory()
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > _most_mappings:
        jax.clear_caches()


def keep_little_compiled() -> None:
    """Have `make_room_to_compile` bound the memory too, in a process that runs only our fits."""
    global _most_mappings
    _most_mappings = _FEW_MAPPINGS


def share_gpu_memory() -> None:
    """Have this process, and those that it starts, take a GPU's memory only as they need it.

    JAX would take 75% in each. It reads this on its first computation; a user's own choice stays.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
