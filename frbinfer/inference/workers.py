"""Threads for compiled code, which runs outside Python's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import jax
from threadpoolctl import threadpool_limits

T = TypeVar("T")
_MAX_THREADS = 4


class Workers:
    """Maps a function over items, in order. Results never depend on the number of threads."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool = pool
        self._double = bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        def call(item: Any) -> T:
            with jax.enable_x64(self._double):  # the caller's precision is local to its thread
                return function(item)

        return list(self._pool.map(call, items))


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def start_workers(threads: int | None) -> Iterator[Workers]:
    """Workers for one fit. BLAS is held to one thread, since its own would fight ours."""
    pool = ThreadPoolExecutor(threads or min(available_cores(), _MAX_THREADS))
    try:
        with threadpool_limits(1, "blas"):
            yield Workers(pool)
    finally:
        pool.shutdown(cancel_futures=True)
