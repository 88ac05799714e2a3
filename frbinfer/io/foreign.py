"""Files that are recognised only to say how to convert them."""

import re
import struct
from pathlib import Path

from frbinfer.errors import InputError
from frbinfer.io.options import ReadOptions
from frbinfer.io.spectrum import DynamicSpectrum

_DETECT = "Make a filterbank from it with dspsr's digifil."
_SIGNATURES = {
    rb"\x1f\x8b": "It is compressed with gzip. Unpack it with gunzip.",
    rb"BZh\d1AY": "It is compressed with bzip2. Unpack it with bunzip2.",
    rb"\xfd7zXZ": "It is compressed with xz. Unpack it with unxz.",
    rb"\x28\xb5\x2f\xfd": "It is compressed with zstd. Unpack it with unzstd.",
    rb".{257}ustar": "It is a tar archive. Unpack it, and give the file that holds the burst.",
    rb"PK\x03\x04": "It is a zip archive. Unpack it, or if it is a workbook save it as .xlsx.",
    rb"MATLAB 5": "It is an older MATLAB file. Save it with -v7.3, which is HDF5.",
    rb"CDF[\x01\x02\x05]": "It is classic netCDF. Convert it with nccopy -k nc4, which is HDF5.",
    rb"\x80[\x02-\x05][\x95c}\]]": "It is a pickle, which is never run. Save the array as .npy.",
    rb"version https://git-lfs": "It is a Git LFS pointer. Fetch the data with git lfs pull.",
    rb"(?i)\s*<(!doctype html|html)": "It is a web page. Download the data file itself.",
    rb"(.{0,4000}\n)?HDR_SIZE\s+\d": f"It is a PSRDADA recording. {_DETECT}",
    rb"(.{80})*BLOCSIZE=": f"It holds GUPPI raw voltages. {_DETECT}",
}


def _is_timer(head: bytes) -> bool:
    """PSRCHIVE's Timer format has no signature, but a date and a count of bins at fixed places."""
    for order in "><" if len(head) >= 1024 and b"\0" in head else "":
        fraction, day, bins = struct.unpack_from(f"{order}104xdi92xi", head)
        if 0 <= fraction < 2 and 40_000 < day < 80_000 and 0 < bins <= 2**24:
            return True
    return False


def _advice(path: Path, head: bytes) -> str | None:
    if _is_timer(head):
        return (
            "It is a PSRCHIVE archive in the Timer format. Convert it to PSRFITS with "
            f"`pam -a PSRFITS -e fits {path.name}`, and give the file that this writes."
        )
    found = (text for start, text in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return next(found, None)


def recognise(path: Path, head: bytes) -> bool:
    return path.suffix.lower() not in (".xlsx", ".xlsm") and _advice(path, head) is not None


def refuse(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with path.open("rb") as file:
        raise InputError(_advice(path, file.read(2**14)) or "The format is not known.")
