"""Bytes as text. Every text file that users give comes through here."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from charset_normalizer import from_bytes

from frbinfer.errors import InputError

MAX_TEXT_BYTES = 2**28
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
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
    if found is None or _BINARY.search(text := str(found), 0, 2**16) or "\0" * 64 in text:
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


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's entries."""
    text = "\n".join(read_text(path).splitlines())
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.splitlines()[int(number[1]) - 1 if number else -1].strip()
        cure = (
            "Use a decimal point, not a comma."
            if re.search(r"\d,\d", line)
            else "Write name = value, one to a line, and start titles and comments with #."
        )
        raise InputError(f"{path} is not TOML at {line[:60]!r}: {error}. {cure}") from error
