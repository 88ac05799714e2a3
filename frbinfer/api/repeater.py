"""The joint fit of a repeater's bursts, and its folder on disk."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from frbinfer.api.progress import progress_line
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import given_priors
from frbinfer.notices import Notice, messages
from frbinfer.options import FitOptions
from frbinfer.plotting.figure import png_bytes
from frbinfer.plotting.notebook import notebook_html
from frbinfer.repeaters.inputs import MOST_BURSTS, read_singles
from frbinfer.repeaters.joint import fit_jointly
from frbinfer.results.fit import Fit
from frbinfer.saving.container import Folder, Saved
from frbinfer.version import FORMAT_VERSION

Given = Fit | str | Path


class RepeaterResult(Saved):
    """A joint fit. Get one from `fit_repeater` or `load`."""

    kind = "joint fit"

    def __init__(self, idata: xr.DataTree) -> None:
        if "joint" not in idata.attrs:
            raise InputError("This is not a joint fit. Give a folder written by frbinfer repeater.")
        self._idata = idata

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        return cls(folder.draws())

    @property
    def idata(self) -> xr.DataTree:
        """The draws, for ArviZ. A burst's own quantities start with `burst_`."""
        return self._idata

    @property
    def converged(self) -> bool:
        return self.as_dict()["converged"]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What to know before quoting it, starting with any bursts that the theory fails."""
        record = self.as_dict()
        return tuple(map(Notice.of, record.get("notices", record["warnings"])))

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return json.loads(self._idata.attrs["joint"])

    def summary(self) -> pd.DataFrame:
        """A row for each of the source's quantities, with its median and 95% interval."""
        return pd.DataFrame.from_dict(self.as_dict()["parameters"], orient="index")

    def bursts(self) -> pd.DataFrame:
        """A row for each burst: each quantity's median, and its 95% interval as _low and _high."""
        rows = {}
        for name, burst in self.as_dict()["bursts"].items():
            rows[name] = {
                key + suffix: row[part]
                for key, row in burst["parameters"].items()
                for suffix, part in (("", "median"), ("_low", "low"), ("_high", "high"))
            } | {"effective_draws": burst["effective_draws"], "passed": burst.get("passed")}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")

    def plot(self) -> Any:
        """How ε_out and Γmax vary from burst to burst, as a Matplotlib figure."""
        from frbinfer.report.repeater import repeater_figure

        return repeater_figure(self.as_dict())

    def contents(self, report: bool) -> dict[str, Any]:
        table = self.bursts().reset_index().assign(format_version=FORMAT_VERSION)
        files = {"joint.nc": self._idata, "summary.json": self.as_dict(), "bursts.csv": table}
        return files | ({"joint.png": png_bytes(self.plot())} if report else {})

    def _headline(self) -> str:
        record = self.as_dict()
        failed = len(record.get("failed_bursts", ()))
        state = "converged" if record["converged"] else "not converged"
        return f"{len(record['bursts'])} bursts, {state}" + f", {failed} failed" * bool(failed)

    def __repr__(self) -> str:
        return f"<frbinfer joint fit: {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.summary().filter(["median", "low", "high", "unit", "label"])
        title = f"Joint fit of {self._headline()}"
        return notebook_html(title, sentences=self.warnings, figure=self.plot(), table=table)


def _named(fits: Iterable[Given] | Mapping[str, Given]) -> dict[str, Given]:
    if isinstance(fits, Mapping):
        return {str(name): fit for name, fit in fits.items()}
    named: dict[str, Given] = {}
    for number, fit in enumerate([fits] if isinstance(fits, Given) else fits, 1):
        name = f"burst {number}"
        if isinstance(fit, str | Path):
            path = Path(fit).absolute()
            name = (path.parent if path.is_file() else path).name
        named[f"{name} ({number})" if name in named else name] = fit
    return named


def fit_repeater(
    fits: Iterable[Given] | Mapping[str, Given],
    priors: Mapping[str, Any] | str | Path | None = None,
    *,
    seed: int = 0,
    max_draws: int = 4000,
    progress: bool = True,
) -> RepeaterResult:
    """Fit a repeater's bursts together, as explosions in one magnetosphere.

    They share R, μ and the distance, and up to a scatter ν0, the seeds and any freed kHz slopes.

    Args:
        fits: Each burst's `stimulated` fit or its folder, all made with the same priors. The
            keys of a dictionary name the bursts.
        priors: A number or a LogNormal for a scatter, such as `nu0_scatter` or
            `alpha_rise_scatter`, and a number for `flux_error`; or a TOML file of these.
        seed: The same seed gives the same result.
        max_draws: The most that each chain keeps while trying to converge.
        progress: Show the current step on a terminal.
    """
    named = _named(fits)
    if len(named) < 2:
        raise InputError("A joint fit needs two bursts or more. Give a result folder for each.")
    if len(named) > MOST_BURSTS:
        raise InputError(f"A joint fit takes at most {MOST_BURSTS} bursts. Give fewer.")
    FitOptions(seed=seed, max_draws=max_draws)  # refuses what a fit would
    if not all(isinstance(fit, Given) for fit in named.values()):
        raise InputError("A joint fit takes fitted bursts. Pass each through frbinfer.fit first.")
    given = given_priors(priors)
    singles, prior = read_singles(
        (name, fit if isinstance(fit, Fit) else Fit.load(fit)) for name, fit in named.items()
    )
    with progress_line(progress) as show:
        idata = fit_jointly(singles, prior, given, seed=seed, max_draws=max_draws, progress=show)
    return RepeaterResult(idata)


def load_repeater(folder: str | Path) -> RepeaterResult:
    """Open a joint fit from its folder, or from its joint.nc."""
    return RepeaterResult.load(folder)
