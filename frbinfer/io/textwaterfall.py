"""Waterfalls in text files and workbooks."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.axes import BACKWARDS, Stated, with_axes
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.samples import ArraySamples
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ, DynamicSpectrum
from frbinfer.io.tables.cells import is_count, parse_number
from frbinfer.io.tables.headings import parse_heading
from frbinfer.io.text import decode, read_bytes, read_text
from frbinfer.io.textlist import in_headed_unit, rectangle, table_of_numbers
from frbinfer.notices import Keyword, Notice

if TYPE_CHECKING:
    from frbinfer.io.tables.table import Table

_PDV = re.compile(rb"(?m)^\W*File: .* Nsub: \d+ Nch: \d+ Npol: (\d+) Nbin: \d+")
_KINDS = {  # of the columns of a table with a line for each pixel
    "MHz": r"f|nu|freq|frequency",
    "channel": r"i?chan|channel",
    "ms": r"t|time",
    "sample": r"i?bin|sample",
    "Jy": r"i|s|flux|fluxdensity|intensity|power|amplitude|value|data|snr?|stokesi",
}


def recognise(path: Path, head: bytes) -> bool:
    workbook = head.startswith(b"PK\x03\x04") and path.suffix.lower() in (".xlsx", ".xlsm")
    return workbook or decode(head) is not None


def _kind(heading: str) -> str | None:
    name = parse_heading(heading).name
    return next((kind for kind, names in _KINDS.items() if re.fullmatch(names, name)), None)


def _pixel_columns(headings: list[str]) -> dict[str, int]:
    """Where each kind of column stands, if the headings are those of a list of pixels."""
    places = {kind: n for n, heading in enumerate(headings[:12]) if (kind := _kind(heading))}
    listed = {"MHz", "channel"} & set(places) and {"ms", "sample"} & set(places) and "Jy" in places
    return places if listed else {}


def _is_axis(values: np.ndarray, only_even: bool = False) -> bool:
    """Whether a row or column runs one way throughout, or in even steps, as noise never does."""
    known = np.flatnonzero(np.isfinite(values[1:])) + 1  # the first may be the table's corner
    steps = np.diff(values[known]) / np.diff(known)
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    far = abs(values[known[-1]]) > 30 * abs(steps[0])  # a band, not counts that happen to rise
    even = np.ptp(steps) < 0.01 * abs(steps[0]) and (len(steps) >= 5 or far)
    return bool(even) or (len(steps) >= 12 and not only_even)


def _axes(lines: np.ndarray, kind: str) -> list[int]:
    """The rows (or columns) that are axes: a first one, perhaps after a count."""
    if len(lines) < 3:
        return []
    if _is_axis(lines[-1], only_even=True):  # the table may be mirrored, and time with it
        raise InputError(f"The last {kind} is an axis, not data. Put it first, or delete it.")
    counted = (np.diff(lines[0][1:]) == 1).all() and _is_axis(lines[1])
    return [0, 1] if counted else [0] if _is_axis(lines[0]) else []


def _with_masked_rows(values: np.ndarray, table: "Table", options: ReadOptions) -> np.ndarray:
    """Rows of empty cells are a spreadsheet's blank rows, or else masked channels."""
    lines = table.cells.index.to_numpy()
    title = max((row.line for row in table.titles), default=0)
    blank = [line for line in table.blank if line > title]
    listed = None if options.freq_list is None else len(options.freq_list)
    if not blank or _is_axis(values[:, 0]) or listed in values.shape:
        return values
    # One blank row sets a title apart, if it leaves an even number, as receivers have.
    if title and blank[0] < lines[0] and (len(lines) + len(blank)) % 2:
        blank = blank[1:]
    if blank and listed != len(lines) + len(blank):
        raise InputError(
            f"Line {blank[0]} has only empty cells, and may be blank or masked. Delete such rows, "
            "or fill them with nan."
        )
    return np.insert(values, np.searchsorted(lines, blank), np.nan, axis=0)


