"""A table's headings and cells, found among titles, comments, units and other worksheets."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.csvfile import unguard
from frbinfer.io.tables.cells import decimal_mark, is_count, parse_flag, parse_number, parse_numbers
from frbinfer.io.tables.sources import MAX_CELLS, TOO_MANY_CELLS, Reading, Row, readings
from frbinfer.io.units import is_unit
from frbinfer.notices import Notice

_FIRST_ROWS = 60  # the header is looked for in this many rows, besides comments
_FIRST_CELLS = 100  # of a row, by which it is judged
_RULE = re.compile(r"[-=:+|_ ]{3,}")
_DESCRIBED = re.compile(r"#+\s*(?:col(?:umn)?\.?\s*)?\(?(\d+)\)?[\s:.=-]+(\S.*)", re.IGNORECASE)
Recogniser = Callable[[list[str]], int]  # counts the headings that it knows


@dataclass(frozen=True, eq=False)
class Table:
    """A table's text. Columns go by their place, from 0."""

    name: str  # for messages
    headings: list[str]  # none if it has no header
    cells: pd.DataFrame  # by line, as an editor or a spreadsheet numbers them
    lengths: np.ndarray  # how many cells each row had, before empty ones were added
    titles: list[Row]  # all that stands above the cells
    blank: list[int]  # the lines of empty cells or of dashes, which are not among the rows
    separator: str  # of text
    notices: tuple[Notice, ...]

    def text(self, place: int) -> np.ndarray:
        return np.array([unguard(cell) for cell in self.cells[place]], object)

    def misfits(self) -> np.ndarray:
        """For each row, why its cells may stand under the wrong headings; else empty."""
        wanted = len(self.headings) or self.lengths.max(initial=0)
        more = (self.cells.iloc[:, wanted:] != "").any(axis=1)
        fewer = (self.separator == " ") & (self.lengths < wanted)
        reasons = [
            "more cells than the header; put quotes round any that hold the separator",
            "fewer cells than the header; write nan in empty ones",
        ]
        return np.select([more, fewer], reasons, "").astype(object)

    def check_fit(self) -> None:
        for line, reason in zip(self.cells.index, self.misfits(), strict=True):
            if reason:
                raise InputError(f"Line {line} of {self.name} has {reason}.")

    def places(self, kind_of: Callable[[str], str | None]) -> dict[str, int]:
        """Where each kind of column stands. Two of one kind are refused."""
        places: dict[str, int] = {}
        for place, heading in enumerate(self.headings):
            if (kind := kind_of(heading)) and places.setdefault(kind, place) != place:
                both = f"{self.headings[places[kind]]!r} and {heading!r}"
                raise InputError(f"{self.name} has two columns of one kind, {both}. Keep one.")
        return places

    def numbers(self, places: Any = slice(None), unit: str = "", scale: Any = 1.0) -> np.ndarray:
        """Columns in `unit`, with NaN where missing. A cell that is no plain number is refused."""
        cells = self.cells.iloc[:, places].to_numpy(object)
        found = parse_numbers(cells, decimal_mark(cells.flat, any_scale=True), unit, scale)
        for where in np.argwhere(found.bad | (found.limit != ""))[:1]:
            raise InputError(
                f"Line {self.cells.index[where[0]]} of {self.name} holds "
                f"{cells[tuple(where)][:30]!r}, which is not a number. Correct it, or start the "
                "line with #."
            )
        return found.value

    def with_decimal_commas(self, is_pair: Callable[..., bool] = lambda *_: False) -> "Table":
        """A lone 1400,5 on each line as one number, unless it is an index and a value.

        Nor is it one if `is_pair` says so of the numbers before and after the comma.
        """
        if self.separator != "," or self.cells.shape[1] != 2 or self.cells.empty:
            return self
        joined = (self.cells[0] + "," + self.cells[1]).str.rstrip(",")
        if not all(parse_number(cell) and cell[0] != "," for cell in joined):
            return self
        first, second = parse_numbers(self.cells.to_numpy(object), ".").value.T
        if np.isfinite(second).all() and (is_count(first) or is_pair(first, second)):
            return self
        return replace(self, cells=joined.to_frame(0), lengths=np.ones(len(joined), int))

    def check_titles(self, could_be_data: Callable[[float], bool]) -> None:
        """Refuse a title that starts or ends in a number that could be one of the table's."""
        for row in (row for row in self.titles if row.line and not row.comment):
            words = re.findall(r"[^\s;]+", text := " ".join(row.cells).strip())
            ends = (parse_number(word) for word in words[:1] + words[-1:])
            if any(cell and not cell.unit and could_be_data(cell.value) for cell in ends):
                raise InputError(
                    f"Line {row.line} of {self.name}, {text[:30]!r}, may be a title or a row with "
                    "a slip in it. Correct it, or start the line with #."
                )


