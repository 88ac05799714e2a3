"""A fit's tables, and their export to LaTeX and ECSV."""

import re
from io import StringIO
from typing import Any, NamedTuple

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.report.labels import burst_name, printable
from frbinfer.report.numbers import interval_text
from frbinfer.report.wording import references
from frbinfer.results.record import Record, Verdict
from frbinfer.results.result import Result
from frbinfer.version import __version__

FORMAT_VERSION = 1
TABLES = ("parameters", "checks", "validity", "energetics")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\ it would start an option
    "*": "{*}",
    "σ": r"$\sigma$",
    **{character: "\\" + character for character in "&%$#_{}"},
}


class Table(NamedTuple):
    """Rows at full precision, all with the same keys."""

    caption: str
    rows: list[dict[str, Any]]
    verdict: Verdict


def validity_entries(record: Record) -> list[dict[str, Any]]:
    """Each component's validity entry; none for models other than the theory."""
    return [entry for name, entry in record.findings.items() if name.startswith("validity")]


def _validity_rows(record: Record, table: str) -> list[dict[str, Any]]:
    rows = []
    entries = validity_entries(record)
    for number, entry in enumerate(entries, 1):
        found = entry["conditions"] if table == "validity" else entry["energetics"] or {}
        component = {"component": number} if len(entries) > 1 else {}
        rows += [{**component, "name": name, **row} for name, row in found.items()]
    if not rows:
        needs = "" if table == "validity" else ", data in Jy, and a redshift or distance"
        raise InputError(f"This fit has no {table} table. It needs the stimulated model{needs}.")
    return rows


def fit_table(result: Result, table: str) -> Table:
    """One of `TABLES`."""
    if table not in TABLES:
        raise unknown_name("table", table, TABLES)
    record = result.record
    if table == "parameters":
        rows = [{"name": name, **row} for name, row in result.summary().to_dict("index").items()]
    elif table == "checks":
        keys = ("observed", "low", "high", "unit", "p_value", "passed")
        checks = result.check().checks.items()
        rows = [{"name": name, **{key: getattr(c, key) for key in keys}} for name, c in checks]
    else:
        rows = _validity_rows(record, table)
    verdict = result.verdict
    caption = (
        f"{verdict.headline}. {burst_name(result.burst)}: {table} of the {record.model} model."
    )
    if verdict.passed is False and table != "checks":
        caption += " These numbers are no findings."
    if table != "validity":
        caption += f" Ranges hold 95% of the {'replicas' if table == 'checks' else 'posterior'}."
    if table == "parameters":
        caption += f" {references(record)}"
    return Table(caption, rows, verdict)


def to_ecsv(table: Table) -> str:
    """The table as astropy's ECSV. A missing number is NaN."""
    from astropy.table import Table as AstropyTable

    rows = [{k: np.nan if v is None else v for k, v in row.items()} for row in table.rows]
    meta = {
        "verdict": {"passed": table.verdict.passed, "sentence": table.verdict.sentence},
        "caption": table.caption,
        "format_version": FORMAT_VERSION,
        "frbinfer": __version__,
    }
    text = StringIO()
    AstropyTable(rows=rows, meta=meta).write(text, format="ascii.ecsv")
    return text.getvalue()


def latex_text(text: object) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _latex_number(text: str) -> str:
    return "$" + re.sub(r"e\+?(-?)0*(\d+)$", r"\\times 10^{\1\2}", text) + "$"


def _latex_cells(row: dict[str, Any]) -> dict[str, str]:
    if "median" in row:
        median, low, high, _ = map(_latex_number, interval_text(row))
        cells = {
            "Component": str(row.get("component", "")),
            "Quantity": latex_text(row["name"]),
            "Median": median,
            "Interval": "" if row.get("fixed") else f"{low} to {high}",
            "Unit": re.sub(r"cm3", "cm$^3$", latex_text(row["unit"])),
            "Note": row.get("label", ""),
        }
        unused = ["Component"] * ("component" not in row) + ["Note"] * ("fixed" not in row)
        return {heading: cell for heading, cell in cells.items() if heading not in unused}
    return {
        key.replace("_", " ").capitalize(): _latex_cell(value)
        for key, value in row.items()
        if not (key == "name" and "title" in row)
    }


def _latex_cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return _latex_number(f"{value:.4g}") if np.isfinite(value) else ""
    return "" if value is None else latex_text(value)


def to_latex(table: Table) -> str:
    """A table environment that needs no package, with the digits that the errors justify."""
    rows = [_latex_cells(row) for row in table.rows]
    lines = [
        f"% frbinfer {__version__}, format {FORMAT_VERSION}",
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{latex_text(table.caption)}}}",
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        r"\hline",
        " & ".join(rows[0]) + r" \\",
        r"\hline",
        *(" & ".join(row.values()) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
