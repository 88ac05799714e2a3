"""Every check of one fit, each worked out when it is first asked for."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_file, new_file
from frbinfer.keywords import for_caller
from frbinfer.results.checks.polarisation import Polarisation, measure_polarisation
from frbinfer.results.checks.predictive import Check, Checks, run_checks
from frbinfer.results.checks.sensitivity import Sensitivity, prior_sensitivity
from frbinfer.results.record import Record

if TYPE_CHECKING:
    from frbinfer.results.result import Result

_FIGURES = ("checks", "prior_predictive", "prior_sensitivity", "polarisation")


def trust_warnings(record: Record) -> tuple[str, ...]:
    """Why a fit's draws may not stand for its posterior."""
    if record.approximate:
        return ("This is a quick fit, so the outcome is rough. Run a full fit before quoting it.",)
    if not record.converged:
        return ("The fit did not converge, so do not quote this outcome. Allow it more draws.",)
    return ()


def check_plot_folder(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder in which writing the figures would replace something unasked."""
    if os.path.isfile(folder):
        raise InputError(f"{folder} is a file. Give a folder name.")
    for name in _FIGURES:
        check_file(Path(folder) / f"{name}.png", overwrite)


class Assessment:
    """The predictive checks, which give the verdict, and three findings that stand beside it."""

    def __init__(self, result: "Result", predictive: Checks) -> None:
        self._result, self.predictive = result, predictive

    @classmethod
    def run(cls, result: "Result", seed: int) -> "Assessment":
        """The same seed gives the same outcome."""
        return cls(result, run_checks(result.ensemble, seed, trust_warnings(result.record)))

    def of(self, result: "Result") -> "Assessment":
        """The same checks, for a copy of the result."""
        return Assessment(result, self.predictive)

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
        return tuple(map(for_caller, self.predictive.warnings))

    @cached_property
    def front(self) -> Any:
        """The microsecond front; None for models that predict none."""
        ensemble = self._result.ensemble
        front = ensemble.model.emitter.front(ensemble)
        failed = () if self.passed else ("The model fails its checks, so this is no finding.",)
        doubts = trust_warnings(self._result.record) + failed
        return front and replace(front, warnings=doubts)

    @cached_property
    def polarisation(self) -> Polarisation | None:
        """None unless the data hold Stokes Q and U."""
        return measure_polarisation(self._result.ensemble)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """How far each parameter follows the priors; None for a quick fit."""
        record = self._result.record
        return prior_sensitivity(self._result.idata, record, trust_warnings(record))

    def table(self) -> pd.DataFrame:
        """A row for each predictive check."""
        return self.predictive.table()

    def as_dict(self) -> dict[str, Any]:
        """What ``frbinfer check --json`` prints."""
        beside = {name: getattr(self, name) for name in ("front", "polarisation", "sensitivity")}
        found = {name: part and part.as_dict() for name, part in beside.items()}
        return {"model": self._result.model} | self.predictive.as_dict() | found

    def plot(self) -> Any:
        """Each predictive check's replicas beside the data, as a Matplotlib figure."""
        from frbinfer.report import check_figures

        return check_figures.checks_figure(self.predictive)

    def figures(self) -> dict[str, Any]:
        """Every figure by name: the checks, the priors' bursts and pull, and any polarisation."""
        from frbinfer.report import check_figures

        found = (
            self.plot(),
            check_figures.prior_predictive_figure(self._result),
            self.sensitivity and check_figures.sensitivity_figure(self.sensitivity),
            self.polarisation and check_figures.polarisation_figure(self.polarisation),
        )
        return {name: figure for name, figure in zip(_FIGURES, found, strict=True) if figure}

    def save_plots(self, folder: str | Path, *, overwrite: bool = False) -> list[Path]:
        """Write every figure as a PNG file, and leave the rest of the folder alone."""
        check_plot_folder(folder, overwrite)
        figures = {Path(folder) / f"{name}.png": each for name, each in self.figures().items()}
        for path, figure in figures.items():
            with new_file(path, overwrite) as fresh:
                figure.savefig(fresh)
        return list(figures)

    def __repr__(self) -> str:
        return f"<{self.sentence}>"
