"""Adds findings to a finished fit."""

from collections.abc import Iterable
from typing import Any

from frbinfer.inference.fitted import Fitted
from frbinfer.io.native import to_json


def amended(fitted: Fitted, warnings: Iterable[str] = (), **entries: Any) -> Fitted:
    """A copy of the fit whose record also holds these entries and warnings."""
    record = fitted.record | entries
    record["warnings"] = list(dict.fromkeys([*record["warnings"], *warnings]))
    idata = fitted.idata.copy()
    idata.attrs = idata.attrs | {"record": to_json(record)}
    return Fitted(idata)
