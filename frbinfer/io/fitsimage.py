"""A FITS image with linear frequency and time axes, and perhaps a Stokes axis."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import observation
from frbinfer.io.axes import BACKWARDS, Plane, Stated, to_megahertz, with_axes
from frbinfer.io.fitsfile import data_offset, is_fits, name_card, number, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import MappedArray, check_size
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.start import with_unsure_start
from frbinfer.io.units import unit_scale

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_SCALES = ("UTC", "TAI", "TT", "TDB")
_TIMES = ("TIME", "MJD", *_SCALES)
_MAX_UNPACKED_PIXELS = 2**28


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


def _date_mjd(text: Any) -> float | None:
    """An ISO date that has a time of day."""
    try:
        since = datetime.fromisoformat(text.removesuffix("Z")) - datetime(1858, 11, 17)
    except (AttributeError, TypeError, ValueError):
        return None
    return since / timedelta(days=1) if "T" in text else None


def _start_mjd(header: Any, axis: int | None, unit_ms: float | None) -> float | None:
    """When the first sample begins, in UTC. Other time scales are left out."""
    kind = str(header.get(f"CTYPE{axis}", "")).upper()
    if (kind if kind in _SCALES else str(header.get("TIMESYS", "UTC")).upper()) != "UTC":
        return None
    zero = number(header, "MJDREFI", 0) + number(header, "MJDREFF", 0) or number(header, "MJDREF")
    if axis and unit_ms and (step := _step(header, axis)):
        edge = number(header, f"CRVAL{axis}", 0) + step * (0.5 - number(header, f"CRPIX{axis}", 0))
        if by_axis := observation.believable_mjd((zero or 0) + edge * unit_ms / 864e5):
            return by_axis
    stated = (
        *(number(header, "MJD-BEG"), _date_mjd(header.get("DATE-BEG"))),
        *(number(header, "MJD-OBS"), _date_mjd(header.get("DATE-OBS"))),
    )
    return next(filter(None, map(observation.believable_mjd, stated)), None)


def _meta(path: Path, header: Any) -> dict[str, Any]:
    telescope = str(header.get("TELESCOP", ""))
    meta: dict[str, Any] = {"name": name_card(path, header, "OBJECT"), "telescope": telescope}
    meta |= observation.site(telescope, [number(header, f"OBSGEO-{axis}") for axis in "XYZ"])
    if number(header, "EQUINOX", 2000) == 2000 and header.get("RADESYS") != "FK4":
        ra, dec = header.get("RA"), header.get("DEC")
        meta |= observation.position_from_text(ra, dec)
        meta |= observation.position(number(header, "RA"), number(header, "DEC"))
    frame = {"TOP": "topocentric", "BAR": "barycentric"}.get(str(header.get("TREFPOS"))[:3])
    return {**meta, "time_frame": frame} if frame else meta


def _stated(
    path: Path, header: Any, kept: list[int], kinds: dict[int, str], calibrated: bool
) -> Stated:
    freq = sample_ms = time_axis = clock = factor = None
    for place, axis in enumerate(kept):
        unit = str(header.get(f"CUNIT{axis}", "")).strip()
        if kinds[axis].startswith("FREQ"):
            values, time_axis = _world(header, axis), 1 - place
            freq = None if values is None else to_megahertz(values, unit)
        elif kinds[axis].startswith(_TIMES):
            unit = unit or header.get("TIMEUNIT", "d" if kinds[axis] == "MJD" else "s")
            step, factor, time_axis = _step(header, axis), unit_scale(unit, "ms"), place
            sample_ms, clock = step * factor if step and factor else None, axis
            if step and step < 0:
                raise InputError(BACKWARDS)
    fields = {
        "unit": "Jy" if calibrated else "",
        "dm": number(header, "DM"),
        "start_mjd": _start_mjd(header, clock, factor),
        "meta": _meta(path, header),
    }
    return Stated(freq, sample_ms, None, time_axis, fields)


def _array(path: Path, hdu: Any) -> Any:
    """The stored numbers, still on the disk unless they are compressed."""
    if not hasattr(hdu, "compression_type"):
        dtype = np.dtype(_DTYPES[hdu.header["BITPIX"]])
        return MappedArray(path, data_offset(hdu), dtype, hdu.shape)
    if np.prod(hdu.shape, dtype=float) > _MAX_UNPACKED_PIXELS:
        raise InputError(
            f"The compressed image is over the limit of {_MAX_UNPACKED_PIXELS} pixels. "
            "Unpack it with funpack."
        )
    return np.array(hdu.data)


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        images: dict[str, Any] = {}
        for index, hdu in enumerate(hdus):
            if hdu.is_image and hdu.header["NAXIS"] >= 2:
                images[hdu.name if hdu.name and hdu.name not in images else str(index)] = hdu
        if not images:
            raise InputError("It is FITS, but neither PSRFITS nor a plain image. Save an image.")
        name = (options.dataset or next(iter(images))).upper()
        if name not in images:
            raise unknown_name("dataset", name, images)
        hdu = images[name]
        array, header = _array(path, hdu), hdu.header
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
    jansky = unit_scale(str(header.get("BUNIT", "")), "Jy")
    scale, zero = (
        (jansky or 1) * number(header, key, default)
        for key, default in (("BSCALE", 1), ("BZERO", 0))
    )
    planes = {}
    for name in sorted(places):
        fixed = tuple(None if a in kept else places[name] if a == polar else 0 for a in axes)
        planes[name] = Plane(array, fixed, scale, zero, number(header, "BLANK"))
    stated = _stated(path, header, kept, kinds, bool(jansky))
    return with_unsure_start(with_axes(planes, stated, options))
