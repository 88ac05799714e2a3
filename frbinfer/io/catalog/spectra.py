"""From a table's own definition of width to the fractional FWHM and its errors."""

from typing import Any, NamedTuple

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.catalog import widths
from frbinfer.io.catalog.fields import Fields
from frbinfer.io.tables.cells import Numbers
from frbinfer.notices import Keyword

# Receivers fade towards their edges. A listed edge within this share of the band of one is cut.
EDGE_MARGIN = 0.05
_TO_FWHM = {"fwhm": 1.0, "sigma": widths.FWHM_PER_SIGMA, "fwtm": widths.to_half_maximum(0.1)}
DEFINITIONS = {
    **dict.fromkeys((*_TO_FWHM, "fractional_width"), ("peak",)),
    "spectral_running": ("spectral_index",),
    "low": ("high",),
    "bandwidth": ("peak",),
}


class Spectra(NamedTuple):
    """Each row's extent, and how the table measured it."""

    extent: widths.Extent
    errors: tuple[np.ndarray, np.ndarray]  # of ln(width), above and below; NaN if not given
    limit: np.ndarray  # "<" or ">" where the table itself marks the width as a limit
    band: np.ndarray  # (2, rows), the edges that cut it
    shape: str = "gaussian"  # the curve that was fitted: "gaussian" or "running"
    level: Any = 0.5  # the share of the maximum at which each extent is taken


def _running(fields: Fields, band: np.ndarray) -> Spectra:
    if not any(fields.cells("pivot")):
        raise InputError(
            "A running power law needs its pivot, in MHz. Give ", Keyword("pivot"), "."
        )
    index, running, pivot = map(fields.numbers, ("spectral_index", "spectral_running", "pivot"))
    missing = np.isnan(index.value + running.value) | ~(pivot.value > 0)
    fields.leave_out(missing, "its spectral index, running or pivot is missing")
    extent = widths.running_extent(index.value, running.value, pivot.value, band)
    # The width goes as 1/√(−running), so a more negative running is a narrower burst.
    narrower, wider = widths.log_errors(running.value, running.down, running.up)
    return Spectra(extent, (wider / 2, narrower / 2), running.limit, band, "running")


def _gaussian(fields: Fields, field: str, band: np.ndarray) -> Spectra:
    peak, size = fields.numbers("peak"), fields.numbers(field)
    fields.leave_out(np.isnan(peak.value), "its centre frequency is missing")
    fields.leave_out(np.isnan(size.value), "its spectral width is missing")
    fields.leave_out(size.value <= 0, "its spectral width is not above zero")
    fwhm = size.value * _TO_FWHM.get(field, peak.value)
    extent = widths.gaussian_extent(peak.value, fwhm / widths.FWHM_PER_SIGMA, band)
    outside = (peak.value + 3 * fwhm < band[0]) | (peak.value - 3 * fwhm > band[1])
    steep = extent.high - extent.low < 0.05 * (band[1] - band[0])
    fields.leave_out(outside & steep, "its spectrum lies outside the band")
    if "status" in fields:  # a batch lists only the part of a cut burst that is inside the band
        low = np.where(peak.value < band.mean(0), band[0], band[1] - fwhm)
        inside, cut = (
            widths.edge_extent(low, low + fwhm, peak.value, band),
            fields.flag("band_limited"),
        )
        extent = widths.Extent(*(np.where(cut, *pair) for pair in zip(inside, extent, strict=True)))
    limit = np.where(peak.limit == "", size.limit, ">")
    return Spectra(extent, widths.log_errors(*size[:3]), limit, band)


def _edge_pair(fields: Fields, field: str, peak: np.ndarray) -> tuple[np.ndarray, Numbers]:
    """The low edge, and the distance from it to the high one."""
    if field == "bandwidth":
        span = fields.numbers(field)
        return peak - span.value / 2, span
    low, high = fields.numbers("low"), fields.numbers("high")
    # One edge's error stands in for a missing one of the other.
    up, down = (
        np.hypot(np.where(np.isnan(a), b, a), np.where(np.isnan(b), a, b))
        for a, b in ((high.up, low.down), (high.down, low.up))
    )
    limit = np.where((low.limit == "") & (high.limit == ""), "", ">")
    return low.value, Numbers(high.value - low.value, up, down, limit)


def _edges(fields: Fields, field: str, band: np.ndarray, level: np.ndarray) -> Spectra:
    peak = fields.numbers("peak").value
    low, span = _edge_pair(fields, field, peak)
    high = low + span.value
    fields.leave_out(np.isnan(high), "an edge of its spectrum is missing")
    fields.leave_out(span.value <= 0, "its high edge is not above its low edge")
    inner = band + EDGE_MARGIN * (band[1] - band[0]) * np.array([[1], [-1]])
    fields.leave_out((high <= inner[0]) | (low >= inner[1]), "its spectrum lies outside the band")
    fields.leave_out((level <= 0) | (level >= 1), "its edge level is not between 0 and 1")
    fields.ask(
        np.isnan(level),
        "the level of the spectral edges is not known",
        *("Give ", Keyword("edge_level", 0.5), " if they are at half of the maximum, or "),
        *(Keyword("edge_level", 0.1), " if at a tenth, which makes a burst 1.8 times narrower."),
    )
    extent = widths.edge_extent(low, high, peak, inner)
    errors = widths.log_errors(*span[:3])
    return Spectra(extent, errors, span.limit, inner, "gaussian", level)


def read_spectra(fields: Fields, field: str, band: np.ndarray, level: np.ndarray) -> Spectra:
    """The spectra, by the definition of width that `field` stands for. `level` is of edges."""
    with np.errstate(all="ignore"):
        if field == "spectral_running":
            return _running(fields, band)
        if field in ("low", "bandwidth"):
            return _edges(fields, field, band, level)
        return _gaussian(fields, field, band)
