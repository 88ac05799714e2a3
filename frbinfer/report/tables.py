"""One fit's tables, for a paper in LaTeX and at full precision in ECSV."""

import re
from io import StringIO
from typing import Any, NamedTuple

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.measure.value import by_name
from frbinfer.notices import messages, worded
from frbinfer.plotting.labels import burst_name
from frbinfer.report import quoting
from frbinfer.report.latex import (
    error_math,
    latex_prose,
    latex_symbol,
    latex_table,
    latex_text,
    latex_unit,
    plain_math,
)
from frbinfer.report.wording import notice_heading, references
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record, Verdict
from frbinfer.version import FORMAT_VERSION, __version__

TABLES = ("parameters", "measures", "checks", "validity", "energetics")
_VALUE_HEADINGS = "Quantity", "Symbol", "Value", "Unit", "Note"
_BRACKETS = " Values in square brackets are not findings."


class Table(NamedTuple):
    """`rows` are at full precision, all with the same keys. `cells` and `notes` are LaTeX."""

    rows: list[dict[str, Any]]
    cells: list[list[str]]  # the headings first
    ranges: str  # what the intervals of `rows` hold
    errors: str  # the same for `cells`
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # for the author alone


def validity_entries(record: Record) -> list[dict[str, Any]]:
    """Each component's validity entry; none for models other than the theory."""
    return [entry for name, entry in record.findings.items() if name.startswith("validity")]


def _sentence_case(text: str) -> str:
    return latex_prose(re.sub(r"^[a-z](?![A-Z])", lambda first: first[0].upper(), text))


def _parameters(result: Fit, doubt: str) -> Table:
    record, cells = result.record, [[*_VALUE_HEADINGS]]
    for name, row in record.parameters.items():
        cells.append(
            [
                _sentence_case(row.meaning),
                latex_symbol(row.symbol, name),
                quoting.quote_parameter(row, bool(doubt)),
                latex_unit(row.unit),
                latex_text(quoting.shown_label(row.label, doubt)),
            ]
        )
    where = latex_text(references(record))
    for name in ("t0", "scattering_time"):
        if name in record.parameters:
            symbol = latex_symbol(record.parameters[name].symbol, name)
            where = where.replace(latex_text(name), symbol, 1)
    notes = [latex_prose(row.note) for row in record.parameters.values() if row.note]
    return Table(
        [{"name": name, **row} for name, row in result.summary().to_dict("index").items()],
        cells,
        f"Ranges hold 95% of the posterior. {references(record)}",
        "Values are posterior medians with 68% (1σ) errors, and limits hold 95%.",
        (*quoting.legend([row[2] for row in cells]), where, *notes),
    )


def _measures(result: Fit, doubt: str, given: dict[str, Any]) -> Table:
    found, rows, cells, notes = result.measure(**given), [], [[*_VALUE_HEADINGS]], []
    for name, entry in by_name(found).items():
        measure = quoting.measure_named(name, len(found["components"]) > 1)
        if entry is None or measure is None:
            continue
        doubted, keys = (
            doubt * measure.needs_model,
            ("value", "low", "high", "unit", "kind", "note"),
        )
        rows.append({"name": name, **{key: entry[key] for key in keys}})
        at = f", at {entry['freq_mhz']:.7g} MHz" if entry.get("freq_mhz") else ""
        cells.append(
            [
                _sentence_case(measure.meaning + at),
                latex_symbol(measure.symbol, name),
                quoting.quote_measure(entry, bool(doubted)),
                latex_unit(entry["unit"]),
                quoting.shown_label(entry["kind"], doubted),
            ]
        )
        if note := latex_prose(entry["note"]):
            notes.append(f"{cells[-1][1]}: {note}")
    notes += [latex_text(each.finding) for each in found.notices if each.code == "flux-scale"]
    return Table(
        rows,
        cells,
        "Ranges hold 68%.",
        "Errors are 68% (1σ).",
        (*quoting.legend([row[2] for row in cells]), *notes),
        messages(found.notices, "command"),
    )


def _cell(value: Any, doubted: bool = False) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        value = float(value)
        number = (
            plain_math(value, 4 if 100 <= abs(value) < 1e4 else 3) if np.isfinite(value) else ""
        )
        return number and (f"$[{number}]$" if doubted else f"${number}$")
    return "" if value is None else latex_text(value)


