"""The options that a burst came with, as the page hands them back."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from frbinfer.batch.manifest import LABELS
from frbinfer.io.burst_options import prepare_keywords, read_keywords
from frbinfer.io.csvfile import guard
from frbinfer.notices import Keyword
from frbinfer.options import OPTIONS

_PLAIN = (str, Path, int, float)


def _as_text(name: str, value: Any) -> tuple[str, str, str] | None:
    """An option's column, its cell and its words in a command; None if text cannot hold it."""
    option = OPTIONS.get(name)
    column = option.column if option else name
    if name in LABELS:
        return column, guard(str(value)), ""
    if name == "set":
        cell = " ".join(f"{key}={each}" for key, each in value.items())
        return column, cell, " ".join(f"--set {shlex.quote(each)}" for each in cell.split())
    if name == "effects":
        return column, " ".join(value), " ".join(Keyword(name, v).worded("command") for v in value)
    if name == "clean" and isinstance(value, bool):
        value = "on" if value else "off"
    if isinstance(value, bool):
        usual = value == bool(option and option.default)
        cell = str(value != (name == "shared_dm")).lower()  # its column says the opposite
        return column, cell, "" if usual else Keyword(name, value).worded("command")
    if isinstance(value, _PLAIN):
        return column, str(value), Keyword(name, str(value)).worded("command")
    return None


def _as_code(name: str, value: Any) -> str:
    """A value in Python, or the name of a variable for one that is too long to write."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_as_code(k.lower(), v)}" for k, v in value.items()) + "}"
    plain = isinstance(value, _PLAIN) and not hasattr(value, "dtype")
    return repr(str(value) if isinstance(value, Path) else value) if plain else name


def given_choices(file: Path | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Each option as a manifest's cell, as a command's words and in Python.

    Those that only Python can hold, such as arrays, are named under "unwritten".
    """
    texts = {name: _as_text(name, value) for name, value in options.items()}
    return {
        "file": file and str(file),
        "quotedFile": file and shlex.quote(str(file)),
        "source": _as_code("recording", file),
        "cells": {text[0]: text[1] for text in texts.values() if text},
        "words": {text[0]: text[2] for text in texts.values() if text},
        "unwritten": [name for name, text in texts.items() if text is None],
        "reading": {name: _as_code(name, v) for name, v in read_keywords(options).items()},
        "preparing": {name: _as_code(name, v) for name, v in prepare_keywords(options).items()},
    }
