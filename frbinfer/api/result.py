"""A fitted burst as users have it: one that also draws and exports itself.

Matplotlib and the templates are imported when first needed, since many fits are never drawn.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from frbinfer.api.result_checks import CheckResult
from frbinfer.results.fit import Fit


class Result(Fit):
    """A fitted burst. Get one from `fit`, `from_draws` or `load`."""

    def check(self, *, seed: int = 0) -> CheckResult:
        """Posterior predictive checks: `passed` is the verdict, and `sentence` says it in words."""
        return CheckResult(self, super().check(seed=seed).predictive)

    def plot(self, axes: Any = None, *, width: Any = None, cmap: Any = None) -> Any:
        """Data, model, residual, profile and spectrum under the verdict, as a Matplotlib figure.

        Args:
            axes: Your own: one for the data, or a dictionary with any of the keys "data",
                "model", "residual", "plain_residual", "profile" and "spectrum".
            width: "column", "page" or inches, for print. Without it or `axes`, this is fit.png.
            cmap: The colour map of data and model.
        """
        from frbinfer.report.overview import fit_figure

        return fit_figure(self, axes, width, cmap)

    def corner(self, names: Sequence[str] | None = None, *, width: Any = None) -> Any:
        """A corner plot of the named parameters, or of the main ones, as a Matplotlib figure.

        `width` is as for `plot`, and "page" unless given.
        """
        from frbinfer.report.corner_figure import corner_figure

        return corner_figure(self, names, width)

    def export(
        self,
        path: str | Path,
        table: str = "parameters",
        *,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        """Write a table as .tex or .ecsv, a figure as .pdf, .png or .svg, or the report as .html.

        Args:
            path: Its ending chooses the format.
            table: "parameters", "measures", "checks", "validity" or "energetics".
            overwrite: Replace an earlier file.
            **options: For the measures, those of `measure`. For a figure, `width` and `cmap`; or
                ``figure="corner"``, with `width` and the parameters' names as `columns`.
        """
        from frbinfer.report.export import export

        export(self, path, table, overwrite, **options)

    def contents(self, report: bool) -> dict[str, Any]:
        if not report:
            return super().contents(report)
        from frbinfer.report.export import report_files

        return super().contents(report) | report_files(self)

    def _repr_html_(self) -> str:
        from frbinfer.report.fit_page import fit_html

        return fit_html(self)
