"""A fit's figure, page and tables as files."""

from pathlib import Path

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_file, new_file
from frbinfer.report.fit_page import fit_page
from frbinfer.report.overview import overview_figure
from frbinfer.report.pages import png_bytes
from frbinfer.report.tables import fit_table, to_ecsv, to_latex
from frbinfer.results.result import Result

_TABLE_WRITERS = {".tex": to_latex, ".ecsv": to_ecsv}


def report_files(result: Result) -> dict[str, bytes]:
    """The contents of fit.png and report.html."""
    overview = png_bytes(overview_figure(result))
    return {"fit.png": overview, "report.html": fit_page(result, overview)}


def export(result: Result, path: str | Path, table: str, overwrite: bool) -> None:
    """Write a table, or the page, in the format that the name's ending asks for."""
    ending = Path(path).suffix.lower()
    if ending not in (*_TABLE_WRITERS, ".html"):
        raise InputError(f"Cannot tell the format of {path}. End it in .tex, .ecsv or .html.")
    check_file(path, overwrite)
    if ending == ".html":
        content = report_files(result)["report.html"]
    else:
        content = _TABLE_WRITERS[ending](fit_table(result, table)).encode("utf-8")
    with new_file(path, overwrite) as scratch:
        scratch.write_bytes(content)
