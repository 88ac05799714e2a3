"""Reads back the JSON and CSV files that frbinfer wrote."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from frbinfer.errors import InputError
from frbinfer.io.csvfile import unguard
from frbinfer.version import FORMAT_VERSION


def check_version(version: Any, subject: object) -> None:
    """Refuse what has no format version, or one that this release does not know."""
    if not pd.api.types.is_number(version):
        raise InputError(f"{subject} is not a frbinfer result. Give a folder that frbinfer wrote.")
    if version > FORMAT_VERSION:
        raise InputError(f"{subject} has format {version}, from a newer frbinfer. Upgrade.")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged or was changed. Copy it again.") from error


def read_json(path: Path) -> dict[str, Any]:
    with _reading(path):
        found = json.loads(path.read_bytes())
    check_version(found.get("format_version") if isinstance(found, dict) else None, path)
    return found


def read_csv(path: Path, text: Iterable[str] = ()) -> pd.DataFrame:
    """The columns named in `text` are never read as numbers."""
    with _reading(path):
        read = partial(pd.read_csv, path, keep_default_na=False, na_values=[""])
        table = read(dtype=dict.fromkeys(text, str))
        # Before version 3.1, pandas' own parser drops a float's last digits.
        floats = table.select_dtypes(float).columns
        table[floats] = read(dtype=str)[floats].astype(float)
    for version in set(table.get("format_version", [None])):
        check_version(version, path)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(lambda x: unguard(x) if isinstance(x, str) else x)
    return table
