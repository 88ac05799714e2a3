"""A table of bursts, from any layout, as one set of columns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.catalog import layouts
from frbinfer.io.catalog.columns import INESSENTIAL, Columns, Header, measured
from frbinfer.io.catalog.fields import Fields
from frbinfer.io.catalog.groups import read_groups
from frbinfer.io.catalog.layouts import ARECIBO, BLINKVERSE, TELESCOPES, Layout, Telescope
from frbinfer.io.catalog.spectra import (
    DEFINITIONS,
    NARROWEST_LEVEL,
    WIDEST_LEVEL,
    Spectra,
    read_spectra,
)
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA, Extent, to_half_maximum
from frbinfer.io.tables.headings import heading_key
from frbinfer.io.tables.sheet import Sheet, read_sheet

FORMAT_VERSION = 1
NO_CENTRE = "the table gives no centre frequency"
ERROR_TIMES_SNR = 1.6  # of ln(width): √2 for an ideal Gaussian, more with a band's edges
DEFAULT_ERROR = 0.2
_UNKNOWN_TELESCOPE = Telescope((np.nan, np.nan), 0.1, 8.0)
_LEAST_TYPICAL_WIDTH = 0.002  # of a table's bursts; less than this is a slip of units
Bands = Mapping[str, tuple[float, float]]


class Catalog(NamedTuple):
    """Every row of a table. One that cannot be used has its reason in `left_out`."""

    rows: pd.DataFrame
    label: str  # the file's name
    layout: Layout
    shape: str  # the curve that the table fitted: "gaussian" or "running"
    notes: tuple[str, ...]


def _definition(fields: Fields, given: Mapping[str, str]) -> str | None:
    """The field that holds the width. One that the user named comes first."""
    usable = [f for f, needs in DEFINITIONS.items() if all(n in fields for n in (f, *needs))]
    return min(usable, key=lambda field: field not in given, default=None)


def _telescope(name: str) -> Telescope:
    word = heading_key(re.split(r"[\W_]+", name)[0])
    return TELESCOPES.get(word, _UNKNOWN_TELESCOPE)


def _check_columns(columns: Columns, fields: Fields, definition: str | None) -> None:
    """Refuse a column that cannot be used if the widths depend on it. Note any other."""
    unused = {*DEFINITIONS, "high", "spectral_index", "pivot"} if definition else set()
    unused -= {definition, *DEFINITIONS.get(definition or "", ())}
    unused -= {"pivot"} if definition == "spectral_running" else set()
    for field, fault in columns.faults.items():
        if not (field.startswith(INESSENTIAL) or measured(field) in unused):
            raise InputError(fault)
        if field not in ("error", "reference"):
            fields.notes.append(f"A column was not used. {fault}")


def _bands(fields: Fields, telescopes: np.ndarray, given: Bands) -> np.ndarray:
    """The user's band for the row's telescope or for all, else the row's, else the telescope's."""
    chosen = {heading_key(name): band for name, band in given.items()}
    bands = np.stack([fields.numbers(field).value for field in ("band_low", "band_high")], axis=1)
    open_names = {name for name in set(telescopes) if not {heading_key(name), ""} & set(chosen)}
    wanted = np.isnan(bands).any(axis=1) & pd.Series(telescopes).isin(open_names).to_numpy()
    bands[wanted] = fields.ranges("observing_band", wanted)[wanted]
    for name in set(telescopes):
        own = telescopes == name
        band = chosen.get(heading_key(name), chosen.get(""))
        bands[own & (band is not None or np.isnan(bands).any(axis=1))] = (
            band or _telescope(name).band
        )
    cures = [
        f"the band of {name} is not known; pass --band {name}=LOW:HIGH"
        if name
        else "the observing band is not known; pass --band LOW:HIGH, in MHz"
        for name in telescopes
    ]
    fields.leave_out(np.isnan(bands).any(axis=1), np.array(cures, object))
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
        by_telescope = pd.Series(map(heading_key, fields.text("telescope")))
        level = np.where(np.isnan(level), by_telescope.map(layouts.LEVEL_BY_TELESCOPE), level)
    if given is None:
        return level
    if others := int(np.sum(np.isfinite(level) & (level != given))):
        fields.notes.append(
            f"--edge-level was not applied to {others} rows whose own level is known."
        )
    return np.where(np.isnan(level), given, level)


def _leave_out_failures(fields: Fields) -> None:
    for version in set(fields.text("format_version")) - {""}:
        if not re.fullmatch(rf"[0-{FORMAT_VERSION}]([.,]0*)?", version):
            raise InputError(
                f"The table has format version {version[:20]}, and this frbinfer reads up to "
                f"{FORMAT_VERSION}. Upgrade frbinfer."
            )
    if "status" in fields and "error" in fields:
        status = fields.text("status")
        failed = np.array([text.casefold() not in ("", "ok") for text in status])
        fields.leave_out(failed, "its fit ended as " + status + ": " + fields.text("error"))
    fields.leave_out(~fields.flag("converged", empty=True), "its fit did not converge")


def _identities(fields: Fields, sheet: Sheet, layout: Layout) -> dict[str, Any]:
    source, name = fields.text("source"), fields.text("name")
    unnamed = [f"{of} row {line}".strip() for of, line in zip(source, sheet.lines, strict=True)]
    name = np.where(name == "", np.array(unnamed, object), name)
    burst = np.array(unnamed, object)
    if "component" in fields:
        burst = name
    elif layout is ARECIBO:
        burst = np.array([re.sub(r"\.\d+$", "", text) for text in name], object)
    return {
        "name": name,
        "component": fields.text("component"),
        "row": sheet.lines,
        "burst": burst,
        "source": source,
        "group": read_groups(fields, names_every_source=layout is BLINKVERSE),
    }


def _width_columns(fields: Fields, spectra: Spectra, snr: np.ndarray) -> dict[str, Any]:
    extent, unknown = spectra.extent, np.broadcast_to(np.isnan(spectra.level), fields.count)
    level = np.where(unknown, WIDEST_LEVEL, spectra.level)
    with np.errstate(all="ignore"):
        width = extent.fractional_width(level)
        guess = np.where(snr > 0, ERROR_TIMES_SNR / snr, DEFAULT_ERROR)
    fields.leave_out(~(width > 0), "its spectrum has no width inside the band")
    cut = extent.cut | (spectra.limit == ">") | fields.flag("band_limited")
    readable = fields.reasons == ""
    if readable.any() and (typical := np.median(width[readable])) < _LEAST_TYPICAL_WIDTH:
        raise InputError(
            f"The typical burst would be {typical:.1g} of its frequency wide. If the widths are "
            "in GHz, say so, as in --column fwhm=HEADING:GHz."
        )
    if count := int(np.sum(readable & unknown)):
        fields.notes.append(
            f"{count} rows list spectral edges without their level. They are shown as "
            "half-maximum points, which is kindest to the theory. At a tenth of the maximum they "
            f"would be {1 / to_half_maximum(NARROWEST_LEVEL):.1f} times narrower. If you know the "
            "level, pass --edge-level."
        )
    guessed = readable & ~cut & ~(spectra.errors[0] > 0)
    if guessed.any():
        fields.notes.append(
            f"{guessed.sum()} widths have no error. Each was given {ERROR_TIMES_SNR}/(S/N) of "
            f"itself, or {DEFAULT_ERROR:.0%} where there is no S/N."
        )
    up, down = (np.where(error > 0, error, guess) for error in spectra.errors)
    numbers = {
        "peak_mhz": extent.peak,
        "low_mhz": extent.low,
        "high_mhz": extent.high,
        "fractional_width": width,
        "log_error_up": np.where(cut, np.nan, up),
        "log_error_down": np.where(cut, np.nan, down),
        "band_low_mhz": spectra.band[0],
        "band_high_mhz": spectra.band[1],
        "edge_level": level,
    }
    return {name: np.where(readable, values, np.nan) for name, values in numbers.items()} | {
        "band_limited": pd.Series(cut, dtype="boolean").where(readable),
        "upper_limit": readable & ~cut & (spectra.limit == "<"),
        "level_unknown": readable & unknown,
    }


def at_narrowest_level(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with every edge of unknown level taken at a tenth of the maximum."""
    level = rows.edge_level.mask(rows.level_unknown, NARROWEST_LEVEL)
    ratio = to_half_maximum(level) / to_half_maximum(rows.edge_level)
    return rows.assign(edge_level=level, fractional_width=rows.fractional_width * ratio)


