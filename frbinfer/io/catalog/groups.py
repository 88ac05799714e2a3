"""Whether each burst is a repeater's. What a table leaves in doubt stays unclassified."""

import numpy as np
import pandas as pd

from frbinfer.io.catalog.fields import Fields
from frbinfer.io.tables.cells import is_missing, is_unknown, parse_flag
from frbinfer.io.units import bare
from frbinfer.notices import Keyword

REPEATERS, ONE_OFFS, UNCLASSIFIED = "repeaters", "one-offs", "unclassified"
_REPEATS = {"r", "rep", "repeater", "repeaters", "repeating", "repeats"}
_ONCE = {"nr", "oneoff", "oneoffs", "single", "nonrepeater", "nonrepeaters", "nonrepeating"}
_ONCE |= {"apparentlynonrepeating", "notrepeating"}


def _stated(cell: str) -> str:
    """The group that a cell names; empty if the cell is."""
    if is_missing(cell) and not is_unknown(cell):
        return ""
    if bare(cell) in _REPEATS | _ONCE and "?" not in cell:
        return REPEATERS if bare(cell) in _REPEATS else ONE_OFFS
    return {True: REPEATERS, False: ONE_OFFS, None: UNCLASSIFIED}[parse_flag(cell)]


def _by_source(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The group that each row's source implies, and the source's key if it is a name."""
    groups, keys = {}, {}
    for cell in set(cells):
        said = _stated(cell)
        is_name = cell.isdecimal() or (said == UNCLASSIFIED and not is_unknown(cell))
        groups[cell] = REPEATERS if is_name else said or ONE_OFFS
        keys[cell] = bare(cell) if is_name else ""
    return np.array([groups[c] for c in cells], object), np.array([keys[c] for c in cells], object)


def _by_flag(fields: Fields) -> np.ndarray:
    cells = fields.cells("repeater")
    said = {cell: _stated(cell) for cell in set(cells)}
    # An x is a tick only where it is all that the column holds. Beside a ✓ it would be a no.
    if {cell.casefold() for cell, group in said.items() if group} == {"x"}:
        said = {cell: group and REPEATERS for cell, group in said.items()}
    if odd := sorted(c for c, group in said.items() if group == UNCLASSIFIED and not is_unknown(c)):
        finding = f"The column of repeaters holds {odd[0][:30]!r}, which is neither yes nor no."
        source = Keyword("columns", {"source": "HEADING"})
        fields.note("repeater-unread", finding, "If it holds names, give ", source, ".")
    return np.array([said[cell] for cell in cells], object)


def read_groups(fields: Fields, names_every_source: bool) -> np.ndarray:
    """Each row's group. Some tables name a source for one-offs too; others leave it empty."""
    implied, keys = _by_source(fields.cells("source"))
    once = (keys != "") & ~pd.Series(keys).duplicated(keep=False).to_numpy()
    if "repeater" not in fields:
        if "source" not in fields:
            return np.full(fields.count, UNCLASSIFIED, object)
        # Where every row has a source, one named after its only burst says nothing of repeating.
        own_name = keys == np.array([bare(name) for name in fields.text("name")], object)
        if (keys != "").all():
            implied[once & own_name] = UNCLASSIFIED
        return np.where(once & names_every_source, ONE_OFFS, implied)

    stated = _by_flag(fields)
    if "source" not in fields:  # an empty cell means no only in a column of ticks
        ticks = set(stated) <= {REPEATERS, ""} and REPEATERS in stated
        implied[:] = ONE_OFFS if ticks else UNCLASSIFIED
    implied[once] = UNCLASSIFIED
    for group in (ONE_OFFS, REPEATERS):  # another row may speak for the same source
        implied[pd.Series(keys).isin(set(keys[stated == group]) - {""}).to_numpy()] = group
    groups = np.where(stated == "", implied, stated)
    if count := int(np.sum(groups == UNCLASSIFIED)):
        fields.note("unclassified", f"{count} rows do not say whether they repeat.")
    return groups
