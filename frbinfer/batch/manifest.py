"""The bursts of a batch, from a list of files or from a table with options for each."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import burst_options
from frbinfer.io.masks.read import beside
from frbinfer.io.tables.cells import decimal_mark, is_total, parse_flag, parse_number
from frbinfer.io.tables.headings import parse_heading
from frbinfer.io.tables.table import Table, read_table
from frbinfer.io.units import DM_UNIT, bare, unit_scale
from frbinfer.options import OPTIONS as FIT_OPTIONS
from frbinfer.options import split_reference

_KINDS = {
    option.column: option.kind
    for option in (burst_options.READING | burst_options.PREPARING | FIT_OPTIONS).values()
}
_UNITS = {"dm": DM_UNIT, "time": "s", "sample_time": "ms", "sefd": "Jy"}
_WORDS = {"smearing", "clean", *(option.column for option in FIT_OPTIONS.values())} - {"start"}
_CODE = ("model", "pulse", "effects")  # each may name a user's Python file
STOKES = tuple(burst_options.STOKES)
FILE_OPTIONS = (*burst_options.FILE_OPTIONS, "priors", "start")  # each may name a file
LABELS = ("source", "telescope")  # copied to the table of results
OPTIONS = (*_KINDS, "priors", "set", *LABELS)
_FOUND = ("snr", "width_ms", "freq_low_mhz", "freq_high_mhz", "format_version")  # from `find`
_NOTES = ("notes", "note", "remarks", "comments", "comment")
_COLUMNS = {bare(column): column for column in ("file", "name", *OPTIONS, *_FOUND, *_NOTES)}
_TIME_AS_MJD = ("mjd", "timemjd")
# Search programs' lists have no header, and are told by their number of columns.
_CANDIDATES = {count: {"time": 2, "dm": 5} for count in (9, 10, 14)}  # Heimdall, in seconds
_CANDIDATES[11] = {"time": 2, "dm": 3, "file": 10}  # TransientX, in MJD
_LONGEST_FOLDER = 60  # characters, of up to four bytes each


@dataclass(frozen=True)
class Entry:
    """One burst to fit."""

    name: str
    file: Path
    options: Mapping[str, Any]
    notes: str = ""

    @property
    def folder(self) -> str:
        """The name in a form that is safe as one folder on any system."""
        safe = re.sub(r"[^\w.+-]", "_", self.name)[:_LONGEST_FOLDER]
        return re.sub(r"^[.+-]|\.$|\.(?=csv$)", "_", safe, flags=re.IGNORECASE)

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Entry":
        """This entry with `defaults` for whatever it does not say itself."""
        settings = {**defaults.get("set", {}), **self.options.get("set", {})}
        options = {**defaults, **self.options, "set": settings}
        return replace(self, options={k: v for k, v in options.items() if k != "set" or v})


def _absolute(choice: Any, folder: Path) -> Any:
    if type(choice) in (list, tuple):
        return [_absolute(each, folder) for each in choice]
    reference = split_reference(choice)
    return f"{(folder / reference[0]).absolute()}:{reference[1]}" if reference else choice


def located(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options by their keywords, with files made absolute, since workers run elsewhere."""
    found = dict(options)
    if "separate_dm" in found:
        found["shared_dm"] = not found.pop("separate_dm")
    if "effect" in found:
        found["effects"] = found.pop("effect")
    found |= {name: _absolute(found[name], folder) for name in _CODE if name in found}
    found |= {f"stokes_{name.lower()}": file for name, file in found.pop("stokes", {}).items()}
    for name in FILE_OPTIONS:
        value = found.get(name)
        is_list = isinstance(value, str) and re.fullmatch(r"[\d\s.,;:+eE-]*|noise|\w+ *=.*", value)
        if name == "mask" and isinstance(value, str):
            found[name] = beside(value, folder)
        elif isinstance(value, str | Path) and not is_list:
            found[name] = (folder / Path(value).expanduser()).absolute()
    return found


def _named(entries: Sequence[Entry]) -> list[Entry]:
    """Give each unnamed entry the shortest end of its path that tells it from the others."""
    unnamed = {n for n, entry in enumerate(entries) if not entry.name}
    named = [replace(entry, name=entry.name or entry.file.stem) for entry in entries]
    for depth in range(1, 5):
        counts = Counter(entry.folder.casefold() for entry in named)
        for n in [n for n in unnamed if counts[named[n].folder.casefold()] > 1]:
            named[n] = replace(named[n], name="_".join(named[n].file.parts[1:][-depth:]))
    seen: dict[str, Entry] = {}
    for entry in named:
        if (other := seen.setdefault(entry.folder.casefold(), entry)) is not entry:
            raise InputError(
                f"Two bursts, in {other.file} and {entry.file}, would share the folder "
                f"{entry.folder!r}. Give each its own name in a manifest's name column."
            )
    return named


def entries_from_files(files: Iterable[str | Path]) -> list[Entry]:
    """An entry for each file, named after it."""
    paths = dict.fromkeys(Path(file).expanduser().absolute() for file in files)
    return _named([Entry("", path, {}) for path in paths])


def _column(heading: str) -> str | None:
    key = "time" if bare(heading) in _TIME_AS_MJD else bare(heading)
    return _COLUMNS.get(key) or _COLUMNS.get(parse_heading(heading).name)


