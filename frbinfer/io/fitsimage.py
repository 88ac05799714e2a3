"""A FITS image with linear frequency and time axes, and perhaps a Stokes axis."""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.axes import JANSKYS, MILLISECONDS, Plane, Stated, to_megahertz, with_axes
from frbinfer.io.fitsfile import data_offset, is_fits, number, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import MappedArray, check_size
from frbinfer.io.spectrum import DynamicSpectrum

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_TIMES = ("TIME", "UTC", "TAI", "TT", "TDB", "MJD")


def recognise(path: Path, head: bytes) -> bool:
    return is_fits(head)


def _step(header: Any, axis: int) -> float | None:
    """The step of an axis counted from 1, in any of the standard's three spellings."""
    delta = number(header, f"CDELT{axis}")
    if delta is None or (f"CD{axis}_{axis}" in header and f"PC{axis}_{axis}" not in header):
        return number(header, f"CD{axis}_{axis}")
    return delta * number(header, f"PC{axis}_{axis}", 1.0)


def _world(header: Any, axis: int) -> np.ndarray | None:
    step = _step(header, axis)
    if step is None or len(header[f"CTYPE{axis}"].split("-")[-1]) == 3:  # -LOG, -TAB and such
        return None
    check_size(header[f"NAXIS{axis}"], 1)
    pixels = np.arange(1, header[f"NAXIS{axis}"] + 1) - number(header, f"CRPIX{axis}", 0.0)
    return number(header, f"CRVAL{axis}", 0.0) + step * pixels


def _stated(header: Any, kept: list[int], kinds: dict[int, str], calibrated: bool) -> Stated:
    freq = sample_ms = time_axis = None
    for place, axis in enumerate(kept):
        unit = str(header.get(f"CUNIT{axis}", "")).strip()
        if kinds[axis].startswith("FREQ"):
            values, time_axis = _world(header, axis), 1 - place
            freq = None if values is None else to_megahertz(values, unit)
        elif kinds[axis].startswith(_TIMES):
            unit = unit or header.get("TIMEUNIT", "d" if kinds[axis] == "MJD" else "s")
            step, factor, time_axis = _step(header, axis), MILLISECONDS.get(unit.lower()), place
            sample_ms = step * factor if step and factor else None
    fields = {
        "unit": "Jy" if calibrated else "",
        "dm": number(header, "DM"),
        "start_mjd": number(header, "MJD-BEG", number(header, "MJD-OBS")),
        "meta": {
            "name": str(header.get("OBJECT", "")),
            "telescope": str(header.get("TELESCOP", "")),
        },
    }
    return Stated(freq, sample_ms, None, time_axis, fields)


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        images: dict[str, Any] = {}
        for index, hdu in enumerate(hdus):
            if hdu.is_image and hdu.header["NAXIS"] >= 2 and not hasattr(hdu, "compression_type"):
                images[hdu.name if hdu.name and hdu.name not in images else str(index)] = hdu
        if not images:
            raise InputError("It is FITS, but neither PSRFITS nor a plain image. Save an image.")
        name = (options.dataset or next(iter(images))).upper()
        if name not in images:
            raise unknown_name("dataset", name, images)
        hdu = images[name]
        header, dtype = hdu.header, np.dtype(_DTYPES[hdu.header["BITPIX"]])
        array = MappedArray(path, data_offset(hdu), dtype, hdu.shape)
    axes = list(range(len(array.shape), 0, -1))  # FITS counts them from the last
    kinds = {axis: str(header.get(f"CTYPE{axis}", "")).upper() for axis in axes}
    polar = next((axis for axis in axes if kinds[axis] == "STOKES"), None)
    kept = [a for a in axes if a != polar and (header[f"NAXIS{a}"] > 1 or len(axes) == 2)]
    codes = None if polar is None else _world(header, polar)
    places = {
        "IQUV"[int(c) - 1]: i for i, c in enumerate([1] if codes is None else codes) if 1 <= c <= 4
    }
    if len(kept) != 2 or "I" not in places:
        raise InputError(f"The image has shape {array.shape}. Give Stokes I by channel and sample.")
    jansky = JANSKYS.get(str(header.get("BUNIT", "")).strip().lower())
    scale, zero = (
        (jansky or 1) * number(header, key, default)
        for key, default in (("BSCALE", 1), ("BZERO", 0))
    )
    planes = {}
    for name in sorted(places):
        fixed = tuple(None if a in kept else places[name] if a == polar else 0 for a in axes)
        planes[name] = Plane(array, fixed, scale, zero, number(header, "BLANK"))
    return with_axes(planes, _stated(header, kept, kinds, bool(jansky)), options)
