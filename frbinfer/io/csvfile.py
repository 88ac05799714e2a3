"""CSV files in which users' text stays text when a spreadsheet opens them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@#\t\r]")


def guard(text: str) -> str:
    """The text, behind an apostrophe if it could be taken for a formula or a comment."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return guard(str(value)) if isinstance(value, str | Path) else value


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table without its index. Missing values are empty, and booleans true or false."""
    rows = [[_cell(value) for value in row] for row in frame.to_numpy(object)]
    cells = pd.DataFrame(rows, columns=[_cell(name) for name in frame.columns], dtype=object)
    text = cells.to_csv(index=False, lineterminator="\r\n")
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII can do without.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    Path(path).write_bytes(text.encode(encoding, errors="backslashreplace"))
