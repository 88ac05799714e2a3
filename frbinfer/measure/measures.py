"""What `Result.measure` returns: a dictionary that can also show itself as a table."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from frbinfer.measure.value import by_name
from frbinfer.notices import Interface, Notice, messages

_COLUMNS = ["value", "low", "high", "unit", "kind", "note"]
_HEADINGS = ["Value", "68% interval", "Unit", "Kind"]
_LACKING = "lacks an input"


def _cells(entry: Mapping[str, Any] | None) -> tuple[str, str, str, str]:
    """The value, its interval, its unit and its kind, with the digits that the error justifies."""
    if entry is None or entry["value"] is None:
        return "", "", "", _LACKING if entry is None else entry["kind"]
    value, low, high = entry["value"], entry["low"], entry["high"]
    size, error = abs(value) or high - low or 1, (high - low) / 2
    digits = 2 + math.floor(math.log10(size)) - math.floor(math.log10(error)) if error else 4
    shown, low_text, high_text = (
        f"{each:#.{min(max(digits, 4 if 100 <= size < 1e4 else 2), 16)}g}".rstrip(".")
        for each in (value, low, high)
    )
    interval = "" if value in (low, high) else f"{low_text} to {high_text}"
    unit = f"{entry['unit']} {entry.get('scale', '')}".strip()
    if entry.get("freq_mhz"):
        unit += f" at {entry['freq_mhz']:.{7 if 'scale' in entry else 4}g} MHz"
    # A bound has an error of its own, so a limit is its cautious end.
    limits = {"upper limit": f"< {high_text}", "lower limit": f"> {low_text}"}
    return limits.get(entry["kind"], shown), interval, unit, entry["kind"]


class Measures(dict[str, Any]):
    """Each measure of a burst by name, with ``components``, ``notes`` and ``format_version``.

    `notices` holds the notes as data.
    """

    def __init__(self, entries: Mapping[str, Any], notices: Iterable[Notice] = ()) -> None:
        self.notices = tuple(notices)
        super().__init__(entries, notes=list(messages(self.notices)))

    def as_dict(self, interface: Interface = "command") -> dict[str, Any]:
        """What ``frbinfer measure --json`` prints."""
        return {**self, "notes": list(messages(self.notices, interface))}

    def table(self) -> pd.DataFrame:
        """A row for each measure: `value`, `low` and `high` (68%), `unit`, `kind` and `note`."""
        lacking = {"unit": "", "kind": _LACKING, "note": ""}
        entries = by_name(self)
        rows = [entry or lacking for entry in entries.values()]
        return pd.DataFrame(rows, list(entries), _COLUMNS)

    def rounded(self) -> pd.DataFrame:
        """The table as text, with the digits that the errors justify."""
        entries = by_name(self)
        return pd.DataFrame(map(_cells, entries.values()), list(entries), _HEADINGS)

    def __repr__(self) -> str:
        return "\n".join([self.rounded().to_string(), *self["notes"]])

    def _repr_html_(self) -> str:
        from frbinfer.plotting.notebook import notebook_html

        tone = "doubt" * any(each.severity != "note" for each in self.notices)
        return notebook_html("Measures", tone=tone, sentences=self["notes"], table=self.rounded())