def _holds_text(row: Row) -> bool:
    return any(cell and not _RULE.fullmatch(cell) for cell in row.cells)


def _tally(row: Row) -> tuple[int, int]:
    """How many of a row's first cells hold values, and how many hold other words."""
    filled = [cell for cell in row.cells[:_FIRST_CELLS] if cell]
    possible = (cell for cell in filled if cell.lower() not in ("f", "t"))  # those are headings
    values = sum(bool(parse_number(cell)) or parse_flag(cell) is not None for cell in possible)
    return values, len(filled) - values


def _is_data(row: Row, last: Row) -> bool:
    """Whether a row is like the table's last, but for a slip, and so no title or header."""
    (values, words), (usual_values, usual_words) = _tally(row), _tally(last)
    text = " ".join(row.cells[:_FIRST_CELLS]).strip()
    unworded = re.match(r"[\[( +-]*\.?\d", text) and not re.search(r"[^\W\d]{4}", text)
    alike = words <= usual_words + 1 and values > max(1, usual_values / 2)
    return not row.comment and (not words or bool(unworded) or alike)


def _as_headings(row: Row) -> list[str]:
    cells = [row.cells[0].lstrip("# "), *row.cells[1:]] if row.comment else row.cells
    return [unguard(cell) for cell in cells]


def _may_be_header(head: list[Row], index: int, separator: str) -> bool:
    """A comment must fit the row under it, and words parted by spaces must fit some row."""
    row, below = head[index], [len(row.cells) for row in head[index + 1 :] if not row.comment]
    values, words = _tally(row)
    if not row.comment:
        return words > values and (separator != " " or not below or len(row.cells) in below)
    named = list(filter(None, _as_headings(row)))
    prose = len(row.cells) == 1 and " " in row.cells[0][1:].strip()
    if prose or len(set(named)) < len(named) or _DESCRIBED.match(separator.join(row.cells)):
        return False
    return below[:1] in ([], [len(row.cells)])


