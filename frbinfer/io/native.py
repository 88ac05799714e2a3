"""Our own FITS form, which reads back exactly."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.atomic import new_file
from frbinfer.io.fitsfile import data_offset, is_fits, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import ArraySamples, MappedArray
from frbinfer.io.spectrum import DynamicSpectrum

FORMAT_VERSION = 2  # 1 had sentences under "warnings" in place of notices
_FIELDS = (
    *("sample_ms", "dm", "dm_removed", "dm_coherent", "dm_constant", "smearing", "channel_mhz"),
    *("unit", "start_mjd", "burst_time_s", "cyclic", "jitter_ms"),
)


def to_json(value: Any) -> str:
    """JSON text, with NumPy's numbers and arrays as plain ones."""
    return json.dumps(value, default=lambda item: np.asarray(item).tolist())


def write(spectrum: DynamicSpectrum, path: str | Path, overwrite: bool = False) -> None:
    """Write a dynamic spectrum as FITS, with all that is known about it."""
    from astropy.io import fits

    primary = fits.PrimaryHDU(spectrum.data)
    primary.header["FRBINFER"] = (FORMAT_VERSION, "format version")
    primary.header["BUNIT"] = spectrum.unit
    primary.header["COMMENT"] = "Stokes I by channel and sample. See CHANNELS and SETTINGS."
    columns = [fits.Column("FREQ", "D", "MHz", array=spectrum.freq_mhz)]
    if spectrum.row_start_ms is not None:
        columns.append(fits.Column("START", "D", "ms", array=spectrum.row_start_ms[spectrum.rows]))
    # JSON keeps every digit and any text, which header cards do not.
    settings = {name: getattr(spectrum, name) for name in _FIELDS} | {"meta": dict(spectrum.meta)}
    settings["notices"] = [notice.as_dict() for notice in spectrum.notices]
    hdus = [
        primary,
        fits.BinTableHDU.from_columns(columns, name="CHANNELS"),
        fits.ImageHDU(np.frombuffer(to_json(settings).encode(), np.uint8), name="SETTINGS"),
    ]
    for name in spectrum.stokes[1:]:
        hdus.append(fits.ImageHDU(spectrum.block(0, spectrum.samples, stokes=name), name=name))
    primary.header["STOKES"] = "".join(spectrum.stokes)
    with new_file(path, overwrite) as scratch, scratch.open("wb") as file:
        fits.HDUList(hdus).writeto(file, checksum=True)


def recognise(path: Path, head: bytes) -> bool:
    return is_fits(head) and b"FRBINFER=" in head


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        header = hdus[0].header
        if header["FRBINFER"] > FORMAT_VERSION:
            raise InputError(
                f"The file has format version {header['FRBINFER']}, and this frbinfer reads up to "
                f"{FORMAT_VERSION}. Upgrade frbinfer."
            )
        if not all(hdu.verify_checksum() for hdu in hdus):  # 2 where there is none
            raise InputError("It is damaged: it does not match its checksum. Copy it again.")
        planes = {}
        for name in header["STOKES"]:
            hdu = hdus[0 if name == "I" else name]
            dtype = {-32: ">f4", -64: ">f8"}[hdu.header["BITPIX"]]
            planes[name] = MappedArray(path, data_offset(hdu), dtype, hdu.shape)
        table = hdus["CHANNELS"].data
        freq = np.array(table["FREQ"], float)
        starts = np.array(table["START"], float) if "START" in table.names else None
        settings = json.loads(hdus["SETTINGS"].data.tobytes())
    settings["sample_ms"] = options.sample_time(settings["sample_ms"])
    settings["notices"] = settings.pop("notices" if header["FRBINFER"] > 1 else "warnings")
    freq = options.freqs(len(freq), freq)
    return DynamicSpectrum(ArraySamples(planes), freq, row_start_ms=starts, **settings)
