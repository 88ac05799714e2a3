"""Masks without column headings: typed lists, and lines of numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.mask import (
    FORMS,
    Mask,
    are_flags,
    could_be_rows,
    from_flags,
    from_pixels,
    in_band,
    outside,
    rows_between,
    rows_in_bands,
)
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.tables.cells import parse_flag

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_ENTRY = re.compile(rf"({_NUMBER})(?:([mg]hz)?([:-])({_NUMBER}))?([mg]hz)?")
_MEGAHERTZ = {"mhz": 1.0, "ghz": 1e3}


@dataclass(frozen=True)
class Meaning:
    """What a heading, a file's name or the user says about the numbers."""

    keeps: bool | None = None  # they mark what stays
    megahertz: float | None = None  # they are frequencies, in this many MHz
    rows: bool = False  # they are row numbers


def split_entries(line: str) -> list[str]:
    """A line's entries, in lower case, with yes and no as 1 and 0."""
    line = re.sub(r"[–—]|\.\.+|\bto\b", "-", line.lower())
    line = re.sub(r"[,;|\[\]()']", " ", line)
    line = re.sub(r"\s+(?=[mg]hz)", "", re.sub(r"\s*([:-])\s*", r"\1", line))
    return [word if word[0].isdigit() else _flag_as_number(word) for word in line.split()]


def _flag_as_number(word: str) -> str:
    try:
        return str(int(parse_flag(word)))
    except ValueError:
        return word


def is_list(text: str) -> bool:
    """Whether typed text is made of entries, however wrong, and so is no file's name."""
    return bool(re.fullmatch(r"(?i)([\d\s.,;:()\[\]–-]|(?<=\d)e[+-]?(?=\d)|[mg]hz|\bto\b)*", text))


def _with_decimal_points(
    lines: list[str], spectrum: DynamicSpectrum, meaning: Meaning
) -> list[str]:
    """Lines in which commas that can only be decimal marks have become points."""
    if any(re.search(r"\d\s*[;\t|]\s*\d", line) for line in lines):
        return [re.sub(r"(?<![\d,.])(\d+),(\d+)(?![\d,.])", r"\1.\2", line) for line in lines]
    pairs = [re.fullmatch(r"(\d+)(?:,(\d+))?", line) for line in lines]
    numbers = np.array([(pair[1], pair[2] or "nan") for pair in pairs if pair], float)
    if len(numbers) == len(lines) > 0 and meaning.megahertz:
        after_comma = meaning.megahertz * numbers[:, 1:]
        if not in_band(after_comma, spectrum).all() and not _counts(numbers[:, 0]):
            return [line.replace(",", ".") for line in lines]
    if len(numbers) == len(lines) > 1:
        first, second = numbers.T
        labelled = len(lines) == spectrum.channels and len(np.unique(first)) == len(first)
        two_columns = np.isfinite(second).all() and (labelled or _counts(first))
        frequencies = in_band(numbers[:, :1], spectrum).all() and not (second >= first).any()
        weights = len(lines) == spectrum.channels and not labelled
        if (frequencies or weights) and not two_columns:
            return [line.replace(",", ".") for line in lines]
        if two_columns and (labelled or second.any()):
            return lines
    tidy = []
    for line in lines:
        band = re.fullmatch(r"(\d+,\d+|\d+)\s*[:\s]\s*(\d+,\d+|\d+)", line)
        decimal = band and float(band[1].replace(",", ".")) >= spectrum.freq_mhz[0] / 2
        tidy.append(line.replace(",", ".") if decimal else re.sub(r"^(\d+),0+$", r"\1", line))
    return tidy


def _counts(values: np.ndarray) -> bool:
    """Whether a column is an index: 0, 1, 2 or 1, 2, 3."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def from_lines(
    lines: list[tuple[int, str]], name: str, spectrum: DynamicSpectrum, meaning: Meaning
) -> Mask:
    """A mask from a file's numbered lines, after any titles."""
    lines = [(number, text) for number, line in lines if (text := line.strip(" \t,;|"))]

    def readable(line: str) -> bool:
        return all(word == "nan" or _ENTRY.fullmatch(word) for word in split_entries(line))

    starts = (n for n, (_, line) in enumerate(lines) if readable(line) or line[0].isdigit())
    first = next(starts, len(lines))
    if lines and first == len(lines):
        raise InputError(f"{name} names no channels. {FORMS}")
    for number, line in lines[first:]:
        if not readable(line):
            raise InputError(f"Line {number} of {name} holds {line[:30]!r}. {FORMS}")
    texts = _with_decimal_points([line for _, line in lines[first:]], spectrum, meaning)
    mask = from_entries([split_entries(text) for text in texts], spectrum, meaning)
    skipped = [
        f"Line {number} of {name}, {line[:30]!r}, was taken for a title. If it names channels, "
        "remove its words."
        for number, line in lines[:first]
        if re.search(r"\d", line)
    ]
    return replace(mask, warnings=(*mask.warnings, *skipped))


