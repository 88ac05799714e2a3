"""Bytes as text. Every text file that users give comes through here."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from charset_normalizer import from_bytes

from frbinfer.errors import InputError

MAX_TEXT_BYTES = 2**28
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]|\x00{64}")
_UNPRINTED = re.compile("[\x00\x1a\ufeff\u200b\u200e\u200f]")


class Text(NamedTuple):
    content: str  # with every line ending as LF
    encoding: str


def decode(raw: bytes) -> Text | None:
    """The text in `raw`; None if it is not text."""
    # With no sample to judge as prose, the first encoding that fits wins. Judged as prose, numbers
    # with a minus sign in UTF-8 are taken for Cyrillic, and ± in Windows-1252 for Japanese.
    found = from_bytes(
        raw, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    if found is None or _BINARY.search(text := str(found)):
        return None
    return Text(_UNPRINTED.sub("", text).replace("\r\n", "\n").replace("\r", "\n"), found.encoding)


def read_bytes(path: str | Path, count: int) -> bytes:
    """A file's first bytes."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def read_encoded(path: str | Path) -> Text:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if Path(path).is_file() and Path(path).stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit for text, 256 MB. Save it as .npy.")
    if (text := decode(read_bytes(path, MAX_TEXT_BYTES))) is None:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return text


def read_text(path: str | Path) -> str:
    """A text file's content, with every line ending as LF."""
    return read_encoded(path).content


FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)


def content_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines without comments, quotes, blank lines and typographic signs."""
    text = re.sub(r'(?m)^""$', "nan", text.translate(FULL_WIDTH))  # a lone empty cell
    text = re.sub(r'"[+-]?\d{1,3}(,\d{3})+\.\d+"', lambda cell: cell[0].replace(",", ""), text)
    text = text.translate({0x2212: "-", 0xA0: " ", 0xFEFF: None, 0x200B: None, ord('"'): None})
    text = SPREADSHEET_ERROR.sub("nan", text).replace("```", "#")
    lines = (line.partition("#")[0] for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _number(cell: str) -> float | None:
    """A cell's value, NaN if it is marked as missing, and None if it is not a number."""
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return np.nan if cell.strip().lower() in ("", "na", "n/a", "null", "--") else None


def _cells(lines: list[str], one_column: bool) -> list[list[str]]:
    """Split lines at the separator that they share. Commas that do not separate are decimal."""
    for separator in ";\t|":
        if any(separator in line.strip() for line in lines):
            return [line.replace(",", ".").split(separator) for line in lines]
    words = [line.split() for line in lines]
    spaced = any(len(row) > 1 for row in words)
    decimal = (spaced or one_column) and all(_COMMA_NUMBER.fullmatch(w) for r in words for w in r)
    if decimal and not spaced and len(lines) > 2:  # unless it is an index and a value
        firsts = [line.strip().partition(",")[0] for line in lines]
        decimal = all(firsts != [str(i + base) for i in range(len(lines))] for base in (0, 1))
    if decimal or not any("," in line for line in lines):
        return [[word.replace(",", ".") for word in row] for row in words]
    return [line.split(",") for line in lines]


def _is_title(line: str) -> bool:
    """Whether a line is words rather than numbers, a few of which may be mistyped."""
    line = line.replace(",", ".") if re.search(r"[;\t]", line.strip()) else line
    words = re.split(r"[\s,;|]+", line.strip(" \t,;|"))[:50]
    values = [_number(word) for word in words]
    numbers = [value for value in values if value is not None]
    if not words[0] or len(words) == 1:
        return not (words[0] and (numbers or re.match(r"[+-]?\.?[0-9]", words[0])))
    if values[0] is None and (len(numbers) < 8 or np.ptp(np.sign(np.diff(numbers))) == 0):
        return True  # perhaps a label, then an axis
    return 2 * len(numbers) <= len(words)


def _is_spoilt_row(title: str, table: np.ndarray) -> bool:
    """Whether the line above a table is its first row with a slip in it, and no title or axis."""
    found = re.findall(r"(?<![\w.])[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\w.])", title)
    numbers, known = np.array(found, float), table[np.isfinite(table)]
    if table.shape[1] == 1:  # a word beside a number that would continue the list
        if len(numbers) != 1 or len(title.split()) > 2 or len(known) < 2 or not known.std():
            return False
        return "." in found[0] and abs(numbers[0] - known[0]) <= 3 * np.abs(np.diff(known)).max()
    is_axis = len(numbers) < 3 or np.ptp(np.sign(np.diff(numbers))) == 0
    whole = all(number.isdecimal() for number in found)  # such as a date, or numbered headings
    return not (is_axis or whole) and table.shape[1] - len(numbers) in (0, 1)


class Numbers(NamedTuple):
    table: np.ndarray  # with NaN for empty cells
    empty: np.ndarray  # which rows had only those
    trailing: bool  # whether every line ended in a separator, which was taken to start no cell


def read_numbers(path: str | Path, *, one_column: bool = False) -> Numbers:
    """The table of numbers after any title lines.

    With `one_column`, a line such as ``1400,5`` is one number, not two.
    """
    lines = content_lines(read_text(path))
    first = next((i for i, (_, line) in enumerate(lines) if not _is_title(line)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    while first and not lines[first - 1][1].strip(" \t,;"):
        first -= 1
    empty = np.array([not line.strip(" \t,;") for _, line in lines[first:]])
    numbers, filled = zip(*(line for line in lines[first:] if line[1].strip(" \t,;")), strict=True)
    rows = _cells(list(filled), one_column)
    if trailing := all(not row[-1].strip() for row in rows):
        rows = [row[:-1] for row in rows]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Line {number} of {path} has {len(row)} values and line {numbers[0]} has "
                f"{len(rows[0])}. Make the rows equal, or start a title with #."
            )
    table = np.full((len(empty), len(rows[0])), np.nan)
    for index, number, row in zip(np.flatnonzero(~empty), numbers, rows, strict=True):
        values = [_number(cell) for cell in row]
        if None in values:
            raise InputError(
                f"Line {number} of {path} holds {row[values.index(None)].strip()[:30]!r}, which "
                "is not a number. Correct it, or start the line with #."
            )
        table[index] = values
    if first and _is_spoilt_row(lines[first - 1][1], table):
        number, line = lines[first - 1]
        raise InputError(
            f"Line {number} of {path}, {line.strip()[:30]!r}, may be a title or a row with a slip "
            "in it. Correct it, or start the line with #."
        )
    return Numbers(table, empty, trailing)
