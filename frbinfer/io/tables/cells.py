"""Cells as tables print them: numbers with limits, errors and units; ranges; yes, no, missing."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.units import is_unit, unit_scale

SPREADSHEET_ERROR = r"#(?:n/a|div/0!|value!|num!|ref!|null!|name\?)"
_UNKNOWN = re.compile(rf"\?+|unknown|unclear|tb[cd]|(?!#n/a){SPREADSHEET_ERROR}")
_EMPTY = re.compile(
    r"|-+|\.{3}|…|[+-]?(?:nan|inf|infinity)|#?n[/.]?a\.?|<na>|null|none|nil|missing|\\nodata|"
    + _UNKNOWN.pattern
)
_NINES = re.compile(r"-(?:999|9{1,2}[.,]?999)(?:[.,]0*)?")
# Spreadsheets write true and false in their user's language.
_YES = "true t yes y on ✓ ✔ wahr vrai verdadero verdadeiro vero waar истина ja oui si sí 是"
_NO = "false f no n off ✗ ✘ falsch faux falso onwaar ложь nein nee non 否"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
_SIGNS = str.maketrans("−–—≤≥", "---<>") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_NEEDLESS_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<![\d\s])\s+|\s+(?![\d\s])")
_SIZE = r"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(
    rf"(?P<limit>[<>~]?)=?(?P<value>[+-]?{_SIZE})?(?:±(?P<both>{_SIZE})|\((?P<brief>{_SIZE})\)"
    rf"|\+(?P<up>{_SIZE})[/;]?-(?P<down>{_SIZE})|-(?P<down2>{_SIZE})[/;]?\+(?P<up2>{_SIZE}))?"
    r"(?P<unit>(?:[^\W\d_]|%).*)?"
)
_RANGE = re.compile(rf"({_SIZE})([a-z]*?)(?:-+|to|\.{{2,}}|[:~;])({_SIZE})([a-z]*)")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


class Cell(NamedTuple):
    """A number, NaN if missing, with any errors above and below it."""

    value: float = math.nan
    up: float = math.nan
    down: float = math.nan
    limit: str = ""  # "<" or ">"
    unit: str = ""


class Numbers(NamedTuple):
    """Cells as arrays in one unit, with the fields of `Cell`."""

    value: np.ndarray
    up: np.ndarray
    down: np.ndarray
    limit: np.ndarray
    scale: Any = 1.0  # what each cell was multiplied by
    bad: Any = False  # where a cell is no number, or has an unsuitable unit


def _tidy(text: str) -> str:
    text = _NEEDLESS_SPACE.sub("", text.translate(_SIGNS).lower())
    return text.replace("+/-", "±").replace("+-", "±")


@lru_cache(maxsize=4096)
def is_missing(text: str) -> bool:
    """Whether a cell of text is empty, -9999, or one of the usual words for that."""
    return bool(_EMPTY.fullmatch(_tidy(text)) or _NINES.fullmatch(_tidy(text)))


def is_unknown(text: str) -> bool:
    """Whether a cell says that its value is not known, which is more than being empty."""
    return bool(_UNKNOWN.fullmatch(text.lower()))


def is_total(cells: Iterable[str]) -> bool:
    """Whether a row sums up the others, by its first cell that is not empty."""
    return next(filter(None, cells), "").casefold().strip(": ") in _TOTALS


def is_count(values: np.ndarray) -> bool:
    """Whether a column is an index: 0, 1, 2 or 1, 2, 3."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def parse_flag(text: str) -> bool | None:
    """Yes or no, in any usual spelling; None for anything else."""
    if re.fullmatch(r"[01]([.,]0*)?", text):
        return text[0] == "1"
    return _TRUTH.get(text.casefold().strip("."))


def _shown_mark(number: str) -> str:
    """The decimal mark that a number shows; empty for 1250 and for 1,250."""
    last = max(".,", key=number.rfind)
    if _GROUPED[last].fullmatch(number):
        return _OTHER_MARK[last] if number.count(last) > 1 else ""
    return last if last in number else ""


