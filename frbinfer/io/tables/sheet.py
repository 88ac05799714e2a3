"""A table's header and rows, found among titles, comments, units and other worksheets."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from frbinfer.errors import InputError
from frbinfer.io.tables.headings import is_unit
from frbinfer.io.tables.sources import Reading, Row, readings

_TITLE_ROWS = 60  # the header is looked for in this many rows, besides comments
_NUMERIC = re.compile(r"[<>~+\-−]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")
_RULE = re.compile(r"[-=:+|_ ]{3,}")
_DESCRIBED = re.compile(r"#+\s*(?:col(?:umn)?\.?\s*)?\(?(\d+)\)?[\s:.=-]+(\S.*)", re.IGNORECASE)
Recogniser = Callable[[list[str]], int]


class Sheet(NamedTuple):
    """A table's text. `lines` are the rows' numbers as an editor or a spreadsheet shows them."""

    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    notes: tuple[str, ...] = ()
    headed: bool = True  # if not, the headings are empty or come from numbered comments
    aligned: bool = False  # cells are parted by spaces, so an empty one shifts the rest
    code_page: bool = False  # the text is not Unicode, and was taken for Windows-1252


class _Start(NamedTuple):
    """A reading with its first rows in hand."""

    reading: Reading
    head: list[Row]

    @classmethod
    def of(cls, reading: Reading) -> "_Start":
        head, count = [], 0
        for row in filter(_holds_text, reading.rows):
            head.append(row)
            if (count := count + (not row.comment)) == _TITLE_ROWS:
                break
        return cls(reading, head)

    def rows(self, first: int = 0) -> Iterator[Row]:
        for row in chain(self.head[first:], filter(_holds_text, self.reading.rows)):
            if row.unclosed:
                raise InputError(
                    f"Line {row.line} opens a quotation mark and never ends. Close it."
                )
            yield row

    def plainness(self) -> tuple[float, bool]:
        """The share of cells that hold one number and nothing else, and whether rows split."""
        rows = [row.cells for row in self.head if not row.comment]
        numbers = sum(map(_numeric_share, rows)) / max(len(rows), 1)
        return round(numbers, 6), any(len(cells) > 1 for cells in rows)


def _holds_text(row: Row) -> bool:
    return any(row.cells) and not all(_RULE.fullmatch(cell) for cell in row.cells if cell)


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) / len(filled)


def _uncommented(row: Row) -> list[str]:
    return [row.cells[0].lstrip("# "), *row.cells[1:]] if row.comment else row.cells


def _starts(source: Any) -> list[_Start]:
    starts = [start for start in map(_Start.of, readings(source)) if start.head]
    if not starts:
        raise InputError("The table is empty. Check that it is the right file.")
    return starts


def _plainest(starts: list[_Start]) -> _Start:
    """The reading that gives the most numbers. A comma between digits parts them if it can."""

    def rank(start: _Start) -> tuple[float, bool]:
        numbers, splits = start.plainness()
        return numbers, splits or bool(start.reading.worksheet)

    return max(starts, key=rank)


def read_rows(source: Any) -> list[Row]:
    """A table's rows, header included, without comments and blank rows.

    The separator, or the worksheet, is the one that gives the most numbers. A lone ``1400,5`` is
    two cells.
    """
    return [row for row in _plainest(_starts(source)).rows() if not row.comment]


def _may_be_header(start: _Start, index: int) -> bool:
    """Rows of numbers are not, and nor is a comment that does not fit the row under it."""
    row = start.head[index]
    if start.reading.headed:
        return index == 0
    if not row.comment:
        return _numeric_share(row.cells) < 0.5
    if _DESCRIBED.match(start.reading.separator.join(row.cells)):
        return False
    below = next((other.cells for other in start.head[index:] if not other.comment), row.cells)
    named = [cell for cell in _uncommented(row) if cell]
    fits = len(below) == len(row.cells) and (len(below) > 1 or " " not in below[0])
    return fits and len(set(named)) == len(named) > 0


def _header(starts: list[_Start], recognised: Recogniser) -> tuple[_Start, int | None]:
    """The reading and the row with the most known headings; else a first row of words."""
    best, found = (0, False, 0), None
    for start in starts:
        for index, row in enumerate(start.head):
            if _may_be_header(start, index) and (count := recognised(_uncommented(row))):
                # Of equals, a row that is no comment comes first, and then a better split.
                split = sum(map(bool, row.cells)) * (start.reading.separator != " ")
                if (score := (count, not row.comment, split)) > best:
                    best, found = score, (start, index)
    if found:
        return found
    start = _plainest(starts)
    plain = [index for index, row in enumerate(start.head) if not row.comment]
    widest = max(plain, key=lambda n: len(start.head[n].cells), default=0)
    if _may_be_header(start, widest):
        return start, widest
    last_comment = widest - 1
    if widest and start.head[last_comment].comment and _may_be_header(start, last_comment):
        return start, last_comment
    return start, None


def _described(start: _Start, count: int) -> list[str]:
    """Headings from comments such as ``# Column 2: peak (MHz)``; empty where there is none."""
    texts = (start.reading.separator.join(row.cells) for row in start.head if row.comment)
    found = [(int(m[1]), m[2].strip(" ,;\t")) for m in map(_DESCRIBED.match, texts) if m]
    if [number for number, _ in found] != list(range(1, count + 1)):
        return [""] * count
    return [text for _, text in found]


