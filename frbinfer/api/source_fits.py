"""Fitting every burst of a source under every freedom, and then the source."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from frbinfer.api.batch import batch_entries
from frbinfer.api.batch_job import ONE_AT_A_TIME, priors_and_options
from frbinfer.api.cache import use_compilation_cache
from frbinfer.api.explanation import Explanation
from frbinfer.api.fitter import AnyBurst
from frbinfer.api.fitting import Priors
from frbinfer.api.ladder import fit_ladder
from frbinfer.api.progress import Show, countdown, progress_line
from frbinfer.api.repeater import RepeaterResult
from frbinfer.api.result import Result
from frbinfer.api.source import SourceExplanation
from frbinfer.batch import cluster
from frbinfer.batch.manifest import Entry
from frbinfer.batch.table import failed_row
from frbinfer.devices import share_gpu_memory
from frbinfer.errors import InputError
from frbinfer.explanation import kept, source, storm, widths
from frbinfer.explanation.ladder import GAUSSIAN, MASER
from frbinfer.explanation.observed import burst_row
from frbinfer.inference.prior_text import given_priors
from frbinfer.io.atomic import remove_if_empty, sole_writer
from frbinfer.io.burst_options import prepare_keywords, read_keywords
from frbinfer.io.read import read
from frbinfer.notices import Keyword
from frbinfer.options import FitOptions, fit_options
from frbinfer.plotting.labels import printable
from frbinfer.prepare.injection import injected_and_found
from frbinfer.repeaters.inputs import MOST_BURSTS, check_priors, read_singles
from frbinfer.repeaters.joint import fit_jointly
from frbinfer.saving.container import save_finished
from frbinfer.version import __version__

Rows = dict[str, dict[str, Any]]


class Run(NamedTuple):
    """How a source's fits are to be made."""

    rivals: bool
    scheduler: Any
    workers: int | None
    threads: int | None
    progress: bool


class _Task(NamedTuple):
    entry: Entry
    burst: AnyBurst | None  # None if it is to be read from the entry's file
    priors: dict[str, Any]
    options: FitOptions

    @property
    def folder(self) -> str:
        return f"burst-{self.entry.folder}"

    def recording(self) -> Any:
        return self.burst or read(self.entry.file, **read_keywords(self.entry.options))


def _tasks(bursts: Any, manifest: Any, options: dict[str, Any], explain: Any) -> list[_Task]:
    given = [bursts] if isinstance(bursts, str | Path) else bursts
    named = given if isinstance(given, Mapping) else {f"{n}": x for n, x in enumerate(given, 1)}
    if not named and manifest is None:
        raise InputError("Give a burst, several, or ", Keyword("manifest"), ".")
    if all(isinstance(each, str | Path) for each in named.values()):
        pairs: list[Any] = [(x, None) for x in batch_entries(named.values(), manifest, options)]
        if isinstance(given, Mapping) and manifest is None and len(pairs) == len(given):
            pairs = [
                (replace(x, name=str(n)), None) for n, (x, _) in zip(given, pairs, strict=True)
            ]
    elif manifest is None and all(isinstance(each, AnyBurst) for each in named.values()):
        fit_options(explain, {name: x for name, x in options.items() if name != "set"})
        pairs = [(Entry(str(name), Path(), options), burst) for name, burst in named.items()]
    else:
        raise InputError("A source takes bursts from frbinfer.read, or files, or a manifest.")
    if not 2 <= len(pairs) <= MOST_BURSTS:
        raise InputError(f"A source takes 2 to {MOST_BURSTS} bursts, and this has {len(pairs)}.")
    if len({entry.folder.casefold() for entry, _ in pairs}) < len(pairs):
        raise InputError("Two bursts would share a folder. Give them names that differ more.")
    tasks = []
    for entry, burst in pairs:
        priors, chosen = priors_and_options(entry.options)
        check_priors(priors)
        tasks.append(_Task(entry, burst, priors, fit_options(explain, chosen)))
    return tasks


def _explained(
    task: _Task,
    work: Path,
    rivals: bool,
    threads: int | None,
    version: str,
    progress: bool | Show = False,
) -> Any:
    """Explain one burst into its folder, and give its row. This runs on a worker."""
    share_gpu_memory()
    if version != __version__ or not work.is_dir():
        raise InputError(f"A worker lacks frbinfer {version}, or cannot see {work}. Mend that.")
    with ONE_AT_A_TIME:
        if task.burst is None:
            use_compilation_cache()
        recording, preparing = task.recording(), prepare_keywords(task.entry.options)
        inputs = recording, task.priors, task.options, preparing, threads, progress
        found = Explanation(fit_ladder(*inputs, folder=work / f"{task.folder}.fits", rivals=rivals))
        found.save(work / task.folder, overwrite=True, report=False)
        return burst_row(found, recording)


def _row_of(task: _Task, **common: Any) -> dict[str, Any]:
    try:
        return _explained(task, **common)
    except InputError as error:  # one bad file costs only its own row
        return failed_row(error)


