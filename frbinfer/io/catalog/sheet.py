"""Any table as rows of text cells under a header: CSV, xlsx, astropy's formats or pandas."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.csvfile import unguard
from frbinfer.io.text import read_text

_TITLE_ROWS = 60  # the header is looked for in this many rows
_SEPARATORS = (",", ";", "\t", "|", " ")
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F), "") | {0xA0: " "}
_UNIT = re.compile(r"[kmg]?hz|[mμu]?s|m?jy(ms)?|mhzms1?")
Rows = list[tuple[int, list[str]]]


class Sheet(NamedTuple):
    """A table's text. `lines` are the rows' numbers as an editor or a spreadsheet shows them."""

    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    notes: tuple[str, ...] = ()


def heading_key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", errors="replace")
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    return unguard(str(value).translate(_INVISIBLE).strip())


def _frame_rows(frame: pd.DataFrame) -> Rows:
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = [list(frame.columns), *frame.to_numpy(object)]
    return [(number, [_text(cell) for cell in row]) for number, row in enumerate(cells)]


def _astropy_rows(table: Any) -> Rows:
    plain = table[[name for name in table.colnames if table[name].ndim == 1]]
    units = {name: getattr(plain[name], "unit", None) for name in plain.colnames}
    labels = {name: f"{name} [{unit}]" for name, unit in units.items() if str(unit or "")}
    return _frame_rows(plain.to_pandas(index=False).rename(columns=labels))


def _astropy_file(path: Path, form: str) -> Rows:
    from astropy.table import Table

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            source = read_text(path).split("\n") if form.startswith("ascii") else path
            return _astropy_rows(Table.read(source, format=form))
    except Exception as error:  # astropy's readers raise many kinds
        raise InputError(f"{path} holds no table that astropy can read. Save it as CSV.") from error


def _worksheets(path: Path) -> list[tuple[str, Rows]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            results, typed = (load_workbook(file, data_only=only) for only in (True, False))
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path} is not an xlsx workbook. Save it as xlsx or CSV.") from error
    sheets = []
    for sheet in results.worksheets:
        # A formula that was never calculated has no result. It is kept as the text it is.
        pairs = enumerate(zip(sheet.values, typed[sheet.title].values, strict=True), 1)
        rows = [
            (number, [_text(b if a is None else a) for a, b in zip(*pair, strict=True)])
            for number, pair in pairs
        ]
        sheets.append((sheet.title, rows))
    return sheets


def _split(text: str, separator: str) -> Rows:
    if separator == " ":
        text = "\n".join(line.strip().removeprefix("# ") for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            rows.append((line, [_text(cell) for cell in row]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} opens a quotation mark and never ends. Close it.") from error
    return rows


def _readings(source: Any) -> Iterator[tuple[str, Rows]]:
    """Each way to read the source, with the worksheet's name if there are several."""
    if isinstance(source, pd.DataFrame):
        yield "", _frame_rows(source)
        return
    if hasattr(source, "colnames"):
        yield "", _astropy_rows(source)
        return
    if not isinstance(source, str | Path):
        raise InputError("A catalogue is a file, a pandas DataFrame or an astropy Table. Give one.")
    path = Path(source)
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if start.startswith(b"PK\x03\x04"):
        sheets = _worksheets(path)
        yield from ((name if len(sheets) > 1 else "", rows) for name, rows in sheets)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as xlsx or CSV.")
    elif start.startswith(b"SIMPLE  ="):
        yield "", _astropy_file(path, "fits")
    elif b"<VOTABLE" in start:
        yield "", _astropy_file(path, "votable")
    elif b"%ECSV" in start[:20]:
        yield "", _astropy_file(path, "ascii.ecsv")
    elif "Byte-by-byte Description" in (text := read_text(path)):
        yield "", _astropy_file(path, "ascii.cds")
    else:
        yield from (("", _split(text, separator)) for separator in _SEPARATORS)


def _holds_units(cells: list[str]) -> bool:
    named = any(_UNIT.fullmatch(heading_key(cell)) for cell in cells)
    return named and not any(re.match(r"[<>+-]?\d", cell) for cell in cells)


def _encoding_notes(source: Any, rows: Rows) -> list[str]:
    """A warning if text beyond ASCII was read from a code page, which no file names."""
    if not isinstance(source, str | Path) or all("".join(cells).isascii() for _, cells in rows):
        return []
    raw = Path(source).read_bytes()
    if 0 in raw or raw.decode(errors="ignore").encode() == raw:
        return []
    return ["The file was read as Windows-1252. Save it as UTF-8 if names look wrong."]


def read_sheet(source: Any, recognised: Callable[[list[str]], int]) -> Sheet:
    """The table under the row in which `recognised` counts the most headings."""
    best: tuple[tuple[int, int], str, Rows] | None = None
    for name, everything in _readings(source):
        rows = [(line, cells) for line, cells in everything if any(cells)]
        for index, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            score = (recognised(cells), sum(map(bool, cells)) if index == 0 else 0)
            if best is None or score > best[0]:
                best = (score, name, rows[index:])
        if best is not None and best[0][0] >= 4:
            break
    if best is None:
        raise InputError("The table is empty. Check that it is the right file.")
    _, name, ((_, headings), *body) = best
    notes = [f"Only the worksheet {name!r} was read."] if name else []
    notes += _encoding_notes(source, body)
    if body and _holds_units(body[0][1]):
        units = [cell.strip("()[]") for cell in body.pop(0)[1]] + [""] * len(headings)
        headings = [
            f"{heading} [{unit}]" if heading_key(unit) and heading[-1:] not in ")]" else heading
            for heading, unit in zip(headings, units, strict=False)
        ]
    skipped = [
        line
        for line, cells in body
        if cells == headings or (cells[0].startswith(("#", "```")) and len(cells) < len(headings))
    ]
    if skipped:
        notes.append(f"Comments or repeated headers were skipped: lines {str(skipped)[1:-1]}.")
    body = [(line, cells) for line, cells in body if line not in skipped]
    return Sheet(headings, [cells for _, cells in body], [line for line, _ in body], tuple(notes))
