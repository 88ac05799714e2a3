"""Masks in tables whose headings say what the columns hold."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.lists import Meaning, from_entries, from_spans, split_entries
from frbinfer.io.masks.mask import (
    Mask,
    could_be_rows,
    from_flags,
    in_band,
    marked,
    names_what_stays,
    rows_between,
)
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.tables.cells import decimal_mark, is_missing, parse_flag, parse_number
from frbinfer.io.tables.headings import heading_key, parse_heading, unit_scale
from frbinfer.io.tables.sheet import Sheet, read_sheet

_ROW = r"(?:ch|chan|channel|row)s?(?:num|number|no|index|id)?s?"
_FREQ = r"(?:f|nu|freqs?|frequency|frequencies|bands?|ranges?)"
_MARK = r"(?:is)?(?:mask(?:ed)?|flag(?:s|ged)?|bad|rfi|zap(?:ped)?|dead|excluded?)"
_KEEP = r"(?:is)?(?:weights?|wts?|datwts|good|keep|valid|usable|used?|ok|unmasked)"
_LOW = r"(?:lo|low|lower|lowest|min|start|begin|from|first|bottom)"
_HIGH = r"(?:hi|high|higher|highest|upper|max|stop|end|to|last|top)"
_TIME = r"(?:t|times?|samples?|bins?|subints?|interval)"
_OF = rf"(?:{_ROW}|{_FREQ})"
_KINDS = {
    "low": rf"{_MARK}?(?:{_LOW}{_OF}?(?:edge)?|{_OF}(?:{_LOW}|1))",
    "high": rf"{_MARK}?(?:{_HIGH}{_OF}?(?:edge)?|{_OF}(?:{_HIGH}|2))",
    "flag": rf"{_MARK}+|{_KEEP}|{_OF}(?:{_MARK}|{_KEEP})",
    "row": rf"(?:{_MARK}|{_KEEP})?{_ROW}",
    "freq": rf"(?:{_MARK}|{_KEEP})?(?:{_FREQ}|cent(?:re|er){_FREQ}?|{_FREQ}cent(?:re|er))",
    "width": r"(?:band)?width|bw|df",
    "time": rf"(?:{_LOW}|{_HIGH})?{_TIME}(?:{_LOW}|{_HIGH}|\d)?",
}


def _kind(heading: str) -> str | None:
    if re.search(r"^[,;|\t]|[;|\t]|,(?! )", heading):  # a line split at the wrong separator
        return None
    parsed = parse_heading(heading)
    if any(unit_scale(unit, "ms") for unit in parsed.units):
        return "time"
    for key in (heading_key(heading), parsed.name):
        for kind, pattern in _KINDS.items():
            if re.fullmatch(pattern, key):
                return kind
    return "freq" if not parsed.name and _stated_megahertz(heading) else None


def _stated_megahertz(heading: str) -> float | None:
    scales = (unit_scale(unit, "MHz") for unit in parse_heading(heading).units)
    return next(filter(None, scales), None)


def _meaning(heading: str, given: Meaning) -> Meaning:
    """What a heading adds to what is known. Frequencies without a unit are in MHz."""
    key, megahertz = heading_key(heading), _stated_megahertz(heading)
    if megahertz is None and re.search(rf"freq|nu(?!m)|^f(?:{_LOW}|{_HIGH}|\d)?$|cent", key):
        megahertz = None if _kind(heading) == "flag" else 1.0
    keeps = given.keeps
    if keeps is None and names_what_stays(heading):
        keeps = True
    return Meaning(keeps, megahertz, megahertz is None and bool(re.search("ch|row", key)))


def recognised_sheet(source: Any) -> Sheet | None:
    """The table, if any of its headings is one that a mask has."""
    sheet = read_sheet(source, lambda headings: sum(bool(_kind(h)) for h in headings if h))
    return sheet if any(_kind(heading) for heading in sheet.headings if heading) else None


def lone_heading(sheet: Sheet, given: Meaning) -> Meaning | None:
    """What the heading means if it is a title over a list, and None if it heads columns."""
    named = [heading for heading in sheet.headings if heading]
    fitting = sum(len(row) == len(sheet.headings) for row in sheet.rows)
    title = " ".join(named)
    if (len(named) > 1 or not sheet.headings[0]) and not sheet.aligned:
        return None
    if len(named) > 1 and 2 * fitting > len(sheet.rows) and _kind(title) not in ("row", "freq"):
        return None
    if _kind(title) == "time":
        return None
    return _meaning(title, given) if _kind(title) else given


def from_sheet(sheet: Sheet, spectrum: DynamicSpectrum, given: Meaning) -> Mask:
    """A mask from columns of rows, frequencies or bands, with or without flags beside them."""
    columns = _Columns(sheet)
    if "time" in columns:
        raise InputError(
            f"The mask has a column of times, {columns.heading('time')!r}, and a table can name "
            "only channels. Give an array with a flag for each pixel, or an rfifind mask."
        )
    if not columns.rows:
        return Mask(np.zeros(spectrum.channels, bool))
    if "flag" not in columns:
        spans = _spans(columns, spectrum, given)
        if spans is not None:
            return from_spans(spans[0], spectrum, spans[1])
    if not {"low", "row", "freq", "flag"} & set(columns):
        raise InputError("The mask has no column of channels, frequencies or flags. Head one so.")
    if not {"low", "row", "freq"} & set(columns) or "flag" not in columns:
        kind = next(kind for kind in ("row", "freq", "flag") if kind in columns)
        blank = "0" if kind == "flag" and len(columns.rows) == spectrum.channels else "nan"
        cells = [cell or blank for cell in columns.cells(kind)]
        decimal = r"(?<=\d),(?=0+$)" if kind == "row" else r"(?<=\d),(?=\d)"
        entries = [split_entries(re.sub(decimal, ".", cell)) for cell in cells]
        return from_entries(entries, spectrum, _meaning(columns.heading(kind), given))
    keeps = _meaning(columns.heading("flag"), given).keeps
    flags = columns.flags()
    if sheet.headings[:2] == ["Chan", "Weight"] and sheet.aligned:
        return _presto_weights(flags, spectrum)
    spans = _spans(columns, spectrum, replace(given, keeps=None), labels=True)
    assert spans is not None
    named = spans[0][marked(flags, keeps)]
    return replace(
        from_spans(named, spectrum, replace(spans[1], keeps=None)), sure=keeps is not None
    )


def _presto_weights(weights: np.ndarray, spectrum: DynamicSpectrum) -> Mask:
    ascending = from_flags(weights, spectrum, keeps=True).rows
    warning = (
        "PRESTO's weights were taken to count channels from the lowest frequency. If they were "
        "written with the band inverted, head the columns row and weight."
    )
    reordered = (np.diff(spectrum.rows) != 1).any()
    return Mask(ascending[np.argsort(spectrum.rows)], None, (warning,) if reordered else ())


class _Columns(dict[str, int]):
    """Where each kind of column stands."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        for index, heading in enumerate(sheet.headings):
            kind = _kind(heading) if heading else None
            if kind and kind in self and kind != "time":
                raise InputError(
                    f"The mask's columns {self.heading(kind)!r} and {heading!r} say the same kind "
                    "of thing. Keep one."
                )
            if kind:
                self[kind] = index
        self.rows = [
            (line, row + [""] * len(sheet.headings))
            for line, row in zip(sheet.lines, sheet.rows, strict=True)
            if any(row)
        ]
        for line, row in self.rows:
            if not sheet.aligned and any(row[len(sheet.headings) :]):
                raise InputError(
                    f"Line {line} of the mask has more cells than there are headings. If it holds "
                    "a decimal comma, write a point."
                )

    def heading(self, kind: str) -> str:
        return self.sheet.headings[self[kind]]

    def cells(self, kind: str) -> list[str]:
        return [row[self[kind]] for _, row in self.rows]

    def numbers(self, kind: str, empty: float | None = None) -> np.ndarray:
        mark = decimal_mark(cell for each in self for cell in self.cells(each))
        values = []
        for (line, _), cell in zip(self.rows, self.cells(kind), strict=True):
            try:
                if is_missing(cell) and empty is None:
                    raise ValueError(cell)
                word = kind == "flag" and cell[:1].isalpha() and not is_missing(cell)
                value = parse_flag(cell) if word else parse_number(cell, mark).value
            except ValueError:
                raise InputError(
                    f"Line {line} of the mask holds {cell[:30]!r} under {self.heading(kind)!r}. "
                    "Give a number."
                ) from None
            values.append(empty if np.isnan(value) else value)
        return np.array(values, float)

    def flags(self) -> np.ndarray:
        """An empty cell is not flagged, and has no weight."""
        return self.numbers("flag", empty=0.0)


