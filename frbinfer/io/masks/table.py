"""Masks in text files and tables, whose headings may say what the columns hold."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.lists import from_entries, parse_entries, split_entries
from frbinfer.io.masks.mask import FORMS, Mask, could_be_rows, from_marks, from_spans, in_band
from frbinfer.io.masks.meaning import Meaning, kind_of, names_what_stays, with_label
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.tables.cells import decimal_mark, parse_flag
from frbinfer.io.tables.headings import parse_heading
from frbinfer.io.tables.table import Table, read_table
from frbinfer.notices import Notice

_WITH_COMMA = r"(\d+(?:,\d+)?)(?:e[+-]?\d+)?"
_PRESTO = Notice(
    "presto-weights",
    "note",
    "PRESTO's weights were taken to count channels from the lowest frequency, as is its default.",
    ("If they were written with the band inverted, head the columns row and weight.",),
)


def _known(headings: list[str]) -> int:
    """How many headings are a mask's. The words of a title such as "bad channels" are not."""
    if len(headings) > 1 and all(headings) and kind_of(" ".join(headings[:4])) in ("row", "freq"):
        return 0
    return sum(bool(kind_of(heading)) for heading in headings if heading)


def _is_pair(first: np.ndarray, second: np.ndarray, spectrum: DynamicSpectrum) -> bool:
    """Whether lines such as 1200,1250 hold two numbers: bands, rows, or channels with flags."""
    labelled = len(np.unique(first)) == len(first) == spectrum.channels
    highest = 2 * max(spectrum.freq_mhz[-1], spectrum.channels)
    ascending = ((second >= first) & (second < highest)).all()
    two_rows = len(first) == 1 and could_be_rows(np.array([first, second]), spectrum)
    return labelled or bool(first.max() > 1 and second.any() and (ascending or two_rows))


