"""A batch as one LaTeX table, with a row for each burst."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frbinfer.batch.table import TABLE_FILE
from frbinfer.errors import InputError, unknown_name
from frbinfer.io.csvfile import unguard
from frbinfer.notices import Keyword
from frbinfer.report import quoting
from frbinfer.report.latex import latex_prose, latex_symbol, latex_table, latex_text, latex_unit
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record
from frbinfer.results.verdict import what_was_tested
from frbinfer.version import FORMAT_VERSION

_MEASURES_AS = {"fluence_fitted_band": "fluence"}  # as results.csv heads them
_SHAPES = ("peak_freq", "bandwidth", "fwhm")  # a line for each component
_SHAPE_KEYS = dict(zip(_SHAPES, ("center", "bandwidth", "width"), strict=True))
_DRIFT_MARK = r"$^{\S}$"
_DRIFT_NOTE = "In so narrow a band, drift cannot be told from DM; the error does not allow for it."


class BatchRow(NamedTuple):
    """One row of results.csv, without its empty cells, and the record of its fit."""

    cells: dict[str, Any]
    record: Record | None  # None if it was not fitted
    doubt: str

    @property
    def outcome(self) -> str:
        untested = self.cells.get("untested")
        return self.doubt or (f"{untested} untested" if untested else "passes")


class Column(NamedTuple):
    """A heading and a unit in LaTeX, a note that explains it, and each burst's lines."""

    heading: str
    unit: str
    note: str
    lines: list[list[str]]


def _fit_in(folder: Path) -> tuple[Record, bool | None]:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        record = Record.from_json((folder / "summary.json").read_text("utf-8"))
        if record.format_version == FORMAT_VERSION and record.verdict:
            return record, record.verdict.passed
    result = Fit.load(folder)  # slower, but it brings earlier formats up to date
    return result.record, result.verdict.passed


def _typed(heading: str, text: str) -> Any:
    with suppress(ValueError):
        return text if heading in ("name", "folder") else float(text)
    return text


def _read_bursts(folder: Path) -> list[BatchRow]:
    path, bursts = folder / TABLE_FILE, []
    try:
        table = pd.read_csv(path, dtype=str, na_filter=False)  # float() keeps every digit of an MJD
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing, or was not written by a batch. Run the batch again."
        ) from error
    for row in table.to_dict("records"):
        cells = {str(key): _typed(str(key), text) for key, text in row.items() if text}
        if cells.get("status") == "ok" and "folder" in cells:
            record, passed = _fit_in(folder / unguard(cells["folder"]))
            bursts.append(BatchRow(cells, record, quoting.doubt_about(record, passed)))
        else:
            bursts.append(BatchRow(cells, None, "not fitted"))
    if not any(burst.record for burst in bursts):
        raise InputError(f"No burst in {path} has been fitted. Run the batch again.")
    return bursts


def _quoted_measure(burst: BatchRow, heading: str, measure: quoting.Measure) -> str:
    endings = {"value": "", "low": "_low_68", "high": "_high_68", "kind": "_kind"}
    entry = {key: burst.cells.get(heading + ending) for key, ending in endings.items()}
    if entry["value"] is not None and not all(
        isinstance(entry[key], int | float) for key in ("value", "low", "high")
    ):
        raise InputError(f"The column {heading} of {TABLE_FILE} was changed. Run the batch again.")
    return quoting.quote_measure(entry, bool(burst.doubt) and measure.needs_model)


def _measure_column(name: str, bursts: Sequence[BatchRow]) -> Column:
    key = _SHAPE_KEYS.get(name) or _MEASURES_AS.get(name, name)
    measure, lines = quoting.MEASURES[key], []
    for burst in bursts:
        count = burst.record.settings["model"]["components"] if burst.record else 1
        parts = [f"component{number + 1}_{key}" for number in range(count)]
        headings = parts if name in _SHAPES else [name]
        lines.append([_quoted_measure(burst, heading, measure) for heading in headings])
    meaning = measure.meaning
    if name == "arrival_mjd":
        freqs = {b.cells["arrival_freq_mhz"] for b in bursts if "arrival_freq_mhz" in b.cells}
        meaning += f", at {min(freqs):.7g} MHz" if len(freqs) == 1 else r", in the top channel"
    return Column(f"${measure.symbol}$", latex_unit(measure.unit), latex_prose(meaning), lines)