def _judged(reading: Reading, recognised: Recogniser) -> tuple[tuple, list[Row], int | None]:
    """A reading's merit, its first rows, and the one with the most known headings, if any."""
    head: list[Row] = []
    plain: list[Row] = []
    for row in reading.rows:
        head.append(row)
        plain += [row] if _holds_text(row) and not row.comment else []
        if len(plain) == _FIRST_ROWS:
            break
    if reading.headed:
        return (), head, 0
    shown = [row for row in head if _holds_text(row)]
    headers = [
        (count, not row.comment, sum(map(bool, row.cells)) * (reading.separator != " "), -row.line)
        for index, row in enumerate(shown)
        if _may_be_header(shown, index, reading.separator)
        and (count := recognised(_as_headings(row)[: 10 * _FIRST_CELLS]))
    ]
    *known, line = max(headers, default=(0, False, 0, None))
    lower = plain[len(plain) // 2 :]  # clear of any titles
    shares = [values / (values + words or 1) for values, words in map(_tally, lower)]
    merit = *known[:2], round(sum(shares) / (len(shares) or 1), 6), known[2]
    index = None if line is None else [row.line for row in head].index(-line)
    return (*merit, any(len(row.cells) > 1 for row in lower), bool(plain)), head, index


def _unknown_header(head: list[Row], separator: str) -> tuple[list[str], int]:
    """Any headings of a table in which none are known, and where its rows start."""
    plain = [n for n, row in enumerate(head) if _holds_text(row) and not row.comment]
    if not plain:
        return [], len(head)
    start = next((n for n in plain if _is_data(head[n], head[plain[-1]])), None)
    if start is None:
        start = max(plain, key=lambda n: len(head[n].cells)) + 1
        return _as_headings(head[start - 1]), start
    width = len(head[start].cells)
    texts = (separator.join(row.cells) for row in head[:start] if row.comment)
    described = {int(m[1]): m[2].strip(" ,;\t") for m in map(_DESCRIBED.match, texts) if m}
    if list(described) == list(range(1, width + 1)):  # from comments such as "Column 2: peak"
        return list(described.values()), start
    above = [n for n in plain if n < start][-1:] or list(range(start))[-1:]
    fits = [n for n in above if len(head[n].cells) >= width and _may_be_header(head, n, separator)]
    return _as_headings(head[fits[0]]) if fits else [], start


def _with_units(headings: list[str], row: Row, separator: str) -> list[str] | None:
    """The headings with the units of the row under them, or None if it holds no units."""
    cells = [cell.strip("()[]") if re.search(r"[\w%]", cell) else "" for cell in _as_headings(row)]
    units, filled = sum(map(is_unit, cells)), list(filter(None, cells))
    if {"-"} <= set(row.cells) <= {"", "-"}:
        return headings
    if not units or any(map(parse_number, filled)) or (row.comment and 2 * units < len(filled)):
        return None
    if separator == " " and len(cells) != len(headings):
        raise InputError(
            f"Line {row.line} holds units, but not one for each column. Put - under the others."
        )
    pairs = zip(headings, cells + [""] * len(headings), strict=False)
    return [f"{heading} [{unit}]" if unit and heading else heading for heading, unit in pairs]


def read_table(source: Any, recognised: Recogniser = lambda headings: 0) -> Table:
    """A file, a pandas DataFrame or an astropy Table.

    The separator or worksheet is the one in which `recognised` counts the most headings, and then
    the one that gives the most numbers. A comma parts cells if it can: see `with_decimal_commas`.
    """
    judged = [(*_judged(reading, recognised), reading) for reading in readings(source)]
    _, head, index, reading = max(judged, key=lambda each: each[0])
    rows, separator = [*head, *reading.rows], reading.separator
    for row in (row for row in rows if row.unclosed):
        raise InputError(f"Line {row.line} opens a quotation mark and never ends. Close it.")
    if index is None:
        headings, start = _unknown_header(head, separator)
    else:
        headings, start = _as_headings(rows[index]), index + 1
    under = next((n for n in range(start, len(rows)) if _holds_text(rows[n])), None)
    if (
        headings
        and under
        and not reading.headed
        and (both := _with_units(headings, rows[under], separator))
    ):
        headings, start = both, under + 1
    body = list(filter(_holds_text, rows[start:]))
    numbered = all(re.fullmatch(r"#\d+", row.cells[0]) for row in body)  # and not commented out
    gone = {r.line for r in body if (r.comment and not numbered) or r.cells == headings}
    body = [row for row in body if row.line not in gone]
    lengths = np.array([len(row.cells) for row in body], int)
    if (width := lengths.max(initial=len(headings))) * len(body) > MAX_CELLS:
        raise InputError(TOO_MANY_CELLS)
    cells = np.full((len(body), width), "", object)
    for place, row in enumerate(body):
        cells[place, : len(row.cells)] = row.cells
    lines = ", ".join(map(str, sorted(gone)[:10])) + (" and more" if len(gone) > 10 else "")
    note = Notice("skipped", "note", f"Comments or repeated headers were skipped: lines {lines}.")
    return Table(
        str(source) if isinstance(source, str | Path) else "the table",
        headings,
        pd.DataFrame(cells, [row.line for row in body], dtype=object),
        lengths,
        list(filter(_holds_text, rows[:start])),
        [row.line for row in rows if not _holds_text(row)],
        separator,
        (*reading.notices, *[note] * bool(gone)),
    )
