"""Files and objects as rows of text cells, in each way that they could be read."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.tables.cells import SPREADSHEET_ERROR
from frbinfer.io.text import decode, read_bytes, read_encoded
from frbinfer.notices import Notice

MAX_CELLS = 2**25  # empty ones included
MAX_WORKBOOK_BYTES = 2**26  # unpacked
TOO_MANY_CELLS = "The table is over the limit of 33 million cells. Delete far cells, or split it."
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(#|```)", re.IGNORECASE)
_REMARK = re.compile(r"\s+#(?= |$)|(?<=\d) *#(?=[a-zA-Z][a-z])")
_NO_WORDS = re.compile(r"(?:[\W\d]|(?<=\d)e|[mg]hz|nan)*", re.IGNORECASE)
_BRACKET_AFTER_WORD = re.compile(r"(?<=\S) +([(\[][^()\[\]]*[)\]])")
_LONE_EMPTY_CELL = re.compile(r'(?m)^""$(?!\n[^\W\d])')  # as pandas writes it, above no heading
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


class Row(NamedTuple):
    line: int  # as an editor or a spreadsheet shows it
    cells: list[str]
    comment: bool = False  # it starts with #
    unclosed: bool = False  # it opens a quotation mark that never ends


class Reading(NamedTuple):
    """One way to read a source. Text is split only as its rows are asked for."""

    rows: Iterator[Row]
    separator: str = ""  # of text
    headed: bool = False  # the first row is surely the header
    notices: tuple[Notice, ...] = ()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return text.content.strip() if (text := decode(value)) else ""
    return (
        ""
        if pd.api.types.is_scalar(value) and pd.isna(value)
        else str(value).replace("\xa0", " ").strip()
    )


def _frame(frame: pd.DataFrame) -> Reading:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows = enumerate([frame.columns, *frame.to_numpy(object)])
    return Reading((Row(line, list(map(_text, row))) for line, row in rows), headed=True)


def _astropy_table(table: Any) -> Reading:
    plain = table[[name for name in table.colnames if table[name].ndim == 1]]
    units = {name: getattr(plain[name], "unit", None) for name in plain.colnames}
    labels = {name: f"{name} [{unit}]" for name, unit in units.items() if str(unit or "")}
    return _frame(plain.to_pandas(index=False).rename(columns=labels))


def _astropy_file(path: Path, source: Any, form: str) -> Reading:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            return _astropy_table(Table.read(source, format=form))
    except Exception as error:  # astropy's readers raise many kinds
        raise InputError(f"{path} holds no table that astropy can read. Save it as CSV.") from error


def _worksheet_rows(results: Any, typed: Any) -> list[Row]:
    from openpyxl.utils import range_boundaries

    for sheet in (results, typed):
        sheet.reset_dimensions()  # or every row is as long as the longest
    filled: dict[int, dict[int, str]] = {}
    size = 0
    for line, (values, formulas) in enumerate(zip(results.values, typed.values, strict=True), 1):
        if (size := size + 1 + len(values)) > MAX_CELLS:
            raise InputError(TOO_MANY_CELLS)
        if formulas.count(None) < len(formulas):
            # A formula that was never calculated has no result. It is kept as the text it is.
            held = ((n, each) for n, each in enumerate(formulas) if each is not None)
            filled[line] = {n: _text(f if values[n] is None else values[n]) for n, f in held}
    with results._get_source() as xml:  # read row by row, a sheet does not list its merged cells
        merged = [range_boundaries(found.decode()) for found in _MERGED.findall(xml.read())]
    last = max(filled, default=0)
    for column, top, _, bottom in merged:  # a cell merged downwards belongs to each row
        for line in filled.keys() & range(top + 1, min(bottom, last) + 1):
            filled[line][column - 1] = filled.get(top, {}).get(column - 1, "")
    rows = (filled.get(line, {0: ""}) for line in range(1, last + 1))
    grid = ([row.get(n, "") for n in range(max(row) + 1)] for row in rows)
    return [Row(line, cells, bool(_COMMENT.match(cells[0]))) for line, cells in enumerate(grid, 1)]


def _worksheets(path: Path) -> list[Reading]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            if sum(part.file_size for part in zipfile.ZipFile(file).filelist) > MAX_WORKBOOK_BYTES:
                raise InputError(f"{path} unpacks to over the limit, 64 MB. Save it as CSV.")
            results, typed = (load_workbook(file, True, data_only=only) for only in (True, False))
            sheets = {s.title: _worksheet_rows(s, typed[s.title]) for s in results.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path} is not an xlsx workbook. Save it as xlsx or CSV.") from error
    several = sum(map(bool, sheets.values())) > 1
    notes = (Notice("worksheet", "note", f"Only the worksheet {n!r} was read.") for n in sheets)
    return [
        Reading(iter(rows), notices=(note,) if several else ())
        for rows, note in zip(sheets.values(), notes, strict=True)
    ]


def _prepared(line: str, separator: str) -> str:
    """A line without a remark at its end, in which only the separator parts cells."""
    if _COMMENT.match(line):
        line = "#" + line.lstrip("# \t").replace('"', "")
    elif "#" in line and '"' not in line:
        before = _REMARK.split(line)[0]
        line = before if separator == " " or _NO_WORDS.fullmatch(before) else line
    if separator != " ":
        return line
    line = re.sub(r"\xa0(?!\d{3}\b)", " ", line.replace("\t", " ")).strip()
    if ")" not in line and "]" not in line:
        return line
    return _BRACKET_AFTER_WORD.sub(lambda found: found[1].replace(" ", "\xa0"), line)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    prepared: Iterable[str] = (f"{_prepared(line, separator)}\n" for line in (*lines, ""))
    reader = csv.reader(prepared, delimiter=separator, skipinitialspace=True)
    while (at := reader.line_num) < len(lines):
        try:
            cells = [cell.strip().replace("\xa0", " ") for cell in next(reader)]
        except csv.Error:  # a cell of over 128 kB
            cells = None
        if cells is None or reader.line_num > len(lines):
            yield Row(at + 1, [lines[at]], unclosed=True)
            return
        if lines[at].strip(" \xa0"):
            yield Row(at + 1, cells, bool(cells and _COMMENT.match(cells[0])))


def _file_readings(path: Path) -> list[Reading]:
    start = read_bytes(path, 1024)
    if start.startswith(b"PK\x03\x04"):
        return _worksheets(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as xlsx or CSV.")
    if start.startswith(b"SIMPLE  =") or b"<VOTABLE" in start:
        return [_astropy_file(path, path, "votable" if b"<VOTABLE" in start else "fits")]
    text, encoding = read_encoded(path)
    if max(map(text.count, "\t;|,\n")) > MAX_CELLS:
        raise InputError(TOO_MANY_CELLS)
    lines = _LONE_EMPTY_CELL.sub("nan", text).split("\n")
    if "%ECSV" in text[:20] or "Byte-by-byte Description" in text:
        return [_astropy_file(path, lines, "ascii.ecsv" if "%ECSV" in text[:20] else "ascii.cds")]
    cure = "Save it as UTF-8 if names look wrong."
    note = Notice("code-page", "note", "The file was read as Windows-1252.", (cure,))
    notices = () if encoding.startswith("utf") else (note,)
    return [Reading(_split(lines, each), each, notices=notices) for each in "\t;|, "]


def readings(source: Any) -> list[Reading]:
    """Each way to read a file, a pandas DataFrame or an astropy Table."""
    if isinstance(source, pd.DataFrame):
        return [_frame(source)]
    if hasattr(source, "colnames"):
        return [_astropy_table(source)]
    if isinstance(source, str | Path):
        return _file_readings(Path(source))
    raise InputError("A table is a file, a pandas DataFrame or an astropy Table. Give one.")
