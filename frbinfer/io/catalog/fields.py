"""A sheet's columns as arrays, with the reason why any row cannot be used."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from frbinfer.io.catalog.layouts import TEXT_FIELDS, Column
from frbinfer.io.tables.cells import Cell, decimal_mark, is_missing, parse_error, parse_number
from frbinfer.io.tables.sheet import Sheet

_YES = {"1", "1.0", "1,0", "true", "yes", "y", "t"}
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
# A bad cell in one of these does not cost its row.
_INESSENTIAL = ("snr", "duration", "sigma_time", "fluence", "drift")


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
        self._mark = decimal_mark(cell for field in numeric for cell in self._cells(field))
        wanted = len(sheet.headings)
        for row, cells in enumerate(sheet.rows):
            if next(filter(None, cells)).casefold().strip(": ") in _TOTALS:
                self.reasons[row] = "it sums up other rows"
            elif any(cells[wanted:]):
                self.reasons[row] = "it has more cells than the header; quote text with separators"

    def __contains__(self, field: str) -> bool:
        return field in self._columns or field in self._constants

    def leave_out(self, rows: np.ndarray, reason: Any) -> None:
        """Give a reason, or one for each row, to those of `rows` that have none yet."""
        self.reasons = np.where(rows & (self.reasons == ""), reason, self.reasons)

    def _cells(self, field: str) -> list[str]:
        if field not in self._columns:
            return [self._constants.get(field, "")] * self.count
        place = self._columns[field].position
        return [cells[place] if place < len(cells) else "" for cells in self._sheet.rows]

    def text(self, field: str) -> np.ndarray:
        return np.array(["" if is_missing(cell) else cell for cell in self._cells(field)], object)

    def flag(self, field: str) -> np.ndarray:
        return np.array([cell.casefold() in _YES for cell in self._cells(field)], bool)

    def _parsed(self, field: str, parse: Any, blank: Any) -> list[Any]:
        if field not in self._columns:
            return [parse(self._constants.get(field, ""))] * self.count
        parsed, bad = [], []
        heading = self._sheet.headings[self._columns[field].position]
        for row, cell in enumerate(self._cells(field)):
            try:
                parsed.append(parse(cell, self._mark))
            except ValueError:
                parsed.append(blank)
                bad.append((row, f"{heading} holds {cell[:30]!r}, which is not a number"))
        if bad and field.startswith(_INESSENTIAL):
            row, fault = bad[0]
            self.notes.append(
                f"In row {self._sheet.lines[row]}, {fault}. Such cells ({len(bad)}) count as empty."
            )
        else:
            for row, fault in bad:
                self.reasons[row] = self.reasons[row] or fault
        return parsed

    def _scale(self, field: str) -> float:
        return self._columns[field].scale if field in self._columns else 1.0

    def numbers(self, field: str) -> Numbers:
        """A field in its standard unit, with errors from its own cells or its error columns."""
        cells = self._parsed(field, parse_number, Cell())
        value, up, down = np.array([cell[:3] for cell in cells]).T * self._scale(field)
        for kind in ("error", "error_up", "error_down"):
            if (name := f"{field}_{kind}") in self:
                pairs = self._parsed(name, parse_error, (np.nan, np.nan))
                above, below = np.array(pairs).T * self._scale(name)
                up = up if kind == "error_down" else np.where(np.isnan(above), up, above)
                down = down if kind == "error_up" else np.where(np.isnan(below), down, below)
        up, down = np.where(np.isnan(up), down, up), np.where(np.isnan(down), up, down)
        return Numbers(value, up, down, np.array([cell.limit for cell in cells]))
