"""Lists of numbers, such as frequencies or gains, in text files and workbooks."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ
from frbinfer.io.tables.cells import is_count, parse_number
from frbinfer.io.units import unit_scale

if TYPE_CHECKING:
    from frbinfer.io.tables.table import Recogniser, Table


def table_of_numbers(path: str | Path, recognised: "Recogniser" = lambda _: 0) -> "Table":
    from frbinfer.io.tables.table import read_table  # pandas is slow to import

    table = read_table(path, recognised)
    if not any(map(parse_number, table.cells.iloc[:60, :2].to_numpy().flat)):
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    return table


def rectangle(table: "Table") -> np.ndarray:
    """All of a table's numbers, whose rows must be equally long."""
    lines, lengths = table.cells.index, table.lengths
    for row in np.flatnonzero(lengths != lengths[0])[: bool(table.separator)]:
        raise InputError(
            f"Line {lines[row]} of {table.name} has {lengths[row]} values and line {lines[0]} has "
            f"{lengths[0]}. Make the rows equal, or start a title with #."
        )
    return table.numbers(unit="MHz")


def in_headed_unit(freq: np.ndarray, table: "Table") -> np.ndarray:
    """Frequencies in MHz, which they are unless a heading names another unit."""
    above = " ".join([*(" ".join(row.cells) for row in table.titles), *table.cells.iloc[0, :2]])
    # A unit after a number, as in "1.4 GHz receiver", belongs to that number.
    units = set(re.findall(r"[kmg]?hz(?![a-z])", re.sub(r"\d\W?[kmg]?hz", "", above.lower())))
    converted = freq * (unit_scale(units.pop(), "MHz") if len(units) == 1 else 1)
    low, high = FREQ_LIMITS_MHZ
    return freq if ((converted < low) | (converted > high)).any() else converted


def read_columns(path: str | Path, frequencies: bool = False) -> np.ndarray:
    """Columns of numbers, without any index or empty ones. A single row comes as a column.

    With `frequencies`, the first column holds those, and comes in MHz.
    """
    table = table_of_numbers(path).with_decimal_commas()
    values, filled = rectangle(table), (table.cells != "").to_numpy()
    if len(values) == 1:
        values = values[:, : np.flatnonzero(filled)[-1] + 1].T
    elif (values := values[:, filled.any(0)]).shape[1] > 1:
        values = np.delete(values, np.flatnonzero([*map(is_count, values.T)])[:1], axis=1)
    if len(known := values[np.isfinite(values[:, 0]), 0]) > 1:
        reach = 3 * np.abs(np.diff(known)).max()
        table.check_titles(lambda number: abs(number - known[0]) <= reach and number % 1 != 0)
    if frequencies:
        values[:, 0] = in_headed_unit(values[:, 0], table)
    return values