def _known(headings: list[str]) -> int:
    columns = set(map(_column, headings)) - {None}
    return len(columns) if "file" in columns or len(columns) > 1 else 0


def _candidates(table: Table) -> dict[str, int] | None:
    """Where the columns stand in a list that Heimdall or TransientX wrote, if the table is one."""
    places = _CANDIDATES.get(table.cells.shape[1])
    if not places or _known(table.headings) or table.cells.empty:
        return None
    first = table.cells.iloc[0]
    numbers = all(map(parse_number, first[1:8]))
    return places if numbers and first[8].endswith(".png") == ("file" in places) else None


def _headed(table: Table) -> dict[str, int]:
    """Where each column stands, by its heading."""
    if not _known(table.headings):
        raise InputError(
            f"{table.name} is empty or has no column headed 'file'. Start it with file,dm."
        )
    for place, heading in enumerate(table.headings):
        if heading and not _column(heading):
            raise unknown_name(f"column in {table.name}:", heading, _COLUMNS.values())
        # A spreadsheet's or pandas's row numbers stand in a first column with no heading.
        if place and not heading and any(table.cells[place]):
            raise InputError(f"Column {place + 1} of {table.name} has no heading. Give it one.")
    table.check_fit()
    return table.places(_column)


def _number(column: str, heading: str, text: str, mark: str) -> float | None:
    """A cell in its option's unit; None if it is no plain number."""
    cell, unit = parse_number(text, mark), _UNITS.get(column, "")
    if cell is None or cell.limit or np.isnan(cell.value):
        return None
    try:
        headed = (
            None
            if bare(heading) in (*_COLUMNS, *_TIME_AS_MJD)
            else parse_heading(heading).scale(unit)
        )
    except ValueError as error:
        raise ValueError(f"is headed {str(error)!r}, which is no unit for it") from None
    scale = unit_scale(cell.unit, unit) if cell.unit else headed or 1.0
    return scale and cell.value * scale


def _value(column: str, text: str, number: float | None) -> Any:
    kind = _KINDS.get(column)
    if kind is bool or column == "clean":
        if (flag := parse_flag(text)) is None and kind is bool:
            raise ValueError("is neither true nor false. Write one of those")
        return text.lower() if flag is None else flag
    if number is None and kind in (int, float):
        raise ValueError("is not a number. Give one, or leave the cell empty")
    if number is not None:
        if column not in _UNITS and kind is not float and not number.is_integer():
            raise ValueError("is not a whole number. Give one")
        return number if column in _UNITS or kind is float else int(number)
    if column == "set":
        words = re.sub(r"\s*=\s*", "=", text.lower()).replace(";", " ").replace(", ", " ").split()
        if not all(re.fullmatch(r"\w+=[^=,]+", word) for word in words):
            raise ValueError(
                "is not NAME=VALUE. Put spaces between several, and use decimal points"
            )
        return dict(word.split("=") for word in words)
    if column in _WORDS and ".py" in text.lower():
        raise ValueError("names code, which a table may not run. Give it for the whole batch")
    text = text.lower() if column in _WORDS else text
    return re.split(r"[\s;,]+", text) if column == "effect" else text


def _rows(
    table: Table, places: dict[str, int], headed: bool
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's line, and the values of its cells that are not empty, by column."""
    texts = {column: table.text(place) for column, place in places.items()}
    numeric = [c for c in texts if _KINDS.get(c) in (int, float) or c in ("sefd", "components")]
    mark = decimal_mark(cell for column in numeric for cell in texts[column])
    for row, line in enumerate(table.cells.index):
        values = {column: texts[column][row] for column in texts if texts[column][row]}
        for column, text in values.items():
            heading = table.headings[places[column]] if headed else column
            try:
                number = _number(column, heading, text, mark) if column in numeric else None
                values[column] = _value(column, text, number)
            except ValueError as error:
                cause = f"Line {line} of {table.name}: {column} = {text[:40]!r} {error}."
                raise InputError(cause) from None
        yield line, values


def read_manifest(path: str | Path, recording: str | Path | None = None) -> list[Entry]:
    """The entries of a table or of a search's candidates. Files are found from the table's folder.

    `recording` is the file of every burst, for a table that names none or for candidates.
    """
    path = Path(path).expanduser()
    table = read_table(path, _known)
    searched = _candidates(table)
    entries: list[Entry] = []
    for line, values in _rows(table, searched or _headed(table), headed=not searched):
        if recording and (searched or "file" not in values):
            file = Path(recording).expanduser()
        elif "file" in values:
            file = path.parent / Path(values["file"]).expanduser()
        else:
            raise InputError(
                f"Line {line} of {path} names no file. Add one, or give the recording."
            )
        if is_total([file.name]) and not file.exists():
            raise InputError(f"Line {line} of {path} sums up other rows. Delete it.")
        numbered = f"{file.stem[:50]}_{len(entries) + 1:03d}" if searched or recording else ""
        name = unicodedata.normalize("NFC", values.get("name", numbered))
        options = located({key: values[key] for key in values if key in OPTIONS}, path.parent)
        notes = " ".join(values[key] for key in _NOTES if key in values)
        entries.append(Entry(name, file.absolute(), options, notes))
    if not entries:
        raise InputError(f"{path} lists no bursts. Add a row for each.")
    return _named(entries)
