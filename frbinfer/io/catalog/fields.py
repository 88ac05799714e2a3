"""A table's columns as arrays, with the reason why any row cannot be used."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.catalog.columns import INESSENTIAL, TEXT_FIELDS, UNITS, Column, measured
from frbinfer.io.tables import cells as parse
from frbinfer.io.tables.table import Table
from frbinfer.io.units import unit_scale
from frbinfer.notices import Notice, Piece

_MISSING = (-999, -9999, -99999)


class Fields:
    """Reads fields on demand. A field that the table lacks is missing in every row."""

    def __init__(
        self, table: Table, columns: Mapping[str, Column], constants: Mapping[str, str]
    ) -> None:
        self.table, self._constants = table, constants
        self._columns = {field: column for field, column in columns.items() if not column.fault}
        self._faults = {field: column.fault for field, column in columns.items() if column.fault}
        self.count = len(table.cells)
        self.notices = list(table.notices)
        numeric = (field for field in self._columns if field not in TEXT_FIELDS)
        self._mark = parse.decimal_mark(cell for field in numeric for cell in self.cells(field))
        totals = np.array([parse.is_total(cells) for cells in table.cells.to_numpy()])
        self.reasons = np.where(totals, "it sums up other rows", "").astype(object)
        self.leave_out((misfits := table.misfits()) != "", "it has " + misfits)

    def __contains__(self, field: str) -> bool:
        return field in self._columns or field in self._constants

    def note(self, code: str, finding: str, *cure: Piece) -> None:
        self.notices.append(Notice(code, "note", finding, cure))

    def leave_out(self, rows: np.ndarray, reason: Any) -> None:
        """Give a reason, or one for each row, to those of `rows` that have none yet."""
        self.reasons = np.where(rows & (self.reasons == ""), reason, self.reasons)

    def ask(self, rows: np.ndarray, reason: str, *cure: Piece, most: float = 0.5) -> None:
        """Leave out rows for what only the user can say, or stop if that is over `most` of them."""
        usable = self.reasons == ""
        if count := int(np.sum(rows & usable)):
            finding = f"In {count} of {usable.sum()} rows, {reason}."
            if count > most * usable.sum():
                raise InputError(f"{finding} ", *cure)
            self.note("rows-left-out", f"{finding} They were left out.", *cure)
            self.leave_out(rows, reason)

    def cells(self, field: str) -> np.ndarray:
        """A field's text. A column that cannot be used is refused if the verdict needs it."""
        if (fault := self._faults.pop(field, ())) and not field.startswith(INESSENTIAL):
            raise InputError(*fault)
        if fault:
            self.note("column-unused", "A column was not used.", *fault)
        if field not in self._columns:
            return np.full(self.count, self._constants.get(field, ""), object)
        return self.table.text(self._columns[field].place)

    def text(self, field: str) -> np.ndarray:
        cells = ("" if parse.is_missing(cell) else cell for cell in self.cells(field))
        return np.array([unicodedata.normalize("NFC", cell) for cell in cells], object)

    def _refuse(self, field: str, bad: np.ndarray, fault: str) -> None:
        """A bad cell costs its row, unless the verdict can do without the field."""
        if not bad.any():
            return
        heading = self._columns[field].heading
        reasons = [f"{heading} holds {cell[:30]!r}, which is {fault}" for cell in self.cells(field)]
        if field.startswith(INESSENTIAL):
            first = f"In row {self.table.cells.index[bad][0]}, {reasons[bad.argmax()]}."
            self.note("cells-unread", f"{first} Such cells ({bad.sum()}) count as empty.")
        else:
            self.leave_out(bad, np.array(reasons, object))

    def flag(self, field: str, empty: bool = False) -> np.ndarray:
        """Yes or no. Any other word costs its row, since either reading could be wrong."""
        flags = [
            empty if parse.is_missing(c) and not parse.is_unknown(c) else parse.parse_flag(c)
            for c in self.cells(field)
        ]
        self._refuse(field, np.array([flag is None for flag in flags]), "neither yes nor no")
        return np.array(flags, bool)

    def ranges(self, field: str, wanted: np.ndarray) -> np.ndarray:
        """(rows, 2) in MHz from cells such as 1000-1500, in the rows that are `wanted`."""
        ends, cells = np.full((self.count, 2), np.nan), self.text(field)
        for row in np.flatnonzero(wanted & (cells != "")):
            low, high, unit = parse.parse_range(cells[row], self._mark) or (np.nan, np.nan, "")
            scale = unit_scale(unit, "MHz") if unit else self._columns[field].scale or 1.0
            ends[row] = np.sort([low, high]) * (scale or np.nan)
        bad = wanted & (cells != "") & np.isnan(ends[:, 0])
        self._refuse(field, bad, "not a range such as 1000-1500")
        return ends

    def _parsed(self, field: str, default_scale: Any) -> parse.Numbers:
        column, unit = self._columns.get(field), UNITS[measured(field)]
        scale, mark = (column.scale or default_scale, self._mark) if column else (1.0, ".")
        found = parse.parse_numbers(self.cells(field), mark, unit, scale)
        self._refuse(field, found.bad, "not a number")
        found.value[np.isin(np.round(found.value / found.scale, 6), _MISSING)] = np.nan
        return found

    def numbers(self, field: str) -> parse.Numbers:
        """A field in its standard unit, with errors from its own cells or its error columns."""
        found = self._parsed(field, 1.0)
        up, down = found.up, found.down
        for kind in ("error", "error_up", "error_down"):
            if (name := f"{field}_{kind}") in self or name in self._faults:
                error = self._parsed(name, found.scale)  # with no unit, it has its value's
                above, below = (np.where(e >= 0, e, abs(error.value)) for e in error[1:3])
                up = up if kind == "error_down" else np.where(np.isnan(above), up, above)
                down = down if kind == "error_up" else np.where(np.isnan(below), down, below)
        up, down = np.where(np.isnan(up), down, up), np.where(np.isnan(down), up, down)
        return found._replace(up=up, down=down)
