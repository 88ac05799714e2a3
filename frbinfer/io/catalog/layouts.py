"""Which column holds what: the published tables that we know, and users' column maps."""

import re
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.tables.headings import heading_key

# Each numeric field, with the unit that it is converted to.
UNITS = {
    **dict.fromkeys(("peak", "fwhm", "sigma", "fwtm", "low", "high", "bandwidth"), "MHz"),
    **dict.fromkeys(("fractional_width", "spectral_index", "spectral_running", "snr"), ""),
    **dict.fromkeys(("pivot", "band_low", "band_high"), "MHz"),
    **dict.fromkeys(("duration", "sigma_time"), "ms"),
    "fluence": "Jy ms",
    "drift": "MHz/ms",
}
WITH_ERRORS: tuple[str, ...] = ("fwhm", "sigma", "fwtm", "low", "high", "fractional_width")
WITH_ERRORS += ("spectral_running", "drift", "duration", "sigma_time")
ERROR_KINDS = ("error", "error_up", "error_down")
TEXT_FIELDS: tuple[str, ...]
TEXT_FIELDS = ("name", "component", "source", "repeater", "telescope", "band_limited")
TEXT_FIELDS += ("excluded", "sidelobe", "status", "error", "converged", "format_version")
FIELDS = (*UNITS, *TEXT_FIELDS, *(f"{f}_{kind}" for f in WITH_ERRORS for kind in ERROR_KINDS))
_SCALES = {
    "MHz": {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3},
    "ms": {"s": 1e3, "ms": 1.0, "us": 1e-3, "μs": 1e-3},
    "Jy ms": {"jyms": 1.0, "msjy": 1.0, "mjyms": 1e-3},
    "MHz/ms": {"mhzms": 1.0, "mhzperms": 1.0, "mhzms1": 1.0, "ghzms": 1e3, "mhzs": 1e-3},
    "": {},
}
_OTHER_NAMES = {"peak": ("center", "centre"), "sigma": ("sigma_freq",), "drift": ("drift_rate",)}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")


class Telescope(NamedTuple):
    """A survey's band edges (MHz), its search's sample time (ms) and its S/N threshold."""

    band: tuple[float, float]
    sample_ms: float
    threshold: float


TELESCOPES = {
    "chime": Telescope((400.1953125, 800.1953125), 0.98304, 9.0),
    "fast": Telescope((1000.0, 1500.0), 0.049152, 7.0),
    "arecibo": Telescope((1150.0, 1730.0), 0.08192, 6.0),  # the L-wide receiver
}


class Layout(NamedTuple):
    """A published table. `columns` gives each field's heading, and after a colon its unit."""

    title: str
    columns: Mapping[str, str]
    signature: tuple[str, ...]  # the fields by which it is recognised
    constants: Mapping[str, str] = {}
    scintle_mhz: float | None = None  # at 1 GHz, where the table has one line of sight


_SIGMA_F = r"$\sigma_f$ (MHz)"
# Spitler et al. (2018) measured scintles of 6.4 MHz at 4.85 GHz; they scale as ν⁴.
_SCINTLE_20121102A = 6.4 / 4.85**4
CHIME = Layout(
    "CHIME/FRB catalogue",
    {
        "name": "tns_name",
        "component": "sub_num",
        "source": "repeater_name",
        "spectral_index": "sp_idx",
        "spectral_running": "sp_run",
        "spectral_running_error": "sp_run_err",
        "snr": "snr_fitb",
        "sigma_time": "width_fitb:s",
        "fluence": "fluence",
        "excluded": "excluded_flag",
        "sidelobe": "sidelobe_flag",
    },
    ("spectral_index", "spectral_running"),
    {"telescope": "CHIME", "pivot": "400.1953125"},
)
ARECIBO = Layout(
    "burstfit table of Arecibo bursts",
    {
        "name": "bidx",
        "peak": r"$\mu_f$ (MHz)",
        "sigma": _SIGMA_F,
        "sigma_error_up": "upper error" + _SIGMA_F,
        "sigma_error_down": "lower error" + _SIGMA_F,
        "sigma_time": r"$\sigma_t$ (ms)",
        "fluence": "$S$ (Jy ms)",
    },
    ("peak", "sigma", "name"),
    {"telescope": "Arecibo", "source": "FRB20121102A"},
    _SCINTLE_20121102A,
)
FAST = Layout(
    "FAST table of bandwidths",
    {"bandwidth": "bw:GHz", "duration": "width", "fluence": "fluence", "peak_flux": "peakf"},
    ("bandwidth", "peak_flux"),
    {"telescope": "FAST", "source": "FRB20121102A"},
    _SCINTLE_20121102A,
)
BLINKVERSE = Layout(
    "Blinkverse export",
    {
        "source": "Source",
        "low": "Freq_low",
        "low_error": "Freq_low_err",
        "high": "Freq_high",
        "high_error": "Freq_high_err",
        "peak": "Freq_peak",
        "duration": "Width",
        "duration_error": "Width_err",
    },
    ("low", "high"),
)
LAYOUTS = (CHIME, ARECIBO, FAST, BLINKVERSE)
OWN_LAYOUT = Layout("table with named columns", {}, ())


