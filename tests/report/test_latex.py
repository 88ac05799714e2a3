import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frbinfer.report.latex import error_math, is_symbol, latex_text, latex_unit, limit_math


@pytest.mark.parametrize(
    ("value", "low", "high", "text"),
    [
        (564.2986, 563.7755, 564.8062, r"564.30\pm0.52"),
        (1914.7, 1681.1, 2146.9, r"1910\pm230"),
        (2.19944, 2.0249, 3.00454, "2.20^{+0.81}_{-0.17}"),
        (-0.0004, -0.9964, 0.9956, r"0.0\pm1.0"),
        (8.841e37, 8.601e37, 9.081e37, r"(8.84\pm0.24)\times10^{37}"),
        (3.21e-5, 3.0e-5, 3.42e-5, r"(3.21\pm0.21)\times10^{-5}"),
        (1e-19, 1e-21, 1e-17, r"10^{-19.0\pm2.0}"),
        (60000.5000000123, 60000.5000000100, 60000.5000000146, "60000.5000000123(23)"),
        (1e33, 1e33, 1e33, r"1\times10^{33}"),
    ],
)
def test_digits_suit_the_error(value, low, high, text):
    assert error_math(value, low, high) == text


@pytest.mark.parametrize(
    ("bound", "upper", "error", "text"),
    [
        (0.7512, True, 0.4, "{<}0.76"),
        (0.7592, False, 0.4, "{>}0.75"),
        (12.5, True, 6, "{<}13"),
        (560.432, True, 0.3, "{<}560.5"),
        (2.38e37, False, 1e36, r"{>}2.3\times10^{37}"),
        (-3.21, True, 2, "{<}-3.2"),
    ],
)
def test_limits_are_rounded_outward(bound, upper, error, text):
    assert limit_math(bound, upper, error) == text


@given(st.floats(-1e4, 1e4), st.floats(0.1, 1), st.floats(0.3, 3), st.integers(-25, 45))
def test_a_printed_value_reads_back_within_a_tenth_of_its_error(value, below, ratio, power):
    scale = 10.0**power
    text = error_math(value * scale, (value - below) * scale, (value + below * ratio) * scale)
    if text.startswith("10^"):
        shown = 10 ** float(re.search(r"\{(-?[\d.]+)", text)[1])
        assert shown == pytest.approx(value * scale, rel=0.15)
    else:
        exponent = re.search(r"times10\^\{(-?\d+)", text)
        shown = float(re.search(r"-?[\d.]+", text)[0]) * 10.0 ** int(exponent[1] if exponent else 0)
        assert abs(shown / scale - value) <= 0.1 * below * min(ratio, 1)


def test_units_and_greek():
    assert latex_unit("pc/cm3") == r"pc\,cm$^{-3}$"
    assert latex_unit("G cm3") == r"G\,cm$^{3}$"
    assert latex_unit("100%") == r"100\%"
    assert latex_text("χ² --a") == r"$\chi$$^2$ -{}-a"


def test_a_saved_symbol_can_only_be_a_symbol():
    assert is_symbol(r"{\nu_\mathrm{c}}^{(2)}")
    assert not any(map(is_symbol, ["", r"\input{x}", "^^5cinput", "a}{", "a$b", "a%", "{a"]))


def test_uneven_errors_of_an_mjd_are_those_of_its_last_digits():
    mjd = 60000.00256119997
    assert error_math(mjd, mjd - 1.3e-9, mjd + 6.8e-10) == "60000.00256119997(^{+68}_{-130})"