def _parameter_column(name: str, bursts: Sequence[BatchRow]) -> Column:
    known, lines = [b.record.parameters for b in bursts if b.record], []
    rows = [parameters[name] for parameters in known if name in parameters]
    if len({row.unit for row in rows}) > 1:
        raise InputError(
            f"The bursts give {name} in different units. Leave it out of ", Keyword("columns"), "."
        )
    for burst in bursts:
        own = burst.record.parameters if burst.record else {}
        later = [n for n in own if re.fullmatch(rf"{re.escape(name)}_\d+", n)]
        names = [name, *sorted(later, key=lambda n: (len(n), n))] if name in own else []
        lines.append(
            [
                quoting.quote_parameter(own[n], bool(burst.doubt))
                + _DRIFT_MARK * (name == "dm" and bool(own[n].note))
                for n in names
            ]
            or [quoting.NO_VALUE]
        )
    meaning = rows[0].meaning
    if name == "scattering_time":
        freqs = {b.record.reference.scattering_freq_mhz for b in bursts if b.record}
        meaning += f" at {min(freqs):.0f} MHz"
    symbol, unit = latex_symbol(rows[0].symbol, name), latex_unit(rows[0].unit)
    return Column(symbol, unit, latex_prose(meaning), lines)


def _column(name: str, bursts: Sequence[BatchRow]) -> Column:
    shapes = _SHAPE_KEYS.values()
    measures = [n for n in quoting.MEASURES if n not in (*shapes, *_MEASURES_AS.values())]
    measures += [*_MEASURES_AS, *_SHAPES]
    parameters = dict.fromkeys(n for b in bursts if b.record for n in b.record.parameters)
    if name in parameters:
        return _parameter_column(name, bursts)
    if name in measures:
        return _measure_column(name, bursts)
    if name != "snr":
        raise unknown_name("column", name, ["snr", *measures, *parameters])
    snrs = [burst.cells.get("snr") for burst in bursts]
    lines = [[f"{snr:.1f}" if isinstance(snr, int | float) else quoting.NO_VALUE] for snr in snrs]
    return Column("S/N", "", "", lines)


def _usual_columns(bursts: Sequence[BatchRow]) -> list[str]:
    """What most papers tabulate and this batch has, as far as a page's width allows."""
    fitted = [burst for burst in bursts if burst.record]

    def held(heading: str) -> int:
        return sum(heading in burst.cells for burst in fitted)

    time = max(("barycentric_mjd", "arrival_mjd"), key=held)
    if not held("component1_width"):  # a batch that was run before there were measures
        return ["snr", "dm", "scattering_time", "fluence"]
    fluence = ["fluence_fitted_band"] * bool(held("fluence_fitted_band"))
    return [*[time] * bool(held(time)), "snr", "dm", *_SHAPES, *fluence]


def _verdict(bursts: Sequence[BatchRow]) -> str:
    records = [burst.record for burst in bursts if burst.record]
    models = dict.fromkeys(what_was_tested(each.settings, each.engine) for each in records)
    counts = Counter(burst.outcome for burst in bursts)
    passed = counts.pop("passes", 0)
    tested = f"The fits are of {' or '.join(models)}."
    if "quick fit" in counts and not passed:
        return f"Quick, approximate fits: do not quote these numbers. {tested}"
    others = "; ".join(f"{doubt}: {count}" for doubt, count in counts.items())
    share = f"{passed} of {len(bursts)} burst{'s' * (len(bursts) > 1)}"
    return f"The model passes its checks for {share}{f' ({others})' * bool(others)}. {tested}"


def batch_latex(folder: Path, names: Sequence[str] | None) -> str:
    """`names` are those of parameters and measures, or "snr". None gives the usual ones."""
    bursts = _read_bursts(folder)
    columns = [_column(name, bursts) for name in names or _usual_columns(bursts)]
    rows, remarks = [], []
    for index, burst in enumerate(bursts):
        name, stacks = unguard(burst.cells.get("name", "")), [c.lines[index] for c in columns]
        stacks = [[latex_text(name)], [burst.outcome], *stacks]
        for line in range(max(map(len, stacks))):
            rows.append([stack[line] if line < len(stack) else "" for stack in stacks])
        remarks += [f"{name}: {burst.cells[k]}" for k in ("error", "warnings") if k in burst.cells]
    cells = [cell for row in rows for cell in row[2:]]
    caption = " ".join(
        [
            _verdict(bursts),
            *["Values in square brackets are not findings."] * any("$[" in c for c in cells),
            "Errors are 68% (1σ), and limits on parameters hold 95%.",
            *["A burst has a line for each of its components."] * (len(rows) > len(bursts)),
        ]
    )
    meanings = "; ".join(f"{column.heading}: {column.note}" for column in columns if column.note)
    notes = [*[meanings + "."] * bool(meanings), *quoting.legend(cells)]
    notes += [_DRIFT_MARK + _DRIFT_NOTE] * any(_DRIFT_MARK in cell for cell in cells)
    headings = [
        ["Burst", "Verdict", *(column.heading for column in columns)],
        ["", "", *(column.unit and f"({column.unit})" for column in columns)],
    ]
    return latex_table(latex_text(caption), headings, rows, notes, remarks)
