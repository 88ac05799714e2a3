"""The bursts of a batch, from a list of files or from a table with options for each."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.masks.read import beside
from frbinfer.io.tables.cells import is_total, parse_flag
from frbinfer.io.tables.sheet import Sheet, read_sheet
from frbinfer.options import OPTIONS as FIT_OPTIONS
from frbinfer.options import split_reference


def _fit_columns(*kinds: Any) -> tuple[str, ...]:
    return tuple(option.column for option in FIT_OPTIONS.values() if option.kind in kinds)


_NUMBERS = ("dm", "time", "sample_time", "sefd")
_WHOLE = ("time_axis", "polarisations", "channels", "time_factor", *_fit_columns(int))
_FLAGS = ("dispersed", "dedispersed", "clean", *_fit_columns(bool))
_WORDS = ("smearing", *(name for name in _fit_columns(str, list[str]) if name != "start"))
_CODE = ("model", "pulse", "effects")  # each may name a user's Python file
_TEXTS = ("dataset", "band", "window", "position", "site")
STOKES = ("stokes_q", "stokes_u", "stokes_v")
FILE_OPTIONS = ("freqs", "mask", "bandpass", "priors", "start", *STOKES)  # each may name a file
LABELS = ("source", "telescope")  # copied to the table of results
OPTIONS = (*_NUMBERS, *_WHOLE, *_FLAGS, *_WORDS, *_TEXTS, *FILE_OPTIONS, "set", *LABELS)
_FOUND = ("snr", "width_ms", "freq_low_mhz", "freq_high_mhz", "format_version")  # from `find`
_COLUMNS = ("file", "name", *OPTIONS, *_FOUND, "notes", "note", "remarks", "comments", "comment")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LONGEST_FOLDER = 60  # characters, of up to four bytes each


@dataclass(frozen=True)
class Entry:
    """One burst to fit."""

    name: str
    file: Path
    options: Mapping[str, Any]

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
        is_list = isinstance(value, str) and re.fullmatch(r"[\d\s.,;:+eE-]*|noise", value)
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


def _heading(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.lower().strip("#- "))


def _known_headings(cells: list[str]) -> int:
    columns = set(map(_heading, cells))
    return len(columns.intersection(_COLUMNS)) if "file" in columns else 0


def _table(path: Path) -> Sheet:
    sheet = read_sheet(path, _known_headings)
    if sheet.code_page:  # taken for Windows-1252, in which runs of accents are rare
        text = " ".join(cell for cells in sheet.rows for cell in cells)
        if garbled := re.search("[^\x00-\x7f]{3,}|Ã[^\x00-\x7f]", text):
            raise InputError(f"{path} reads as {garbled[0][:20]!r}. Save it as CSV in UTF-8.")
    if not _known_headings(sheet.headings):
        raise InputError(
            f"{path} has no column headed 'file', on any sheet. Start it with a line such as "
            "file,dm."
        )
    return sheet


def _number(text: str, decimal_comma: bool) -> float:
    if _MAYBE_THOUSANDS.fullmatch(text) and not decimal_comma:
        raise ValueError("could be thousands or a decimal. Write it with a decimal point only")
    try:
        number = float(text.replace("\u2212", "-").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("is not a number. Give one, or leave the cell empty")
    return number


def _settings(text: str) -> dict[str, str]:
    words = re.sub(r"\s*=\s*", "=", text.lower()).replace(";", " ").replace(", ", " ").split()
    if not all(re.fullmatch(r"\w+=[^=,]+", word) for word in words):
        raise ValueError("is not NAME=VALUE. Put spaces between several, and use decimal points")
    return dict(word.split("=") for word in words)


def _value(column: str, text: str, decimal_comma: bool) -> Any:
    if column in _NUMBERS:
        return _number(text, decimal_comma)
    if column in _WHOLE:
        if not (number := _number(text, False)).is_integer():
            raise ValueError("is not a whole number. Give one")
        return int(number)
    if column in _FLAGS:
        try:
            return parse_flag(text)
        except ValueError:
            raise ValueError("is neither true nor false. Write one of those") from None
    if column == "components" and re.fullmatch(r"\d+([.,]0*)?", text):
        return int(_number(text, True))
    if column in _WORDS:
        if ".py" in text.lower():
            raise ValueError(f"names code, which a table may not run. Give it as --{column}")
        return re.split(r"[\s;,]+", text.lower()) if column == "effect" else text.lower()
    return _settings(text) if column == "set" else text


def _records(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells that are not empty, by column."""
    sheet = _table(path)
    columns = [_heading(cell) for cell in sheet.headings]
    for column in filter(None, columns):
        if column not in _COLUMNS:
            raise unknown_name(f"column in {path}:", column, _COLUMNS)
        if columns.count(column) > 1:
            raise InputError(f"{path} has two columns headed {column!r}. Keep one.")
    records = []
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        if sheet.aligned and len(cells) != len(columns):
            raise InputError(
                f"Line {line} of {path} has {len(cells)} cells under {len(columns)} headings. "
                "Part the cells with commas."
            )
        # A spreadsheet's or pandas's row numbers stand in a first column with no heading.
        stray = [c for n, c in enumerate(cells) if c and n and not "".join(columns[n : n + 1])]
        if stray:
            raise InputError(
                f"Line {line} of {path} has {stray[0][:30]!r} under no heading. Put quotes round "
                "cells that hold the separator, and use decimal points."
            )
        record = {c: text for c, text in zip(columns, cells, strict=False) if c and text}
        if "file" not in record:
            raise InputError(f"Line {line} of {path} names no file. Give one, or delete the line.")
        if is_total([record["file"]]) and not (path.parent / record["file"]).exists():
            raise InputError(f"Line {line} of {path} sums up other rows. Delete it.")
        records.append((line, record))
    if not records:
        raise InputError(f"{path} lists no bursts. Add a row for each.")
    return records


def read_manifest(path: str | Path) -> list[Entry]:
    """The entries of a CSV or xlsx table. Its files are found from its own folder."""
    path = Path(path).expanduser()
    records = _records(path)
    numbers = [record.get(column, "") for _, record in records for column in _NUMBERS]
    decimal_comma = any("," in text and not _MAYBE_THOUSANDS.fullmatch(text) for text in numbers)
    entries = []
    for line, record in records:
        options = {}
        for column in (column for column in record if column in OPTIONS):
            try:
                options[column] = _value(column, record[column], decimal_comma)
            except ValueError as error:
                raise InputError(
                    f"Line {line} of {path}: {column} = {record[column][:40]!r} {error}."
                ) from None
        file = (path.parent / Path(record["file"]).expanduser()).absolute()
        name = unicodedata.normalize("NFC", record.get("name", ""))
        entries.append(Entry(name, file, located(options, path.parent)))
    return _named(entries)
