"""What the FITS readers share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from frbinfer.errors import InputError


def is_fits(head: bytes) -> bool:
    return head.startswith(b"SIMPLE  =")


@contextmanager
def open_fits(path: Path) -> Iterator[Any]:
    """The file's HDUs. Astropy's remarks on style are dropped; `data_offset` checks the size."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with path.open("rb") as file, fits.open(file, memmap=True) as hdus:
            yield hdus


def data_offset(path: Path, hdu: Any) -> int:
    """Where an HDU's data start, once it is sure that the file holds them all."""
    offset = hdu.fileinfo()["datLoc"]
    held = max(path.stat().st_size - offset, 0)
    if not 0 <= hdu.size <= held:
        raise InputError(
            f"The header claims {hdu.size} bytes of data, over the limit of {held} that the file "
            "holds. It is truncated or damaged: copy it again."
        )
    return offset


def number(header: Any, key: str, default: Any = None) -> Any:
    """A numeric card. PSRFITS writes ``*`` for one that is not set."""
    try:
        return float(header[key])
    except (KeyError, TypeError, ValueError):
        return default


def first_header(head: bytes, key: str) -> str:
    """A text card of the primary header, from the file's first bytes; empty if there is none."""
    if is_fits(head):
        for start in range(0, len(head), 80):
            card = head[start : start + 80].decode("latin-1")
            if card.startswith(f"{key:8}="):
                return card[9:].partition("/")[0].strip(" '").upper()
            if card.rstrip() == "END":
                break
    return ""
