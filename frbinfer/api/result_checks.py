"""The checks of a fit as users have them: with their figures."""

import os
from pathlib import Path
from typing import Any

from frbinfer.errors import InputError
from frbinfer.io.atomic import check_file, new_file
from frbinfer.results.checks.assessment import Assessment
from frbinfer.results.checks.predictive import Checks
from frbinfer.results.fit import Fit

_FIGURES = ("checks", "prior_predictive", "prior_sensitivity", "polarisation")


def check_plot_folder(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder in which writing the figures would replace something unasked."""
    if os.path.isfile(folder):
        raise InputError(f"{folder} is a file. Give a folder name.")
    for name in _FIGURES:
        check_file(Path(folder) / f"{name}.png", overwrite)


class CheckResult(Assessment):
    """What `Result.check` returns: the predictive checks, and three findings beside them."""

    def __init__(self, fit: Fit, predictive: Checks) -> None:
        super().__init__(fit.ensemble, fit.idata, fit.record, predictive)
        self._fit = fit

    def plot(self) -> Any:
        """Each predictive check's replicas beside the data, as a Matplotlib figure."""
        from frbinfer.report import check_figures

        return check_figures.checks_figure(self.predictive)

    def figures(self) -> dict[str, Any]:
        """Every figure by name: the checks, the priors' bursts and pull, and any polarisation."""
        from frbinfer.report import check_figures

        found = (
            self.plot(),
            check_figures.prior_predictive_figure(self._fit),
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

    def _repr_html_(self) -> str:
        from frbinfer.plotting.notebook import notebook_html

        return notebook_html(self.sentence, figure=self.plot(), table=self.table())
