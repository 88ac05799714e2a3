"""Fitting many bursts on Dask, with a folder for each and one table for all."""

import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from frbinfer.api.batch_job import Job, fit_entry
from frbinfer.api.progress import countdown
from frbinfer.api.result import Result
from frbinfer.batch import cluster
from frbinfer.batch.manifest import OPTIONS, Entry, entries_from_files, located, read_manifest
from frbinfer.batch.receipts import change_since, code_of, make_receipt, read_receipt
from frbinfer.batch.table import TABLE_FILE, check_table, failed_row, results_table, write_table
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.atomic import check_file, sole_writer
from frbinfer.notices import Keyword
from frbinfer.options import OPTIONS as FIT_OPTIONS
from frbinfer.plotting.labels import printable
from frbinfer.plotting.notebook import notebook_html
from frbinfer.saving.container import Folder, Saved, check_folder
from frbinfer.version import __version__

Rows = dict[str, dict[str, Any]]
_SECONDS_BETWEEN_WRITES = 5.0
_MOST_BURSTS = 100_000
_TEXT_COLUMNS = ("name", "folder", "file", "source", "telescope")


class BatchResult(Saved):
    """A batch's folder, from `load`. ``batch[name]`` opens one burst's fit."""

    kind = "batch"

    def __init__(self, path: Path, table: pd.DataFrame) -> None:
        self._path, self._table = path.absolute(), table

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        check_table(folder.path)
        return cls(folder.path, folder.table(TABLE_FILE, _TEXT_COLUMNS))

    @property
    def table(self) -> pd.DataFrame:
        """What results.csv holds."""
        return self._table.copy()

    def _folders(self) -> dict[str, str]:
        fitted = self._table.dropna(subset="folder")
        for name in (name for name in fitted["folder"] if Path(name).name != name or name == ".."):
            raise InputError(f"{self._path / TABLE_FILE} was changed: {name} is no burst's folder.")
        return dict(zip(fitted["name"], fitted["folder"], strict=True))

    def keys(self) -> list[str]:
        """The names of the bursts that were fitted."""
        return list(self._folders())

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Result:
        if name not in (folders := self._folders()):
            raise unknown_name("fitted burst", name, folders)
        return Result.load(self._path / folders[name])

    def contents(self, report: bool) -> dict[str, Any]:
        return {TABLE_FILE: self._table} | {own: self[n] for n, own in self._folders().items()}

    def plot(self) -> Any:
        """The bursts side by side, as a Matplotlib figure."""
        from frbinfer.report.batch_figure import batch_figure

        return batch_figure(self._table)

    def __repr__(self) -> str:
        return f"<frbinfer batch: {len(self.keys())} of {len(self._table)} bursts fitted>"

    def _repr_html_(self) -> str:
        table = self._table.filter(
            ["name", "status", "passed", "untested", "snr", "peak_mhz", "fwhm_mhz"]
        )
        title = f"A batch with {len(self.keys())} of {len(table)} bursts fitted"
        return notebook_html(title, figure=self.plot(), table=table)


def batch_entries(
    files: Any, manifest: str | Path | None, options: Mapping[str, Any]
) -> list[Entry]:
    known = {*OPTIONS, *FIT_OPTIONS, "stokes"}
    for name in options.keys() - known:
        raise unknown_name("option", name, sorted(known))
    files = [files] if isinstance(files, str | Path) else list(files)
    entries = entries_from_files(files)
    if manifest is not None:
        recording = entries[0].file if len(entries) == 1 else None
        entries = read_manifest(manifest, recording)
    if not entries or (manifest and files and any(each.file != recording for each in entries)):
        raise InputError(
            "A batch takes either files or ",
            Keyword("manifest"),
            ". Give a recording with a manifest only if that names no file.",
        )
    if len(entries) > _MOST_BURSTS:
        raise InputError(f"A batch takes at most {_MOST_BURSTS} bursts. Split it into several.")
    given = {name: value for name, value in options.items() if value is not None}
    defaults = located(given, Path.cwd())
    return [entry.with_defaults(defaults) for entry in entries]


