"""Numbers as text, with the digits that their errors justify."""

import math
from typing import Any

import numpy as np

from frbinfer.forward.spec import BurstModel
from frbinfer.inference.derived import derived_values
from frbinfer.prepare.prepared import PreparedBurst


def interval_text(row: dict[str, Any], truth: float | None = None) -> tuple[str, str, str, str]:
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


def true_values(burst: PreparedBurst, record: dict[str, Any]) -> dict[str, float]:
    """A simulated burst's parameters and derived quantities, if this model made it."""
    truth = burst.meta.get("truth")
    if not isinstance(truth, dict) or burst.meta.get("model") != record["model"]:
        return {}
    return truth | {
        n: float(v) for n, v in derived_values(BurstModel(record["model"]), truth).items()
    }