class Column(NamedTuple):
    """Where a field stands, and what to multiply it by."""

    position: int
    scale: float


def _scales(field: str) -> dict[str, float]:
    return _SCALES[UNITS.get(field.partition("_error")[0], "")]


def _scale(field: str, unit: str, heading: str) -> float:
    scales = _scales(field)
    if unit and scales and heading_key(unit) not in scales:
        raise InputError(
            f"The column {heading!r} is in {unit!r}, which does not suit {field}. Give its unit, "
            f"as in --column {field}=HEADING:{UNITS[field.partition('_error')[0]]}."
        )
    return scales.get(heading_key(unit), 1.0)


def _stated_unit(field: str, heading: str) -> str:
    if match := _BRACKETED.fullmatch(heading):
        return match[2]
    words = re.split(r"[\s_]+", heading)[1:]
    tails = ("".join(words[start:]) for start in range(len(words)))
    return next((word for word in (*tails, *words) if heading_key(word) in _scales(field)), "")


class Header:
    """A row of headings, to be searched whatever their case and punctuation."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        self._places: dict[str, list[int]] = {}
        for place, heading in enumerate(headings):
            match = _BRACKETED.fullmatch(heading)
            for key in {heading_key(heading), heading_key(match[1] if match else heading)}:
                self._places.setdefault(key, []).append(place)

    def find(self, wanted: str) -> tuple[list[int], str]:
        """The places of HEADING or HEADING:UNIT, and that unit."""
        heading, colon, unit = wanted.rpartition(":")
        if not colon or heading_key(wanted) in self._places:
            heading, unit = wanted, ""
        exact = [at for at, text in enumerate(self.headings) if text.lower() == heading.lower()]
        return exact or self._places.get(heading_key(heading) or "?", []), unit

    def layout(self) -> Layout:
        """The published table that has these headings, if any."""
        for layout in LAYOUTS:
            if all(self.find(layout.columns[field])[0] for field in layout.signature):
                return layout
        return OWN_LAYOUT

    def matches(self, given: Mapping[str, str]) -> dict[str, str]:
        """Each field's heading: its own name, then the layout's choice, then the user's."""
        found: dict[str, str] = {}
        for key in sorted(self._places.keys() & _SPELLINGS, key=lambda key: _SPELLINGS[key][1:]):
            found.setdefault(_SPELLINGS[key][0], self.headings[self._places[key][0]])
        for chosen in (self.layout().columns, given):
            present = {field: wanted for field, wanted in chosen.items() if self.find(wanted)[0]}
            taken = {self.find(wanted)[0][0] for wanted in present.values()}
            found = {f: w for f, w in found.items() if self.find(w)[0][0] not in taken} | present
        return {field: wanted for field, wanted in found.items() if field in FIELDS}

    def columns(self, given: Mapping[str, str]) -> dict[str, Column]:
        """Where each field stands. `given` is the user's map from fields to headings."""
        for field, wanted in given.items():
            if field not in FIELDS:
                raise unknown_name("field", field, [*UNITS, *TEXT_FIELDS[:6], "fwhm_error"])
            if not self.find(wanted)[0]:
                raise unknown_name("column", wanted, [h[:40] for h in self.headings[:60] if h])
        columns: dict[str, Column] = {}
        for field, wanted in self.matches(given).items():
            places, unit = self.find(wanted)
            heading = self.headings[places[0]]
            if len(places) > 1:
                raise InputError(f"Two columns are headed {heading!r}. Rename or delete one.")
            stated = _stated_unit(field, heading)
            unit = (unit or stated) if field in given else (stated or unit)
            measured = field.partition("_error")[0]
            if not unit and measured != field and measured in columns:
                columns[field] = Column(places[0], columns[measured].scale)
            else:
                columns[field] = Column(places[0], _scale(field, unit, heading))
        return columns


def _spellings() -> dict[str, tuple[str, int, bool, str]]:
    """Headings that name a field themselves, such as fwhm, FWHM_GHz or fwhm_mhz_err.

    After the field comes the order of preference: its own name first, and then with a unit.
    """
    spellings = {}
    for field in FIELDS:
        stem, error, side = field.partition("_error")
        names = enumerate((stem, *_OTHER_NAMES.get(stem, ())))
        endings = (error + side, error[:4] + side)
        for (rank, name), unit, ending in product(names, ("", *_scales(field)), endings):
            for key in map(heading_key, (name + unit + ending, name + ending + unit)):
                spellings[key] = (field, rank, not unit, key)
    return spellings


_SPELLINGS = _spellings()
