"""Cells as tables print them: numbers with limits and errors, ranges, yes, no and missing."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from frbinfer.errors import InputError
from frbinfer.io.text import FULL_WIDTH

_UNKNOWN = re.compile(r"\?+|unknown|unclear|tb[cd]", re.IGNORECASE)
_MISSING = re.compile(
    r"|-+|\.{3}|…|-9{3,5}([.,]0*)?|nan|#?n[/.]?a\.?|<na>|null|none|nil|missing|\\nodata|"
    + _UNKNOWN.pattern,
    re.IGNORECASE,
)
# Spreadsheets write true and false in their user's language.
_YES = "true t yes y on ✓ ✔ wahr vrai verdadero verdadeiro vero waar истина ja oui si sí 是"
_NO = "false f no n off ✗ ✘ falsch faux falso onwaar ложь nein nee non 否"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "≤": "<", "≥": ">"})
_SIZE = r"(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?"
_ERRORS = (
    rf"(?:±(?P<both>{_SIZE})|\+(?P<up>{_SIZE})[/;]?-(?P<down>{_SIZE})"
    rf"|-(?P<down_first>{_SIZE})[/;]?\+(?P<up_last>{_SIZE}))"
)
_ERRORS_ALONE = re.compile(_ERRORS)
_NUMBER = re.compile(rf"(?P<limit>[<>~]?)=?(?P<value>[+-]?{_SIZE})(?:{_ERRORS})?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class Cell(NamedTuple):
    """A number, NaN if missing, with any errors above and below it."""

    value: float = math.nan
    up: float = math.nan
    down: float = math.nan
    limit: str = ""  # "<" or ">"


def is_missing(text: str) -> bool:
    """Whether a cell is empty, -9999, or one of the usual words for that."""
    return bool(_MISSING.fullmatch(text.translate(_SIGNS)))


def is_total(cells: Iterable[str]) -> bool:
    """Whether a row sums up the others, by its first cell that is not empty."""
    return next(filter(None, cells), "").casefold().strip(": ") in _TOTALS


def is_unknown(text: str) -> bool:
    """Whether a cell says that its value is not known, which is more than being empty."""
    return bool(_UNKNOWN.fullmatch(text))


def parse_flag(text: str) -> bool:
    """Yes or no, in any usual spelling. Raises ValueError for anything else."""
    if re.fullmatch(r"[01]([.,]0*)?", text):
        return text[0] == "1"
    if (truth := _TRUTH.get(text.casefold().strip("."))) is None:
        raise ValueError(text)
    return truth


def _tidy(text: str) -> str:
    text = text.translate(FULL_WIDTH).translate(_SIGNS).lower()
    return re.sub(r"[\s'’]", "", text).replace("+/-", "±").replace("+-", "±")


def decimal_mark(cells: Iterable[str]) -> str:
    """The table's decimal mark, from the numbers that leave no doubt."""
    votes, doubtful = {".": 0, ",": 0}, ""
    for text in cells:
        for number in re.findall(r"\d*[.,][\d.,]*\d", text):
            last = max(".,", key=number.rfind)
            if not _GROUPED[last].fullmatch(number):
                votes[last] += 1
            elif last == ",":
                doubtful = number
    if doubtful and not any(votes.values()):
        raise InputError(
            f"{doubtful} could hold a decimal comma or a thousands separator. Save the table with "
            "decimal points and no thousands separators."
        )
    return "," if votes[","] > votes["."] else "."


def _float(text: str, mark: str) -> float:
    grouping = "," if mark == "." else "."
    whole, found, rest = text.partition(mark)
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    number = float((whole + found + rest).replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _errors(match: re.Match[str], mark: str) -> tuple[float, float]:
    up = match["both"] or match["up"] or match["up_last"]
    down = match["both"] or match["down"] or match["down_first"]
    return (_float(up, mark), _float(down, mark)) if up else (math.nan, math.nan)


def parse_number(text: str, mark: str = ".") -> Cell:
    """A value such as 12, <0.3 or 1400±5. Raises ValueError for anything else."""
    if is_missing(text):
        return Cell()
    match = _NUMBER.fullmatch(_tidy(text))
    if match is None:
        raise ValueError(text)
    return Cell(_float(match["value"], mark), *_errors(match, mark), match["limit"].strip("~"))


def parse_error(text: str, mark: str = ".") -> tuple[float, float]:
    """The errors above and below, from 1.8, ±1.8 or +1.8/-0.9."""
    if match := _ERRORS_ALONE.fullmatch(_tidy(text)):
        return _errors(match, mark)
    size = abs(parse_number(text, mark).value)
    return size, size


def parse_range(text: str, mark: str = ".") -> tuple[float, float, str]:
    """The two ends of 1000-1500 or 1.0 to 1.5 GHz, and any unit. Raises ValueError otherwise."""
    tidy = _tidy(text).strip("()[]")
    match = re.fullmatch(rf"({_SIZE})([a-z]*?)(?:-+|to|[:~;])({_SIZE})([a-z]*)", tidy)
    if match is None or match[2] not in ("", match[4]):
        raise ValueError(text)
    return _float(match[1], mark), _float(match[3], mark), match[4]
