"""What the arrays and attributes that stand beside a dynamic spectrum say about it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io import observation
from frbinfer.io.axes import BACKWARDS, Plane, Stated, to_megahertz
from frbinfer.io.options import ReadOptions
from frbinfer.io.start import UNKNOWN
from frbinfer.io.units import unit_scale
from frbinfer.notices import Keyword

_CENTRE = r"cent(?:er|re)s?"
_FREQ = rf"f|nu|(?:(?:{_CENTRE}|chan|channel|plot)_?)?(?:freqs?|frequenc(?:y|ies))(?:_{_CENTRE})?"
_TIME = r"t|(?:plot_)?times?"
_IN_SECONDS = ("tsamp", "tbin", "res_time")
_STEP = "|".join((r"dt|delta_t(?:ime)?|sample(?:_time)?|t(?:ime)?_?res(?:olution)?", *_IN_SECONDS))
_UNIT = r"_?([kmg]?hz)|(?:_| ?[(\[])([kmg]?hz|[mun]?s|sec|seconds)[)\]]?"


@dataclass(frozen=True)
class Entry:
    """An array or attribute of an npz or HDF5 file."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    unit: str
    load: Callable[[], Any]

    @property
    def base(self) -> str:
        return self.name.rpartition("/")[2].lower()

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without axes of length 1."""
        return tuple(size for size in self.shape if size != 1)

    def plane(self, scale: float = 1.0) -> Plane:
        """The two long axes, read when they are sliced."""
        return Plane.of(self.load(), np.dtype("u1") if self.dtype == bool else self.dtype, scale)


def _find(entries: list[Entry], pattern: str, axes: int) -> tuple[np.ndarray, str] | None:
    """The numbers and unit of the first entry with such a name; a unit may end the name."""
    for entry in entries:
        match = re.fullmatch(rf"(?:{pattern})(?:{_UNIT})?", entry.base)
        if match and len(entry.lengths) == axes and entry.dtype.kind in "biuf":
            unit = match[1] or match[2] or entry.unit or ("s" if entry.base in _IN_SECONDS else "")
            return np.array(entry.load(), float).squeeze(), unit.strip().lower()
    return None


def _number(entries: list[Entry], pattern: str) -> float | None:
    found = _find(entries, pattern, 0)
    return float(found[0]) if found and np.isfinite(found[0]) else None


def _text(entries: list[Entry], pattern: str) -> str:
    for entry in entries:
        if re.fullmatch(pattern, entry.base) and not entry.lengths and entry.dtype.kind in "SU":
            text = np.asarray(entry.load()).item()
            return observation.header_text(text) if isinstance(text, bytes) else text
    return ""


def _sample_ms(entries: list[Entry], times: tuple[np.ndarray, str] | None) -> float | None:
    """A time without a unit could be s or ms, so it gives none."""
    steps = np.diff(times[0]) if times else np.ones(1)
    if (steps < 0).all():
        raise InputError(BACKWARDS)
    if np.ptp(steps) > 0.5 * steps.mean():
        raise InputError("The time axis is uneven. Fill its gaps with NaN.")
    # Where they differ the axis holds: a step is often left as it was when samples are averaged.
    step, unit = _find(entries, _STEP, 0) or (np.nan, "")
    stated_ms = float(step) * (unit_scale(unit, "ms") or np.nan)
    if times and (scale := unit_scale(times[1], "ms")):
        axis_ms = float(steps.mean()) * scale
        return stated_ms if np.isclose(stated_ms, axis_ms, rtol=0.01, atol=0) else axis_ms
    return None if np.isnan(stated_ms) else stated_ms


def _meta(entries: list[Entry]) -> dict[str, Any]:
    meta: dict[str, Any] = observation.position(
        _number(entries, "ra_deg"), _number(entries, "dec_deg")
    )
    hours = _number(entries, "src_raj")
    if hours is not None and _text(entries, "class") == "FILTERBANK":  # as blimpy writes it
        meta |= observation.position(15 * hours, _number(entries, "src_dej"))
    if name := _text(entries, "source_name|src_name|tns_name"):
        meta["name"] = name
    if telescope := _text(entries, "telescope"):
        meta |= {"telescope": telescope, **observation.site(telescope)}
    if (barycentric := _number(entries, "barycentric")) is not None:
        meta["time_frame"] = "barycentric" if barycentric else "topocentric"
    return meta


def stated_by(
    entries: list[Entry], shape: tuple[int, ...], unit: str, options: ReadOptions
) -> Stated:
    """What these entries, the nearest first, say of an array of this shape."""
    entries = [entry for entry in entries if np.prod(entry.shape) in (1, *shape)]
    freq, times = _find(entries, _FREQ, 1), _find(entries, _TIME, 1)
    first, spacing, channels = (_number(entries, name) for name in ("fch1", "foff", "nchans"))
    freq_mhz, time_axis = None if freq is None else to_megahertz(*freq), None
    recording = freq is None and first is not None and spacing is not None
    if freq is None and first is not None and spacing is not None:  # SIGPROC's keywords and order
        time_axis = int(channels == shape[0] != shape[1])
        time_axis = time_axis if options.time_axis is None else options.time_axis
        if channels not in (None, shape[1 - time_axis]) and not options.has_freqs:
            raise InputError(
                f"The header describes {channels:g} channels and the array has "
                f"{shape[1 - time_axis]}, so it was cut or resampled. Give ",
                *(Keyword("freqs"), ", and ", Keyword("sample_time"), " and "),
                *(Keyword("dedispersed", True), " if those changed too."),
            )
        freq_mhz = first + spacing * np.arange(min(shape[1 - time_axis], 2**20))
    dm, aligned = _number(entries, "dm"), _number(entries, "(?:is_)?dedispersed")
    swept = recording if aligned is None else not aligned
    fields: dict[str, Any] = {
        "unit": unit,
        "dm": dm,
        "dm_removed": 0.0 if swept else dm,
        "meta": _meta(entries),
    }
    # Once the sweep is gone, a start time means nothing without the frequency that it refers to.
    reference = _find(entries, "ref_freq", 0)
    aligned_mhz = to_megahertz(*reference) if reference and reference[0] > 0 else None
    fields["meta"]["dedispersion_freq_mhz"] = UNKNOWN if aligned_mhz is None else float(aligned_mhz)
    fields["start_mjd"] = observation.believable_mjd(_number(entries, "tstart|start_mjd|mjd_start"))
    samples = len(times[0]) if times else None
    return Stated(freq_mhz, _sample_ms(entries, times), samples, time_axis, fields)