def _without_corner(table: "Table") -> tuple["Table", str]:
    """The table without a word that stands before an axis in its first row, and that word."""
    first = table.cells.iloc[0].tolist()
    place = max((n for n, cell in enumerate(first[:2]) if parse_number(cell) is None), default=-1)
    rest = [cell.value for cell in map(parse_number, first[place + 1 :]) if cell]
    steps = np.diff(np.array(rest)[np.isfinite(rest)])
    if place < 0 or len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return table, ""
    if table.lengths[1:].max(initial=0) < table.lengths[0]:  # it stands above no column
        return replace(table, cells=table.cells.iloc[1:, :-1], lengths=table.lengths[1:]), ""
    cells = table.cells.copy()
    cells.iloc[0, : place + 1] = ""
    return replace(table, cells=cells), first[place]


def _from_grid(table: "Table", options: ReadOptions) -> DynamicSpectrum:
    """A cell for each pixel. Leading rows and columns that are axes are taken off."""
    grid, corner = _without_corner(table)
    cells = grid.cells
    whole = _with_masked_rows(rectangle(grid), table, options)
    trailing = not any(cells.iloc[:, -1]) and not any(table.headings[cells.shape[1] - 1 :])
    whole = whole[:, :-1] if trailing else whole
    margin = int(np.argmax((cells != "").any()))  # empty columns, where it does not start at A1
    whole = whole[:, margin:] if _is_axis(whole[:, margin]) else whole
    rows, columns = _axes(whole, "row") or [0] * bool(corner), _axes(whole.T, "column")
    values = np.delete(np.delete(whole, rows, axis=0), columns, axis=1)
    if min(values.shape) < 2:
        raise InputError(f"The table has shape {values.shape}. Give a row for each channel.")
    # Each with the time axis that it would imply as the frequencies.
    labels = [(1, np.delete(whole[:, column], rows)) for column in columns]
    labels += [(0, np.delete(whole[row], columns)) for row in rows]
    said = {"MHz": 1, "ms": 0}.get(_kind(corner) or "") if columns else None
    found = [
        (axis, freq)
        for axis, label in labels
        if options.time_axis in (None, axis) and said in (None, axis) and not is_count(label)
        if np.nanmin(freq := in_headed_unit(label, table)) >= FREQ_LIMITS_MHZ[0]
    ]
    stated = Stated()
    if len(found) == 1 and not options.has_freqs:
        ((axis, freq),) = found
        if not np.isfinite(freq).all():
            missing = f"The frequency of channel {np.isfinite(freq).argmin() + 1} is missing."
            raise InputError(f"{missing} Fill it in, or give ", Keyword("freqs"), ".")
        finding = (
            f"A leading {'column' if axis else 'row'} was taken as frequencies, "
            f"{freq[0]:g} to {freq[-1]:g} MHz."
        )
        note = Notice("frequencies-from-table", "note", finding)
        stated = Stated(freq, time_axis=axis, fields={"notices": (note,)})
    spectrum = with_axes({"I": values}, stated, options)
    assert isinstance(spectrum.source, ArraySamples)
    along_time = int(spectrum.source.time_first)
    if any(axis == along_time and label[-1] < label[0] for axis, label in labels):
        raise InputError(BACKWARDS)
    if (trailing or margin) and along_time and options.freq_ends and spectrum.channels % 2:
        raise InputError(
            f"Every line starts or ends in a separator, beside {spectrum.channels} channels. "
            "Fill the empty column with nan if it is a masked channel, and else delete it."
        )
    return spectrum