def _with_units(headings: list[str], row: Row, aligned: bool) -> list[str] | None:
    """The headings with the units of the row under them, or None if it holds no units."""
    cells = _uncommented(row)
    filled = [cell for cell in cells if re.search(r"[\w%]", cell)]
    units = sum(map(is_unit, filled))
    if not units or any(re.match(r"[<>+-]?\d[\d.,]*$", cell) for cell in filled):
        return None
    if row.comment and 2 * units < len(filled):
        return None
    if aligned and len(cells) != len(headings):
        raise InputError(
            f"Line {row.line} holds units, but not one for each column. Put - under the others."
        )
    cells = [cell.strip("()[]") if cell in filled else "" for cell in cells] + [""] * len(headings)
    return [f"{h} [{unit}]" if unit and h else h for h, unit in zip(headings, cells, strict=False)]


def _listed(lines: list[int]) -> str:
    more = f" and {len(lines) - 10} more" if len(lines) > 10 else ""
    return ", ".join(map(str, lines[:10])) + more


def read_sheet(source: Any, recognised: Recogniser = lambda headings: 0) -> Sheet:
    """The table under the row in which `recognised` counts the most headings."""
    start, index = _header(_starts(source), recognised)
    reading, aligned = start.reading, start.reading.separator == " "
    body = list(start.rows(index or 0))
    if index is None:
        header = None
        count = max((len(row.cells) for row in body if not row.comment), default=0)
        headings = _described(start, count)
        body = body[next((n for n, row in enumerate(body) if not row.comment), len(body)) :]
    else:
        header = body.pop(0)
        headings = _uncommented(header)
        if body and not reading.headed and (both := _with_units(headings, body[0], aligned)):
            headings, body = both, body[1:]
    if all(re.fullmatch(r"#\d+", row.cells[0]) for row in body):  # numbered, not commented out
        body = [row._replace(comment=False) for row in body]
    skipped = {row.line for row in body if row.comment or (header and row.cells == header.cells)}
    notes = [f"Only the worksheet {reading.worksheet!r} was read."] if reading.worksheet else []
    if reading.code_page:
        notes.append("The file was read as Windows-1252. Save it as UTF-8 if names look wrong.")
    if skipped:
        notes.append(
            f"Comments or repeated headers were skipped: lines {_listed(sorted(skipped))}."
        )
    body = [row for row in body if row.line not in skipped]
    return Sheet(
        headings,
        [row.cells for row in body],
        [row.line for row in body],
        tuple(notes),
        headed=header is not None,
        aligned=aligned and len(headings) > 1,
        code_page=reading.code_page,
    )
