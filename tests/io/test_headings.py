import astropy.units as u
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frbinfer.errors import InputError
from frbinfer.io.catalog.read import read_catalog
from frbinfer.io.tables.headings import parse_heading

BAND = {"": (1000.0, 1500.0)}
# Each way to write a unit, and what astropy calls it.
SPELLINGS = {
    "MHz": {name: name for name in ("Hz", "kHz", "MHz", "GHz")} | {r"$\mathrm{GHz}$": "GHz"},
    "ms": {"s": "s", "sec": "s", "ms": "ms", "msec": "ms", "us": "us", "µs": "us", r"$\mu$s": "us"},
    "Jy ms": {"Jy ms": "Jy ms", "mJy s": "mJy s", "Jy·µs": "Jy us", "mJy.ms": "mJy ms"},
    "MHz/ms": {
        "MHz/ms": "MHz/ms",
        "GHz s^-1": "GHz/s",
        "MHz s⁻¹": "MHz/s",
        "GHz per ms": "GHz/ms",
        "kHz ms$^{-1}$": "kHz/ms",
    },
}
FIELDS = {"peak": "MHz", "fwhm": "MHz", "duration": "ms", "fluence": "Jy ms", "drift": "MHz/ms"}
TRUTH = {"peak": 1250.0, "fwhm": 125.0, "duration": 3.0, "fluence": 0.5, "drift": -20.0}
FORMS = ["{} ({})", "{}[{}]", "{}/{}", "{} / {}", "{}_{}", "{} {}", "{}, {}", "{} in {}", "{}-{}"]
FORMS += ["{} (in {})", "{} (fit) [{}]", "{} ({}, 1σ)", "{}/({})"]
seeded = settings(derandomize=True, deadline=None, max_examples=60)
forms = st.sampled_from(FORMS)
cases = st.sampled_from([str, str.lower, str.title])


@st.composite
def columns(draw, field):
    spelling, unit = draw(st.sampled_from(sorted(SPELLINGS[FIELDS[field]].items())))
    heading = draw(forms).format(draw(cases)(field), spelling)
    return heading, (TRUTH[field] * u.Unit(FIELDS[field])).to_value(unit)


@seeded
@given(st.tuples(*map(columns, FIELDS)).flatmap(st.permutations))
def test_a_unit_is_used_however_it_is_written(pairs):
    row = read_catalog(pd.DataFrame([dict(pairs)]), bands=BAND, width_error=0.2).rows.iloc[0]
    found = row[
        ["peak_mhz", "fractional_width", "duration_ms", "fluence_jy_ms", "drift_mhz_per_ms"]
    ]
    assert list(found) == pytest.approx([1250, 0.1, 3, 0.5, -20])


@seeded
@given(forms, st.sampled_from(["ms", "Jy", "cm", "%", "channels", "10^3 MHz", "MHz/ms"]))
def test_a_width_in_an_unsuitable_unit_is_refused(form, unit):
    heading = form.format("BW", unit)
    table = pd.DataFrame({"peak": [1250], heading: [125]})
    with pytest.raises(InputError, match="no plain unit"):
        read_catalog(table, bands=BAND, columns={"fwhm": heading})


@seeded
@given(columns("fwhm"), st.booleans(), st.permutations(["fwhm", "fwhm_error"]))
def test_an_error_has_its_own_unit_or_else_its_values(column, own_unit, order):
    heading, value = column
    error = ("e (kHz)", 12500) if own_unit else ("e", value / 10)
    table = pd.DataFrame([dict([error, ("peak", 1250), column])])
    named = {field: {"fwhm": heading, "fwhm_error": error[0]}[field] for field in order}
    rows = read_catalog(table, bands=BAND, columns=named).rows
    assert rows.log_error_up[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("heading", "standard", "scale"),
    [
        ("peakHz", "MHz", 1e-6),
        ("peakkHz", "MHz", 1e-3),
        ("BWGHz", "MHz", 1e3),
        ("fwhmGHzErr", "MHz", 1e3),
        ("WidthSec", "ms", 1e3),
        ("durations", "ms", None),
        ("width_600MHz", "ms", None),
        ("$S$ (Jy ms)", "Jy ms", 1),
        ("fractional width (%)", "", 0.01),
        ("relative width", "", None),
        ("S/N (boxcar)", "", None),
    ],
)
def test_awkward_headings(heading, standard, scale):
    assert parse_heading(heading).scale(standard) == scale


@pytest.mark.parametrize(
    "heading",
    ["log(fwhm/MHz)", "log_fwhm", "fwhm_mhz [GHz]", "fwhm (rough)", "err (2σ)", "bw at 1.4 GHz"],
)
def test_headings_in_doubt(heading):
    with pytest.raises(ValueError):
        parse_heading(heading).scale("MHz")