def _spans(
    columns: _Columns, spectrum: DynamicSpectrum, given: Meaning, labels: bool = False
) -> tuple[np.ndarray, Meaning] | None:
    """The (first, last) of each line, and their meaning; None for a plain list.

    With `labels`, a lone column of rows or frequencies gives spans too.
    """
    if ("low" in columns) != ("high" in columns):
        heading = columns.heading("low" if "low" in columns else "high")
        raise InputError(
            f"The mask's column {heading!r} has no partner. Head the two low_mhz and high_mhz, or "
            "first_channel and last_channel."
        )
    if "low" in columns:
        return _ranges(columns, spectrum, given)
    if "freq" in columns and (labels or "width" in columns):
        meaning = _meaning(columns.heading("freq"), given)
        centres = columns.numbers("freq") * (scale := meaning.megahertz or 1.0)
        if "width" in columns:
            widths = columns.numbers("width") * (
                _stated_megahertz(columns.heading("width")) or scale
            )
        else:  # flags on an even grid coarser than the channels stand for whole cells of it
            steps = np.abs(np.diff(centres))
            even = len(steps) > 6 and np.ptp(steps) < 0.1 * steps[0] > 0.15 * spectrum.width_mhz
            widths = np.full(len(centres), steps.mean() if even else 0)
        spans = np.column_stack([centres - widths / 2, centres + widths / 2])
        return spans, replace(meaning, megahertz=1.0)
    if not labels:
        return None
    rows = columns.numbers("row")
    rows -= len(rows) == spectrum.channels and rows.min() == 1  # counted from 1
    rows_between(np.column_stack([rows, rows]), spectrum)  # every one must exist
    return np.column_stack([rows, rows]), Meaning(rows=True)


def _ranges(
    columns: _Columns, spectrum: DynamicSpectrum, given: Meaning
) -> tuple[np.ndarray, Meaning]:
    low, high = (columns.heading(kind) for kind in ("low", "high"))
    spans = np.column_stack([columns.numbers("low"), columns.numbers("high")])
    stated = [_stated_megahertz(heading) for heading in (low, high)]
    if any(stated):
        spans *= np.array([stated[0] or stated[1], stated[1] or stated[0]])
        return spans, replace(given, megahertz=1.0)
    meaning = _meaning(low, given)
    if meaning.megahertz or meaning.rows:
        return spans, meaning
    rows, bands = could_be_rows(spans, spectrum), in_band(spans, spectrum).any()
    if rows and bands:
        raise InputError(
            f"{low!r} and {high!r} in the mask could be rows or MHz. Head them low_mhz and "
            "high_mhz, or first_channel and last_channel."
        )
    return spans, replace(meaning, megahertz=1.0 if bands else None, rows=not bands)
