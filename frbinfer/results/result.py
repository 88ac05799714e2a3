"""A fitted burst, and its folder on disk."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.io.atomic import new_folder
from frbinfer.keywords import for_caller
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import restored
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.storage import from_dataset
from frbinfer.results import stored, views
from frbinfer.results.checks.assessment import Assessment
from frbinfer.results.folders import check_folder, load_tree, write_tree
from frbinfer.results.migration import check_format, read_record
from frbinfer.results.record import Record, Verdict
from frbinfer.results.verdict import verdict_on

POSTERIOR_FILE = "posterior.nc"
_OUR_FILES = {POSTERIOR_FILE, "summary.json", "batch.json", "fit.png", "report.html"}
_COLUMNS = ["median", "low", "high", "unit", "r_hat", "ess", "prior_dominated", "label", "limit"]
_FOR_PAGES = ["meaning", "symbol", "headline"]


def check_destination(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder that saving a result would harm."""
    check_folder(folder, overwrite, _OUR_FILES)


class Result:
    """A fitted burst. Get one from `fit`, `from_draws` or `load`.

    `record`, `ensemble` and `amended` serve the rest of the package, and are not public.
    """

    def __init__(self, idata: xr.DataTree, *, ensemble: Ensemble | None = None) -> None:
        check_format(idata)
        self._idata, self._live = idata, ensemble
        self._assessments: dict[int, Assessment] = {}

    @property
    def idata(self) -> xr.DataTree:
        """The draws, the data and the settings. `to_arviz` adds what is costly to keep."""
        return self._idata

    @cached_property
    def burst(self) -> PreparedBurst:
        """The pixels that were fitted. Pass them to `fit` to try another model on them."""
        return from_dataset(self.idata["burst"])

    @cached_property
    def record(self) -> Record:
        return read_record(self.idata)

    @cached_property
    def ensemble(self) -> Ensemble:
        if self._live is not None:
            return self._live
        record, draws = self.record, self.group_draws("posterior")
        best = int(np.nanargmax(self.idata["sample_stats"]["total_log_likelihood"].to_numpy()))
        rest = NoiseModel(**record.settings["noise"]), self.burst, draws, best, record.flux_tied
        if record.settings["model"]["built_in"]:
            return Ensemble(restored(record.settings["model"]), *rest)
        if stored.GROUP not in self.idata:
            raise InputError("This tree lacks its model's predictions. Use the result's own save.")
        saved = self.idata[stored.GROUP].to_dataset()
        return stored.StoredEnsemble(stored.absent_model(record), *rest, saved=saved)

    def group_draws(self, group: str) -> dict[str, np.ndarray]:
        """Flat draws of every parameter of the "posterior" or "prior", as models take them."""
        record, found = self.record, self.idata[group]
        size = found.sizes["chain"] * found.sizes["draw"]
        tied = [n for n in record.parameters if record.flux_tied and n.startswith("fluence")]
        draws = {name: found[name].to_numpy().ravel() for name in (*record.priors, *tied)}
        draws |= {name: np.full(size, value) for name, value in record.fixed.items()}
        return {name: values - record.origins.get(name, 0.0) for name, values in draws.items()}

    def best_values(self) -> dict[str, float]:
        """Every parameter at the likeliest draw, as `forward` and `start` take them."""
        best, origins = self.ensemble.take(self.ensemble.best), self.record.origins
        return {name: float(value) + origins.get(name, 0.0) for name, value in best.items()}

    def amended(self, record: Record) -> "Result":
        """A copy with another record."""
        idata = self.idata.copy()
        idata.attrs = idata.attrs | {"record": record.to_json()}
        copy = Result(idata, ensemble=self._live)
        copy._assessments = {seed: each.of(copy) for seed, each in self._assessments.items()}
        return copy

    @property
    def model(self) -> str:
        """The model's name."""
        return self.record.model

    @property
    def converged(self) -> bool:
        """Whether the draws meet the rule for convergence. Those of a quick fit never do."""
        return self.record.converged

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the model describes the burst: `passed`, `sentence` and `next_step`."""
        found = self.record.verdict or self._judged()
        return replace(found, next_step=for_caller(found.next_step))

    def _judged(self) -> Verdict:
        checks: Any
        try:
            checks = self.check().predictive
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            checks = str(error)  # that must not cost the user the fit
        return verdict_on(self.record, checks, self.ensemble.model.emitter.next_step())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Read these before quoting anything."""
        return tuple(map(for_caller, self.record.warnings))

    @property
    def saturated_probability(self) -> float | None:
        """The probability that the burst is saturated, if the theory holds; None for others."""
        return self.record.findings.get("saturated_probability")

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return json.loads(self.idata.attrs["record"])

    def summary(self) -> pd.DataFrame:
        """A row for each parameter, with its median, its 95% interval and its `label`."""
        rows = {name: asdict(row) for name, row in self.record.parameters.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").drop(columns=_FOR_PAGES)
        return table[[*_COLUMNS, *table.columns.difference(_COLUMNS, sort=False)]]

    def check(self, *, seed: int = 0) -> Assessment:
        """Posterior predictive checks: `passed` is the verdict, and `sentence` says it in words."""
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"--seed {seed} is impossible. Give a whole number ≥ 0.")
        if seed not in self._assessments:
            self._assessments[seed] = Assessment.run(self, seed)
        return self._assessments[seed]

    def measure(
        self,
        *,
        sefd: Any = None,
        polarisations: int | None = None,
        position: Any = None,
        site: Any = None,
        redshift: Any = None,
        distance: Any = None,
    ) -> dict[str, Any]:
        """Structure DM, drift rate, scintillation, fluxes, energy, MJDs and components' shapes.

        Each has `value`, `low`, `high` (68%), `unit`, `kind` and `note`. One that lacks an input
        is None, and `notes` says what to give. The first four options are those of `read`;
        `distance` is in Mpc. Each replaces what the fit was given.
        """
        from frbinfer.measure.burst import measure_fit

        sound = self.record.trusted and self.verdict.passed
        doubt = (
            f"{self.verdict.headline}. Only structure_dm and the scintillation do not rest on it."
        )
        found = measure_fit(
            self.ensemble,
            [] if sound else [doubt],
            sefd=sefd,
            polarisations=polarisations,
            position=position,
            site=site,
            redshift=redshift,
            distance=distance,
        )
        return found | {"notes": [for_caller(note) for note in found["notes"]]}

    def waterfall(self) -> xr.Dataset:
        """`data`, `model`, `residual` and `components`, by `freq` (MHz) and `time` (ms).

        The model is the likeliest draw, without channel gains. Masked data are NaN.
        """
        return views.waterfall(self.ensemble)

    def to_arviz(self) -> xr.DataTree:
        """The draws with `log_likelihood`, `log_prior` and `posterior_predictive`, for ArviZ.

        Each channel is one observation, since its pixels share an unknown gain.
        """
        return views.for_arviz(self.idata, self.ensemble)

    def plot(self, axes: Any = None, *, width: Any = None, cmap: Any = None) -> Any:
        """Data, model, residual, profile and spectrum under the verdict, as a Matplotlib figure.

        Args:
            axes: Your own: one for the data, or a dictionary with any of the keys "data",
                "model", "residual", "profile" and "spectrum".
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

    def _whole_tree(self) -> xr.DataTree:
        if self.record.settings["model"]["built_in"] or stored.GROUP in self.idata:
            return self.idata
        tree, ensemble = self.idata.copy(), self.ensemble
        tree[stored.GROUP] = stored.predictions_to_save(ensemble, views.replica_spectra(ensemble))
        return tree

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder whole or not at all. `report=False` leaves out figure and page."""
        check_destination(folder, overwrite)
        with new_folder(folder, overwrite) as fresh:
            write_tree(self._whole_tree(), fresh / POSTERIOR_FILE)
            text = json.dumps(self.as_dict(), indent=2)
            (fresh / "summary.json").write_text(text + "\n", encoding="utf-8")
            if report:
                from frbinfer.report.export import report_files

                for name, content in report_files(self).items():
                    (fresh / name).write_bytes(content)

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

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        passed = self.record.verdict.passed if self.record.verdict else None
        outcome = {True: ", passes its checks", False: ", fails its checks", None: ""}
        return f"<frbinfer.Result: {self.model}, {state}{outcome[passed]}>"


def load(folder: str | Path) -> Result:
    """Open a result from its folder, or from its posterior.nc. This runs no code that it names."""
    return Result(load_tree(folder, POSTERIOR_FILE, "result"))