def _finished_rows(entries: list[Entry], codes: list[Any], out: Path, overwrite: bool) -> Rows:
    """The rows of bursts that need no fit. Refuses to start if a fit would destroy other work."""
    rows = {}
    for entry, code in zip(entries, codes, strict=True):
        folder = out / entry.folder
        if receipt := read_receipt(folder):
            change = change_since(receipt, make_receipt(entry, code), folder)
            if not change:
                rows[entry.name] = receipt["row"]
                continue
            if not overwrite:
                raise InputError(
                    f"{folder} {change}. Pass ",
                    Keyword("overwrite", True),
                    " to fit the bursts that changed again, or change ",
                    Keyword("out"),
                    ".",
                )
        if folder.exists():
            check_folder(folder, overwrite, "fit")
    return rows


def _codes(entries: list[Entry]) -> list[dict[str, list[str]]]:
    """Each entry's `code_of`. A user's function is traced once for all that use it."""
    keys = [
        repr([entry.options.get(n) for n in ("model", "pulse", "effects")]) for entry in entries
    ]
    codes = {
        key: code_of(entry.options) for key, entry in dict(zip(keys, entries, strict=True)).items()
    }
    return [codes[key] for key in keys]


@contextmanager
def _own_folder(out: Path) -> Iterator[None]:
    """Keep other batches out of the folder, and clear what unfinished fits leave in it."""
    check_file(out / TABLE_FILE, overwrite=True)
    check_table(out)
    refusal = f"Another batch is writing to {out}. Wait for it to end, or change "
    with sole_writer(out, refusal, Keyword("out"), "."):
        try:
            yield
        finally:
            for scratch in filter(Path.is_dir, out.glob(".frbinfer-*")):
                shutil.rmtree(scratch, ignore_errors=True)


def _outcome(row: Mapping[str, Any]) -> str:
    if row["status"] != "ok":
        return f"failed: {row['error']}"
    state = "converged" if row["converged"] else "not converged"
    checks = {True: ", passes its checks", False: ", fails its checks", None: ""}[row.get("passed")]
    checks += f" with its {row['untested']} untested" if row.get("untested") else ""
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
        disable=console.is_jupyter or not console.is_terminal,
    )
    task = bar.add_task("starting", total=len(entries), completed=len(rows))

    def waiting(workers: int) -> None:
        text = f"workers: {workers}"
        if not workers and bar.tasks[0].description != text:
            console.print("Waiting for workers to join the scheduler.")
        bar.update(task, description=text)

    missing = [entry for entry in entries if entry.name not in rows]
    written, left = time.monotonic(), countdown(len(missing))
    with bar, connection as client:
        for entry, row in cluster.run_jobs(client, job, missing, waiting):
            rows[entry.name] = failed_row(row) if isinstance(row, BaseException) else row
            line = f"[{len(rows)}/{len(entries)}] {entry.name}: {_outcome(rows[entry.name])}"
            console.print(printable(line) + left(), soft_wrap=True)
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

    Bursts that `out` holds already are not fitted again, unless anything that they depend on has
    changed. A bad file costs only its own row. In a script, call this under
    ``if __name__ == "__main__":``, since workers import the script.

    Args:
        files: A file for each burst.
        out: The folder for results.csv and for each burst's result folder.
        manifest: In place of `files`, a CSV or xlsx table with the column `file` and any options.
            A table without that column, such as Heimdall's, takes the one recording in `files`.
        scheduler: The address of a Dask scheduler, or a cluster or client. By default a cluster
            is started on this machine.
        workers: The processes of that local cluster; by default one for each core.
        overwrite: Fit again the bursts whose files, options or code have changed.
        report: Write each burst's figure and page.
        progress: Show each burst's outcome, and the time left, on standard error.
        **options: Any of those of `read`, `prepare_burst` and `fit`, and a manifest's columns, for
            the bursts that do not set them.
    """
    cluster.check_choice(scheduler, workers)
    entries, out = batch_entries(files, manifest, options), Path(out).expanduser().absolute()
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False, emoji=False)
    codes = _codes(entries)
    distinct = list({str(code): code for code in codes}.values())
    job = partial(fit_entry, job=Job(out, report, overwrite, __version__, distinct))
    with _own_folder(out):
        rows = _finished_rows(entries, codes, out, overwrite)
        count = len(entries) - len(rows)
        console.print(f"Bursts to fit: {count}. Done already: {len(rows)}.")
        try:
            if count:
                write_table(results_table(entries, rows), out)
                _run(cluster.connect(scheduler, workers, count), job, entries, rows, out, console)
        finally:
            table = results_table(entries, rows)
            write_table(table, out)
    return table
