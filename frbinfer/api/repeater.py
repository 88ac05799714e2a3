"""The joint fit of a repeater's bursts, and its folder on disk."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from frbinfer.api.progress import progress_line
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import given_priors
from frbinfer.io.atomic import new_folder
from frbinfer.io.csvfile import write_csv
from frbinfer.repeaters.inputs import read_singles
from frbinfer.repeaters.joint import FORMAT_VERSION, fit_jointly
from frbinfer.results.folders import check_folder, load_tree, write_tree
from frbinfer.results.result import POSTERIOR_FILE, Result, load

JOINT_FILE = "joint.nc"
_OUR_FILES = {JOINT_FILE, "summary.json", "bursts.csv", "joint.png"}
Fit = Result | str | Path


def check_destination(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder that saving a joint fit would harm."""
    check_folder(folder, overwrite, _OUR_FILES)


class RepeaterResult:
    """A joint fit. Get one from `fit_repeater` or `load_repeater`."""

    def __init__(self, idata: xr.DataTree) -> None:
        if "joint" not in idata.attrs:
            raise InputError("This is not a joint fit. Give a folder written by frbinfer repeater.")
        if (version := idata.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(f"This result has format {version}, from a newer frbinfer. Upgrade.")
        self._idata = idata

    @property
    def idata(self) -> xr.DataTree:
        """The draws, for ArviZ. A burst's own quantities start with `burst_`."""
        return self._idata

    @property
    def converged(self) -> bool:
        return self.as_dict()["converged"]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.as_dict()["warnings"])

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
            } | {"effective_draws": burst["effective_draws"]}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")

    def plot(self) -> Any:
        """How ε_out and Γmax vary from burst to burst, as a Matplotlib figure."""
        from frbinfer.report.repeater import repeater_figure

        return repeater_figure(self.as_dict())

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder whole or not at all. `report=False` leaves out the figure."""
        check_destination(folder, overwrite)
        with new_folder(folder, overwrite) as fresh:
            write_tree(self._idata, fresh / JOINT_FILE)
            text = json.dumps(self.as_dict(), indent=2)
            (fresh / "summary.json").write_text(text + "\n", encoding="utf-8")
            table = self.bursts().reset_index().assign(format_version=FORMAT_VERSION)
            write_csv(table, fresh / "bursts.csv")
            if report:
                self.plot().savefig(fresh / "joint.png")

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<frbinfer joint fit: {len(self.as_dict()['bursts'])} bursts, {state}>"


def _named(fits: Iterable[Fit] | Mapping[str, Fit]) -> dict[str, Fit]:
    if isinstance(fits, Mapping):
        return {str(name): fit for name, fit in fits.items()}
    named: dict[str, Fit] = {}
    for number, fit in enumerate([fits] if isinstance(fits, Fit) else fits, 1):
        name = f"burst {number}"
        if isinstance(fit, str | Path):
            path = Path(fit).absolute()
            name = (path.parent if path.name == POSTERIOR_FILE else path).name
        named[f"{name} ({number})" if name in named else name] = fit
    return named


def fit_repeater(
    fits: Iterable[Fit] | Mapping[str, Fit],
    priors: Mapping[str, Any] | str | Path | None = None,
    *,
    seed: int = 0,
    max_draws: int = 4000,
    progress: bool = True,
) -> RepeaterResult:
    """Fit a repeater's bursts together, sharing R, μ, the distance and, with scatter, ν0.

    Args:
        fits: Each burst's `stimulated` fit or its folder, all made with the same priors. The
            keys of a dictionary name the bursts.
        priors: A number or a LogNormal for `eps_out_scatter`, `gamma_max_scatter` or
            `nu0_scatter`, and a number for `flux_error`; or a TOML file of these.
        seed: The same seed gives the same result.
        max_draws: The most that each chain keeps while trying to converge.
        progress: Show the current step on a terminal.
    """
    named = _named(fits)
    if len(named) < 2:
        raise InputError("A joint fit needs two bursts or more. Give a result folder for each.")
    if not all(isinstance(fit, Fit) for fit in named.values()):
        raise InputError("A joint fit takes fitted bursts. Pass each through frbinfer.fit first.")
    given = given_priors(priors)
    singles, prior = read_singles(
        {n: fit if isinstance(fit, Result) else load(fit) for n, fit in named.items()}
    )
    with progress_line(progress) as show:
        idata = fit_jointly(singles, prior, given, seed=seed, max_draws=max_draws, progress=show)
    return RepeaterResult(idata)


def load_repeater(folder: str | Path) -> RepeaterResult:
    """Open a joint fit from its folder, or from its joint.nc."""
    return RepeaterResult(load_tree(folder, JOINT_FILE, "joint fit"))
