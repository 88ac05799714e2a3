"""Compare a table of bursts with the theory, and save the result."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from frbinfer.catalogs.analysis import Analysis, Options, analyse
from frbinfer.catalogs.kinds import CLASSES
from frbinfer.catalogs.library import PULSES, build_library, standard_library
from frbinfer.catalogs.needs import NEEDS
from frbinfer.catalogs.record import burst_table, make_record
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import given_priors
from frbinfer.io.atomic import new_folder
from frbinfer.io.catalog.read import FORMAT_VERSION, Catalog, read_catalog
from frbinfer.io.csvfile import write_csv
from frbinfer.results.folders import check_folder, write_tree

_FIGURES = ("widths", "population", "luminosity", "scintillation", "drift")
_OUR_FILES = {"bursts.csv", "summary.json", "population.nc", "report.html"}
_OUR_FILES |= {f"{name}.png" for name in _FIGURES}


def check_destination(folder: str | Path, overwrite: bool) -> None:
    """Refuse a folder that saving a catalogue's result would harm."""
    # A lone bursts.csv may well be the user's own table.
    is_ours = all(os.path.exists(Path(folder, name)) for name in ("summary.json", "bursts.csv"))
    check_folder(folder, overwrite, _OUR_FILES if is_ours else set())


class CatalogResult:
    """A catalogue compared with the theory. Get one from `catalog`."""

    def __init__(
        self, table: Catalog, analysis: Analysis | None, seed: int, priors: Mapping[str, Any]
    ) -> None:
        self._analysis = analysis
        self._bursts = burst_table(table, analysis)
        self._record = make_record(table, analysis, self._bursts, seed)
        self._record["priors"] = {name: _described(prior) for name, prior in priors.items()}

    @property
    def bursts(self) -> pd.DataFrame:
        """What bursts.csv holds: each row's width and verdict, or why it was left out."""
        return self._bursts.copy()

    @property
    def converged(self) -> bool:
        return self._record["converged"]

    @property
    def idata(self) -> xr.DataTree:
        """The population's draws for ArviZ, with a child for each group of bursts."""
        dims = {"shares": ["class"], "pulse_mix": ["regime", "pulse"]}
        coords = {"class": list(CLASSES), "regime": list(CLASSES[:2]), "pulse": list(PULSES)}
        nodes = {"/": xr.Dataset(attrs={"format_version": FORMAT_VERSION})}
        needs = self._analysis.needs.groups if self._analysis else {}
        for name, group in self._analysis.groups.items() if self._analysis else ():
            variables = {
                site: (["chain", "draw", *dims.get(site, [])], group.draws[site])
                for site in (*dims, "gain_median", "gain_spread", "onset_share")
            }
            variables["freedom_shares"] = (
                ["chain", "draw", "freedom"],
                needs[name].draws["shares"],
            )
            nodes[f"{name}/posterior"] = xr.Dataset(variables, coords | {"freedom": list(NEEDS)})
        return xr.DataTree.from_dict(nodes)

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return json.loads(json.dumps(self._record))

    def summary(self) -> pd.DataFrame:
        """Each group's shares, with the median and the 95% interval from `low` to `high`."""
        return _share_table(self._record["population"], "share")

    def freedoms(self) -> pd.DataFrame:
        """Each group's shares by the least freedom that allows a burst's width, as in `summary`."""
        return _share_table(self._record["freedoms"].get("population", {}), "freedom")

    def figures(self) -> dict[str, Any]:
        """The Matplotlib figures, by name."""
        from frbinfer.report.catalog.figures import all_figures

        return all_figures(self._bursts, self._analysis) if self._analysis else {}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the folder whole or not at all."""
        from frbinfer.report.catalog.page import catalog_page
        from frbinfer.report.pages import png_bytes

        check_destination(folder, overwrite)
        images = {name: png_bytes(figure) for name, figure in self.figures().items()}
        with new_folder(folder, overwrite) as fresh:
            write_csv(self._bursts, fresh / "bursts.csv")
            (fresh / "summary.json").write_text(json.dumps(self._record, indent=2) + "\n", "utf-8")
            if self._analysis:
                write_tree(self.idata, fresh / "population.nc")
            for name, image in images.items():
                (fresh / f"{name}.png").write_bytes(image)
            (fresh / "report.html").write_bytes(catalog_page(self._record, self._bursts, images))

    def __repr__(self) -> str:
        return f"<frbinfer catalogue: {self._record['used']} of {self._record['rows']} rows used>"


def _share_table(groups: Mapping[str, Any], label: str) -> pd.DataFrame:
    rows = [
        {"group": group, label: name, **share}
        for group, found in groups.items()
        for name, share in found["shares"].items()
    ]
    columns = ["group", label, "median", "low", "high"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _described(prior: Any) -> str:
    names = getattr(prior, "arg_constraints", None)
    if names is None:
        return str(prior)
    return f"{type(prior).__name__}({', '.join(f'{n}={getattr(prior, n)}' for n in names)})"


def _number(name: str, value: Any, unit: str, low: float, high: float = math.inf) -> float | None:
    if value is None:
        return None
    try:
        number = float(value.to_value(unit) if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        number = math.nan
    if not low <= number < high:
        span = f"of {low:g} or more" if math.isinf(high) else f"from {low:g} to below {high:g}"
        raise InputError(
            f"{name} = {value} is impossible. Give a number {span} {unit}".strip() + "."
        )
    return number


def _bands(band: Any) -> dict[str, tuple[float, float]]:
    bands = {}
    for telescope, edges in (band if isinstance(band, Mapping) else {"": band}).items():
        try:
            low, high = sorted(_number("A band's edge", e, "MHz", 10) or 0.0 for e in edges)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"The band {edges} is not two edges. Give both, in MHz.") from error
        bands[telescope] = (low, high)
    return bands


def catalog(
    table: Any,
    *,
    columns: Mapping[str, str] | None = None,
    band: Any = None,
    telescope: str | None = None,
    pivot: Any = None,
    edge_level: float | None = None,
    scintle_width: Any = None,
    threshold: float | None = None,
    integration_time: Any = None,
    priors: Mapping[str, Any] | str | Path | None = None,
    engine: str = "emulator",
    pulse_end: bool = False,
    scintillation_scan: bool = True,
    seed: int = 0,
) -> CatalogResult:
    """Ask of each burst in a table, and of their population, whether the theory allows its width.

    Args:
        table: A file, a pandas DataFrame or an astropy Table.
        columns: For a table of another layout, each field's heading, as in ``{"fwhm": "BW:GHz"}``.
        band: The band's two edges in MHz, or a dictionary of them by telescope.
        telescope: For a table that names none: "chime", "fast" or "arecibo".
        pivot: The pivot of a running power law, in MHz.
        edge_level: The share of the maximum at which a table lists spectral edges, for the rows
            whose own level is not known.
        scintle_width: In MHz at 1 GHz, or 0 for none. By default, the Milky Way's at random.
        threshold: The survey's least S/N.
        integration_time: The shortest boxcar in ms. By default, the table's median duration.
        priors: Of the explosions, as in `fit`.
        engine: "emulator" or "closed-form". The latter takes over where a prior needs it.
        pulse_end: Whether to count the very brief flash with which an unsaturated pulse ends.
        scintillation_scan: Whether to repeat the fit for a range of scintle widths.
        seed: The random seed.
    """
    options = Options(
        _number("The scintle width", scintle_width, "MHz", 0, 1e5),
        _number("The threshold", threshold, "", 3, 1e5),
        _number("The integration time", integration_time, "ms", 1e-4, 1e5),
        int(_number("The seed", seed, "", 0) or 0),
        scintillation_scan,
    )
    read = read_catalog(
        table,
        columns=columns,
        bands=None if band is None else _bands(band),
        telescope=telescope,
        pivot=_number("The pivot", pivot, "MHz", 1),
        edge_level=_number("The edge level", edge_level, "", 0.001, 0.95),
    )
    given = given_priors(priors)
    analysis = None
    if (read.rows.left_out == "").any():
        if given:
            library = build_library(given, engine, options.seed, pulse_end=pulse_end)
        else:
            library = standard_library(engine, options.seed, pulse_end)
        analysis = analyse(read, library, options)
    return CatalogResult(read, analysis, options.seed, given)
