"""Read a mask from text, an array, a table or a file of any of these."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io import hdf5
from frbinfer.io.masks import lists, rfifind
from frbinfer.io.masks.mask import FORMS, Mask, from_marks, from_spans
from frbinfer.io.masks.meaning import (
    EITHER,
    GOES,
    STAYS,
    Meaning,
    are_flags,
    names_what_stays,
    with_label,
)
from frbinfer.io.numpyfile import npz_array, npz_header, npz_names
from frbinfer.io.samples import damaged
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.text import decode, read_bytes
from frbinfer.io.units import plain_array
from frbinfer.notices import Keyword, Notice

_PREFIXES = re.compile(r"((?:(?:keep|drop|rows):)*)(.*)", re.DOTALL)


def split_mask(mask: str) -> tuple[str, str]:
    """Any of ``keep:``, ``drop:`` and ``rows:`` in front, and the list or the file's name."""
    return ("", mask) if os.path.isfile(mask) else _PREFIXES.findall(mask)[0]


def beside(mask: str, folder: Path) -> str | Path:
    """A mask as a table in `folder` gives it, with any file that it names found from there."""
    said, named = split_mask(mask)
    if lists.is_list(named):
        return mask
    path = (folder / Path(named).expanduser()).absolute()
    return f"{said}{path}" if said else path


def read_mask(mask: Any, spectrum: DynamicSpectrum) -> Mask:
    """What a mask leaves out of a recording."""
    if hasattr(mask, "columns"):
        return _from_table(mask, spectrum, Meaning())
    if not isinstance(mask, str | Path):
        name = getattr(mask, "name", None)  # of a table's column
        arrays = mask if isinstance(mask, Mapping) else {name or "": mask}
        return _from_arrays(arrays, spectrum, Meaning())
    said, named = split_mask(str(mask))
    keeps = True if "keep" in said else False if "drop" in said else None
    meaning = Meaning(keeps, rows="rows" in said)
    if os.path.isfile(named):
        found = _from_file(
            Path(named), spectrum, meaning._replace(hint=names_what_stays(Path(named).stem))
        )
        empty = not found.rows.any() and found.pixels is None
        note = Notice("mask-empty", "note", f"{named} masks nothing.")
        return replace(found, notices=(*found.notices, note)) if empty else found
    if not lists.is_list(named) or (entries := lists.parse_entries(named)) is None:
        raise InputError(Keyword("mask", named[:200]), f" is neither a file nor a list. {FORMS}")
    return lists.from_entries([entries], spectrum, meaning._replace(keeps=bool(keeps)))


def _from_table(source: Any, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    from frbinfer.io.masks.table import from_table  # pandas is slow to import

    return from_table(source, spectrum, meaning)


def _has_unit(mask: Any) -> bool:
    listed = isinstance(mask, list | tuple)
    return any(map(_has_unit, mask)) if listed else hasattr(mask, "to_value")


def _from_array(mask: Any, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    if _has_unit(mask):
        mask, meaning = plain_array(mask, "MHz", "the mask"), meaning._replace(megahertz=1.0)
    try:
        values = np.asarray(sorted(mask) if isinstance(mask, set | frozenset) else mask)
        values = values if values.dtype.kind in "biuf" else values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"The mask is no regular array of numbers or flags. {FORMS}") from None
    if (values < 0).any():
        raise InputError(f"Cannot read {np.nanmin(values):g} in the mask. {FORMS}")
    if values.ndim == 2 and values.shape[1] == 2 and not are_flags(values):
        return from_spans(values, spectrum, meaning._replace(megahertz=None if meaning.rows else 1))
    values = np.atleast_1d(values.squeeze())
    if values.ndim > 2:
        raise InputError(f"The mask has shape {values.shape}. Give one or two axes.")
    if values.ndim == 2 or values.dtype == bool:
        return from_marks(values, spectrum, meaning)
    return lists.from_numbers(values.astype(float), spectrum, meaning)


def _from_arrays(arrays: Mapping[str, Any], spectrum: DynamicSpectrum, given: Meaning) -> Mask:
    """What any of the arrays masks, each as its name says."""
    masks = [_from_array(v, spectrum, with_label(given, str(name))) for name, v in arrays.items()]
    in_time = [mask.pixels for mask in masks if mask.pixels is not None]
    if len(in_time) > 1:
        raise InputError("There are several masks by pixel. Give the one to use, as .npy.")
    rows = np.any([np.zeros(spectrum.channels, bool), *(mask.rows for mask in masks)], axis=0)
    return Mask(rows, in_time[0] if in_time else None)


def _from_file(path: Path, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    head = read_bytes(path, 4096)
    if order := rfifind.byte_order(head):
        if meaning.keeps:
            raise InputError("An rfifind mask always names what goes. Leave out keep:")
        return rfifind.read_rfifind(path, order, spectrum)
    try:
        arrays = _arrays(path, head)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise damaged(path, error) from error
    if arrays:
        return _from_arrays(arrays, spectrum, meaning)
    if decode(head) is None and not head.startswith((b"PK", b"\xd0\xcf", b"SIMPLE  =")):
        raise InputError(
            f"{path} is no kind of mask that can be read. Give text, a table, npy, npz, HDF5, "
            "FITS or the .mask file of PRESTO's rfifind."
        )
    return _from_table(path, spectrum, meaning)


def _arrays(path: Path, head: bytes) -> dict[str, np.ndarray]:
    """The masks in a file of arrays, by name; none if it is no such file."""
    if head.startswith(b"\x93NUMPY"):
        return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    if names := npz_names(path, head):
        names = [name for name in names if npz_header(path, name)[2].kind in "biuf"]
        return {name: npz_array(path, name) for name in _mask_names(names, path)}
    if hdf5.is_hdf5(head):
        with hdf5.open_hdf5(path) as file:
            names = []
            file.visititems(lambda n, node: names.append(n) if getattr(node, "shape", 0) else None)
            return {name: np.asarray(hdf5.load(file[name])) for name in _mask_names(names, path)}
    if head.startswith(b"SIMPLE  ="):
        from astropy.io import fits

        with fits.open(path) as hdus:
            if images := {hdu.name: hdu for hdu in hdus if hdu.is_image and hdu.shape}:
                return {n: np.array(images[n].data) for n in _mask_names(list(images), path)}
    return {}


def _mask_names(names: list[str], path: Path) -> list[str]:
    found = [name for name in names if re.search(f"{STAYS}|{GOES}|{EITHER}", name.lower())]
    if not found and len(names) != 1:
        raise InputError(
            f"None of the arrays in {path} is named as a mask is. Call it mask, weights or "
            "bad_channels, or save it alone."
        )
    return found or names