def _gridded(freq: np.ndarray, time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The channels in the file's order, the sorted times, and a plane with NaN where none is."""
    import pandas as pd

    (row, freqs), (column, times) = pd.factorize(freq), pd.factorize(time, sort=True)
    if min(row.min(), column.min()) < 0:
        raise InputError("A line lacks its frequency or its time. Fill it in, or delete the line.")
    if len(freqs) * len(times) > 4 * len(values) or min(len(freqs), len(times)) < 2:
        raise InputError(
            "The frequencies and times make no grid. Give each channel the same times."
        )
    if pd.Index(row * len(times) + column).has_duplicates:
        raise InputError("Two lines have the same frequency and time. Save those with more digits.")
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if np.abs(times - even).max() > step / 3:
        raise InputError("The times are unevenly spaced. Fill gaps with nan, or save more digits.")
    plane = np.full((len(freqs), len(times)), np.nan)
    plane[row, column] = values
    return freqs, times, plane


def _from_pixels(table: "Table", places: dict[str, int], options: ReadOptions) -> DynamicSpectrum:
    """A line for each pixel: its frequency or channel, its time or sample, and its value."""
    table.check_fit()
    columns, scales = {}, {}
    axes = "MHz" if "MHz" in places else "channel", "ms" if "ms" in places else "sample"
    for kind in (*axes, "Jy"):
        unit = kind if kind in ("MHz", "ms", "Jy") else ""
        heading = parse_heading("".join(table.headings[places[kind] : places[kind] + 1]))
        scales[kind] = heading.stated(unit)
        columns[kind] = table.numbers(places[kind], unit, scales[kind] or 1.0)
    freqs, times, plane = _gridded(*columns.values())
    step = float(np.ptp(times) / (len(times) - 1)) if scales.get("ms") else None
    fields = {"unit": "Jy" if scales["Jy"] else ""}
    stated = Stated(freqs if "MHz" in places else None, step, fields=fields)
    return with_axes({"I": plane}, stated, replace(options, time_axis=1))


def _unheaded_pixels(table: "Table") -> dict[str, int]:
    """The columns of a list of pixels, if the first two of a few columns make a grid."""
    cells = table.cells
    filled = [place for place in cells.columns[:9] if any(cells[place])]
    if not 3 <= len(filled) < 8 or cells.shape[1] > 8 or len(cells) < 16:
        return {}
    first, second, flux = filled[:3]
    size = cells[first].nunique() * cells[second].nunique()
    if size > 2 * len(cells) or cells.duplicated([first, second]).any():
        return {}
    if places := _pixel_columns([*table.headings[:flux], "flux"]):
        return places
    axes = {place: table.numbers(place, "MHz") for place in (first, second)}
    bands = [place for place, axis in axes.items() if axis.min() > abs(axis.max()) / 10]
    if len(bands) != 1 or axes[bands[0]].min() < FREQ_LIMITS_MHZ[0]:
        raise InputError(
            "It has a line for each pixel, but which column is the frequency is not clear. Head "
            "them freq_mhz (or channel), time_ms (or sample) and flux."
        )
    return {"MHz": bands[0], "ms": first + second - bands[0], "Jy": flux}


def _from_pdv(path: Path, polarisations: int, options: ReadOptions) -> DynamicSpectrum:
    """PSRCHIVE's ``pdv -t``: sub-integration, channel, bin and a value for each polarisation."""
    text = read_text(path)
    lines = np.loadtxt(text.split("\n"), comments=("#", "File:", "MJD"), ndmin=2)
    if np.ptp(lines[:, 0]) or text.count("File:") > 1:
        raise InputError("It holds several sub-integrations. Add them with pam -T, or print one.")
    state = (options.dataset or "").upper() if polarisations == 4 else ""
    if polarisations == 4 and state not in ("IQUV", "AABBCRCI"):
        cause = "pdv does not say what its four polarisations are. Give "
        iquv, other = Keyword("dataset", "IQUV"), Keyword("dataset", "AABBCRCI")
        raise MissingOption(cause, iquv, " or ", other, ".", dataset="IQUV")
    summed = lines[:, 3 : 3 + min(polarisations, 2)].sum(1)
    stokes = dict(zip(state, lines[:, 3:].T, strict=False)) if state == "IQUV" else {"I": summed}
    planes = {name: _gridded(lines[:, 1], lines[:, 2], each)[2] for name, each in stokes.items()}
    freqs = np.array(re.findall(r" Freq: (\S+)", text), float)  # with -A
    stated = Stated(freqs if len(freqs) else None, fields={"cyclic": True})
    return with_axes(planes, stated, replace(options, time_axis=1))


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    """A waterfall with a cell for each pixel, or a line for each."""
    if pdv := _PDV.search(read_bytes(path, 4096)):
        return _from_pdv(path, int(pdv[1]), options)
    table = table_of_numbers(path, lambda headings: len(_pixel_columns(headings)))
    places = _pixel_columns(table.headings) or _unheaded_pixels(table)
    return _from_pixels(table, places, options) if places else _from_grid(table, options)