def _time_columns(fields: Fields) -> dict[str, Any]:
    duration = fields.numbers("duration")
    if "duration" not in fields:
        duration = fields.numbers("sigma_time").times(FWHM_PER_SIGMA)
    drift = fields.numbers("drift")
    return {
        "duration_ms": np.where(duration.value > 0, duration.value, np.nan),
        "duration_error_ms": (duration.up + duration.down) / 2,
        "drift_mhz_per_ms": np.where(drift.limit + duration.limit == "", drift.value, np.nan),
        "drift_error": (drift.up + drift.down) / 2,
        "fluence_jy_ms": fields.numbers("fluence").value,
    }


def _without_centres(fields: Fields, band: np.ndarray, sheet: Sheet) -> Spectra:
    """Stand-in spectra for a table that has widths in MHz alone."""
    field = next((f for f in ("bandwidth", "fwhm", "fwtm", "sigma") if f in fields), None)
    if field is None and not sheet.headed:
        raise InputError(
            "The table has no row of headings. Add one, or name its columns by number, as in "
            "--column peak=2 --column fwhm=3."
        )
    if field is None:
        shown = ", ".join(heading[:30] for heading in sheet.headings[:12] if heading)
        raise InputError(
            f"Found no spectral widths among the columns {shown}. Name them, as in "
            "--column peak=HEADING --column fwhm=HEADING."
        )
    sizes = fields.numbers(field).value
    fields.reasons[:] = NO_CENTRE
    note = (
        "The table has bandwidths but no centre frequencies or edges. It cannot give a fractional "
        "width, nor tell a narrow burst from one cut by the band's edge, so it supports no verdict "
        "and no population. If a column does hold centres, pass --column peak=HEADING."
    )
    if np.isfinite(sizes + band[0]).any():
        most, least = np.nanmedian(sizes / band, axis=1)
        note += (
            f" The median {field} as listed, {np.nanmedian(sizes):.0f} MHz, is {least:.2f} to "
            f"{most:.2f} of a frequency in the band."
        )
    fields.notes.append(note)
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
) -> Catalog:
    """Read a file, a pandas DataFrame or an astropy Table.

    `columns` maps fields to headings, and `bands` maps telescopes, or "" for all, to their
    edges in MHz.
    """
    given = {field.lower(): str(heading) for field, heading in (columns or {}).items()}
    sheet = read_sheet(source, lambda headings: len(Header(headings).matches(given)))
    header = Header(sheet.headings)
    layout, held = header.layout(), header.columns(given)
    if not sheet.rows:
        raise InputError("The table has no rows under its header. Check that it is the right file.")
    stated = {"telescope": telescope, "pivot": pivot}
    constants = {**layout.constants, **{f: str(v) for f, v in stated.items() if v is not None}}
    fields = Fields(sheet, held.found, constants)
    definition = _definition(fields, given)
    _check_columns(held, fields, definition)
    _leave_out_failures(fields)

    telescopes = fields.text("telescope")
    telescopes[telescopes == ""] = telescope or ""
    band = _bands(fields, telescopes, bands or {})
    if definition:
        spectra = read_spectra(fields, definition, band, _edge_levels(fields, layout, edge_level))
    else:
        spectra = _without_centres(fields, band, sheet)
    snr = fields.numbers("snr").value
    known = {name: _telescope(name) for name in set(telescopes)}
    rows = pd.DataFrame(
        _identities(fields, sheet, layout)
        | {"telescope": telescopes, "snr": snr}
        | _width_columns(fields, spectra, snr)
        | _time_columns(fields)
        | {"sample_ms": [known[name].sample_ms for name in telescopes]}
        | {"threshold": [known[name].threshold for name in telescopes]}
    )
    if definition and (fields.reasons != "").all():
        raise InputError(f"No row can be used. In row {sheet.lines[0]}, {fields.reasons[0]}.")
    fields.leave_out(fields.flag("excluded"), "the catalogue excludes it from population studies")
    fields.leave_out(fields.flag("sidelobe"), "it was seen in a sidelobe, which colours it")
    rows["left_out"] = fields.reasons
    label = Path(source).name if isinstance(source, str | Path) else "table"
    return Catalog(rows, label, layout, spectra.shape, (*sheet.notes, *fields.notes))
