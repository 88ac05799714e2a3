"""Which column holds what, and in what unit: by its own heading, a layout, or the user's map."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.catalog.layouts import LAYOUTS, OWN_LAYOUT, Layout
from frbinfer.io.tables.headings import parse_heading
from frbinfer.io.units import bare, unit_scale
from frbinfer.notices import Keyword

# Each numeric field, with the unit that it is converted to.
UNITS = {
    **dict.fromkeys(("peak", "fwhm", "sigma", "fwtm", "low", "high", "bandwidth"), "MHz"),
    **dict.fromkeys(("fractional_width", "spectral_index", "spectral_running", "snr"), ""),
    **dict.fromkeys(("pivot", "band_low", "band_high", "observing_band", "scintle"), "MHz"),
    **dict.fromkeys(("duration", "sigma_time"), "ms"),
    "fluence": "Jy ms",
    "drift": "MHz/ms",
    "edge_level": "",
}
WITH_ERRORS: tuple[str, ...] = ("fwhm", "sigma", "fwtm", "low", "high", "fractional_width")
WITH_ERRORS += ("spectral_running", "drift", "duration", "sigma_time")
ERROR_KINDS = ("error", "error_up", "error_down")
TEXT_FIELDS: tuple[str, ...]
TEXT_FIELDS = ("name", "component", "source", "repeater", "telescope", "band_limited", "excluded")
TEXT_FIELDS += ("sidelobe", "reference", "status", "error", "converged", "format_version")
FIELDS = (*UNITS, *TEXT_FIELDS, *(f"{f}_{kind}" for f in WITH_ERRORS for kind in ERROR_KINDS))
# A verdict on width can do without these, so a fault in one costs neither a row nor the table.
INESSENTIAL = ("snr", "duration", "sigma_time", "fluence", "drift", "scintle", "reference", "error")
_OTHER_NAMES = {"peak": ("center", "centre"), "sigma": ("sigma_freq",), "drift": ("drift_rate",)}


class Column(NamedTuple):
    """Where a field stands, and what to multiply it by if its heading or the user says."""

    place: int
    heading: str
    scale: float | None


def measured(field: str) -> str:
    """The field whose error this is, or else the field itself."""
    return field.partition("_error")[0]


def _spellings() -> dict[str, tuple[str, int]]:
    """Names that stand for a field, such as fwhm or centre_err, and their order of preference."""
    spellings = {}
    for field in FIELDS:
        stem, error, side = field.partition("_error")
        names = enumerate((stem, *_OTHER_NAMES.get(stem, ())))
        for (rank, name), ending in product(names, (error + side, error[:4] + side)):
            spellings[bare(name + ending)] = (field, rank)
    return spellings


_SPELLINGS = _spellings()


def _scale(
    field: str, heading: str, unit: str = "", overrules: bool = False
) -> float | InputError | None:
    """From the heading's unit, or from `unit` if it has none or `overrules` it; or the fault."""
    if (standard := UNITS.get(measured(field))) is None:
        return None
    cure = ("Give its unit, as in ", Keyword("columns", {field: f"HEADING:{standard or 1}"}), ".")
    given = unit_scale(unit, standard) if unit.strip() != "1" or standard else 1.0
    if unit and overrules:
        return given or InputError(f"{unit!r} is no unit for {field}. ", *cure)
    try:
        return parse_heading(heading).scale(standard) or given
    except ValueError as error:
        cause = f"The column {heading!r} says {str(error)!r}, which is no plain unit for {field}. "
        return InputError(cause, *cure)


class Header:
    """A row of headings, to be searched whatever their case, punctuation and units."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        self._parts = [parse_heading(heading) for heading in headings]
        self._places: dict[tuple[str, str], list[int]] = {}
        for place, (heading, parts) in enumerate(zip(headings, self._parts, strict=True)):
            forms = {"text": heading.lower(), "key": bare(heading), "name": parts.name}
            for form in forms.items():
                self._places.setdefault(form, []).append(place)

    def _named(self, heading: str) -> list[int]:
        key = bare(heading) or "?"
        forms = ("text", heading.lower() or "?"), ("key", key), ("name", key)
        return next((self._places[form] for form in forms if form in self._places), [])

    def find(self, wanted: str, by_number: bool = False) -> tuple[list[int], str]:
        """The places of HEADING or HEADING:UNIT, and that unit. A number counts columns from 1."""
        heading, colon, unit = wanted.rpartition(":")
        if not colon or ("text", wanted.lower()) in self._places:
            heading, unit = wanted, ""
        places = self._named(heading)
        if by_number and not places and heading.isdecimal():
            places = [int(heading) - 1] if 0 < int(heading) <= len(self.headings) else []
        return (places, unit) if places else (self._named(wanted), "")

    def layout(self) -> Layout:
        """The published table that has these headings, if any."""
        for layout in LAYOUTS:
            if all(self.find(layout.columns[field])[0] for field in layout.signature):
                return layout
        return OWN_LAYOUT

    def _self_named(self) -> dict[str, list[int]]:
        """Each field's best heading: its own name, a unit that suits, no remark, then any unit."""
        ranked: dict[str, list[tuple[tuple, int]]] = {}
        for place, parts in enumerate(self._parts):
            if parts.name in _SPELLINGS:
                field, rank = _SPELLINGS[parts.name]
                unsuited = isinstance(_scale(field, self.headings[place]), InputError)
                order = (
                    unsuited,
                    rank,
                    bool(parts.remarks),
                    not parts.units,
                    tuple(map(bare, parts.units)),
                )
                ranked.setdefault(field, []).append((order, place))
        return {
            field: [place for order, place in pairs if order == min(pairs)[0]]
            for field, pairs in ranked.items()
        }

    def matches(
        self, given: Mapping[str, str], by_number: bool = False
    ) -> dict[str, tuple[list[int], str]]:
        """Each field's places and unit: by its own name, then the layout's choice, the user's."""
        found = {field: (places, "") for field, places in self._self_named().items()}
        if self._named("drift_rate_kind"):  # a batch's is between components, not within one
            found.pop("drift", None)
        for chosen in (self.layout().columns, given):
            present = {f: self.find(wanted, by_number) for f, wanted in chosen.items()}
            present = {field: match for field, match in present.items() if match[0]}
            taken = {places[0] for places, _ in present.values()}
            found = {f: match for f, match in found.items() if match[0][0] not in taken} | present
        return {field: match for field, match in found.items() if field in FIELDS}

    def columns(self, given: Mapping[str, str]) -> tuple[dict[str, Column], dict[str, InputError]]:
        """Where each field stands, and why any others that the table seems to hold are of no use.

        `given` is the user's map from fields to headings.
        """
        for field, wanted in given.items():
            if field not in FIELDS:
                raise unknown_name("field", field, [*UNITS, *TEXT_FIELDS[:7], "fwhm_error"])
            if not self.find(wanted, by_number=True)[0]:
                names = [h[:40] or str(n) for n, h in enumerate(self.headings[:60], 1)]
                raise unknown_name("column", wanted, names)
        found, faults = {}, {}
        for field, ((place, *others), unit) in self.matches(given, by_number=True).items():
            heading = self.headings[place]
            scale = _scale(field, heading, unit, overrules=field in given)
            if others:
                cause = f"Two columns are headed {heading!r}. Rename one, or choose by number: "
                faults[field] = InputError(cause, Keyword("columns", {field: place + 1}), ".")
            elif isinstance(scale, InputError):
                faults[field] = scale
            else:
                found[field] = Column(place, heading or f"column {place + 1}", scale)
        return found, faults
