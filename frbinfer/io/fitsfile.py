"""What the FITS readers share."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.observation import header_text

_BLOCK = 2880
_MAX_HEADER_BLOCKS = 1000


def is_fits(head: bytes) -> bool:
    return head.startswith(b"SIMPLE  =")


def _cards(block: bytes) -> Iterator[tuple[str, str]]:
    text = block.decode("latin-1")
    for start in range(0, len(text), 80):
        yield text[start : start + 8].rstrip(), text[start + 9 : start + 80].partition("/")[0]


def _data_bytes(file: BinaryIO) -> int:
    """The size of the data that follow the header at the file's position."""
    counts: dict[str, int] = {}
    ended = False
    for _ in range(_MAX_HEADER_BLOCKS):
        block = file.read(_BLOCK)
        for key, value in _cards(block):
            ended = ended or key == "END"
            if not ended and re.fullmatch(r"BITPIX|NAXIS\d*|[PG]COUNT|TFIELDS", key):
                counts[key] = int(value)
        if ended or not block:
            break
    if not ended:
        raise InputError("A FITS header has no end. The file is truncated: copy it again.")
    for key, count in counts.items():
        limit = 999 if key in ("NAXIS", "TFIELDS") else 2**42
        if key != "BITPIX" and not 0 <= count <= limit:
            raise InputError(
                f"The header claims {key} = {count}; the limit is 0 to {limit}. "
                "Check that the file is not damaged."
            )
    sizes = [counts[f"NAXIS{axis + 1}"] for axis in range(counts["NAXIS"])]
    values = counts.get("GCOUNT", 1) * (counts.get("PCOUNT", 0) + math.prod(sizes)) if sizes else 0
    return values * abs(counts["BITPIX"]) // 8


def _check_sizes(file: BinaryIO) -> None:
    """Walk the headers first, since astropy trusts their sizes and can hang on false ones."""
    end, position = file.seek(0, os.SEEK_END), 0
    while position < end:
        file.seek(position)
        if file.read(8) not in (b"SIMPLE  ", b"XTENSION"):
            break
        file.seek(position)
        claimed, held = _data_bytes(file), end - file.tell()
        if claimed > held:
            raise InputError(
                f"The header claims {claimed} bytes of data, over the limit of {held} that the "
                "file holds. It is truncated or damaged: copy it again."
            )
        position = file.tell() + -(-claimed // _BLOCK) * _BLOCK
    file.seek(0)


@contextmanager
def open_fits(path: Path) -> Iterator[Any]:
    """The file's HDUs, once it is sure that they are whole, without astropy's remarks on style.

    Images are left unscaled.
    """
    from astropy.io import fits

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        _check_sizes(file)
        with fits.open(file, memmap=True, do_not_scale_image_data=True) as hdus:
            yield hdus


def data_offset(hdu: Any) -> int:
    """Where an HDU's data start in its file."""
    return hdu.fileinfo()["datLoc"]


def number(header: Any, key: str, default: Any = None) -> Any:
    """A numeric card. PSRFITS writes ``*`` for one that is not set."""
    try:
        return float(header[key])
    except (KeyError, TypeError, ValueError):
        return default


def column(hdus: Any, table: str, name: str) -> np.ndarray:
    """A numeric column of an optional table; empty if there is none."""
    if table not in hdus or name not in hdus[table].columns.names:
        return np.empty(0)
    values = np.asarray(hdus[table].data[name])
    return np.nan_to_num(values.astype(float)) if values.dtype.kind in "biuf" else np.empty(0)


def last(hdus: Any, table: str, name: str) -> float:
    """The last entry of an optional column; 0 if there is none."""
    return float(column(hdus, table, name)[-1:].sum())


def name_card(path: Path, header: Any, key: str) -> str:
    """A text card, with any UTF-8 in a primary header that astropy turns into question marks."""
    name = str(header.get(key, ""))
    if "?" in name:
        with path.open("rb") as file:
            card = re.search(rf"{key:8}= *'([^']*)'".encode(), file.read(16 * _BLOCK))
        if card and not card[1].isascii():
            return header_text(card[1])
    return name


def first_header(head: bytes, key: str) -> str:
    """A text card of the primary header, from the file's first bytes; empty if there is none."""
    for name, value in _cards(head if is_fits(head) else b""):
        if name in (key, "END"):
            return value.strip(" '").upper()
    return ""