def _cells(rows: list[dict[str, Any]], doubted: bool = False) -> list[list[str]]:
    keys = [key for key in rows[0] if not (key == "name" and "title" in rows[0])]
    headings = [key.replace("_", " ").capitalize() for key in keys]
    return [headings, *([_cell(row[key], doubted) for key in keys] for row in rows)]


def _checks(result: Fit) -> Table:
    keys, checks = ("observed", "low", "high", "unit", "p_value", "passed"), result.check().checks
    rows = [{"name": name, **{key: getattr(c, key) for key in keys}} for name, c in checks.items()]
    titled = [row | {"name": checks[row["name"]].title} for row in rows]
    ranges = "Ranges hold 95% of the bursts that were simulated from the fit."
    return Table(rows, _cells(titled), ranges, ranges)


def _of_theory(record: Record, table: str, doubt: str) -> Table:
    rows, entries = [], validity_entries(record)
    for number, entry in enumerate(entries, 1):
        found = entry["conditions"] if table == "validity" else entry["energetics"] or {}
        component = {"component": number} if len(entries) > 1 else {}
        rows += [{**component, "name": name, **row} for name, row in found.items()]
    if not rows:
        needs = "" if table == "validity" else ", data in Jy, and a redshift or distance"
        raise InputError(f"This fit has no {table} table. It needs the stimulated model{needs}.")
    if table == "validity":
        return Table(rows, _cells(rows, bool(doubt)), "", "")
    cells = [["Quantity", "Value", "Unit"]]
    for row in rows:
        name = row["name"].replace("_", " ") + f" of component {row.get('component')}" * (
            "component" in row
        )
        value = error_math(row["median"], row["low"], row["high"])
        value = f"$[{value}]$" if doubt else f"${value}$"
        cells.append([_sentence_case(name), value, latex_unit(row["unit"])])
    ranges = "Ranges hold 95% of the posterior."
    return Table(rows, cells, ranges, "Values are medians, and errors span 95% of the posterior.")


def _table(result: Fit, table: str, given: dict[str, Any]) -> Table:
    if table not in TABLES:
        raise unknown_name("table", table, TABLES)
    if table == "checks":
        return _checks(result)
    if table == "parameters":
        return _parameters(result, quoting.doubt_of(result))
    if table == "measures":
        return _measures(result, quoting.doubt_of(result), given)
    return _of_theory(result.record, table, quoting.doubt_of(result))


def _subject(result: Fit, table: str) -> str:
    """The start of a caption: the verdict, and then what the table holds."""
    verdict, link = result.verdict, "from" if table == "measures" else "of"
    # The headlines of older results name the model alone.
    fit = "this fit" if verdict.tested[1:] in verdict.headline else verdict.tested
    return f"{verdict.headline}. {burst_name(result.burst)}: {table} {link} {fit}."


def _remarks(verdict: Verdict, record: Record) -> list[str]:
    step = [f"Next: {worded(verdict.cure, 'command')}"] if verdict.cure else []
    notices = (
        f"{notice_heading(each)}: {each.worded('command')}"
        for each in (*record.notices, *record.afresh)
    )
    return [verdict.sentence, *step, *notices]


def to_latex(result: Fit, table: str, **given: Any) -> str:
    """One of `TABLES`, with the verdict first in its caption. `given` is for the measures."""
    made = _table(result, table, given)
    bracketed = any(cell.startswith("$[") for row in made.cells for cell in row)
    caption = f"{_subject(result, table)}{_BRACKETS * bracketed} {made.errors}".strip()
    remarks = [*_remarks(result.verdict, result.record), *made.remarks]
    return latex_table(latex_text(caption), made.cells[:1], made.cells[1:], made.notes, remarks)


def to_ecsv(result: Fit, table: str, **given: Any) -> str:
    """The same as astropy's ECSV. A missing number is NaN."""
    from astropy.table import Table as AstropyTable

    made, verdict = _table(result, table, given), result.verdict
    rows = [{k: np.nan if v is None else v for k, v in row.items()} for row in made.rows]
    doubted = bool(quoting.doubt_of(result)) and table != "checks"
    doubt = " What follows from the model is not a finding." * doubted
    meta = {
        "verdict": {"passed": verdict.passed, "sentence": verdict.sentence},
        "caption": f"{_subject(result, table)}{doubt} {made.ranges}".strip(),
        **({"notes": list(made.remarks)} if made.remarks else {}),
        "format_version": FORMAT_VERSION,
        "frbinfer": __version__,
    }
    text = StringIO()
    AstropyTable(rows=rows, meta=meta).write(text, format="ascii.ecsv")
    return text.getvalue()
