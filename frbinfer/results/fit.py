"""A fitted burst: its draws, its record, and what follows from them."""

import json
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.measure.measures import Measures
from frbinfer.models.correction import Correction
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.registry import restored
from frbinfer.notices import Keyword, Notice, messages
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.storage import from_dataset
from frbinfer.results import stored, views
from frbinfer.results.checks.assessment import Assessment
from frbinfer.results.checks.predictive import Checks, run_checks
from frbinfer.results.migration import noise_model, read_record
from frbinfer.results.record import Record, Verdict
from frbinfer.results.verdict import verdict_on, what_was_tested
from frbinfer.saving.container import Folder, Saved
from frbinfer.saving.files import check_version
from frbinfer.version import FORMAT_VERSION

_COLUMNS = ["median", "low", "high", "unit", "r_hat", "ess", "label", "limit"]
_FOR_PAGES = ["meaning", "symbol", "headline"]


class Fit(Saved):
    """All that is known of a fitted burst. Users get its subclass `Result`, which also draws."""

    kind = "fit"

    def __init__(self, idata: xr.DataTree, *, ensemble: Ensemble | None = None) -> None:
        attrs = getattr(idata, "attrs", {})
        check_version(attrs.get("format_version") if "record" in attrs else None, "This")
        self._idata, self._live = idata, ensemble
        self._checks: dict[int, Checks] = {}  # by seed; copies share these costly replicas

    @classmethod
    def of(cls, fit: "Fit") -> Self:
        """The same fit as one of this class."""
        return cls._sharing(fit, fit.idata)

    @classmethod
    def _sharing(cls, fit: "Fit", idata: xr.DataTree) -> Self:
        copy = cls(idata, ensemble=fit._live)
        copy._checks = dict(fit._checks)
        return copy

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
        fixed = (
            Correction.from_dataset(self.idata["correction"])
            if "correction" in self.idata
            else None
        )
        noise = noise_model(record.settings["noise"])
        rest = noise, self.burst, draws, best, record.flux_tied, fixed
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

    def amended(self, record: Record) -> Self:
        """A copy with another record."""
        idata = self.idata.copy()
        idata.attrs = idata.attrs | {"format_version": FORMAT_VERSION, "record": record.to_json()}
        return self._sharing(self, idata)

    def with_notices(self, *notices: Notice, **fields: Any) -> Self:
        """A copy with further notices and other `fields` of the record, and the verdict on that."""
        everything = dict.fromkeys([*self.notices, *notices])
        record = replace(self.record, notices=tuple(everything), **fields)
        return self.amended(replace(record, verdict=self._judged(record)))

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
        return self.record.verdict or self._judged(self.record)

    def _judged(self, record: Record) -> Verdict:
        checks: Checks | str
        try:
            checks = self.check().predictive
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            checks = str(error)  # that must not cost the user the fit
        return verdict_on(record, checks)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Read these before quoting anything. Each has a `code`, a `severity` and a `message`."""
        return self.record.notices

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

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
            raise InputError(Keyword("seed", seed), " is impossible. Give a whole number ≥ 0.")
        if seed not in self._checks:
            self._checks[seed] = run_checks(self.ensemble, seed)
        return Assessment(self.ensemble, self.idata, self.record, self._checks[seed])

    def measure(
        self,
        *,
        sefd: Any = None,
        polarisations: int | None = None,
        position: Any = None,
        site: Any = None,
        redshift: Any = None,
        distance: Any = None,
    ) -> Measures:
        """Structure DM, drift rate, scintillation, fluxes, energy, MJDs and components' shapes.

        Each has `value`, `low`, `high` (68%), `unit`, `kind` and `note`. One that lacks an input
        is None, and `notes` says what to give. The first four options are those of `read`;
        `distance` is in Mpc. Each replaces what the fit was given. `table()` gives a DataFrame.
        """
        from frbinfer.measure.burst import measure_fit

        sound = self.record.trusted and self.verdict.passed
        doubt = Notice(
            "fit-in-doubt",
            "doubt",
            f"{self.verdict.headline}. Only the structure DM, the autocorrelation's drift, the "
            "shortest timescale and the scintillation do not rest on it.",
        )
        return measure_fit(
            self.ensemble,
            [*([] if sound else [doubt]), *self.record.afresh],
            own_priors=[n for n, p in self.record.priors.items() if not p.get("default", True)],
            sefd=sefd,
            polarisations=polarisations,
            position=position,
            site=site,
            redshift=redshift,
            distance=distance,
        )

    def waterfall(self) -> xr.Dataset:
        """`data`, `model`, `residual` and `components`, by `freq` (MHz) and `time` (ms).

        The model is the likeliest draw, without channel gains. Masked data are NaN.
        """
        return views.waterfall(self.ensemble).assign_attrs(self._afresh)

    def to_arviz(self) -> xr.DataTree:
        """The draws with `log_likelihood`, `log_prior` and `posterior_predictive`, for ArviZ.

        Each channel is one observation, since its pixels share an unknown gain.
        """
        tree = views.for_arviz(self.idata, self.ensemble)
        tree.attrs |= self._afresh
        return tree

    @property
    def _afresh(self) -> dict[str, str]:
        return {"note": self.record.afresh[0].finding} if self.record.afresh else {}

    def _whole_tree(self) -> xr.DataTree:
        if self.record.settings["model"]["built_in"] or stored.GROUP in self.idata:
            return self.idata
        tree, ensemble = self.idata.copy(), self.ensemble
        tree[stored.GROUP] = stored.predictions_to_save(ensemble, views.replica_spectra(ensemble))
        return tree

    def contents(self, report: bool) -> dict[str, Any]:
        return {"posterior.nc": self._whole_tree(), "summary.json": self.as_dict()}

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        return cls(folder.draws())

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        tested, verdict = (
            what_was_tested(self.record.settings, self.record.engine),
            self.record.verdict,
        )
        outcome = ""
        if verdict and verdict.passed is not None:
            outcome = f", {'passes' if verdict.passed else 'fails'} its checks"
            outcome += "".join(f", {name} untested" for name in verdict.untested if verdict.passed)
        return f"<frbinfer.Result: {tested}, {state}{outcome}>"
