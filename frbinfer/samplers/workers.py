"""Threads for compiled code, which runs outside Python's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_MAX_THREADS = 4
_LEAST_SHARE = 4  # rows that are worth waking a thread for


class Workers:
    """Maps a function over items, in order. Results never depend on the number of threads."""

    def __init__(self, pool: ThreadPoolExecutor, count: int) -> None:
        self._pool, self._count = pool, count
        self._double = bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        def call(item: Any) -> T:
            with jax.enable_x64(self._double):  # the caller's precision is local to its thread
                return function(item)

        items = list(items)
        return list((self._pool.map if min(self._count, len(items)) > 1 else map)(call, items))

    def together(self, first: Callable[[], None], second: Callable[[], None]) -> None:
        """Run two long jobs that themselves use these workers, side by side if there are several.

        If the first fails, the second ends when it next calls on the workers, once they are gone.
        """
        if self._count == 1:
            first()
            return second()
        aside = ThreadPoolExecutor(1)
        finished = aside.submit(self.map, lambda job: job(), [second])
        aside.shutdown(wait=False)
        first()
        finished.result()

    def by_rows(self, function: Callable[[np.ndarray], T], rows: np.ndarray) -> T:
        """Share out the rows of a function that treats each alone, and join its arrays again."""
        count = max(min(self._count, len(rows) // _LEAST_SHARE), 1)
        parts = self.map(function, np.array_split(rows, count))
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # finding the libraries takes 10 ms


@contextmanager
def start_workers(threads: int | None) -> Iterator[Workers]:
    """Workers for one fit. BLAS is held to one thread, since its own would fight ours."""
    count = threads or min(available_cores(), _MAX_THREADS)
    pool = ThreadPoolExecutor(count)
    try:
        with _blas().limit(limits=1):
            yield Workers(pool, count)
    finally:
        pool.shutdown(cancel_futures=True)
