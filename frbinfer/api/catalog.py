"""Compare a table of bursts with the theory, and save the result."""

import json
import math
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr
from matplotlib.image import imread

from frbinfer.api.progress import progress_line
from frbinfer.catalogs.analysis import Analysis, Options, analyse
from frbinfer.catalogs.library import build_library, standard_library
from frbinfer.catalogs.record import burst_table, draws_tree, make_record
from frbinfer.errors import InputError
from frbinfer.inference.prior_text import given_priors
from frbinfer.io.catalog.read import read_catalog
from frbinfer.notices import Notice, messages
from frbinfer.plotting.figure import Figure, png_bytes
from frbinfer.plotting.notebook import notebook_html
from frbinfer.report.catalog import wording
from frbinfer.report.catalog.figures import all_figures
from frbinfer.report.catalog.page import catalog_page
from frbinfer.saving.container import Folder, Saved
from frbinfer.saving.kinds import KINDS

_TEXT_COLUMNS = ("name", "component", "source", "telescope", "left_out")


def _picture(png: bytes) -> Figure:
    pixels = imread(BytesIO(png))
    figure = Figure(figsize=(pixels.shape[1] / 100, pixels.shape[0] / 100), dpi=100)
    figure.figimage(pixels)
    return figure


class CatalogResult(Saved):
    """A catalogue compared with the theory. Get one from `catalog` or `load`."""

    kind = "catalogue result"

    def __init__(
        self,
        record: dict[str, Any],
        bursts: pd.DataFrame,
        idata: xr.DataTree,
        analysis: Analysis | None = None,
        saved_files: Mapping[str, bytes] | None = None,
    ) -> None:
        """The figures come from an `analysis`, or else from a folder's `saved_files`."""
        self._record, self._bursts, self._idata = record, bursts, idata
        self._analysis, self._saved_files = analysis, dict(saved_files or {})

    @classmethod
    def from_folder(cls, folder: Folder) -> Self:
        record, bursts = folder.summary(), folder.table("bursts.csv", _TEXT_COLUMNS)
        text = {name: bursts[name].astype(object).fillna("") for name in _TEXT_COLUMNS}
        bursts = bursts.assign(**text).astype({"band_limited": "boolean"})
        paths = (folder.path / name for name in KINDS[cls.kind].others if name != "bursts.csv")
        files = {path.name: path.read_bytes() for path in paths if path.is_file()}
        idata = folder.draws() if record["population"] else draws_tree(None)
        return cls(record, bursts, idata, saved_files=files)

    @property
    def bursts(self) -> pd.DataFrame:
        """What bursts.csv holds: each row's width and verdict, or why it was left out."""
        return self._bursts.copy()

    @property
    def converged(self) -> bool:
        return self._record["converged"]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What casts doubt on the shares."""
        return tuple(map(Notice.of, self._record.get("notices", self._record["warnings"])))

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    @property
    def idata(self) -> xr.DataTree:
        """The population's draws for ArviZ, with a child for each group of bursts."""
        return self._idata

    def as_dict(self) -> dict[str, Any]:
        """What summary.json holds."""
        return json.loads(json.dumps(self._record))

    def summary(self) -> pd.DataFrame:
        """Each group's shares, with the median and the 95% interval from `low` to `high`."""
        return _share_table(self._record["population"], "share")

    def freedoms(self) -> pd.DataFrame:
        """Each group's shares by the least freedom that allows a burst's width, as in `summary`."""
        return _share_table(self._record.get("freedoms", {}).get("population", {}), "freedom")

    def figures(self) -> dict[str, Any]:
        """The Matplotlib figures, by name. Those of a loaded result show its saved pictures."""
        if self._analysis:
            return all_figures(self._bursts, self._analysis)
        saved = self._saved_files.items()
        return {name[:-4]: _picture(png) for name, png in saved if name.endswith(".png")}

    def plot(self) -> Any:
        """The bursts' widths beside those that the theory allows; None if no row could be used."""
        return self.figures().get("widths")

    def contents(self, report: bool) -> dict[str, Any]:
        files = {"bursts.csv": self._bursts, "summary.json": self._record}
        files |= {"population.nc": self._idata} if self._record["population"] else {}
        if not report or (self._record["population"] and not self._analysis):
            return files | (self._saved_files if report else {})
        images = {name: png_bytes(figure) for name, figure in self.figures().items()}
        page = catalog_page(self._record, self._bursts, images)
        return files | {f"{name}.png": png for name, png in images.items()} | {"report.html": page}

    def __repr__(self) -> str:
        return f"<frbinfer catalogue: {self._record['used']} of {self._record['rows']} rows used>"

    def _repr_html_(self) -> str:
        title, tone = wording.headline(self._record)
        sentences = (*self.warnings, *wording.findings(self._record, "python"))
        return notebook_html(
            title, tone=tone, sentences=sentences, figure=self.plot(), table=self.summary()
        )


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
    width_error: float | None = None,
    scintle_width: Any = None,
    threshold: float | None = None,
    integration_time: Any = None,
    priors: Mapping[str, Any] | str | Path | None = None,
    engine: str = "emulator",
    pulse_end: bool = False,
    scintillation_scan: bool = True,
    seed: int = 0,
    progress: bool = True,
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
        width_error: The error of widths that have neither an error nor an S/N, as a share of the
            width, such as 0.2.
        scintle_width: In MHz at 1 GHz, or 0 for none. By default, what the table measured for each
            source, or else the Milky Way's at random.
        threshold: The survey's least S/N.
        integration_time: The shortest boxcar in ms. By default, the table's median duration.
        priors: Of the explosions, as in `fit`.
        engine: "emulator" or "closed-form". Give the latter if the priors reach beyond the
            emulator's range, since explosions out there are left out.
        pulse_end: Whether to count the light of a pulse's last five advection times.
        scintillation_scan: Whether to repeat the fit for a range of scintle widths.
        seed: The random seed.
        progress: Show the current step.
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
        width_error=_number("The widths' error", width_error, "", 0.001, 10),
    )
    given = given_priors(priors)
    analysis = None
    if (read.rows.left_out == "").any():
        with progress_line(progress) as show:
            show("Making the theory's bursts")
            if given:
                library = build_library(given, engine, options.seed, pulse_end=pulse_end)
            else:
                library = standard_library(engine, options.seed, pulse_end)
            analysis = analyse(read, library, options, show)
    bursts = burst_table(read, analysis)
    record = make_record(read, analysis, bursts, options.seed)
    record["priors"] = {name: _described(prior) for name, prior in given.items()}
    return CatalogResult(record, bursts, draws_tree(analysis), analysis)
