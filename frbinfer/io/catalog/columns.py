"""Which column holds what, and in what unit: by its own heading, a layout, or the user's map."""

from collections.abc import Mapping
from typing import NamedTuple

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.catalog.layouts import LAYOUTS, OWN_LAYOUT, Layout
from frbinfer.io.tables.headings import Heading, parse_heading
from frbinfer.io.units import bare
from frbinfer.notices import Keyword, Words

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
_BY_NAME = {bare(field).replace("error", "err"): field for field in FIELDS}
_OTHER_NAMES = {"center": "peak", "centre": "peak", "sigmafreq": "sigma", "driftrate": "drift"}


class Column(NamedTuple):
    """Where a field stands, and what to multiply it by if its heading or the user says."""

    place: int
    heading: str
    scale: float | None = None
    fault: Words = ()  # why it cannot be used


def measured(field: str) -> str:
    """The field whose error this is, or else the field itself."""
    return field.partition("_error")[0]


def _column(field: str, headings: list[str], places: list[int], unit: str = "") -> Column:
    """The field at the first of `places`. A `unit` overrules that of its heading."""
    heading, standard = headings[places[0]], UNITS.get(measured(field))
    column = Column(places[0], heading or f"column {places[0] + 1}")
    if places[1:]:
        cause = f"Two columns are headed {heading!r}. Rename one, or choose by number: "
        return column._replace(fault=(cause, Keyword("columns", {field: places[0] + 1}), "."))
    if standard is None or (unit == "1" and not standard):
        return column._replace(scale=1.0)
    try:
        stated = Heading("", (unit,), ()) if unit else parse_heading(heading)
        return column._replace(scale=stated.scale(standard))
    except ValueError as error:
        cause = f"{str(error)!r}, for the column {heading!r}, is no plain unit for {field}. Give "
        cure = Keyword("columns", {field: f"HEADING:{standard or 1}"})
        return column._replace(fault=(cause, "its unit, as in ", cure, "."))


class Header:
    """A row of headings, to be searched whatever their case, punctuation and units."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        self._forms = [(each.lower(), bare(each), parse_heading(each).name) for each in headings]

    def _find(self, wanted: str) -> tuple[list[int], str]:
        """The places of HEADING or HEADING:UNIT, and that unit."""
        for heading, unit in ((wanted, ""), wanted.rpartition(":")[::2]):
            for form, key in enumerate((heading.lower(), bare(heading), bare(heading))):
                if places := [
                    n for n, forms in enumerate(self._forms) if key and forms[form] == key
                ]:
                    return places, unit.strip()
        return [], ""

    def layout(self) -> Layout:
        """The published table that has these headings, if any."""
        for layout in LAYOUTS:
            if all(self._find(layout.columns[field])[0] for field in layout.signature):
                return layout
        return OWN_LAYOUT

    def _self_named(self) -> dict[str, Column]:
        """Each field's best heading: a unit that suits, its own name, no remark, then any unit."""
        ranks: dict[str, dict[int, tuple]] = {}
        for place, parts in enumerate(map(parse_heading, self.headings)):
            stem, *error = parts.name.replace("error", "err").partition("err")
            if field := _BY_NAME.get("".join([_OTHER_NAMES.get(stem, stem), *error])):
                unsuited = bool(_column(field, self.headings, [place]).fault)
                rank = unsuited, stem in _OTHER_NAMES, bool(parts.remarks), not parts.units
                ranks.setdefault(field, {})[place] = (*rank, bare("".join(parts.units)))
        if self._find("drift_rate_kind")[0]:  # a batch's is between components, not within one
            ranks.pop("drift", None)
        return {
            field: _column(field, self.headings, [n for n in own if own[n] == min(own.values())])
            for field, own in ranks.items()
        }

    def matches(self, given: Mapping[str, str]) -> dict[str, Column]:
        """Each field's column: by its own name, then by the layout's choice, then the user's."""
        found = self._self_named()
        for chosen in (self.layout().columns, given):
            present = {}
            for field, wanted in chosen.items():
                places, unit = self._find(wanted)
                if places and field in FIELDS:
                    column = _column(field, self.headings, places, unit)
                    own = chosen is not given and parse_heading(column.heading).units
                    present[field] = _column(field, self.headings, places) if own else column
            taken = {column.place for column in present.values()}
            found = {f: each for f, each in found.items() if each.place not in taken} | present
        return found

    def columns(self, given: Mapping[str, str]) -> dict[str, Column]:
        """As `matches`, but the user's choices must hold, and may count columns from 1."""
        found = self.matches(given)
        for field, wanted in given.items():
            number, _, unit = wanted.partition(":")
            if field not in FIELDS:
                raise unknown_name("field", field, [*UNITS, *TEXT_FIELDS[:7], "fwhm_error"])
            if not self._find(wanted)[0]:
                if not (number.isdecimal() and 0 < int(number) <= len(self.headings)):
                    names = [h[:40] or str(n) for n, h in enumerate(self.headings[:60], 1)]
                    raise unknown_name("column", wanted, names)
                found = {
                    f: each
                    for f, each in found.items()
                    if f in given or each.place != int(number) - 1
                }
                found[field] = _column(field, self.headings, [int(number) - 1], unit)
            if found[field].fault:
                raise InputError(*found[field].fault)
        return found
