"""Runs a function over many items on Dask distributed, and survives the loss of workers."""

import logging
import os
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from importlib import import_module
from typing import Any

from frbinfer.devices import share_gpu_memory
from frbinfer.errors import InputError
from frbinfer.notices import Keyword

MOST_WORKERS = 256  # on one machine
_LOOPBACK = "127.0.0.1"
_WORKER_BYTES = 1.5e9
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
# Ctrl-C reaches every process of a terminal. Only the first should answer it, and close the rest.
_IGNORE_INTERRUPTS = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_STAY_SMALL = "from frbinfer.devices import keep_little_compiled; keep_little_compiled()"
_LOCAL_SETTINGS = {
    # Dask opens an HTTP port even without a dashboard. This leaves nothing to serve on it.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's own 64 kB hands every array back to the system, which slows a fit.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    # A worker has one core. XLA would start a thread for every core, and keep them spinning.
    "distributed.nanny.pre-spawn-environ.PJRT_NPROC": 1,
}


def require_dask() -> None:
    """Say how to install the batch extra, if it is missing."""
    try:
        for module in ("distributed", "cryptography"):
            import_module(module)
    except ImportError as error:
        raise InputError(
            "Batches need Dask distributed, which is an extra. In frbinfer's folder, run: "
            "pip install '.[batch]'"
        ) from error


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets its workers' variables in the process that starts them."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def local_client(workers: int | None, jobs: int) -> Iterator[Any]:
    """A client of a new cluster, by default with a process for each core that memory allows.

    It listens on loopback only. Temporary TLS keys keep out the machine's other users, who
    could otherwise run code through the scheduler.
    """
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster
    from distributed.system import MEMORY_LIMIT

    count = workers or max(min(CPU_COUNT, int(MEMORY_LIMIT / _WORKER_BYTES)), 1)
    with ExitStack() as stack:
        stack.enter_context(_environment_restored())
        share_gpu_memory()
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        cluster = LocalCluster(
            n_workers=min(count, jobs),
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            security=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # Dask would pause a worker for ever over memory that it cannot spill
            preload=[_IGNORE_INTERRUPTS, _STAY_SMALL],
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def joined_client(scheduler: Any) -> Iterator[Any]:
    """A client of a running cluster, which is left running: an address, a cluster or a client."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Give the address that it printed, such "
            "as tcp://HOST:8786, or leave ",
            Keyword("scheduler"),
            " out to run on this machine.",
        ) from error
    with client:
        yield client


def check_choice(scheduler: Any, workers: int | None) -> None:
    """Refuse a cluster that cannot be had, before any work is done."""
    require_dask()
    if workers is not None and scheduler is not None:
        raise InputError(
            *(Keyword("workers"), " is for a local cluster. Leave it out with "),
            *(Keyword("scheduler"), "."),
        )
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"Cannot run on {workers} workers. Give 1 to {MOST_WORKERS}.")


def connect(scheduler: Any, workers: int | None, jobs: int) -> AbstractContextManager[Any]:
    """A client of the scheduler, or without one, of a new local cluster."""
    return local_client(workers, jobs) if scheduler is None else joined_client(scheduler)


def _finished(client: Any, futures: list[Any], waiting: Callable[[int], None]) -> Iterator[Any]:
    """The futures as they finish. `waiting` is told the number of workers once a second."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    for _ in futures:
        future = None
        while future is None:
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if client.status != "running":
                    break
                waiting(len(client.nthreads()))
        if future is None or future.status == "cancelled":
            raise ConnectionError("the scheduler has gone")
        yield future


def run_jobs(
    client: Any,
    job: Callable[[Any], Any],
    items: Sequence[Any],
    waiting: Callable[[int], None] = lambda _: None,
) -> Iterator[tuple[Any, Any]]:
    """Yield each item once, as it finishes, with what `job` returned or raised for it.

    Dask moves the work of a lost worker to another, so `job` must be safe to run twice.
    """
    from distributed import KilledWorker

    run = uuid.uuid4().hex
    rounds = [list(range(len(items)))]
    for number, indices in enumerate(rounds):
        futures = {
            client.submit(job, items[n], key=f"burst-{run}-{number}-{n}"): n for n in indices
        }
        try:
            for future in _finished(client, list(futures), waiting):
                error = future.exception()
                if isinstance(error, KilledWorker) and number == 0:
                    # Dask also blames the jobs that were queued behind one that crashes workers.
                    rounds.append([futures[future]])
                else:
                    yield items[futures[future]], error or future.result()
        except OSError as error:
            raise InputError(
                "The Dask scheduler was lost. Finished bursts are kept: run the batch again."
            ) from error
        finally:
            for future in futures:
                future.release()
