"""Files and objects as rows of text cells, in each way that they could be read."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.csvfile import unguard
from frbinfer.io.text import SPREADSHEET_ERROR, is_code_page, read_text

_SEPARATORS = ("\t", ";", "|", ",", " ")
_INVISIBLE = dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F), "") | {0xA0: " "}
_COMMENT = re.compile(r"\s*(#|```)")
_BRACKETS_AS_WORDS = re.compile(r"(?<=\S) +([(\[][^()\[\]]*[)\]])")


class Row(NamedTuple):
    """`line` is the row's number as an editor or a spreadsheet shows it."""

    line: int
    cells: list[str]
    comment: bool = False  # it starts with #
    unclosed: bool = False  # it opens a quotation mark that never ends


class Reading(NamedTuple):
    """One way to read a source. Text is split only as its rows are asked for."""

    rows: Iterator[Row]
    worksheet: str = ""  # its name, if there are several
    separator: str = ""  # of text
    headed: bool = False  # the first row is surely the header
    code_page: bool = False  # the text is not Unicode, and was taken for Windows-1252


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", errors="replace")
    if not isinstance(value, str):
        return "" if pd.api.types.is_scalar(value) and pd.isna(value) else str(value)
    return (value if value.isascii() else value.translate(_INVISIBLE)).strip()


def _is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text)) and not SPREADSHEET_ERROR.match(text.lstrip())


def _row(line: int, values: Iterable[Any], comments: bool = True) -> Row:
    cells = [_text(value) for value in values]
    comment = comments and bool(cells) and _is_comment(cells[0])
    return Row(line, [unguard(cell) for cell in cells], comment)


def _frame(frame: pd.DataFrame) -> Reading:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = [list(frame.columns), *frame.to_numpy(object)]
    return Reading((_row(n, row, comments=False) for n, row in enumerate(cells)), headed=True)


def _astropy_table(table: Any) -> Reading:
    plain = table[[name for name in table.colnames if table[name].ndim == 1]]
    units = {name: getattr(plain[name], "unit", None) for name in plain.colnames}
    labels = {name: f"{name} [{unit}]" for name, unit in units.items() if str(unit or "")}
    return _frame(plain.to_pandas(index=False).rename(columns=labels))


def _astropy_file(path: Path, form: str) -> Reading:
    from astropy.table import Table

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            source = read_text(path).split("\n") if form.startswith("ascii") else path
            return _astropy_table(Table.read(source, format=form))
    except Exception as error:  # astropy's readers raise many kinds
        raise InputError(f"{path} holds no table that astropy can read. Save it as CSV.") from error


def _worksheet_rows(results: Any, typed: Any) -> Iterator[Row]:
    # A formula that was never calculated has no result. It is kept as the text it is.
    grid = [
        [formula if value is None else value for value, formula in zip(*pair, strict=True)]
        for pair in zip(results.values, typed.values, strict=True)
    ]
    for merged in results.merged_cells.ranges:  # a cell merged downwards belongs to each row
        first, *others = grid[merged.min_row - 1 : merged.max_row]
        for row in others:
            row[merged.min_col - 1] = first[merged.min_col - 1]
    return (_row(number, row) for number, row in enumerate(grid, 1))


def _worksheets(path: Path) -> Iterator[Reading]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            results, typed = (load_workbook(file, data_only=only) for only in (True, False))
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path} is not an xlsx workbook. Save it as xlsx or CSV.") from error
    for sheet in results.worksheets:
        name = sheet.title if len(results.worksheets) > 1 else ""
        yield Reading(_worksheet_rows(sheet, typed[sheet.title]), name)


def _aligned(line: str) -> str:
    """A line of words, in which a bracket stays with the word before it and a comment ends it."""
    line = line.strip().replace("\t", " ")
    if _is_comment(line):
        line = "#" + line.lstrip("# ")
    elif '"' not in line:
        line = re.sub(r" +#( .*|$)", "", line)
    return _BRACKETS_AS_WORDS.sub(lambda match: match[1].replace(" ", "\xa0"), line)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    def records(texts: Iterable[str]) -> Any:
        tidy = map(_aligned, texts) if separator == " " else texts
        return csv.reader((f"{t}\n" for t in tidy), delimiter=separator, skipinitialspace=True)

    at = 0
    while at < len(lines):
        # A quoted cell may run over several lines, but not out of a comment.
        last = at + 1 if _is_comment(lines[at]) else len(lines) + 1
        reader = records(lines[n] if n < len(lines) else "" for n in range(at, last))
        try:
            row = _row(at + 1, next(reader))
        except csv.Error:  # a cell of over 128 kB
            row = None
        if row is None or at + reader.line_num > len(lines):
            yield Row(at + 1, [lines[at]], unclosed=True)
            return
        yield row
        at += reader.line_num


def readings(source: Any) -> Iterator[Reading]:
    """Each way to read a file, a pandas DataFrame or an astropy Table."""
    if isinstance(source, pd.DataFrame):
        yield _frame(source)
    elif hasattr(source, "colnames"):
        yield _astropy_table(source)
    elif isinstance(source, str | Path):
        yield from _file_readings(Path(source))
    else:
        raise InputError("A table is a file, a pandas DataFrame or an astropy Table. Give one.")


def _file_readings(path: Path) -> Iterator[Reading]:
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if start.startswith(b"PK\x03\x04"):
        yield from _worksheets(path)
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as xlsx or CSV.")
    elif start.startswith(b"SIMPLE  ="):
        yield _astropy_file(path, "fits")
    elif b"<VOTABLE" in start:
        yield _astropy_file(path, "votable")
    elif "%ECSV" in (text := read_text(path))[:20]:
        yield _astropy_file(path, "ascii.ecsv")
    elif "Byte-by-byte Description" in text:
        yield _astropy_file(path, "ascii.cds")
    else:
        lines, code_page = text.split("\n"), is_code_page(path.read_bytes())
        for separator in _SEPARATORS:
            yield Reading(_split(lines, separator), separator=separator, code_page=code_page)
