"""One measured value: its 68% interval, and how far it can be believed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from frbinfer.notices import Words

Kind = Literal["measured", "upper limit", "lower limit", "unresolved"]
QUANTILES = (0.158655, 0.5, 0.841345)
FWHM_PER_SIGMA = 2.354820


@dataclass(frozen=True)
class Measurement:
    """For a limit, the numbers are those of the bound. What is unresolved has none."""

    value: float | None
    low: float | None
    high: float | None
    unit: str
    kind: Kind = "measured"
    note: str = ""  # names no option, so that it can stand in a paper
    facts: Mapping[str, Any] = field(default_factory=dict)  # such as a reference frequency
    cure: Words = ()

    def as_dict(self) -> dict[str, Any]:
        numbers = {"value": self.value, "low": self.low, "high": self.high}
        plain = {name: None if each is None else float(each) for name, each in numbers.items()}
        return plain | {"unit": self.unit, "kind": self.kind, **self.facts, "note": self.note}


@dataclass(frozen=True)
class Missing:
    """A value that lacks an input."""

    note: str
    cure: Words


def from_draws(
    draws: np.ndarray, unit: str, kind: Kind = "measured", note: str = "", **facts: Any
) -> Measurement:
    """The median and the central 68% of draws."""
    low, median, high = np.quantile(draws, QUANTILES).tolist()
    return Measurement(median, low, high, unit, kind, note, facts)


def from_accounts(
    draws: Sequence[np.ndarray], unit: str, kind: Kind = "measured", note: str = ""
) -> Measurement:
    """The first account's median, with an interval that also reaches each other's."""
    low, median, high = np.quantile(draws[0], QUANTILES).tolist()
    others = np.median(draws, axis=1).tolist()
    return Measurement(median, min(low, *others), max(high, *others), unit, kind, note)


def unresolved(unit: str, note: str, cure: Words = ()) -> Measurement:
    return Measurement(None, None, None, unit, "unresolved", note, cure=cure)


def by_name(found: Mapping[str, Any]) -> dict[str, dict[str, Any] | None]:
    """Every entry of `Result.measure`, with each component's as ``component1_center`` and so on."""
    entries = {name: each for name, each in found.items() if each is None or isinstance(each, dict)}
    for number, component in enumerate(found["components"], 1):
        entries |= {f"component{number}_{name}": each for name, each in component.items()}
    return entries
