"""A table of bursts, from any layout, as one set of columns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.catalog.fields import Fields
from frbinfer.io.catalog.layouts import ARECIBO, BLINKVERSE, TELESCOPES, Header, Layout, Telescope
from frbinfer.io.catalog.spectra import DEFINITIONS, Spectra, read_spectra
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA, Extent
from frbinfer.io.tables.headings import heading_key
from frbinfer.io.tables.sheet import Sheet, read_sheet

FORMAT_VERSION = 1
NO_CENTRE = "the table gives no centre frequency"
ERROR_TIMES_SNR = 1.6  # of ln(width): √2 for an ideal Gaussian, more with a band's edges
DEFAULT_ERROR = 0.2
_UNKNOWN_TELESCOPE = Telescope((np.nan, np.nan), 0.1, 8.0)
Bands = Mapping[str, tuple[float, float]]


class Catalog(NamedTuple):
    """Every row of a table. One that cannot be used has its reason in `left_out`."""

    rows: pd.DataFrame
    label: str  # the file's name
    layout: Layout
    shape: str  # the curve that the table fitted: "gaussian" or "running"
    level: float  # the share of the maximum at which it tells whether a burst is cut
    notes: tuple[str, ...]


def _definition(fields: Fields, given: Mapping[str, str]) -> str | None:
    """The field that holds the width. One that the user named comes first."""
    usable = [f for f, needs in DEFINITIONS.items() if all(n in fields for n in (f, *needs))]
    return min(usable, key=lambda field: field not in given, default=None)


def _telescope(name: str) -> Telescope:
    word = heading_key(re.split(r"[\W_]+", name)[0])
    return TELESCOPES.get(word, _UNKNOWN_TELESCOPE)


def _bands(fields: Fields, telescopes: np.ndarray, given: Bands) -> np.ndarray:
    """The user's band for the row's telescope or for all, else the row's, else the telescope's."""
    chosen = {heading_key(name): band for name, band in given.items()}
    bands = np.stack([fields.numbers(field).value for field in ("band_low", "band_high")], axis=1)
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
    unconverged = (fields.text("converged") != "") & ~fields.flag("converged")
    fields.leave_out(unconverged, "its fit did not converge")


def _identities(fields: Fields, sheet: Sheet, layout: Layout) -> dict[str, Any]:
    source, name = fields.text("source"), fields.text("name")
    unnamed = [f"{of} row {line}".strip() for of, line in zip(source, sheet.lines, strict=True)]
    name = np.where(name == "", np.array(unnamed, object), name)
    burst = np.array(unnamed, object)
    if "component" in fields:
        burst = name
    elif layout is ARECIBO:
        burst = np.array([re.sub(r"\.\d+$", "", text) for text in name], object)
    repeats = source != ""
    if layout is BLINKVERSE:  # it names one-offs as sources too
        repeats &= pd.Series(map(heading_key, source)).duplicated(keep=False).to_numpy()
    repeats = np.where(fields.text("repeater") == "", repeats, fields.flag("repeater"))
    known = "source" in fields or "repeater" in fields
    return {
        "name": name,
        "component": fields.text("component"),
        "row": sheet.lines,
        "burst": burst,
        "source": source,
        "group": np.where(repeats, "repeaters", "one-offs" if known else "unclassified"),
    }


def _width_columns(fields: Fields, spectra: Spectra, snr: np.ndarray) -> dict[str, Any]:
    extent = spectra.extent
    with np.errstate(all="ignore"):
        width = extent.fractional_width(spectra.level)
        guess = np.where(snr > 0, ERROR_TIMES_SNR / snr, DEFAULT_ERROR)
    fields.leave_out(~(width > 0), "its spectrum has no width inside the band")
    readable = fields.reasons == ""
    cut = extent.cut | (spectra.limit == ">") | fields.flag("band_limited")
    guessed = readable & ~cut & ~(spectra.errors[0] > 0)
    if guessed.any():
        fields.notes.append(
            f"{guessed.sum()} widths have no error. Each was given {ERROR_TIMES_SNR}/(S/N) of "
            f"itself, or {DEFAULT_ERROR:.0%} where there is no S/N."
        )
    up, down = (
        np.hypot(np.where(error > 0, error, guess), spectra.definition_error)
        for error in spectra.errors
    )
    numbers = {
        "peak_mhz": extent.peak,
        "low_mhz": extent.low,
        "high_mhz": extent.high,
        "fractional_width": width,
        "log_error_up": np.where(cut, np.nan, up),
        "log_error_down": np.where(cut, np.nan, down),
        "band_low_mhz": spectra.band[0],
        "band_high_mhz": spectra.band[1],
    }
    return {name: np.where(readable, values, np.nan) for name, values in numbers.items()} | {
        "band_limited": pd.Series(cut, dtype="boolean").where(readable),
        "upper_limit": readable & ~cut & (spectra.limit == "<"),
    }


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
    layout, found = header.layout(), header.columns(given)
    if not sheet.rows:
        raise InputError("The table has no rows under its header. Check that it is the right file.")
    stated = {"telescope": telescope, "pivot": pivot}
    constants = {**layout.constants, **{f: str(v) for f, v in stated.items() if v is not None}}
    fields = Fields(sheet, found, constants)
    _leave_out_failures(fields)

    telescopes = fields.text("telescope")
    telescopes[telescopes == ""] = telescope or ""
    band = _bands(fields, telescopes, bands or {})
    if definition := _definition(fields, given):
        spectra = read_spectra(fields, definition, band, edge_level)
    else:
        spectra = _without_centres(fields, band, sheet)
    snr = fields.numbers("snr").value
    rows = pd.DataFrame(
        _identities(fields, sheet, layout)
        | {"telescope": telescopes, "snr": snr}
        | _width_columns(fields, spectra, snr)
        | _time_columns(fields)
        | {"sample_ms": [_telescope(name).sample_ms for name in telescopes]}
        | {"threshold": [_telescope(name).threshold for name in telescopes]}
    )
    if definition and (fields.reasons != "").all():
        raise InputError(f"No row can be used. In row {sheet.lines[0]}, {fields.reasons[0]}.")
    fields.leave_out(fields.flag("excluded"), "the catalogue excludes it from population studies")
    fields.leave_out(fields.flag("sidelobe"), "it was seen in a sidelobe, which colours it")
    rows["left_out"] = fields.reasons
    label = Path(source).name if isinstance(source, str | Path) else "table"
    return Catalog(rows, label, layout, spectra.shape, spectra.level, (*sheet.notes, *fields.notes))
