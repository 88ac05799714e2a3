"""Read a mask from text, an array, a table or a file of any of these."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io import hdf5
from frbinfer.io.masks import lists, rfifind
from frbinfer.io.masks.lists import Meaning
from frbinfer.io.masks.mask import (
    FORMS,
    Mask,
    PixelMask,
    are_flags,
    from_flags,
    from_pixels,
    names_what_stays,
)
from frbinfer.io.numpyfile import npz_array, npz_header, npz_names
from frbinfer.io.samples import damaged
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.text import content_lines, decode, read_text
from frbinfer.io.units import plain_array

KEEP = "keep:"
_MOST = 2 / 3  # of a recording; real masks seldom pass a half
_MASK_NAME = re.compile(r"mask|flag|weight|wts|good|bad|zap|keep|valid", re.IGNORECASE)


def read_mask(mask: Any, spectrum: DynamicSpectrum) -> Mask:
    """What a mask leaves out of a recording. Text that starts ``keep:`` names what stays."""
    meaning = Meaning()
    if isinstance(mask, str | Path) and str(mask).startswith(KEEP) and not _exists(mask):
        mask, meaning = str(mask).removeprefix(KEEP), Meaning(keeps=True)
    if isinstance(mask, str | Path) and _exists(mask):
        found = _from_file(Path(mask), spectrum, meaning)
        if not found.share:
            return replace(found, warnings=(*found.warnings, f"{mask} masks nothing. Check it."))
    elif isinstance(mask, str | Path):
        if not lists.is_list(str(mask)):
            raise InputError(f"--mask {mask} is neither a file nor a list. {FORMS}")
        found = lists.from_entries([lists.split_entries(str(mask))], spectrum, meaning)
    elif hasattr(mask, "columns"):
        found = _from_table(mask, None, spectrum, meaning)
    else:
        found = _from_array(_as_array(mask), spectrum, _of_array(mask))
    if found.sure or found.share <= _MOST:
        return found
    warning = (
        f"--mask leaves out {found.share:.0%} of the data, so it may be meant the other way round. "
        f"If it marks the good data, write --mask {KEEP}FILE."
    )
    return replace(found, warnings=(*found.warnings, warning))


def beside(mask: str, folder: Path) -> str | Path:
    """A mask as a table in `folder` gives it, with any file that it names found from there."""
    named = mask.removeprefix(KEEP)
    if lists.is_list(named):
        return mask
    path = (folder / Path(named).expanduser()).absolute()
    return path if named == mask else f"{KEEP}{path}"


def _exists(path: str | Path) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # a list too long to be a name
        return False


def _has_unit(mask: Any) -> bool:
    listed = isinstance(mask, list | tuple)
    return any(map(_has_unit, mask)) if listed else hasattr(mask, "to_value")


def _of_array(mask: Any) -> Meaning:
    return Meaning(megahertz=1.0 if _has_unit(mask) else None)


def _as_array(mask: Any) -> np.ndarray:
    if isinstance(mask, set | frozenset | range):
        mask = sorted(mask)
    if not _has_unit(mask):
        try:
            values = np.asarray(mask)
        except ValueError:
            raise InputError(f"The mask's entries differ in length. {FORMS}") from None
        if values.dtype.kind in "biuf":
            return values
    return plain_array(mask, "MHz", "the mask")


def _from_array(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    if values.dtype.kind not in "biuf":
        raise InputError(f"The mask holds values of type {values.dtype}. Give numbers or flags.")
    if values.ndim == 2 and values.shape[1] == 2 and not are_flags(values):
        bands = [[f"{float(low)!r}:{float(high)!r}"] for low, high in values]
        return lists.from_entries(bands, spectrum, meaning)
    values = np.atleast_1d(values.squeeze())
    if values.ndim > 1:
        if values.ndim > 2:
            raise InputError(f"The mask has shape {values.shape}. Give one or two axes.")
        return from_pixels(values, spectrum, meaning.keeps)
    if values.dtype == bool:
        return from_flags(values, spectrum, meaning.keeps)
    if (values < 0).any():
        raise InputError(f"Cannot read {values.min():g} in the mask. {FORMS}")
    return lists.from_numbers(values.astype(float), spectrum, meaning)


def _named(name: str, meaning: Meaning) -> Meaning:
    return replace(meaning, keeps=True) if names_what_stays(name) else meaning


def _from_file(path: Path, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if order := rfifind.byte_order(head):
        if meaning.keeps:
            raise InputError(f"An rfifind mask always names what goes. Leave out {KEEP}")
        return rfifind.read_rfifind(path, order, spectrum)
    arrays = _arrays(path, head)
    if arrays is None:
        text = decode(head) is not None and not re.search(rb"^SIMPLE  =|<VOTABLE|%ECSV", head)
        if not text and not re.search(rb"^(PK|\xd0\xcf|SIMPLE  =)|<VOTABLE|%ECSV", head):
            raise InputError(
                f"{path} is no kind of mask that can be read. Give text, a table, npy, npz, HDF5, "
                "FITS or the .mask file of PRESTO's rfifind."
            )
        lines = content_lines(read_text(path)) if text else None
        found = _from_table(path, lines, spectrum, meaning)
    else:
        found = _together([_from_array(v, spectrum, _named(n, meaning)) for n, v in arrays.items()])
    # A file's name decides only where the mask would otherwise take most of the data.
    if not found.sure and found.share > 0.5 and names_what_stays(path.stem):
        return _from_file(path, spectrum, Meaning(keeps=True)) if not meaning.keeps else found
    return found


def _together(masks: list[Mask]) -> Mask:
    in_time: list[PixelMask] = [mask.pixels for mask in masks if mask.pixels is not None]
    if len(in_time) > 1:
        raise InputError("The file holds several masks by pixel. Save the one to use as .npy.")
    return Mask(
        np.any([mask.rows for mask in masks], axis=0),
        in_time[0] if in_time else None,
        tuple(warning for mask in masks for warning in mask.warnings),
        all(mask.sure for mask in masks),
    )


def _arrays(path: Path, head: bytes) -> dict[str, np.ndarray] | None:
    """The masks in a file of arrays, by name; None if it is no such file."""
    try:
        if head.startswith(b"\x93NUMPY"):
            return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
        if names := npz_names(path, head):
            names = [name for name in names if npz_header(path, name)[2].kind in "biuf"]
            return {name: npz_array(path, name) for name in _mask_names(names, path)}
        if hdf5.is_hdf5(head):
            with hdf5.open_hdf5(path) as file:
                names = []
                file.visititems(
                    lambda n, node: names.append(n) if getattr(node, "shape", 0) else None
                )
                return {
                    name: np.asarray(hdf5.load(file[name])) for name in _mask_names(names, path)
                }
        if head.startswith(b"SIMPLE  ="):
            from astropy.io import fits

            with fits.open(path) as hdus:
                images = {hdu.name: hdu for hdu in hdus if hdu.is_image and hdu.shape}
                names = _mask_names(list(images), path) if images else []
                return {name: np.array(images[name].data) for name in names} or None
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise damaged(path, error) from error
    return None


def _mask_names(names: list[str], path: Path) -> list[str]:
    found = names if len(names) == 1 else [name for name in names if _MASK_NAME.search(name)]
    if not found:
        raise InputError(
            f"None of the arrays in {path} is named as a mask is. Call it mask, weights or "
            "bad_channels, or save it alone."
        )
    return found


def _from_table(
    source: Any, lines: list[tuple[int, str]] | None, spectrum: DynamicSpectrum, meaning: Meaning
) -> Mask:
    """A mask from a table, whose `lines` are given if it is plain text."""
    from frbinfer.io.masks import columns  # pandas is slow to import, and most masks are typed
    from frbinfer.io.tables.sheet import read_rows

    name = str(source) if isinstance(source, Path) else "the table"
    sheet = None if lines == [] else columns.recognised_sheet(source)
    if sheet is not None:
        stated = columns.lone_heading(sheet, meaning)
        if stated is None:
            return columns.from_sheet(sheet, spectrum, meaning)
        first, meaning = min(sheet.lines, default=np.inf), stated
    if lines is None:
        rows = read_rows(source)[0 if isinstance(source, Path) else 1 :]
        lines = [(row.line, "\t".join(row.cells)) for row in rows]
    if sheet is not None:
        lines = [(number, line) for number, line in lines if number >= first]
    elif lines and re.fullmatch(r"([,;\t])0(\1[1-9])?", lines[0][1].rstrip()):
        # pandas, for columns without names. Its index need not count.
        lines = [(number, re.sub(r"^\d+[,;\t]", "", line)) for number, line in lines[1:]]
    return lists.from_lines(lines, name, spectrum, meaning)
