"""The checks of a result, with their figures."""

from pathlib import Path
from typing import Any

from frbinfer.checks.assessment import Assessment
from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free, new_file

_FIGURES = ("checks", "prior_predictive", "prior_sensitivity", "polarisation")


def check_plot_folder(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder in which writing the figures would replace something unasked."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Give a folder name.")
    for name in _FIGURES:
        check_free(Path(folder) / f"{name}.png", overwrite)


class CheckedResult(Assessment):
    """What `Result.check` returns."""

    def plot(self) -> Any:
        """Each predictive check's replicas beside the data, as a Matplotlib figure."""
        from frbinfer.report.check_figures import checks_figure

        return checks_figure(self.predictive)

    def figures(self) -> dict[str, Any]:
        """Every figure by name: the checks, the priors' bursts and pull, and any polarisation."""
        from frbinfer.report import check_figures

        found = (
            self.plot(),
            check_figures.prior_predictive_figure(self._fitted),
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