def _fit_each(tasks: list[_Task], work: Path, run: Run, show: Show) -> Rows:
    here = tasks[0].burst is not None and run.scheduler is None and run.workers is None
    threads = run.threads if here else 1
    rows: Rows = {}
    job = partial(_row_of, work=work, rivals=run.rivals, threads=threads, version=__version__)
    if not here:
        cluster.check_choice(run.scheduler, run.workers)
    show(stage := f"Fitting {len(tasks)} bursts")

    left = countdown(len(tasks))

    def waiting(workers: int) -> None:
        if not rows:  # after that, each burst has its own line
            show(f"{stage}, on {workers} workers")

    def step(text: str) -> None:
        show(f"Burst {len(rows) + 1}, {text.rstrip('.')}")

    with (
        nullcontext() if here else cluster.connect(run.scheduler, run.workers, len(tasks)) as client
    ):
        done = (
            ((task, job(task, progress=step)) for task in tasks)
            if here
            else cluster.run_jobs(client, job, tasks, waiting)
        )
        for task, row in done:
            row = failed_row(row) if isinstance(row, BaseException) else row
            rows[task.entry.name] = row | {"folder": task.folder, "file": str(task.entry.file)}
            outcome = row.get("error") or row["sentence"]
            line = f"[{len(rows)}/{len(tasks)}] {task.entry.name}: {outcome}"
            show(printable(line).rstrip(".") + left() + ".")
    return {task.entry.name: rows[task.entry.name] for task in tasks}


def _storm(tasks: list[_Task], rows: Rows, show: Show) -> dict[str, Any]:
    """The rate, the waiting times and the energies, if the bursts come from whole recordings."""
    observed = storm.observations(rows.values()) if tasks[0].burst is None else None
    if observed is None:
        return storm.NOT_OBSERVED
    show("Injecting bursts, for the completeness")
    longest = max(
        (t for t in tasks if t.entry.name in rows), key=lambda t: rows[t.entry.name]["span_s"]
    )
    shapes = [(row["centre_mhz"], row["rms_mhz"], row["rms_ms"]) for row in rows.values()]
    taken = [row["time_s"] for row in rows.values() if row["file"] == str(longest.entry.file)]
    cleaning = {n: x for n, x in longest.entry.options.items() if n in ("mask", "band", "clean")}
    least = min(row["snr"] for row in rows.values())
    injected: tuple[Any, Any] = [], []
    with suppress(InputError):  # the rate and the waits need no search
        injected = injected_and_found(longest.recording(), shapes, taken, least, cleaning)
    return storm.statistics(observed, [row["relative_energy"] for row in rows.values()], *injected)


def _joined(tasks: list[_Task], rows: Rows, work: Path, show: Show) -> SourceExplanation:
    fitted = {name: row for name, row in rows.items() if "error" not in row}
    if len(fitted) < 2:
        first = next(row["error"] for row in rows.values() if "error" in row)
        raise InputError(f"Fewer than two bursts could be fitted. The first failure: {first}")

    def results(fit: str) -> Iterator[tuple[str, Result]]:
        return ((name, Result.load(work / row["folder"] / fit)) for name, row in fitted.items())

    options, joint, priors = tasks[0].options, {}, {}
    for fit in (fit for fit in next(iter(fitted.values()))["fits"] if fit not in (GAUSSIAN, MASER)):
        show(f"Joining the bursts under {fit}")
        singles, priors[fit] = read_singles(results(fit), quick=True)
        joint[fit] = RepeaterResult(fit_jointly(singles, priors[fit], {}, seed=options.seed))
    records = {fit: result.as_dict() for fit, result in joint.items()}
    under = source.resting_on(source.outcomes(fitted, records))
    show("Setting widths against energies")
    ensembles = (result.ensemble for _, result in results(under))
    pool = widths.pool_of(joint[under].idata, records[under], priors[under], ensembles, fitted)
    parts = widths.width_check(list(fitted.values()), pool), _storm(tasks, fitted, show)
    summary = source.summary(rows, records, *parts, options.quick)
    return SourceExplanation(summary, joint, work)


def explain_source(
    bursts: Any,
    manifest: Any,
    priors: Priors,
    options: dict[str, Any],
    run: Run,
    out: str | Path | None,
    overwrite: bool,
    explain: Any,
) -> SourceExplanation:
    """`explain` is the function whose keywords `options` may hold."""
    known = {**given_priors(priors), **options.get("set", {})}
    tasks = _tasks(bursts, manifest, options | {"set": known}, explain)
    with ExitStack() as stack:
        show = stack.enter_context(progress_line(run.progress))
        if out is None:
            work = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="frbinfer-")))
            return _joined(tasks, _fit_each(tasks, work, run, show), work, show).in_memory()
        work = kept.unfinished_folder(out)
        refusal = f"Another run is writing to {out}. Wait for it, or change ", Keyword("out"), "."
        stack.enter_context(sole_writer(work, *refusal))
        found = _joined(tasks, _fit_each(tasks, work, run, show), work, show)
        show("Writing the page and the fits")
        save_finished(found.save, Path(out), overwrite)
        for task in tasks:
            kept.clear(work / f"{task.folder}.fits")
            shutil.rmtree(work / task.folder, ignore_errors=True)
        remove_if_empty(work)
    return SourceExplanation.load(out)
