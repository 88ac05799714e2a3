"""Units as people spell them, and plain numbers from numbers or astropy quantities."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.notices import Piece

DM_UNIT = "pc / cm3"
# Each unit by astropy's name for it, with its spellings in lower case and without punctuation.
_SPELLINGS = {
    "Hz": "hz hertz",
    "kHz": "khz kilohertz",
    "MHz": "mhz megahertz",
    "GHz": "ghz gigahertz",
    "THz": "thz",
    "d": "d day days mjd",
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millisec millisecond milliseconds",
    "us": "us μs usec μsec microsec microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "kJy": "kjy",
    "Jy": "jy jansky jybeam",
    "mJy": "mjy mjybeam",
    "uJy": "ujy μjy",
    "%": "percent pct",
    DM_UNIT: "pccm3 pccc",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNIT_WORD = "|".join(sorted(_UNITS, key=len, reverse=True))
_UNIT = re.compile(rf"({UNIT_WORD})(?:(?:per)?({UNIT_WORD})1?)?")


def bare(text: str) -> str:
    """Text without its case, spaces and punctuation."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("%", "percent")
    return re.sub(r"[\W_]+", "", text)


def is_unit(text: str) -> bool:
    """Whether the text is one of our units, or a product or ratio of two, and nothing else."""
    return bool(_UNIT.fullmatch(bare(text)))


@lru_cache(maxsize=256)
def unit_scale(text: str, standard: str) -> float | None:
    """The size of a unit such as ghz, Jy·µs or MHz s^-1 in `standard`; None if it is no such unit.

    `standard` is in astropy's spelling, such as MHz, Jy ms or MHz/ms.
    """
    from astropy.units import Unit  # slow to import

    if (match := _UNIT.fullmatch(bare(text))) is None:
        return None
    unit = Unit(("/" if "/" in standard else " ").join(_UNITS[w] for w in match.groups() if w))
    return float(f"{unit.to(standard):.12g}") if unit.is_equivalent(standard) else None


def plain_array(value: Any, unit: str, name: Piece) -> np.ndarray:
    """Finite numbers in `unit`, which bare numbers are taken to have."""
    try:
        if isinstance(value, list | tuple):
            value = [plain_array(item, unit, name) for item in value]
        numbers = np.array(value.to_value(unit) if hasattr(value, "to_value") else value, float)
    except (TypeError, ValueError) as error:
        raise InputError("Cannot read ", name, f" as a number. Give it in {unit}.") from error
    if not np.isfinite(numbers).all():
        raise InputError(name, f" is not finite. Give it in {unit}.")
    return numbers


def plain(value: Any, unit: str, name: Piece) -> float | None:
    """One finite number in `unit`; None stays None."""
    if value is None:
        return None
    numbers = plain_array(value, unit, name)
    if numbers.size != 1:
        raise InputError(name, f" has {numbers.size} values. Give one, in {unit}.")
    return numbers.item()


def plain_pair(value: Any, unit: str, name: Piece) -> tuple[float, float]:
    """Two numbers in `unit`, from a pair or from the text ``A:B``."""
    numbers = plain_array(value.split(":") if isinstance(value, str) else value, unit, name)
    if numbers.shape != (2,):
        raise InputError(name, f" needs two numbers. Write FIRST:LAST, in {unit}.")
    return float(numbers[0]), float(numbers[1])
