"""Numbers as text, with the digits that their errors justify."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from frbinfer.results.fit import Fit
from frbinfer.results.labels import UPPER_LIMIT
from frbinfer.results.record import Row


def interval_text(row: Mapping[str, Any], truth: float | None = None) -> tuple[str, str, str, str]:
    """A parameter's median, low, high and true value; the last is empty if unknown."""
    spread = row["high"] - row["low"]
    digits = 6
    if spread > 0:
        digits = int(np.clip(2 + math.ceil(math.log10(abs(row["median"]) / spread + 1)), 3, 12))
    median, low, high, true = (
        ""
        if value is None
        else f"{value:.{max(digits, 5) if 1e3 <= abs(value) < 1e5 else digits}g}"
        for value in (row["median"], row["low"], row["high"], truth)
    )
    return median, low, high, true


def limit_text(row: Row) -> str:
    """A one-sided bound with its sign; empty for any other row."""
    if row.limit is None:
        return ""
    bound = interval_text({**vars(row), "median": row.limit})[0]
    return f"{'<' if row.label == UPPER_LIMIT else '>'} {bound}"


def range_text(row: Row) -> str:
    """The 95% limit or interval; empty for a fixed parameter."""
    _, low, high, _ = interval_text(vars(row))
    return "" if row.fixed else limit_text(row) or f"{low} to {high}"


def true_values(result: Fit) -> dict[str, float]:
    """A simulated burst's parameters and derived quantities, if this model made it."""
    truth = result.burst.meta.get("truth")
    if not isinstance(truth, dict) or result.burst.meta.get("model") != result.model:
        return {}
    return truth | {n: float(v) for n, v in result.ensemble.model.emitter.derived(truth).items()}
