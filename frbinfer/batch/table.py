"""results.csv: a row for each burst of a batch, in the columns that a catalogue is read from."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from frbinfer.batch.manifest import LABELS, Entry
from frbinfer.errors import InputError
from frbinfer.io.atomic import new_file
from frbinfer.io.csvfile import write_csv
from frbinfer.measure.value import by_name
from frbinfer.models.parameter import numbered
from frbinfer.notices import Keyword, messages
from frbinfer.version import FORMAT_VERSION

if TYPE_CHECKING:
    from frbinfer.results.fit import Fit
    from frbinfer.results.record import Record

TABLE_FILE = "results.csv"
_FIRST = (
    "name",
    "status",
    "error",
    "passed",
    "untested",
    "verdict",
    "converged",
    "approximate",
    "model",
    *LABELS,
    "repeater",
)
_MEASURED = (
    *("band_low_mhz", "band_high_mhz", "peak_mhz", "peak_mhz_error"),
    *("fwhm_mhz", "fwhm_mhz_error", "band_limited", "width_model", "scintle_mhz", "snr"),
)
_LAST = ("measure_notes", "warnings", "seconds", "file", "folder", "format_version")
_RENAMED = {"fluence": "fluence_fitted_band"}  # the model's parameter has the plain name
_ENDINGS = {"": "value", "_low_68": "low", "_high_68": "high", "_kind": "kind"}
_SAME_DM = 0.05  # the share by which one source's DMs may differ
_COPIED = ("model", "approximate", "chi2", "dof", "log_evidence")


def fitted_row(record: "Record", measured: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that follow from a fit's record and from the measured spectrum."""
    row = {"status": "ok", **measured, **{key: getattr(record, key) for key in _COPIED}}
    row["converged"] = None if record.approximate else record.converged
    if record.verdict:
        row |= {"passed": record.verdict.passed, "verdict": record.verdict.sentence}
        row["untested"] = " and ".join(record.verdict.untested if row["passed"] else ()) or None
    if "saturated_probability" in record.findings:
        holds = row.get("passed") is not False
        row["saturated_probability"] = record.findings["saturated_probability"] if holds else None
    fluences = [v for name, v in record.parameters.items() if re.fullmatch(r"fluence(_\d+)?", name)]
    if all(fluence.unit == "Jy ms" for fluence in fluences):
        row["fluence_jy_ms"] = sum(fluence.median for fluence in fluences)
    for name, each in record.parameters.items():
        column = f"fitted_{name}" if name in (*row, *_FIRST, *_LAST) else name
        cells = {"": each.median, "_low": each.low, "_high": each.high, "_label": each.label}
        row |= {column + ending: cell for ending, cell in cells.items()}
    doubts = messages((each for each in record.notices if each.severity != "note"), "command")
    return row | {"warnings": " ".join(doubts), "seconds": record.seconds}


def width_cells(fit: "Fit", found: Mapping[str, Any]) -> dict[str, Any]:
    """The peak and the width that `measure` gave for a fit's brightest component, with 1σ errors.

    A spectrum with no peak in the band is put at the band's middle.
    """
    rows, band = fit.record.parameters, fit.burst.freq_mhz[[0, -1]].tolist()
    fluences = [rows[numbered("fluence", n)].median for n in range(len(found["components"]))]
    shape = found["components"][fluences.index(max(fluences))]
    cells = {"band_low_mhz": band[0], "band_high_mhz": band[1], "width_model": fit.record.model}
    if shape["bandwidth"]["value"] is None:
        return cells
    cells |= {
        "peak_mhz": sum(band) / 2,
        "band_limited": shape["bandwidth"]["kind"] == "lower limit",
    }
    for column, entry in (("peak_mhz", shape["center"]), ("fwhm_mhz", shape["bandwidth"])):
        if entry["value"] is not None:
            cells |= {column: entry["value"], f"{column}_error": (entry["high"] - entry["low"]) / 2}
    return cells


def measured_cells(found: Mapping[str, Any]) -> dict[str, Any]:
    """The cells for what `Result.measure` gave. Their intervals hold 68%."""
    cells: dict[str, Any] = {"measure_notes": " ".join(found["notes"])}
    for name, entry in by_name(found).items():
        column = _RENAMED.get(name, name)
        for ending, key in _ENDINGS.items():
            cells[column + ending] = entry and entry[key]
    if (scintles := found.get("scintillation_bandwidth")) and scintles["kind"] == "measured":
        cells["scintle_mhz"] = scintles["value"] * (1e3 / scintles["freq_mhz"]) ** 4
    return cells | {"arrival_freq_mhz": found["arrival_mjd"] and found["arrival_mjd"]["freq_mhz"]}


def failed_row(error: BaseException) -> dict[str, Any]:
    """The cells of a burst that could not be fitted."""
    cause = error.worded("command") if isinstance(error, InputError) else str(error)
    if type(error).__name__ == "KilledWorker":
        cause = "Every worker that tried this burst died. Give them more memory, or fit it alone."
    elif not isinstance(error, InputError):
        cause = f"{type(error).__name__}: {cause}"
    return {"status": "failed", "error": " ".join(cause.split())}


def _repeats(table: pd.DataFrame, named: np.ndarray) -> np.ndarray:
    """A source repeats if the user `named` it, or if files give its name to bursts of one DM.

    A file's name for a lone burst says nothing of that, unless the user named every repeater.
    """
    source, dm = table.reindex(columns=["source"]).source, table.reindex(columns=["dm"]).dm
    alike = (dm / dm.groupby(source).transform("median") - 1).abs().fillna(0) < _SAME_DM
    several = source.where(alike).duplicated(keep=False) & source.notna() & alike
    return np.where(named | several, "yes", "no" if named.any() else "unknown")


def results_table(entries: Iterable[Entry], rows: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """The table in the order of `entries`. Those with nothing in `rows` are pending."""
    records, named = [], []
    for entry in entries:
        row = rows.get(entry.name, {"status": "pending"})
        named.append("source" in entry.options)
        records.append(
            {**row, "name": entry.name, "file": str(entry.file), "format_version": FORMAT_VERSION}
            | {label: entry.options[label] for label in LABELS if label in entry.options}
            | {"folder": entry.folder if row["status"] == "ok" else None}
        )
    table = pd.DataFrame(records)
    table = table.copy().assign(repeater=_repeats(table, np.array(named)))
    rest = [name for name in table if name not in (*_FIRST, *_MEASURED, *_LAST)]
    table = table.astype({"dof": "Int64"} if "dof" in table else {})
    return table.reindex(columns=[*_FIRST, *_MEASURED, *rest, *_LAST]).copy()  # in one block


def check_table(folder: Path) -> None:
    """Refuse a folder whose results.csv no batch wrote."""
    path = folder / TABLE_FILE
    if path.is_file():
        with path.open("rb") as file:
            if ",".join(_FIRST[:3]).encode() not in file.readline(200):
                raise InputError(
                    f"{path} was not written by a batch. Move it, or change ", Keyword("out"), "."
                )


def write_table(table: pd.DataFrame, folder: Path) -> None:
    with new_file(folder / TABLE_FILE, overwrite=True) as fresh:
        write_csv(table, fresh)