def _from_lines(table: Table, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """Every cell holds entries: rows, frequencies, ranges, flags or weights."""
    table = table.with_decimal_commas(partial(_is_pair, spectrum=spectrum))
    # A comma in a cell parts entries, unless the cell is one number or one band of frequencies.
    one = r"\d+,0+" if meaning.rows else rf"(?:{_WITH_COMMA}|\d[.,]\d{{3}}[.,]\d+)(?: *[mg]hz)?"
    band = rf"{_WITH_COMMA} *[:{'–-' * bool(meaning.megahertz)}] *{_WITH_COMMA}(?: *[mg]hz)?"
    mark = "," if meaning.rows else decimal_mark(table.cells.to_numpy().flat, any_scale=True)
    lines = []
    for line, cells in zip(table.cells.index, table.cells.to_numpy(), strict=True):
        whole = ",".join(filter(None, cells))
        cells = [whole] if table.separator == "," and re.fullmatch(band, whole.lower()) else cells
        cells = split_entries(" ".join(cells)) if table.separator == " " else cells
        entries = []
        for cell in cells:
            single = "," in cell and re.fullmatch(f"{one}|{band}", cell.lower())
            if (found := parse_entries(cell, mark if single else None)) is None:
                raise InputError(f"Line {line} of {table.name} holds {cell[:30]!r}. {FORMS}")
            entries += found
        lines.append(entries)
    return from_entries(lines, spectrum, meaning)


def _flags(table: Table, place: int) -> np.ndarray:
    """An empty cell is not flagged, and has no weight."""
    if not any(table.cells[place]):
        raise InputError(f"The mask's column {table.headings[place]!r} is empty. Fill it in.")
    words = table.cells[place].map(lambda c: {True: "1", False: "0", None: c}[parse_flag(c)])
    return np.nan_to_num(replace(table, cells=words.to_frame()).numbers(0))


def _spans(
    table: Table, places: list[int], spectrum: DynamicSpectrum, given: Meaning
) -> tuple[np.ndarray, Meaning]:
    """The (first, last) of each line, from one or two columns, and their meaning."""
    first, last = (table.headings[places[n]] for n in (0, -1))
    stated = [parse_heading(heading).stated("MHz") for heading in (first, last)]
    scales = [stated[0] or stated[1] or 1.0, stated[1] or stated[0] or 1.0]
    spans, meaning = table.numbers([places[0], places[-1]], "MHz", scales), with_label(given, first)
    for line in table.cells.index[np.isnan(spans).any(1)]:
        raise InputError(f"Line {line} of {table.name} lacks a number. Fill it in, or delete it.")
    if kind_of(first) == "row":
        counted_from_one = len(spans) == spectrum.channels and spans.min() == 1
        return spans - counted_from_one, meaning._replace(rows=True, megahertz=None)
    if kind_of(first) == "freq":
        steps = np.abs(np.diff(spans[:, 0]))  # on an even, coarser grid, flags stand for its cells
        even = len(steps) > 6 and np.ptp(steps) < 0.1 * steps[0] > 0.15 * spectrum.width_mhz
        widths = spans[:, 1:] if places[1:] else steps.mean() if even else 0
        return spans[:, :1] + widths * np.array([-0.5, 0.5]), meaning._replace(megahertz=1.0)
    rows = meaning.rows or could_be_rows(spans, spectrum) or not in_band(spans, spectrum).any()
    in_mhz = meaning.megahertz or any(stated) or not rows
    return spans, meaning._replace(megahertz=1.0 if in_mhz else None)


def _from_unheaded(table: Table, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """Lines of entries, whose titles may hint at what they mark."""
    titles = " ".join(cell for row in table.titles if not row.comment for cell in row.cells)
    if table.cells.empty and titles:
        raise InputError(f"{table.name} names no channels. {FORMS}")
    low, high = spectrum.freq_mhz[[0, -1]]
    table.check_titles(lambda n: could_be_rows(np.array(n), spectrum) or low <= n <= high)
    if table.cells.iloc[:1, :2].to_numpy().tolist() == [["", "0"]]:  # pandas, with no names
        table = replace(table, cells=table.cells.iloc[1:, 1:])
    hint = names_what_stays(titles) if meaning.hint is None else meaning.hint
    return _from_lines(table, spectrum, meaning._replace(hint=hint))


def from_table(source: Any, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from a file, a pandas DataFrame or an astropy Table."""
    table = read_table(source, _known)
    for heading in (heading for heading in table.headings if kind_of(heading) == "time"):
        raise InputError(
            f"The mask has a column of times, {heading!r}, and a table can name only channels. "
            "Give an array with a flag for each pixel, or an rfifind mask."
        )
    if not (places := table.places(kind_of)):
        return _from_unheaded(table, spectrum, meaning)
    if ("low" in places) != ("high" in places) or set(places) == {"width"}:
        raise InputError("A column of the mask has no partner. Head two low_mhz and high_mhz.")
    if table.cells.empty or not any(table.headings[1:]):
        return _from_lines(table, spectrum, with_label(meaning, table.headings[0]))
    if table.separator != " " or not table.cells[list(places.values())].all(axis=None):
        table.check_fit()  # among spaces, a remark of many words may end a line
    lone = ("freq", "row") if "flag" in places else ("row", "freq")
    choices = (("low", "high"), ("freq", "width"), *zip(lone))
    named = next(([places[k] for k in kinds] for kinds in choices if set(kinds) <= set(places)), [])
    if "flag" not in places and len(named) == 1:
        column = replace(table, cells=table.cells[named].replace("", "nan"), separator="")
        return _from_lines(column, spectrum, with_label(meaning, table.headings[named[0]]))
    spans, labelled = _spans(table, named, spectrum, meaning) if named else (None, meaning)
    if "flag" not in places and spans is not None:
        return from_spans(spans, spectrum, labelled)
    flags = _flags(table, places["flag"])
    said = with_label(meaning, table.headings[places["flag"]])
    if table.headings[:2] == ["Chan", "Weight"] and table.separator == " ":
        rows = from_marks(flags, spectrum, said).rows[np.argsort(spectrum.rows)]
        return Mask(rows, None, (_PRESTO,) if (np.diff(spectrum.rows) != 1).any() else ())
    if spans is None:
        return from_marks(flags, spectrum, said)
    return from_spans(spans, spectrum, labelled._replace(keeps=said.keeps), flags)
