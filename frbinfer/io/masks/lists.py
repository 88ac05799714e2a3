"""Masks with no columns to tell apart: typed lists, lines of entries, and arrays of numbers."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.mask import Mask, could_be_rows, from_marks, from_spans, in_band, outside
from frbinfer.io.masks.meaning import Meaning, are_flags
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.tables.cells import is_count, parse_flag, parse_number, parse_range
from frbinfer.io.units import unit_scale

# A number or a range: its two ends (the second NaN for a number), and the MHz in its own unit.
Entry = tuple[float, float, float]
_BAND = -1.0  # in place of a unit, for LOW:HIGH


def is_list(text: str) -> bool:
    """Whether typed text is made of entries, however wrong, and so is no file's name."""
    return bool(re.fullmatch(r"(?i)([\d\s.,;:()\[\]–-]|(?<=\d)e[+-]?(?=\d)|[mg]hz|\bto\b)*", text))


def _entry(word: str, mark: str) -> Entry | None:
    if (number := parse_number(word, mark)) and not (number.limit or number.value < 0):
        low, high, unit = number.value, np.nan, number.unit
    elif ends := parse_range(word, mark):
        low, high, unit = ends
    else:
        return None if (flag := parse_flag(word)) is None else (float(flag), np.nan, 0.0)
    megahertz = unit_scale(unit, "MHz") if unit else _BAND * (":" in word)
    return None if megahertz is None else (low, high, megahertz)


def split_entries(text: str) -> list[str]:
    """The words of a text, with a range or a number and its unit as one."""
    text = re.sub(r"\s*([:–—-]|\.\.+|\bto\b)\s*|\s+(?=[mg]hz)", r"\1", text.lower())
    return re.findall(r"[^\s;|\[\]()']+", text)


@lru_cache(maxsize=1024)
def parse_entries(text: str, mark: str | None = None) -> list[Entry] | None:
    """The entries in a text, in which commas part them unless a decimal `mark` is given."""
    words = split_entries(text if mark else text.replace(",", " "))
    entries = [entry for word in words if (entry := _entry(word, mark or "."))]
    return entries if len(entries) == len(words) else None


def from_entries(lines: Iterable[list[Entry]], spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from the entries of each line."""
    lines = list(filter(None, lines))
    low, high, units = np.reshape([entry for line in lines for entry in line], (-1, 3)).T
    lengths = set(map(len, lines))
    if np.isnan(high).all() and not units.any():
        if lengths == {1, 2} and not could_be_rows(low, spectrum):
            raise InputError(
                "Some lines of the mask hold two frequencies and some one. Write each band as "
                "LOW:HIGH, and single frequencies one to a line."
            )
        shape = (len(lines), -1) if len(lengths) == 1 else (-1,)
        return from_numbers(low.reshape(shape), spectrum, meaning)
    units = np.where(units == _BAND, meaning.megahertz or 1, units)
    spans = np.column_stack([low, np.where(np.isnan(high), low, high), units])
    bands = (spans[:, :2] * units[:, None])[units > 0]
    for band in bands[~in_band(bands, spectrum)]:  # among rows, it may be rows with a colon
        raise outside(band, spectrum)
    return from_spans(spans, spectrum, meaning)


def from_numbers(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from one line or column of numbers, from two columns, or from one for each pixel."""
    if values.ndim == 2 and min(values.shape) > 1:
        if is_count(values[:, 0]):
            return from_numbers(values[:, 1:], spectrum, meaning)
        if values.shape[1] == 2:
            return _from_two_columns(values, spectrum, meaning)
        if spectrum.channels in values.shape and _repeat(values):
            return from_marks(values, spectrum, meaning)
    side_by_side, values = values.shape in ((2,), (1, 2)), values.ravel()
    known = values[np.isfinite(values)]
    if len(values) == spectrum.channels + 1 and values[0] == 0 and _repeat(known):
        values = values[1:]  # pandas heads a column without a name 0
    frequencies = meaning.megahertz or in_band(known[:, None], spectrum).all()
    rows = could_be_rows(known, spectrum)
    weights = len(values) == spectrum.channels and not frequencies and (_repeat(known) or not rows)
    if (len(values) > 2 or list(values) == [1, 1]) and (are_flags(values) or weights):
        return from_marks(values, spectrum, meaning)
    if side_by_side and frequencies and not rows:
        raise InputError(
            f"{values[0]:g} and {values[1]:g} in the mask could be two frequencies or one band. "
            "Write a band as LOW:HIGH, and single frequencies one to a line."
        )
    return from_spans(np.column_stack([values, values]), spectrum, meaning)


def _repeat(values: np.ndarray) -> bool:
    """Whether numbers are like flags or weights, and unlike a list of rows."""
    return bool((values % 1 != 0).any() or len(np.unique(values)) <= values.size / 2)


def _from_two_columns(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """Bands, or each channel's frequency with a flag or a weight."""
    in_mhz = meaning._replace(megahertz=meaning.megahertz or 1.0)
    (first, second), spans = values.T, values * in_mhz.megahertz
    bands = meaning.megahertz or (
        in_band(spans, spectrum).all() and not could_be_rows(spans, spectrum)
    )
    if (second >= first).all() and bands:
        return from_spans(values, spectrum, in_mhz)
    labelled = len(first) == spectrum.channels and in_band(spans[:, :1], spectrum).all()
    if labelled and not (second >= first).all():
        return from_spans(values[:, [0, 0]], spectrum, in_mhz, second)
    raise InputError(
        "The mask has two columns, and what they hold is not clear. Head them low_mhz and "
        "high_mhz, first_channel and last_channel, or channel and flag; or list one row to a line."
    )
