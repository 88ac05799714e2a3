"""A table of bursts, from any layout, as one set of columns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.catalog import layouts
from frbinfer.io.catalog.columns import Header
from frbinfer.io.catalog.fields import Fields
from frbinfer.io.catalog.groups import read_groups
from frbinfer.io.catalog.layouts import ARECIBO, BLINKVERSE, TELESCOPES, Layout, Telescope
from frbinfer.io.catalog.spectra import DEFINITIONS, Spectra, read_spectra
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA, Extent
from frbinfer.io.tables.cells import parse_number
from frbinfer.io.tables.table import read_table
from frbinfer.io.units import bare
from frbinfer.notices import Keyword, Notice
from frbinfer.version import FORMAT_VERSION

NO_CENTRE = "the table gives no centre frequency"
ERROR_TIMES_SNR = 1.6  # of ln(width): √2 for an ideal Gaussian, more with a band's edges
_UNKNOWN_TELESCOPE = Telescope((np.nan, np.nan), 0.1, 8.0)
_LEAST_TYPICAL_WIDTH = 0.002  # of a table's bursts; less than this is a slip of units
Bands = Mapping[str, tuple[float, float]]


class Catalog(NamedTuple):
    """Every row of a table. One that cannot be used has its reason in `left_out`."""

    rows: pd.DataFrame
    label: str  # the file's name
    layout: Layout
    shape: str  # the curve that the table fitted: "gaussian" or "running"
    notices: tuple[Notice, ...]


def _definition(fields: Fields, given: Mapping[str, str]) -> str | None:
    """The field that holds the width. One that the user named comes first."""
    usable = [f for f, needs in DEFINITIONS.items() if all(n in fields for n in (f, *needs))]
    return min(usable, key=lambda field: field not in given, default=None)


def _telescope(name: str) -> Telescope:
    word = bare(re.split(r"[\W_]+", name)[0])
    return TELESCOPES.get(word, _UNKNOWN_TELESCOPE)


def _bands(fields: Fields, telescopes: np.ndarray, given: Bands, needed: bool) -> np.ndarray:
    """The user's band for the row's telescope or for all, else the row's, else the telescope's."""
    chosen = {bare(name): band for name, band in given.items()}
    bands = np.stack([fields.numbers(field).value for field in ("band_low", "band_high")], axis=1)
    for name in sorted(set(telescopes)):
        own = telescopes == name
        if band := chosen.get(bare(name), chosen.get("")):
            bands[own] = band
        wanted = own & np.isnan(bands).any(axis=1)
        bands[wanted] = fields.ranges("observing_band", wanted)[wanted]
        bands[wanted & np.isnan(bands[:, 0])] = _telescope(name).band
        reason = f"the band of {name or 'the telescope'} is not known"
        cure = ("Give ", Keyword("band"), " for it, in MHz.")
        fields.ask(needed & own & np.isnan(bands[:, 0]), reason, *cure, most=1 - 1e-9)
    sensible = (bands[:, 0] > 0) & (1.02 * bands[:, 0] < bands[:, 1])
    fields.leave_out(~sensible, "its band is reversed or narrower than 2%")
    return np.where(sensible, bands.T, np.nan)


def _edge_levels(fields: Fields, layout: Layout, given: float | None) -> np.ndarray:
    """The level of each row's edges: its own cell's, its paper's, or the user's; else NaN."""
    level = fields.numbers("edge_level").value
    if layout is BLINKVERSE:
        references = pd.Series(fields.text("reference")).str.casefold()
        for paper, known in layouts.LEVEL_BY_REFERENCE.items():
            level[np.isnan(level) & references.str.contains(paper, regex=False).to_numpy()] = known
        by_telescope = pd.Series(map(bare, fields.text("telescope")))
        level = np.where(np.isnan(level), by_telescope.map(layouts.LEVEL_BY_TELESCOPE), level)
    if given is None:
        return level
    if others := int(np.sum(np.isfinite(level) & (level != given))):
        fields.note("own-edge-level", f"The given edge level was not applied to {others} rows.")
    return np.where(np.isnan(level), given, level)


def _leave_out_failures(fields: Fields) -> None:
    for version in set(fields.text("format_version")) - {""}:
        if not (cell := parse_number(version)) or cell.value > FORMAT_VERSION:
            raise InputError(
                f"The table has format version {version[:20]}, and this frbinfer reads up to "
                f"{FORMAT_VERSION}. Upgrade frbinfer."
            )
    if "status" in fields and "error" in fields:
        status = fields.text("status")
        failed = np.array([text.casefold() not in ("", "ok") for text in status])
        fields.leave_out(failed, "its fit ended as " + status + ": " + fields.text("error"))
    fields.leave_out(~fields.flag("converged", empty=True), "its fit did not converge")


def _identities(fields: Fields, layout: Layout) -> dict[str, Any]:
    source, name, lines = fields.text("source"), fields.text("name"), list(fields.table.cells.index)
    unnamed = [f"{of} row {line}".strip() for of, line in zip(source, lines, strict=True)]
    name = np.where(name == "", np.array(unnamed, object), name)
    burst = np.array(unnamed, object)
    if "component" in fields:
        burst = name
    elif layout is ARECIBO:
        burst = np.array([re.sub(r"\.\d+$", "", text) for text in name], object)
    return {
        "name": name,
        "component": fields.text("component"),
        "row": lines,
        "burst": burst,
        "source": source,
        "group": read_groups(fields, names_every_source=layout is BLINKVERSE),
    }


def _width_columns(
    fields: Fields, spectra: Spectra, snr: np.ndarray, width_error: float | None
) -> dict[str, Any]:
    extent = spectra.extent
    with np.errstate(all="ignore"):
        width = extent.fractional_width(spectra.level)
        implied = np.where(snr > 0, ERROR_TIMES_SNR / snr, width_error or np.nan)
    fields.leave_out(~(width > 0), "its spectrum has no width inside the band")
    cut = extent.cut | (spectra.limit == ">") | fields.flag("band_limited")
    read = fields.reasons == ""
    if read.any() and (typical := np.median(width[read])) < _LEAST_TYPICAL_WIDTH:
        cause = f"The typical burst would be {typical:.1g} of its frequency wide. For widths in GHz"
        raise InputError(cause, ", give ", Keyword("columns", {"fwhm": "HEADING:GHz"}), ".")
    up, down = (np.where(error > 0, error, implied) for error in spectra.errors)
    cure = ("Add either, or give their relative error, as in ", Keyword("width_error", 0.2), ".")
    half = 0.5 * np.sum(read & ~cut) / max(read.sum(), 1)  # of the widths that are no limits
    fields.ask(~cut & np.isnan(up), "the width has neither an error nor an S/N", *cure, most=half)
    readable = fields.reasons == ""
    if count := int(np.sum(readable & ~cut & ~(spectra.errors[0] > 0) & (snr > 0))):
        finding = f"{count} widths have no error, and were given {ERROR_TIMES_SNR}/(S/N)."
        fields.note("errors-from-snr", finding)
    numbers = {
        "peak_mhz": extent.peak,
        "low_mhz": extent.low,
        "high_mhz": extent.high,
        "fractional_width": width,
        "log_error_up": np.where(cut, np.nan, up),
        "log_error_down": np.where(cut, np.nan, down),
        "band_low_mhz": spectra.band[0],
        "band_high_mhz": spectra.band[1],
        "edge_level": spectra.level,
    }
    return {name: np.where(readable, values, np.nan) for name, values in numbers.items()} | {
        "band_limited": pd.Series(cut, dtype="boolean").where(readable),
        "upper_limit": readable & ~cut & (spectra.limit == "<"),
    }


def _other_columns(fields: Fields) -> dict[str, Any]:
    name, factor = ("duration", 1) if "duration" in fields else ("sigma_time", FWHM_PER_SIGMA)
    duration, drift, scintle = map(fields.numbers, (name, "drift", "scintle"))
    return {
        "duration_ms": np.where(duration.value > 0, factor * duration.value, np.nan),
        "duration_error_ms": factor * (duration.up + duration.down) / 2,
        "drift_mhz_per_ms": np.where(drift.limit + duration.limit == "", drift.value, np.nan),
        "drift_error": (drift.up + drift.down) / 2,
        "fluence_jy_ms": fields.numbers("fluence").value,
        "scintle_mhz": np.where(scintle.value > 0, scintle.value, np.nan),
    }


def _without_centres(fields: Fields, band: np.ndarray) -> Spectra:
    """Stand-in spectra for a table that has widths in MHz alone."""
    for needed in (*DEFINITIONS, "peak", "high", "spectral_index"):
        fields.cells(needed)  # any of these that has a fault is the cause
    field = next((f for f in ("bandwidth", "fwhm", "fwtm", "sigma") if f in fields), None)
    if field is None and not fields.table.headings:
        cause = "The table has no row of headings. Add one, or name its columns by number, as in "
        raise InputError(cause, Keyword("columns", {"peak": 2, "fwhm": 3}), ".")
    if field is None:
        shown = ", ".join(heading[:30] for heading in fields.table.headings[:12] if heading)
        cause = f"Found no spectral widths among the columns {shown}. Name them, as in "
        raise InputError(cause, Keyword("columns", {"peak": "HEADING", "fwhm": "HEADING"}), ".")
    sizes = fields.numbers(field).value
    fields.reasons[:] = NO_CENTRE
    note = (
        "The table has bandwidths but no centre frequencies or edges. It cannot give a fractional "
        "width, nor tell a narrow burst from one cut by the band's edge, so it supports no verdict "
        "and no population."
    )
    if np.isfinite(sizes + band[0]).any():
        most, least = np.nanmedian(sizes / band, axis=1)
        note += (
            f" The median {field} as listed, {np.nanmedian(sizes):.0f} MHz, is {least:.2f} to "
            f"{most:.2f} of a frequency in the band."
        )
    peak = Keyword("columns", {"peak": "HEADING"})
    fields.note("no-centres", note, "If a column does hold centres, give ", peak, ".")
    nothing = np.full(fields.count, np.nan)
    extent = Extent(nothing, nothing, nothing, np.zeros(fields.count, bool))
    return Spectra(extent, (nothing, nothing), np.full(fields.count, ""), band)


def read_catalog(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    bands: Bands | None = None,
    telescope: str | None = None,
    pivot: float | None = None,
    edge_level: float | None = None,
    width_error: float | None = None,
) -> Catalog:
    """Read a file, a pandas DataFrame or an astropy Table.

    `columns` maps fields to headings, and `bands` maps telescopes, or "" for all, to their
    edges in MHz. `width_error` is the relative error of widths that have no error and no S/N.
    """
    given = {field.lower(): str(heading) for field, heading in (columns or {}).items()}
    table = read_table(source, lambda headings: len(Header(headings).matches(given)))
    if table.cells.empty:
        raise InputError("The table is empty, or has no rows under its header. Check the file.")
    header = Header(table.headings or [""] * table.cells.shape[1])
    layout, found = header.layout(), header.columns(given)
    stated = {"telescope": telescope, "pivot": pivot}
    constants = {**layout.constants, **{f: str(v) for f, v in stated.items() if v is not None}}
    fields = Fields(table, found, constants)
    definition = _definition(fields, given)
    _leave_out_failures(fields)

    telescopes = fields.text("telescope")
    telescopes[telescopes == ""] = telescope or ""
    band = _bands(fields, telescopes, bands or {}, needed=bool(definition))
    if definition:
        spectra = read_spectra(fields, definition, band, _edge_levels(fields, layout, edge_level))
    else:
        spectra = _without_centres(fields, band)
    snr = fields.numbers("snr").value
    known = {name: _telescope(name) for name in set(telescopes)}
    rows = pd.DataFrame(
        _identities(fields, layout)
        | {"telescope": telescopes, "snr": snr}
        | _width_columns(fields, spectra, snr, width_error)
        | _other_columns(fields)
        | {"sample_ms": [known[name].sample_ms for name in telescopes]}
        | {"threshold": [known[name].threshold for name in telescopes]}
    )
    if definition and (fields.reasons != "").all():
        raise InputError(f"No row can be used. In row {rows.row[0]}, {fields.reasons[0]}.")
    fields.leave_out(fields.flag("excluded"), "the catalogue excludes it from population studies")
    fields.leave_out(fields.flag("sidelobe"), "it was seen in a sidelobe, which colours it")
    rows["left_out"] = fields.reasons
    label = Path(source).name if isinstance(source, str | Path) else "table"
    return Catalog(rows, label, layout, spectra.shape, tuple(fields.notices))
