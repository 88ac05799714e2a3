"""Every check of one fit, each worked out when it is first asked for."""

from functools import cached_property
from typing import Any

import pandas as pd

from frbinfer.checks.front import Front, measure_front
from frbinfer.checks.polarisation import Polarisation, measure_polarisation
from frbinfer.checks.predictive import Check, run_checks
from frbinfer.checks.sensitivity import Sensitivity, prior_sensitivity
from frbinfer.inference.fitted import Fitted


class Assessment:
    """The predictive checks, which give the verdict, and three findings that stand beside it."""

    def __init__(self, fitted: Fitted, seed: int = 0) -> None:
        self._fitted = fitted
        self.predictive = run_checks(fitted, seed)

    @property
    def passed(self) -> bool:
        """Whether the model survives the predictive checks, allowing for their number."""
        return self.predictive.passed

    @property
    def p_value(self) -> float:
        """The smallest p-value times the number of checks."""
        return self.predictive.p_value

    @property
    def sentence(self) -> str:
        """The verdict."""
        return self.predictive.sentence

    @property
    def checks(self) -> dict[str, Check]:
        """Each predictive check, by name."""
        return self.predictive.checks

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.predictive.warnings

    @cached_property
    def front(self) -> Front | None:
        """The microsecond front; None for models other than the theory."""
        return measure_front(self._fitted)

    @cached_property
    def polarisation(self) -> Polarisation | None:
        """None unless the data hold Stokes Q and U."""
        return measure_polarisation(self._fitted)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """How far each parameter follows the priors; None for a quick fit."""
        return prior_sensitivity(self._fitted)

    def table(self) -> pd.DataFrame:
        """A row for each predictive check."""
        return self.predictive.table()

    def as_dict(self) -> dict[str, Any]:
        """What ``frbinfer check --json`` prints."""
        beside = {name: getattr(self, name) for name in ("front", "polarisation", "sensitivity")}
        found = {name: part and part.as_dict() for name, part in beside.items()}
        return {"model": self._fitted.model.name} | self.predictive.as_dict() | found

    def __repr__(self) -> str:
        return f"<{self.sentence}>"


def assess(fitted: Fitted, seed: int = 0) -> Assessment:
    """Check a fit. The same seed gives the same outcome."""
    return Assessment(fitted, seed)
