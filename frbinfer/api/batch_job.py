"""What a worker does with one burst of a batch, and how a finished burst is recognised."""

import hashlib
import inspect
import json
import os
import tempfile
import threading
from pathlib import Path
from typing import Any

from frbinfer import keywords
from frbinfer.batch.manifest import LABELS, STOKES, Entry
from frbinfer.batch.table import FORMAT_VERSION, failed_row, fitted_row, measured_cells
from frbinfer.devices import share_gpu_memory
from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free, writing
from frbinfer.options import OPTIONS, split_reference
from frbinfer.version import __version__

RECEIPT_FILE = "batch.json"
STAGING = ".unfinished"
_SAMPLED_BYTES = 2**20
# Fits change thread limits and draw figures, so a worker with several threads takes them in turn.
_ONE_AT_A_TIME = threading.Lock()


def _fingerprint(path: Path) -> str | None:
    """A file's size and a hash of its two ends, which survive a move; None if it is missing."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head, size = file.read(_SAMPLED_BYTES), file.seek(0, os.SEEK_END)
            file.seek(max(size - _SAMPLED_BYTES, 0))
            return f"{size}:{hashlib.sha256(head + file.read()).hexdigest()[:32]}"
    except OSError:
        return None


def _described(value: Any) -> Any:
    if isinstance(value, Path):
        return _fingerprint(value / "posterior.nc" if value.is_dir() else value)
    if hasattr(value, "fingerprint"):
        return value.fingerprint
    if hasattr(value, "unit"):
        return [value.value, str(value.unit)]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "log_prob"):
        from frbinfer.inference.prior_text import describe_distribution

        return describe_distribution(value)
    return type(value).__name__


def _with_code(choice: Any) -> Any:
    """``FILE.py:NAME`` as its file and its name, so that a change of the code counts as one."""
    return (
        list(map(_with_code, choice)) if type(choice) is list else split_reference(choice) or choice
    )


def request_of(entry: Entry) -> dict[str, Any]:
    """All that decides a burst's result, as JSON would give it back."""
    options = {name: value for name, value in entry.options.items() if name not in LABELS}
    options = {name: _with_code(value) for name, value in options.items()}
    return json.loads(json.dumps({"file": entry.file, **options}, default=_described))


def read_receipt(folder: Path) -> dict[str, Any] | None:
    """What a batch recorded in a whole result folder: its `request` and its `row`."""
    try:
        receipt = json.loads((folder / RECEIPT_FILE).read_bytes())
        if receipt["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer frbinfer. Upgrade.")
        whole = {"request", "row"} <= set(receipt) and (folder / "posterior.nc").is_file()
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        return None
    return receipt if whole else None


def differences(request: dict[str, Any], receipt: dict[str, Any]) -> list[str]:
    """The options that have changed since a fit. A file that has since been archived has not."""
    earlier = dict(receipt["request"])
    if "separate_dm" in earlier:  # as the first release wrote it
        earlier["shared_dm"] = not earlier.pop("separate_dm")
    gone = {name for name, value in request.items() if value is None and name in earlier}
    defaults = json.loads(json.dumps({name: option.default for name, option in OPTIONS.items()}))
    request, earlier = defaults | request, defaults | earlier
    return sorted(n for n in {*request, *earlier} - gone if request.get(n) != earlier.get(n))


def _finished_row(folder: Path, request: dict[str, Any]) -> dict[str, Any] | None:
    receipt = read_receipt(folder)
    return receipt["row"] if receipt and not differences(request, receipt) else None


def _fit(entry: Entry) -> tuple[Any, dict[str, Any]]:
    from frbinfer.api.cache import use_compilation_cache
    from frbinfer.io.read import read
    from frbinfer.prepare.pipeline import prepare

    options = {name: value for name, value in entry.options.items() if name not in LABELS}
    if stokes := {name[-1].upper(): options.pop(name) for name in STOKES if name in options}:
        options["stokes"] = stokes
    reading, preparing = (
        {name: options.pop(name) for name in inspect.signature(step).parameters if name in options}
        for step in (read, prepare)
    )
    burst = prepare(read(entry.file, **reading), **preparing)

    from frbinfer.api.fitting import fit
    from frbinfer.catalogs.measure import measure_burst
    from frbinfer.inference.prior_text import given_priors

    use_compilation_cache()
    priors = {**given_priors(options.pop("priors", None)), **options.pop("set", {})}
    result = fit(burst, priors=priors, threads=1, progress=False, **options)
    labels = {"telescope": burst.meta.get("telescope")}
    try:
        cells = measured_cells(result.measure())
    except (ArithmeticError, ValueError) as error:  # that must not cost the fit
        cells = {"measure_notes": f"The burst could not be measured. {error}"}
    return result, labels | fitted_row(result.record, measure_burst(burst) | cells)


def _fit_into(entry: Entry, out: Path, report: bool, overwrite: bool) -> dict[str, Any]:
    folder, request = out / entry.folder, request_of(entry)
    if row := _finished_row(folder, request):
        return row
    check_free(out / STAGING / entry.folder)  # a disk that has filled costs no more fits
    result, row = _fit(entry)
    text = json.dumps(
        {"format_version": FORMAT_VERSION, "request": request, "row": row}, default=_described
    )
    with (
        writing(folder),
        tempfile.TemporaryDirectory(dir=out / STAGING, ignore_cleanup_errors=True) as scratch,
    ):
        fresh = Path(scratch, "new")
        result.save(fresh, report=report)
        (fresh / RECEIPT_FILE).write_text(text + "\n", encoding="utf-8")
        # A worker that was given up for lost may have finished meanwhile. The first one wins.
        if earlier := _finished_row(folder, request):
            return earlier
        if overwrite and folder.exists():
            folder.rename(Path(scratch, "earlier"))
        try:
            fresh.rename(folder)
        except OSError:
            if earlier := _finished_row(folder, request):
                return earlier
            raise
    return json.loads(text)["row"]


def fit_entry(
    entry: Entry,
    *,
    out: Path,
    report: bool,
    overwrite: bool,
    version: str,
    command_line: bool = False,
) -> dict[str, Any]:
    """Fit one burst into its folder, which appears whole or not at all, and return its row."""
    keywords.command_line = command_line
    share_gpu_memory()
    try:
        if version != __version__:
            raise InputError(f"A worker has frbinfer {__version__}. Install {version} there.")
        if not (out / STAGING).is_dir():
            raise InputError(f"A worker cannot see {out}. Use a file system that all share.")
        with _ONE_AT_A_TIME:
            return _fit_into(entry, out, report, overwrite)
    except Exception as error:  # whatever one file does, it costs one row
        return failed_row(error)
