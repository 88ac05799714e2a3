"""A parameter or a measure as a paper quotes it, with marks for what is not a measurement."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from frbinfer.report.latex import error_math, limit_math, plain_math
from frbinfer.results import labels
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record, Row

NO_VALUE = r"$\cdots$"
_MARKS = {
    labels.BY_PRIORS: (r"\dagger", "Set by priors: not a measurement."),
    labels.FAR: (r"\ddagger", "Pulled far from its prior."),
    labels.FIXED: (r"\ast", "Fixed."),
}


class Measure(NamedTuple):
    """How a table names an entry of `Result.measure`."""

    meaning: str
    symbol: str
    unit: str
    needs_model: bool = True


MEASURES = {
    "arrival_mjd": Measure("arrival time at the telescope, UTC", r"t_\mathrm{tel}", "MJD"),
    "barycentric_mjd": Measure(
        "arrival time at the barycentre at infinite frequency, TDB", r"t_\mathrm{bary}", "MJD"
    ),
    "structure_dm": Measure("structure-maximising DM", r"\mathrm{DM}_\mathrm{s}", "pc/cm3", False),
    "drift_rate": Measure("drift rate between components", r"\dot{\nu}", "MHz/ms"),
    "scintillation_bandwidth": Measure(
        "scintillation bandwidth", r"\Delta\nu_\mathrm{d}", "MHz", False
    ),
    "modulation_index": Measure("modulation index of the spectrum", r"m_\mathrm{d}", "", False),
    "fluence": Measure("fluence, averaged over the fitted band", r"\mathcal{F}", "Jy ms"),
    "fluence_own_band": Measure(
        "fluence, averaged over the spectrum's FWHM", r"\mathcal{F}_\mathrm{own}", "Jy ms"
    ),
    "peak_flux": Measure("peak flux, averaged over the fitted band", r"S_\mathrm{peak}", "Jy"),
    "energy": Measure("isotropic energy in the band", r"E_\mathrm{iso}", "erg"),
    "energy_fitted_spectrum": Measure(
        "isotropic energy over the fitted spectrum", r"E_\mathrm{iso,fit}", "erg"
    ),
    "acf_drift_rate": Measure(
        "drift rate from the autocorrelation", r"\dot{\nu}_\mathrm{ACF}", "MHz/ms", False
    ),
    "shortest_timescale": Measure(
        "FWHM of the narrowest significant peak", r"t_\mathrm{min}", "ms", False
    ),
    "circular_fraction": Measure("circular polarisation", "V/I", ""),
    "center": Measure("peak of the spectrum", r"\nu_\mathrm{peak}", "MHz"),
    "bandwidth": Measure("FWHM of the spectrum", r"\Delta\nu", "MHz"),
    "width": Measure("FWHM of the profile", "W", "ms"),
}


def measure_named(name: str, numbered: bool) -> Measure | None:
    """For a key of `by_name`. `numbered` says whether there are several components."""
    part = re.fullmatch(r"component(\d+)_(\w+)", name)
    measure = MEASURES.get(part[2] if part else name)
    if not (measure and part and numbered):
        return measure
    meaning = f"{measure.meaning} of component {part[1]}"
    return measure._replace(meaning=meaning, symbol=f"{{{measure.symbol}}}^{{({part[1]})}}")


def doubt_about(record: Record, passed: bool | None) -> str:
    """Why nothing that follows from a fit is a finding, in two or three words; else empty."""
    if not record.trusted:
        return "quick fit" if record.approximate else "not converged"
    if passed and any(notice.severity == "failure" for notice in record.notices):
        return "unreliable"
    return {True: "", False: "model fails", None: "not checked"}[passed]


def doubt_of(result: Fit) -> str:
    return doubt_about(result.record, result.verdict.passed)


def shown_label(label: str, doubt: str) -> str:
    """A fit that is in doubt has measured nothing."""
    return doubt if doubt and label == labels.MEASURED else label


def _bracketed(math_text: str, doubted: bool) -> str:
    return f"$[{math_text}]$" if doubted else f"${math_text}$"


def quote_parameter(row: Row, doubted: bool, marked: bool = True) -> str:
    """The median with ±1σ, or the 95% limit. Square brackets say that it is no finding."""
    if not all(map(math.isfinite, (row.median, row.low_68, row.high_68))):
        return NO_VALUE
    if row.fixed:
        text = plain_math(row.median, 10 if row.unit in ("ms", "pc/cm3") else 6)
    elif row.limit is not None:
        error = (row.high_68 - row.low_68) / 2
        text = limit_math(row.limit, row.label == labels.UPPER_LIMIT, error)
    else:
        text = error_math(row.median, row.low_68, row.high_68)
    mark = rf"\,{{}}^{{{_MARKS[row.label][0]}}}" if marked and row.label in _MARKS else ""
    return _bracketed(text + mark, doubted and not row.fixed)


def quote_measure(entry: Mapping[str, Any] | None, doubted: bool) -> str:
    """The same for an entry of `Result.measure`. A limit is the cautious end of its bound."""
    if entry is None or entry["value"] is None:
        return NO_VALUE
    value, low, high = entry["value"], entry["low"], entry["high"]
    if entry["kind"] == labels.MEASURED:
        return _bracketed(error_math(value, low, high), doubted)
    upper = entry["kind"] == labels.UPPER_LIMIT
    return _bracketed(limit_math(high if upper else low, upper, (high - low) / 2), doubted)


def legend(cells: Collection[str]) -> list[str]:
    """A note for each mark that some cell bears."""
    text = " ".join(cells)
    notes = [f"$^{{{mark}}}${words}" for mark, words in _MARKS.values() if f"^{{{mark}}}" in text]
    if re.search(r"\d\((\d+\)|\^)", text):
        notes.append("Round brackets hold the error of the last digits.")
    return notes
