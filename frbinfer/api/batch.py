"""Fitting many bursts on Dask, with a folder for each and one table for all."""

import inspect
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from frbinfer import keywords
from frbinfer.api.batch_job import STAGING, differences, fit_entry, read_receipt, request_of
from frbinfer.batch import cluster
from frbinfer.batch.manifest import (
    OPTIONS,
    Entry,
    entries_from_files,
    located,
    read_manifest,
)
from frbinfer.batch.table import TABLE_FILE, check_table, failed_row, results_table, write_table
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.atomic import check_file, sole_writer, writing
from frbinfer.io.read import read
from frbinfer.options import OPTIONS as FIT_OPTIONS
from frbinfer.prepare.pipeline import prepare
from frbinfer.version import __version__

Rows = dict[str, dict[str, Any]]
_SECONDS_BETWEEN_WRITES = 5.0


def _entries(files: Any, manifest: str | Path | None, options: Mapping[str, Any]) -> list[Entry]:
    known = {
        *OPTIONS,
        *FIT_OPTIONS,
        *(n for f in (read, prepare) for n in [*inspect.signature(f).parameters][1:]),
    }
    for name in options:
        if name not in known:
            raise unknown_name("option", name, sorted(known))
    files = [files] if isinstance(files, str | Path) else list(files)
    if bool(files) == (manifest is not None):
        raise InputError("A batch takes either files or --manifest TABLE. Give one of the two.")
    entries = entries_from_files(files) if manifest is None else read_manifest(manifest)
    given = {name: value for name, value in options.items() if value is not None}
    defaults = located(given, Path.cwd())
    return [entry.with_defaults(defaults) for entry in entries]


def _finished_rows(entries: list[Entry], out: Path, overwrite: bool) -> Rows:
    """The rows of bursts that need no fit. Refuses to start if a fit would destroy other work."""
    rows = {}
    for entry in entries:
        folder = out / entry.folder
        receipt = read_receipt(folder)
        changed = differences(request_of(entry), receipt) if receipt else []
        if receipt and not changed:
            rows[entry.name] = receipt["row"]
        elif receipt and not overwrite:
            raise InputError(
                f"{folder} was fitted with another {changed[0]}. Pass --overwrite to fit the "
                "bursts that changed again, or change --out."
            )
        elif folder.exists():
            from frbinfer.results.result import check_destination

            check_destination(folder, overwrite)
    return rows


@contextmanager
def _own_folder(out: Path, console: Console) -> Iterator[None]:
    """Keep other batches out of the folder, and clear what unfinished fits leave in it."""
    check_file(out / TABLE_FILE, overwrite=True)
    check_table(out)
    refusal = f"Another batch is writing to {out}. Wait for it to end, or change --out."
    with sole_writer(out, refusal) as locked:
        if not locked:
            console.print(f"The disk of {out} has no locks: run one batch in it at a time.")
        with writing(out):
            (out / STAGING).mkdir(exist_ok=True)
        try:
            yield
        finally:
            if locked:  # or another batch may be using it
                shutil.rmtree(out / STAGING, ignore_errors=True)


def _outcome(row: Mapping[str, Any]) -> str:
    if row["status"] != "ok":
        return f"failed: {row['error']}"
    state = "converged" if row["converged"] else "not converged"
    checks = {True: ", passes its checks", False: ", fails its checks", None: ""}[row.get("passed")]
    return f"{'approximate' if row['approximate'] else state} in {row['seconds']:.1f} s{checks}"


def _run(
    connection: Any, job: Any, entries: list[Entry], rows: Rows, out: Path, console: Console
) -> None:
    """Fit the entries that have no row, and add their rows."""
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.description}"),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not (console.is_terminal or console.is_jupyter),
    )
    task = bar.add_task("starting", total=len(entries), completed=len(rows))

    def waiting(workers: int) -> None:
        text = f"workers: {workers}"
        if not workers and bar.tasks[0].description != text:
            console.print("Waiting for workers to join the scheduler.")
        bar.update(task, description=text)

    missing = [entry for entry in entries if entry.name not in rows]
    written = time.monotonic()
    with bar, connection as client:
        for entry, row in cluster.run_jobs(client, job, missing, waiting):
            rows[entry.name] = failed_row(row) if isinstance(row, BaseException) else row
            line = f"[{len(rows)}/{len(entries)}] {entry.name}: {_outcome(rows[entry.name])}"
            console.print("".join(c if c.isprintable() else " " for c in line), soft_wrap=True)
            bar.advance(task)
            if time.monotonic() - written > _SECONDS_BETWEEN_WRITES:
                write_table(results_table(entries, rows), out)
                written = time.monotonic()


def fit_batch(
    files: Iterable[str | Path] = (),
    *,
    out: str | Path,
    manifest: str | Path | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Fit many bursts, and return the table that is also written to results.csv.

    Bursts that `out` holds already are not fitted again, and a bad file costs only its own row.
    In a script, call this under ``if __name__ == "__main__":``, since workers import the script.

    Args:
        files: A file for each burst.
        out: The folder for results.csv and for each burst's result folder.
        manifest: In place of `files`, a CSV or xlsx table with the column `file` and any options.
        scheduler: The address of a Dask scheduler, or a cluster or client. By default a cluster
            is started on this machine.
        workers: The processes of that local cluster; by default one for each core.
        overwrite: Fit again the bursts whose file or options have changed.
        report: Write each burst's figure and page.
        progress: Show each burst's outcome on standard error.
        **options: Any of those of `read`, `prepare_burst` and `fit`, and a manifest's columns, for
            the bursts that do not set them.
    """
    cluster.require_dask()
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for a local cluster. Leave it out with --scheduler.")
    if workers is not None and workers < 1:
        raise InputError(f"Cannot run on {workers} workers. Give 1 or more.")
    entries, out = _entries(files, manifest, options), Path(out).expanduser().absolute()
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False)
    job = partial(
        fit_entry,
        out=out,
        report=report,
        overwrite=overwrite,
        version=__version__,
        command_line=keywords.command_line,
    )
    with _own_folder(out, console):
        rows = _finished_rows(entries, out, overwrite)
        count = len(entries) - len(rows)
        console.print(f"Bursts to fit: {count}. Done already: {len(rows)}.")
        try:
            if count:
                connection = (
                    cluster.local_client(workers, count)
                    if scheduler is None
                    else cluster.joined_client(scheduler)
                )
                _run(connection, job, entries, rows, out, console)
        finally:
            table = results_table(entries, rows)
            write_table(table, out)
    return table