def decimal_mark(cells: Iterable[str], any_scale: bool = False) -> str:
    """The mark by which to read a number such as 1,250: the one that most of the others show.

    `any_scale` says that a factor of 1000 in every cell would do no harm, or would be noticed.
    """
    cells = list(filter(None, cells))
    if "," not in (text := "\n".join(cells)):
        return "."
    numbers = [n for n in re.findall(r"-?\b\d+(?:[.,]\d+)+", text) if not _NINES.fullmatch(n)]
    votes = Counter(map(_shown_mark, numbers))
    if votes["."] != votes[","] or not votes[""]:
        return "," if votes[","] > votes["."] else "."
    doubtful = max((n for n in numbers if not _shown_mark(n)), key=lambda n: ("," in n, len(n)))
    # Nothing here runs to 400195, so 400,195 is a decimal.
    if re.fullmatch(r"\d{3},\d{3}", doubtful) or (any_scale and all("," in c for c in cells)):
        return ","
    raise InputError(
        f"In {doubtful}, the mark could part thousands or a decimal. Save the table with decimal "
        "points and no thousands separators."
    )


def _decimal(number: str, mark: str) -> Decimal:
    mark = _shown_mark(number) or mark
    whole, point, rest = number.partition(mark)
    if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER_MARK[mark], "")
    if not math.isfinite(float(plain := whole + "." * len(point) + rest)):
        raise ValueError(number)
    return Decimal(plain)


@lru_cache(maxsize=4096)
def parse_number(text: str, mark: str = ".") -> Cell | None:
    """A cell such as 12, <0.3, 1400±5, 1250(5), +1.8/-0.9 or 1.25 GHz; None for anything else."""
    if _EMPTY.fullmatch(tidy := _tidy(text)):
        return Cell()
    found = _NUMBER.fullmatch(tidy)
    if not found or (found["unit"] and not is_unit(found["unit"])):
        return None
    up = found["both"] or found["brief"] or found["up"] or found["up2"]
    down = found["down"] or found["down2"] or up
    if not (found["value"] or (up and not found["brief"])):
        return None
    try:
        sizes = [_decimal(n, mark) if n else Decimal("nan") for n in (found["value"], up, down)]
    except (ValueError, ArithmeticError):
        return None
    if (found["brief"] or "").isdecimal():  # in units of the last digit
        sizes[1:] = [sizes[1].scaleb(sizes[0].as_tuple().exponent)] * 2  # type: ignore[arg-type]
    value, above, below = map(float, sizes)
    return Cell(value, above, below, found["limit"].strip("~"), found["unit"] or "")


def parse_numbers(cells: np.ndarray, mark: str, unit: str = "", scale: Any = 1.0) -> Numbers:
    """An array of cells in `unit`. Those with no unit of their own are multiplied by `scale`."""
    import pandas as pd  # slow to import, and a typed mask needs none

    flat, swap = cells.ravel(), str.maketrans(_OTHER_MARK)
    pointed = flat if mark == "." else np.array([cell.translate(swap) for cell in flat], object)
    plain = np.isfinite(pd.to_numeric(pointed, errors="coerce").astype(float))
    sizes = np.full((3, len(flat)), np.nan)
    sizes[0, plain] = pointed[plain].astype(float)
    limit, bad = np.full(len(flat), ""), np.zeros(len(flat), bool)
    scales = np.full(cells.shape, scale, float).ravel()
    for n in np.flatnonzero(~plain):
        cell = parse_number(flat[n], mark)
        if cell and (own := unit_scale(cell.unit, unit) if cell.unit else scales[n]):
            sizes[:, n], limit[n], scales[n] = cell[:3], cell.limit, own
        else:
            bad[n] = True
    sizes *= scales
    return Numbers(*(each.reshape(cells.shape) for each in (*sizes, limit, scales, bad)))


def parse_range(text: str, mark: str = ".") -> tuple[float, float, str] | None:
    """The two ends of 1000-1500 or 1.0 to 1.5 GHz, and any unit; None for anything else."""
    if not (found := _RANGE.fullmatch(_tidy(text).strip("()[]"))) or found[2] not in ("", found[4]):
        return None
    low, high = parse_number(found[1], mark), parse_number(found[3] + found[4], mark)
    return (low.value, high.value, high.unit) if low and high else None
