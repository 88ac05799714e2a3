"""A fit's figures, page and tables as files, and a batch's table."""

from collections.abc import Collection, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import rc_context

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.atomic import check_file, new_file
from frbinfer.plotting.figure import png_bytes
from frbinfer.report.batch_table import batch_latex
from frbinfer.report.corner_figure import corner_figure
from frbinfer.report.fit_page import fit_page
from frbinfer.report.overview import fit_figure, overview_figure
from frbinfer.report.tables import to_ecsv, to_latex
from frbinfer.results.fit import Fit

_TABLE_WRITERS = {".tex": to_latex, ".ecsv": to_ecsv}
PICTURES = (".pdf", ".png", ".svg")
_FIGURE_OPTIONS = {"fit": ("width", "cmap"), "corner": ("width", "columns")}
_MEASURE_OPTIONS = ("sefd", "polarisations", "position", "site", "redshift", "distance")


def report_files(result: Fit) -> dict[str, bytes]:
    """The contents of fit.png and report.html."""
    overview = png_bytes(overview_figure(result))
    return {"fit.png": overview, "report.html": fit_page(result, overview)}


def refuse_others(options: Mapping[str, Any], allowed: Collection[str], what: str) -> None:
    """An option that would be ignored is an error."""
    for name in options:
        if name not in allowed:
            raise InputError(f"The option {name} does not apply to {what}. Leave it out.")


def _listed(columns: str | Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    return columns.replace(",", " ").split() if isinstance(columns, str) else list(columns)


def _picture(result: Fit, ending: str, options: dict[str, Any]) -> bytes:
    kind = options.pop("figure", "fit")
    if kind not in _FIGURE_OPTIONS:
        raise unknown_name("figure", kind, _FIGURE_OPTIONS)
    refuse_others(options, _FIGURE_OPTIONS[kind], f"the {kind} figure")
    if kind == "corner":
        figure = corner_figure(result, _listed(options.get("columns")), options.get("width"))
    else:
        figure = fit_figure(result, None, options.get("width", "column"), options.get("cmap"))
    return figure_bytes(figure, ending)


def ending_of(path: str | Path) -> str:
    """That of a file's name, if it is one that can be exported."""
    if (ending := Path(path).suffix.lower()) not in (*_TABLE_WRITERS, *PICTURES, ".html"):
        raise InputError(
            f"Cannot tell the format of {path}. End it in .tex, .ecsv, .html, .pdf, .png or .svg."
        )
    return ending


def figure_bytes(figure: Any, ending: str) -> bytes:
    buffer = BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Matplotlib's usual Type 3 fonts
        figure.savefig(buffer, format=ending[1:])
    return buffer.getvalue()


def write_bytes(content: bytes, path: str | Path, overwrite: bool) -> None:
    with new_file(path, overwrite) as scratch:
        scratch.write_bytes(content)


def export(result: Fit, path: str | Path, table: str, overwrite: bool, **options: Any) -> None:
    """Write a table, a figure or the page, in the format that the name's ending asks for."""
    ending, options = ending_of(path), {n: v for n, v in options.items() if v is not None}
    check_file(path, overwrite)
    if ending == ".html":
        refuse_others(options, (), "the page")
        content = report_files(result)["report.html"]
    elif ending in PICTURES:
        content = _picture(
            result, ending, options | {"table": table} if table != "parameters" else options
        )
    else:
        refuse_others(options, _MEASURE_OPTIONS * (table == "measures"), f"the {table} table")
        content = _TABLE_WRITERS[ending](result, table, **options).encode("utf-8")
    write_bytes(content, path, overwrite)


def export_batch(
    folder: str | Path,
    path: str | Path,
    *,
    columns: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a batch as one LaTeX table, with a row for each burst and its verdict first.

    Args:
        folder: The `out` of `fit_batch`.
        path: The file to write, which ends in .tex.
        columns: Names of parameters and measures, or "snr". By default the arrival time, S/N,
            DM, each component's peak frequency, bandwidth and width, and the fluence.
        overwrite: Replace an earlier file.
    """
    if Path(path).suffix.lower() != ".tex":
        raise InputError(
            f"A batch is exported as LaTeX: end {path} in .tex. Its results.csv has every digit, "
            "and each burst's folder gives that burst's figures."
        )
    check_file(path, overwrite)
    write_bytes(
        batch_latex(Path(folder).expanduser(), _listed(columns)).encode("utf-8"), path, overwrite
    )
