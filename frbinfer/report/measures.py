"""A burst's measures as text, with the digits that their errors justify."""

import math
from collections.abc import Mapping
from typing import Any


def measure_cells(entry: Mapping[str, Any] | None) -> tuple[str, str, str, str]:
    """The value, its interval, its unit and its kind."""
    if entry is None or entry["value"] is None:
        return "", "", "", "lacks an input" if entry is None else entry["kind"]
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
