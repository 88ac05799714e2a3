"""The result that users hold, and its folder on disk."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from frbinfer.api.folders import check_folder, load_tree
from frbinfer.inference.fitted import Fitted
from frbinfer.io.atomic import new_folder
from frbinfer.prepare.prepared import PreparedBurst

if TYPE_CHECKING:
    from frbinfer.api.checking import CheckedResult

POSTERIOR_FILE = "posterior.nc"
_OUR_FILES = {POSTERIOR_FILE, "summary.json", "batch.json", "fit.png", "report.html"}
_COLUMNS = ["median", "low", "high", "unit", "r_hat", "ess", "prior_dominated"]


def check_destination(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder that saving a result would harm."""
    check_folder(folder, overwrite, _OUR_FILES)


class Result:
    """A fitted burst. Get one from `fit` or `load`."""

    def __init__(self, idata: xr.DataTree) -> None:
        self._fitted = Fitted(idata)

    @property
    def idata(self) -> xr.DataTree:
        """The draws, the data and the settings, for ArviZ."""
        return self._fitted.idata

    @property
    def burst(self) -> PreparedBurst:
        """The pixels that were fitted. Pass them to `fit` to try another model on them."""
        return self._fitted.burst

    @property
    def model(self) -> str:
        return self._fitted.model.name

    @property
    def converged(self) -> bool:
        return self._fitted.record["converged"]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._fitted.record["warnings"])

    @property
    def saturated_probability(self) -> float | None:
        """The probability that the burst is saturated; None for models other than the theory."""
        return self._fitted.record.get("saturated_probability")

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return json.loads(self.idata.attrs["record"])

    def summary(self) -> pd.DataFrame:
        """A row for each parameter, with its median and its 95% interval from `low` to `high`."""
        table = pd.DataFrame.from_dict(self._fitted.record["parameters"], orient="index")
        return table[[*_COLUMNS, *table.columns.difference(_COLUMNS, sort=False)]]

    def check(self, *, seed: int = 0) -> "CheckedResult":
        """Posterior predictive checks: `passed` is the verdict, and `sentence` says it in words."""
        from frbinfer.api.checking import CheckedResult

        return CheckedResult(self._fitted, seed)

    def plot(self) -> Any:
        """Data, model, residual, profile and spectrum, as a Matplotlib figure."""
        from frbinfer.report.overview import overview_figure

        return overview_figure(self._fitted)

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder whole or not at all. `report=False` leaves out figure and page."""
        check_destination(folder, overwrite)
        with new_folder(folder, overwrite) as fresh:
            self.idata.to_netcdf(fresh / POSTERIOR_FILE, engine="h5netcdf")
            text = json.dumps(self._fitted.record, indent=2)
            (fresh / "summary.json").write_text(text + "\n", encoding="utf-8")
            if report:
                from frbinfer.report.export import report_files

                for name, content in report_files(self._fitted).items():
                    (fresh / name).write_bytes(content)

    def export(
        self, path: str | Path, table: str = "parameters", *, overwrite: bool = False
    ) -> None:
        """Write a table as .tex or .ecsv, or the whole report as .html.

        `table` is "parameters", "checks", "validity" or "energetics".
        """
        from frbinfer.report.export import export

        export(self._fitted, path, table, overwrite)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<frbinfer.Result: {self.model}, {state}>"


def load(folder: str | Path) -> Result:
    """Open a result from its folder, or from its posterior.nc."""
    return Result(load_tree(folder, POSTERIOR_FILE, "result"))
