"""A sheet's columns as arrays, with the reason why any row cannot be used."""

import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from frbinfer.io.catalog.columns import INESSENTIAL, TEXT_FIELDS, Column
from frbinfer.io.tables import cells as parse
from frbinfer.io.tables.headings import unit_scale
from frbinfer.io.tables.sheet import Sheet


class Numbers(NamedTuple):
    """A numeric column: NaN where missing, errors above and below, and "<" or ">" for limits."""

    value: np.ndarray
    up: np.ndarray
    down: np.ndarray
    limit: np.ndarray

    def times(self, factor: float) -> "Numbers":
        return Numbers(self.value * factor, self.up * factor, self.down * factor, self.limit)


class Fields:
    """Reads fields on demand. A field that the table lacks is missing in every row."""

    def __init__(
        self, sheet: Sheet, columns: Mapping[str, Column], constants: Mapping[str, str]
    ) -> None:
        self._sheet, self._columns, self._constants = sheet, columns, constants
        self.count = len(sheet.rows)
        self.reasons = np.full(self.count, "", object)
        self.notes: list[str] = []
        numeric = (field for field in columns if field not in TEXT_FIELDS)
        self._mark = parse.decimal_mark(cell for field in numeric for cell in self.cells(field))
        wanted = len(sheet.headings)
        for row, cells in enumerate(sheet.rows):
            if parse.is_total(cells):
                self.reasons[row] = "it sums up other rows"
            elif any(cells[wanted:]):
                self.reasons[row] = "it has more cells than the header; quote text with separators"
            elif sheet.aligned and len(cells) < wanted:
                self.reasons[row] = "it has fewer cells than the header; write nan in empty ones"

    def __contains__(self, field: str) -> bool:
        return field in self._columns or field in self._constants

    def leave_out(self, rows: np.ndarray, reason: Any) -> None:
        """Give a reason, or one for each row, to those of `rows` that have none yet."""
        self.reasons = np.where(rows & (self.reasons == ""), reason, self.reasons)

    def cells(self, field: str) -> list[str]:
        if field not in self._columns:
            return [self._constants.get(field, "")] * self.count
        place = self._columns[field].position
        return [cells[place] if place < len(cells) else "" for cells in self._sheet.rows]

    def heading(self, field: str) -> str:
        place = self._columns[field].position
        return self._sheet.headings[place] or f"column {place + 1}"

    def text(self, field: str) -> np.ndarray:
        cells = ("" if parse.is_missing(cell) else cell for cell in self.cells(field))
        return np.array([unicodedata.normalize("NFC", cell) for cell in cells], object)

    def flag(self, field: str, empty: bool = False) -> np.ndarray:
        """Yes or no. Any other word costs its row, since either reading could be wrong."""

        def read(cell: str, _: str) -> bool:
            is_empty = parse.is_missing(cell) and not parse.is_unknown(cell)
            return empty if is_empty else parse.parse_flag(cell)

        return np.array(self._parsed(field, read, empty, "neither yes nor no"), bool)

    def ranges(self, field: str, wanted: np.ndarray) -> np.ndarray:
        """(rows, 2) in MHz from cells such as 1000-1500. A bad one costs a row that `wanted` it."""

        def read(cell: str, mark: str) -> list[float]:
            if parse.is_missing(cell):
                return [np.nan, np.nan]
            *ends, unit = parse.parse_range(cell, mark)
            if (scale := unit_scale(unit, "MHz") if unit else self._scale(field)) is None:
                raise ValueError(cell)
            return sorted(end * scale for end in ends)

        before = self.reasons.copy()
        ends = self._parsed(field, read, [np.nan, np.nan], "not a range such as 1000-1500")
        self.reasons = np.where(wanted, self.reasons, before)
        return np.array(ends)

    def _parsed(self, field: str, read: Any, blank: Any, fault: str = "not a number") -> list[Any]:
        if field not in self._columns:
            return [read(self._constants.get(field, ""), ".")] * self.count
        parsed, bad = [], []
        for row, cell in enumerate(self.cells(field)):
            try:
                parsed.append(read(cell, self._mark))
            except ValueError:
                parsed.append(blank)
                bad.append((row, f"{self.heading(field)} holds {cell[:30]!r}, which is {fault}"))
        if bad and field.startswith(INESSENTIAL):
            row, first = bad[0]
            self.notes.append(
                f"In row {self._sheet.lines[row]}, {first}. Such cells ({len(bad)}) count as empty."
            )
        else:
            for row, reason in bad:
                self.reasons[row] = self.reasons[row] or reason
        return parsed

    def _scale(self, field: str) -> float:
        return self._columns[field].scale if field in self._columns else 1.0

    def numbers(self, field: str) -> Numbers:
        """A field in its standard unit, with errors from its own cells or its error columns."""
        cells = self._parsed(field, parse.parse_number, parse.Cell())
        value, up, down = np.array([cell[:3] for cell in cells]).T * self._scale(field)
        for kind in ("error", "error_up", "error_down"):
            if (name := f"{field}_{kind}") in self:
                pairs = self._parsed(name, parse.parse_error, (np.nan, np.nan))
                above, below = np.array(pairs).T * self._scale(name)
                up = up if kind == "error_down" else np.where(np.isnan(above), up, above)
                down = down if kind == "error_up" else np.where(np.isnan(below), down, below)
        up, down = np.where(np.isnan(up), down, up), np.where(np.isnan(down), up, down)
        return Numbers(value, up, down, np.array([cell.limit for cell in cells]))
