"""What a worker does with one burst of a batch."""

import json
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from frbinfer.api.cache import use_compilation_cache
from frbinfer.api.fitting import fit
from frbinfer.batch.manifest import LABELS, Entry
from frbinfer.batch.receipts import (
    RECEIPT_FILE,
    change_since,
    code_of,
    make_receipt,
    read_receipt,
    written_files,
)
from frbinfer.batch.table import TABLE_FILE, failed_row, fitted_row, measured_cells, width_cells
from frbinfer.devices import share_gpu_memory
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import given_priors
from frbinfer.io.atomic import check_free, writing
from frbinfer.io.burst_options import PREPARING, READING, prepare_keywords, read_keywords
from frbinfer.io.native import to_json
from frbinfer.io.read import read
from frbinfer.options import NOISE
from frbinfer.saving.container import write_folder
from frbinfer.version import __version__

# Fits change thread limits and draw figures, so a worker with several threads takes them in turn.
ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """What all bursts of a batch have in common."""

    out: Path
    report: bool
    overwrite: bool
    version: str
    codes: list[dict[str, list[str]]]  # the bursts' `code_of`, where the batch was started


def _measured(result: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The cells that `measure` gives.

    A model that fails its checks has its own width and not the burst's. The theory, above all,
    cannot be narrower than its floor. The width then comes from a quick fit of a Gaussian.
    """
    found = result.measure()
    cells = measured_cells(found)
    if result.verdict.passed is False and result.record.model != "gaussian":
        kept = {name: options[name] for name in (*NOISE, "seed") if name in options}
        kept["components"] = len(found["components"])
        result = fit(result.burst, "gaussian", quick=True, threads=1, progress=False, **kept)
        found = result.measure()
    return cells | width_cells(result, found)


def priors_and_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """An entry's priors, and its options of fitting."""
    options = {n: value for n, value in given.items() if n not in (*LABELS, *READING, *PREPARING)}
    return {**given_priors(options.pop("priors", None)), **options.pop("set", {})}, options


def _fit(entry: Entry) -> tuple[Any, dict[str, Any]]:
    given = entry.options
    recording, (priors, options) = (
        read(entry.file, **read_keywords(given)),
        priors_and_options(given),
    )
    use_compilation_cache()
    result = fit(
        recording, priors=priors, threads=1, progress=False, **prepare_keywords(given), **options
    )
    burst = result.burst
    cells = {"source": burst.meta.get("name") or None, "telescope": burst.meta.get("telescope")}
    try:
        cells |= _measured(result, options)
    except (ArithmeticError, ValueError) as error:  # that must not cost the fit
        cells["measure_notes"] = f"The burst could not be measured. {failed_row(error)['error']}"
    return result, json.loads(to_json(fitted_row(result.record, cells | {"snr": burst.snr})))


def _fit_into(entry: Entry, job: Job) -> dict[str, Any]:
    folder, code = job.out / entry.folder, code_of(entry.options)
    if code not in job.codes:
        raise InputError("A worker has other code for this model. Update it there, and restart it.")
    receipt = make_receipt(entry, code)

    def finished_row() -> dict[str, Any] | None:
        earlier = read_receipt(folder)
        return earlier["row"] if earlier and not change_since(earlier, receipt, folder) else None

    if earlier := finished_row():
        return earlier
    check_free(folder, job.overwrite)  # a disk that has filled costs no more fits
    result, row = _fit(entry)
    with writing(folder), tempfile.TemporaryDirectory(prefix=".frbinfer-", dir=job.out) as scratch:
        result.save(scratch, report=job.report)
        files: dict[str, Any] = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
        files[RECEIPT_FILE] = receipt | {"written": written_files(Path(scratch)), "row": row}
    # A worker that was given up for lost may have finished meanwhile. The first one wins.
    try:
        if not (earlier := finished_row()):
            write_folder(folder, "fit", files, job.overwrite)
    except InputError:
        if not (earlier := finished_row()):
            raise
    return earlier or row


def fit_entry(entry: Entry, job: Job) -> dict[str, Any]:
    """Fit one burst into its folder, which appears whole or not at all, and return its row."""
    share_gpu_memory()
    try:
        if job.version != __version__:
            raise InputError(f"A worker has frbinfer {__version__}. Install {job.version} there.")
        if not (job.out / TABLE_FILE).is_file():
            raise InputError(f"A worker cannot see {job.out}. Use a file system that all share.")
        with ONE_AT_A_TIME:
            return _fit_into(entry, job)
    except Exception as error:  # whatever one file does, it costs one row
        return failed_row(error)