def from_entries(lines: list[list[str]], spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from the entries of each line: numbers, ranges of rows, and bands."""
    words = [word for line in lines for word in line]
    if all(re.fullmatch(rf"{_NUMBER}|nan", word) for word in words):
        lengths = {len(line) for line in lines}
        values = np.array(words, float)
        if lengths == {1, 2} and not could_be_rows(values, spectrum):
            raise InputError(
                "Some lines of the mask hold two frequencies and some one. Write each band as "
                "LOW:HIGH, and single frequencies one to a line."
            )
        shape = (len(lines), -1) if len(lengths) == 1 and words else (-1,)
        return from_numbers(values.reshape(shape), spectrum, meaning)
    bands, others = [], []
    for word in words:
        entry = _ENTRY.fullmatch(word)
        if entry is None or entry[2] not in (None, entry[5]):
            raise InputError(f"Cannot read {word[:30]!r} in the mask. {FORMS}")
        span = np.array([entry[1], entry[4] or entry[1]], float)
        if entry[3] != ":" and not entry[5]:
            others.append(span)
            continue
        bands.append(span * _MEGAHERTZ.get(entry[5], meaning.megahertz or 1.0))
        if not in_band(bands[-1][None], spectrum)[0]:
            raise outside(word, spectrum)
    mask = from_spans(np.reshape(others, (-1, 2)), spectrum, replace(meaning, keeps=None))
    rows = mask.rows | rows_in_bands(np.reshape(bands, (-1, 2)), spectrum)
    return Mask(
        rows ^ bool(meaning.keeps), None, mask.warnings, bool(bands) or meaning.keeps is not None
    )


def from_spans(spans: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from (first, last) pairs, which are rows unless they can only be frequencies."""
    megahertz, warnings = meaning.megahertz, []
    if megahertz is None and not meaning.rows and len(spans) and in_band(spans, spectrum).all():
        if not could_be_rows(spans, spectrum):
            megahertz = 1.0 if spans.min() >= spectrum.freq_mhz[0] / 2 else None
        elif spans.min() >= spectrum.freq_mhz[0] / 2:
            warnings.append(
                "The numbers in --mask were taken for rows, though all could be frequencies. If "
                "they are, write bands as LOW:HIGH, or head the column freq_mhz."
            )
    if megahertz is None:
        rows = rows_between(spans, spectrum)
    elif len(spans) and not in_band(spans * megahertz, spectrum).any():
        raise outside(f"{spans[0, 0] * megahertz:g} MHz", spectrum)
    else:
        rows = rows_in_bands(spans * megahertz, spectrum)
    sure = meaning.keeps is not None or megahertz is not None
    return Mask(rows ^ bool(meaning.keeps), None, tuple(warnings), sure)


def from_numbers(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from one line or column of numbers, from two columns, or from one for each pixel."""
    if values.ndim == 2 and min(values.shape) > 1:
        if values.shape[1] == 2:
            return _from_two_columns(values, spectrum, meaning)
        if spectrum.channels in values.shape and not _are_distinct(values):
            return from_pixels(values, spectrum, meaning.keeps)
        if _counts(values[:, 0]):
            return from_numbers(values[:, 1:], spectrum, meaning)
    side_by_side, values = values.shape in ((2,), (1, 2)), values.ravel()
    known = values[np.isfinite(values)]
    if len(values) == spectrum.channels + 1 and values[0] == 0 and not _are_distinct(known):
        values = values[1:]  # pandas heads a column without a name 0
    flags = len(values) > 2 and are_flags(known)
    frequencies = meaning.megahertz or in_band(known[:, None], spectrum).all()
    rows = could_be_rows(known, spectrum) and _are_distinct(known)
    if flags or (len(values) == spectrum.channels > 2 and not frequencies and not rows):
        return from_flags(values, spectrum, meaning.keeps)
    if len(known) < len(values):
        raise InputError("The mask's list has a missing value. Fill it in, or remove it.")
    if side_by_side and frequencies and not could_be_rows(known, spectrum):
        raise InputError(
            f"{values[0]:g} and {values[1]:g} in the mask could be two frequencies or one band. "
            "Write a band as LOW:HIGH, and single frequencies one to a line."
        )
    return from_spans(np.column_stack([known, known]), spectrum, meaning)


def _are_distinct(values: np.ndarray) -> bool:
    """Whether whole numbers hardly repeat, as in a list of rows and unlike flags or weights."""
    return bool((values % 1 == 0).all() and len(np.unique(values)) > values.size / 2)


def _from_two_columns(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    first, second = values.T
    if _counts(first):
        return from_numbers(second[:, None], spectrum, meaning)
    if len(values) == spectrum.channels and not (second >= first).all():
        order, freq = np.argsort(first), spectrum.freq_mhz
        if np.allclose(first[order] * (meaning.megahertz or 1), freq, 0, spectrum.width_mhz / 2):
            return from_flags(second[order][np.argsort(spectrum.rows)], spectrum, meaning.keeps)
    ordered = (second >= first).all()
    if ordered and (meaning.megahertz or not could_be_rows(values, spectrum)):
        megahertz = meaning.megahertz or 1.0
        for span in values[~in_band(values * megahertz, spectrum)]:
            if not meaning.megahertz:
                raise outside(f"{span[0]:g}:{span[1]:g}", spectrum)
        return from_spans(values, spectrum, replace(meaning, megahertz=megahertz))
    raise InputError(
        "The mask has two columns, and what they hold is not clear. Head them low_mhz and "
        "high_mhz, first_channel and last_channel, or channel and flag; or list one row to a line."
    )
