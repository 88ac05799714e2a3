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
    ascending = (second >= first).all() and second.max() < 2 * max(
        spectrum.freq_mhz[-1], spectrum.channels
    )
    two_rows = len(first) == 1 and could_be_rows(np.array([first, second]), spectrum)
    return labelled or (first.max() > 1 and second.any() and (ascending or two_rows))


def _from_lines(table: Table, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """Every cell holds entries: rows, frequencies, ranges, flags or weights."""
    table = table.with_decimal_commas(partial(_is_pair, spectrum=spectrum))
    # A comma in a cell parts entries, unless the cell is one number or one band of frequencies.
    one = r"\d+,0+" if meaning.rows else rf"(?:{_WITH_COMMA}|\d[.,]\d{{3}}[.,]\d+)(?: *[mg]hz)?"
    band = rf"{_WITH_COMMA} *[:{'–-' * bool(meaning.megahertz)}] *{_WITH_COMMA}(?: *[mg]hz)?"
    mark, lines = (
        "," if meaning.rows else decimal_mark(table.cells.to_numpy().flat, any_scale=True),
        [],
    )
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
        raise InputError(
            f"The mask's column {table.headings[place]!r} is empty. Fill or delete it."
        )
    words = table.cells[place].map(lambda c: {True: "1", False: "0", None: c}[parse_flag(c)])
    return np.nan_to_num(replace(table, cells=words.to_frame()).numbers(0))


def _spans(
    table: Table, places: dict[str, int], spectrum: DynamicSpectrum, given: Meaning
) -> tuple[np.ndarray, Meaning]:
    """The (first, last) of each line, and their meaning."""
    kinds = next(
        k
        for k in (("low", "high"), ("freq", "width"), ("freq",), ("row",))
        if set(k) <= set(places)
    )
    headings = [table.headings[places[kind]] for kind in kinds]
    meaning = with_label(given, headings[0])
    stated = [parse_heading(heading).stated("MHz") for heading in headings]
    scales = [own or max(each or 0 for each in stated) or 1.0 for own in stated]
    spans = table.numbers([places[kind] for kind in kinds], "MHz", scales)
    for line in table.cells.index[np.isnan(spans).any(1)]:
        raise InputError(f"Line {line} of {table.name} lacks a number. Fill it in, or delete it.")
    if kinds == ("row",):
        counted_from_one = len(spans) == spectrum.channels and spans.min() == 1
        return (spans - counted_from_one)[:, [0, 0]], meaning._replace(rows=True, megahertz=None)
    if kinds[0] == "freq":
        steps = np.abs(np.diff(spans[:, 0]))  # on an even, coarser grid, flags stand for its cells
        even = len(steps) > 6 and np.ptp(steps) < 0.1 * steps[0] > 0.15 * spectrum.width_mhz
        widths = spans[:, 1:] if "width" in kinds else steps.mean() if even else 0
        spans = spans[:, :1] + widths * np.array([-0.5, 0.5])
    unlike_rows = (
        not (meaning.rows or could_be_rows(spans, spectrum)) and in_band(spans, spectrum).any()
    )
    in_mhz = kinds[0] == "freq" or meaning.megahertz or any(stated) or unlike_rows
    return spans, meaning._replace(megahertz=1.0 if in_mhz else None)


def _places(table: Table) -> dict[str, int]:
    """Where each kind of column stands."""
    places: dict[str, int] = {}
    for place, heading in enumerate(table.headings):
        if (kind := kind_of(heading)) == "time":
            raise InputError(
                f"The mask has a column of times, {heading!r}, and a table can name only "
                "channels. Give an array with a flag for each pixel, or an rfifind mask."
            )
        if kind and places.setdefault(kind, place) != place:
            raise InputError(
                f"The mask's columns {table.headings[places[kind]]!r} and {heading!r} say the same "
                "kind of thing. Keep one."
            )
    if ("low" in places) != ("high" in places) or set(places) == {"width"}:
        raise InputError(
            "A column of the mask has no partner. Head two low_mhz and high_mhz, first_channel "
            "and last_channel, or centre and width."
        )
    return places


def from_table(source: Any, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from a file, a pandas DataFrame or an astropy Table."""
    table = read_table(source, _known)
    places, cells = _places(table), table.cells
    if not places:
        titles = " ".join(cell for row in table.titles if not row.comment for cell in row.cells)
        if cells.empty and titles:
            raise InputError(f"{table.name} names no channels. {FORMS}")
        if table.titles and table.titles[0].line:  # a DataFrame's headings are no slip
            table.check_titles(
                lambda n: (
                    could_be_rows(np.array(n), spectrum) or in_band(np.array([[n]]), spectrum)[0]
                )
            )
        if cells.shape[1] > 1 and len(cells) and list(cells.iloc[0, :2]) == ["", "0"]:
            table = replace(table, cells=cells.iloc[1:, 1:])  # pandas, for columns without names
        hint = names_what_stays(titles) if meaning.hint is None else meaning.hint
        return _from_lines(table, spectrum, meaning._replace(hint=hint))
    if cells.empty or len(table.headings) == 1 or not any(table.headings[1:]):
        return _from_lines(table, spectrum, with_label(meaning, table.headings[0]))
    for line, reason in zip(cells.index, table.misfits(), strict=True):
        if reason and (table.separator != " " or not all(cells.loc[line, list(places.values())])):
            raise InputError(f"Line {line} of {table.name} has {reason}.")
    if "flag" not in places and "low" not in places and not {"freq", "width"} <= set(places):
        place = places.get("row", places.get("freq", 0))
        column = replace(table, cells=cells[[place]].replace("", "nan"), separator="")
        return _from_lines(column, spectrum, with_label(meaning, table.headings[place]))
    if "flag" not in places:
        spans, meaning = _spans(table, places, spectrum, meaning)
        return from_spans(spans, spectrum, meaning)
    flags = _flags(table, places["flag"])
    said = with_label(meaning, table.headings[places["flag"]])
    if table.headings[:2] == ["Chan", "Weight"] and table.separator == " ":
        rows = from_marks(flags, spectrum, said).rows[np.argsort(spectrum.rows)]
        return Mask(rows, None, (_PRESTO,) if (np.diff(spectrum.rows) != 1).any() else ())
    if not {"low", "freq", "row"} & set(places):
        return from_marks(flags, spectrum, said)
    spans, meaning = _spans(table, places, spectrum, meaning)
    return from_spans(spans, spectrum, meaning._replace(keeps=said.keeps), flags)
