"""A source's page, and its tables and figures as files."""

from collections.abc import Mapping
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from frbinfer.errors import unknown_name
from frbinfer.io.atomic import check_file
from frbinfer.report import latex
from frbinfer.report.explanation_page import OUTCOMES, TITLES
from frbinfer.report.export import PICTURES, ending_of, figure_bytes, refuse_others, write_bytes
from frbinfer.report.numbers import interval_text
from frbinfer.report.pages import render_page
from frbinfer.report.source_figures import MOST_IN_GALLERY, available, source_figure
from frbinfer.results import labels
from frbinfer.version import FORMAT_VERSION, __version__

_BURST_HEADINGS = {
    "snr": "S/N",
    "time_s": "Time (s)",
    "centre_mhz": "Frequency (MHz)",
    "relative_width": "Relative width",
    "energy": "Energy in the band (erg)",
    "energy_fitted_spectrum": "Whole energy (erg)",
}
_DIGITS = {"time_s": 7, "centre_mhz": 4}


def _burst_cells(source: Any, number: Any, text: Any) -> list[list[str]]:
    """The headings, and then a row for each burst. `number` and `text` format the cells."""
    table = source.bursts
    shown = [name for name in _BURST_HEADINGS if table[name].notna().any()]
    cells = [[text(x) for x in ("Burst", "Needs", "Checks", *map(_BURST_HEADINGS.get, shown))]]
    for name, row in table.iterrows():
        state = (
            "not fitted"
            if pd.notna(row["error"])
            else OUTCOMES[None if pd.isna(row["passed"]) else row["passed"]][0]
        )
        needs = "undecided" if pd.notna(row["undecided"]) else "none holds" * pd.isna(row["error"])
        cells.append([*map(text, (name, row["needs"] if pd.notna(row["needs"]) else needs, state))])
        for key in shown:
            sign = ">" * (row.get(f"{key}_kind") == "lower limit")
            cells[-1].append(
                number(sign, row[key], _DIGITS.get(key, 3)) if pd.notna(row[key]) else ""
            )
    return cells


def _parameter_cells(source: Any) -> list[list[str]]:
    cells = [["Quantity", "Value", "Unit", "Label"]]
    for name, row in source.as_dict()["source"].items():
        value = latex.error_math(row["median"], row["low_68"], row["high_68"])
        if row.get("limit") is not None:
            upper = row["label"] == labels.UPPER_LIMIT
            value = latex.limit_math(row["limit"], upper, row["high_68"] - row["low_68"])
        value = f"[{value}]" if row["label"] == labels.BY_PRIORS else value
        cells.append(
            [
                latex.latex_text(name),
                f"${value}$",
                latex.latex_unit(row["unit"]),
                latex.latex_text(row["label"]),
            ]
        )
    return cells


def _fit_cells(source: Any) -> list[list[str]]:
    fits = source.fits
    best = max(fit["log_evidence"] for fit in fits.values())
    return [["Fit", "Checks", "Bursts that fail", "ln evidence"]] + [
        [
            latex.latex_text(TITLES.get(name, name)),
            OUTCOMES[fit["passed"]][0] + " (provisional)" * (not fit["converged"]),
            str(len(fit["failed"])),
            f"${fit['log_evidence'] - best:.1f}$",
        ]
        for name, fit in fits.items()
    ]


def _as_latex(source: Any, table: str) -> str:
    def number(sign: str, value: float, digits: int) -> str:
        return f"${sign}{latex.plain_math(value, digits)}$"

    freedom = source.as_dict()["freedom"]
    caption, cells = {
        "parameters": (
            f"What the bursts share under '{freedom}', with 68% errors and 95% limits. Values in "
            "square brackets are set by the priors.",
            _parameter_cells,
        ),
        "bursts": (
            f"The bursts, checked under '{freedom}'. Widths and frequencies are within the band.",
            lambda source: _burst_cells(source, number, latex.latex_text),
        ),
        "fits": ("Each model's joint evidence, from that of the best.", _fit_cells),
    }[table]
    made, remarks = cells(source), [*source.notes, *source.warnings]
    return latex.latex_table(
        latex.latex_text(f"{source.sentence} {caption}"), made[:1], made[1:], (), remarks
    )


def _as_ecsv(source: Any, table: str) -> str:
    from astropy.table import Table

    frame = {"parameters": source.source, "bursts": source.bursts, "fits": source.table()}[table]
    frame = frame.rename_axis("name").reset_index()
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = [
            ", ".join(x) if type(x) is list else "" if pd.isna(x) else str(x) for x in frame[name]
        ]
    made = Table.from_pandas(frame)
    made.meta |= {"sentence": source.sentence, "warnings": list(source.warnings)}
    made.meta |= {"format_version": FORMAT_VERSION, "frbinfer": __version__}
    made.write(text := StringIO(), format="ascii.ecsv")
    return text.getvalue()


def source_page(source: Any) -> bytes:
    """The whole page."""
    found = source.as_dict()
    return render_page(
        "source.html",
        found=found,
        figures={name: source_figure(source, name) for name in available(found)},
        most_shown=MOST_IN_GALLERY,
        best=max(fit["log_evidence"] for fit in found["fits"].values()),
        titles=TITLES,
        outcomes=OUTCOMES,
        parameters={name: (row, interval_text(row)) for name, row in found["source"].items()},
        bursts=_burst_cells(source, lambda sign, x, digits: f"{sign}{x:.{digits}g}", str),
    )


def export_source(
    source: Any, path: str | Path, table: str, overwrite: bool, options: Mapping[str, Any]
) -> None:
    """Write a table, a figure or the page, in the format that the name's ending asks for."""
    ending, tables = ending_of(path), ("parameters", "bursts", "fits")
    check_file(path, overwrite)
    if table not in tables:
        raise unknown_name("table of a source", table, tables)
    refuse_others(options, ("figure", "width") * (ending in PICTURES), f"a source's {ending} file")
    if ending in PICTURES:
        figure = source_figure(source, options.get("figure", "widths"), options.get("width"))
        content = figure_bytes(figure, ending)
    elif ending == ".html":
        content = source_page(source)
    else:
        content = (_as_latex if ending == ".tex" else _as_ecsv)(source, table).encode("utf-8")
    write_bytes(content, path, overwrite)
