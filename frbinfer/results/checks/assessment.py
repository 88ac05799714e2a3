"""Every check of one fit, each worked out when it is first asked for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from frbinfer.models.ensemble import Ensemble
from frbinfer.notices import Keyword, Notice, messages
from frbinfer.results.checks.polarisation import Polarisation, measure_polarisation
from frbinfer.results.checks.predictive import Check, Checks
from frbinfer.results.checks.sensitivity import Sensitivity, prior_sensitivity
from frbinfer.results.record import Record
from frbinfer.results.verdict import MORE_DRAWS, outcome_in_words
from frbinfer.version import FORMAT_VERSION


def trust_notices(record: Record) -> tuple[Notice, ...]:
    """Why a fit's draws may not stand for its posterior."""
    if record.approximate:
        finding = "This is a quick fit, so the outcome is rough."
        cure = "Fit without ", Keyword("quick", True), " before quoting it."
        return (Notice("approximate", "failure", finding, cure),)
    if not record.converged:
        finding = "The fit did not converge, so do not quote this outcome."
        return (Notice("not-converged", "failure", finding, MORE_DRAWS),)
    return ()


class Assessment:
    """The predictive checks, which give the verdict, and three findings that stand beside it."""

    def __init__(
        self, ensemble: Ensemble, idata: xr.DataTree, record: Record, predictive: Checks
    ) -> None:
        self._ensemble, self._idata, self._record = ensemble, idata, record
        self.predictive = predictive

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
        """What was tested, and how it fared."""
        return outcome_in_words(self._record, self.predictive)

    @property
    def checks(self) -> dict[str, Check]:
        """Each predictive check, by name."""
        return self.predictive.checks

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Why the outcome is provisional, if it is."""
        return (*trust_notices(self._record), *self._record.afresh)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

    @cached_property
    def front(self) -> Any:
        """The microsecond front; None for models that predict none."""
        theory = self._ensemble.model.theory
        front = theory and theory.front(self._ensemble)
        failed = () if self.passed else ("The model fails its checks, so this is no finding.",)
        doubts = (*(notice.finding for notice in self.notices), *failed)
        return front and replace(front, warnings=doubts)

    @cached_property
    def polarisation(self) -> Polarisation | None:
        """None unless the data hold Stokes Q and U."""
        return measure_polarisation(self._ensemble)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """How far each parameter follows the priors; None for a quick fit."""
        doubts = tuple(notice.finding for notice in self.notices)
        return prior_sensitivity(self._idata, self._record, doubts)

    def table(self) -> pd.DataFrame:
        """A row for each predictive check."""
        return self.predictive.table()

    def as_dict(self) -> dict[str, Any]:
        """What ``frbinfer check --json`` prints."""
        beside = {name: getattr(self, name) for name in ("front", "polarisation", "sensitivity")}
        found = {name: part and part.as_dict() for name, part in beside.items()}
        own = {
            "format_version": FORMAT_VERSION,
            "model": self._record.model,
            "sentence": self.sentence,
            "notices": [notice.as_dict() for notice in self.notices],
            "warnings": list(messages(self.notices, "command")),
        }
        return self.predictive.as_dict() | own | found

    def __repr__(self) -> str:
        return f"<{self.sentence}>"
