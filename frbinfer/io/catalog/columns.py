"""Which column holds what, and in what unit: by its own heading, a layout, or the user's map."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.catalog.layouts import LAYOUTS, OWN_LAYOUT, Layout
from frbinfer.io.tables.headings import heading_key, parse_heading, unit_scale

# Each numeric field, with the unit that it is converted to.
UNITS = {
    **dict.fromkeys(("peak", "fwhm", "sigma", "fwtm", "low", "high", "bandwidth"), "MHz"),
    **dict.fromkeys(("fractional_width", "spectral_index", "spectral_running", "snr"), ""),
    **dict.fromkeys(("pivot", "band_low", "band_high", "observing_band"), "MHz"),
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
INESSENTIAL = ("snr", "duration", "sigma_time", "fluence", "drift", "reference", "error")
_OTHER_NAMES = {"peak": ("center", "centre"), "sigma": ("sigma_freq",), "drift": ("drift_rate",)}


class Column(NamedTuple):
    """Where a field stands, and what to multiply it by."""

    position: int
    scale: float


class Columns(NamedTuple):
    """The fields that a table holds, and why any others that it seems to hold cannot be used."""

    found: dict[str, Column]
    faults: dict[str, str]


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
            spellings[heading_key(name + ending)] = (field, rank)
    return spellings


_SPELLINGS = _spellings()


def _suits(field: str, heading: str) -> bool:
    if measured(field) not in UNITS:
        return True
    try:
        parse_heading(heading).scale(UNITS[measured(field)])
    except ValueError:
        return False
    return True


def _scale(field: str, heading: str, unit: str, overrules: bool) -> float | None:
    """From the heading's unit, or from `unit` if it has none or `overrules` it."""
    if (standard := UNITS.get(measured(field))) is None:
        return None
    cure = f"Give its unit, as in --column {field}=HEADING:{standard or 1}."
    given = unit_scale(unit, standard) if unit.strip() != "1" or standard else 1.0
    if unit and given is None:
        raise InputError(f"{unit!r} is no unit for {field}. {cure}")
    if unit and overrules:
        return given
    try:
        return parse_heading(heading).scale(standard) or given
    except ValueError as error:
        raise InputError(
            f"The column {heading!r} says {str(error)!r}, which is no plain unit for {field}. "
            + cure
        ) from None


class Header:
    """A row of headings, to be searched whatever their case, punctuation and units."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        self._parts = [parse_heading(heading) for heading in headings]
        self._places: dict[tuple[str, str], list[int]] = {}
        for place, (heading, parts) in enumerate(zip(headings, self._parts, strict=True)):
            forms = {"text": heading.lower(), "key": heading_key(heading), "name": parts.name}
            for form in forms.items():
                self._places.setdefault(form, []).append(place)

    def _named(self, heading: str) -> list[int]:
        key = heading_key(heading) or "?"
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
                unsuited = not _suits(field, self.headings[place])
                order = (unsuited, rank, bool(parts.remarks), not parts.units, parts.units)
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

    def columns(self, given: Mapping[str, str]) -> Columns:
        """Where each field stands. `given` is the user's map from fields to headings."""
        for field, wanted in given.items():
            if field not in FIELDS:
                raise unknown_name("field", field, [*UNITS, *TEXT_FIELDS[:7], "fwhm_error"])
            if not self.find(wanted, by_number=True)[0]:
                names = [h[:40] or str(n) for n, h in enumerate(self.headings[:60], 1)]
                raise unknown_name("column", wanted, names)
        found: dict[str, Column] = {}
        faults: dict[str, str] = {}
        matches = self.matches(given, by_number=True)
        # An error with no unit of its own has that of its value, which therefore comes first.
        for field in sorted(matches, key=lambda field: measured(field) != field):
            places, unit = matches[field]
            heading = self.headings[places[0]]
            try:
                if len(places) > 1:
                    raise InputError(
                        f"Two columns are headed {heading!r}. Rename one, or choose by number, as "
                        f"in --column {field}={places[0] + 1}."
                    )
                scale = _scale(field, heading, unit, overrules=field in given)
            except InputError as error:
                if field in given:
                    raise
                faults[field] = str(error)
                continue
            value = found.get(measured(field), Column(0, 1.0))
            found[field] = Column(places[0], scale or value.scale)
        return Columns(found, faults)
