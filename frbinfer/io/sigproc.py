"""SIGPROC filterbank files."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.observation import position_from_digits
from frbinfer.io.options import ReadOptions
from frbinfer.io.polarisation import combine, stokes_names
from frbinfer.io.samples import (
    MAX_CHANNELS,
    MappedArray,
    as_floats,
    check_size,
    looks_signed,
    packed_columns,
)
from frbinfer.io.spectrum import DynamicSpectrum

_MAX_STRING = 4096
_INTEGERS = "nchans nbits nifs nbeams ibeam telescope_id machine_id data_type barycentric "
_INTEGERS += "pulsarcentric nsamples nbins"
_DOUBLES = "fch1 foff fchannel tsamp tstart src_raj src_dej az_start za_start refdm period"
_CODES = {
    **dict.fromkeys(_INTEGERS.split(), "<i"),
    **dict.fromkeys(_DOUBLES.split(), "<d"),
    "npuls": "<q",
    "signed": "<b",
}


def recognise(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x0c\0\0\0HEADER_START")


def _value(file: BinaryIO, code: str) -> Any:
    raw = file.read(struct.calcsize(code))
    if len(raw) < struct.calcsize(code):
        raise InputError("The filterbank header is cut short. Copy the file again.")
    return struct.unpack(code, raw)[0]


def _string(file: BinaryIO) -> str:
    length = _value(file, "<i")
    if not 0 <= length <= _MAX_STRING:
        raise InputError(
            f"The filterbank header claims a word of {length} bytes; the limit is {_MAX_STRING}. "
            "The file is damaged: copy it again."
        )
    return _value(file, f"{length}s").decode("latin-1")


def _header(file: BinaryIO) -> dict[str, Any]:
    header: dict[str, Any] = {"fchannel": []}
    for _ in range(MAX_CHANNELS + 100):
        key = _string(file)
        if key == "HEADER_END":
            return header
        if key == "fchannel":
            header[key].append(_value(file, _CODES[key]))
        elif key in _CODES:
            header[key] = _value(file, _CODES[key])
        elif key in ("source_name", "rawdatafile"):
            header[key] = _string(file)
        elif key not in ("HEADER_START", "FREQUENCY_START", "FREQUENCY_END"):
            raise InputError(
                f"The filterbank header has the unknown keyword {key[:30]!r}, whose size cannot "
                "be told. Copy the file again, or rewrite it with standard keywords."
            )
    raise InputError(f"The header lists more channels than the limit, {MAX_CHANNELS}. Check it.")


@dataclass(frozen=True)
class _Filterbank:
    spectra: MappedArray  # (samples, items); an item is a value, or a byte of packed values
    channels: int
    bits: int
    signed: bool
    products: str

    @property
    def shape(self) -> tuple[int, int]:
        return self.channels, self.spectra.shape[0]

    @property
    def stokes(self) -> tuple[str, ...]:
        return stokes_names(self.products)

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        def product(index: int) -> np.ndarray:
            first, last = (index * self.channels + edge for edge in (rows.start, rows.stop))
            if self.bits >= 8:
                return as_floats(self.spectra[start:stop, first:last])
            width = self.spectra.shape[1] * 8 // self.bits
            part = slice(start, stop), slice(first, last)
            return as_floats(
                packed_columns(self.spectra[:], width, self.bits, part, False, self.signed)
            )

        return combine(self.products, stokes, product).T


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with path.open("rb") as file:
        header = _header(file)
        offset = file.tell()
    channels = header.get("nchans", len(header["fchannel"]))
    bits, ifs = header.get("nbits"), header.get("nifs", 1)
    check_size(channels, 1)
    if bits not in (1, 2, 4, 8, 16, 32) or ifs not in (1, 2, 3, 4) or channels * ifs * bits % 8:
        raise InputError(
            f"The header claims {bits} bits and {ifs} IFs; the limits are 1 to 32 bits and 1 to 4 "
            "IFs, in spectra of whole bytes. Check that the file is not damaged."
        )
    spectrum_bytes = channels * ifs * bits // 8
    samples, spare = divmod(path.stat().st_size - offset, spectrum_bytes)
    if samples == 0:
        raise InputError("The file ends before its first spectrum. Copy it again.")
    if spare or header.get("nsamples", 0) > samples:
        raise InputError(
            f"The file is truncated after {samples} spectra. Copy it again, or keep what is "
            f"whole: its first {offset + samples * spectrum_bytes} bytes."
            if spare
            else f"The header claims {header['nsamples']} spectra, over the limit of {samples} "
            "that the file holds. It is truncated: copy it again."
        )
    dtype = np.dtype("<f4" if bits == 32 else f"<u{bits // 8 or 1}")
    spectra = MappedArray(path, offset, dtype, (samples, spectrum_bytes // dtype.itemsize))
    # A flag of 1 means unsigned to SIGPROC and signed to PRESTO, so there the values decide.
    flag = header.get("signed", 0)
    signed = flag < 0 or (flag > 0 and bits in (8, 16) and looks_signed(spectra[:256]))
    if signed and bits in (8, 16):
        spectra = replace(spectra, dtype=np.dtype(f"<i{bits // 8}"))
    freq = header["fchannel"] or None
    if freq is None and "fch1" in header:
        with np.errstate(all="ignore"):
            freq = header["fch1"] + header.get("foff", 0.0) * np.arange(channels)
    products, warnings = _products(ifs, options.dataset)
    return DynamicSpectrum(
        _Filterbank(spectra, channels, bits, signed, products),
        options.freqs(channels, freq),
        options.sample_time(1e3 * header["tsamp"] if "tsamp" in header else None),
        dm_removed=0.0,
        start_mjd=header.get("tstart"),
        warnings=warnings,
        meta=_meta(header),
    )


def _meta(header: dict[str, Any]) -> dict[str, Any]:
    """No site: `telescope_id` has no agreed meaning, and many writers leave a default in it."""
    frame = next((name for name in ("pulsarcentric", "barycentric") if header.get(name) == 1), None)
    return {
        "name": header.get("source_name", ""),
        "time_frame": frame or "topocentric",
        **position_from_digits(header.get("src_raj", -1.0), header.get("src_dej", -1.0)),
        **({"polarisations": 2} if header.get("nifs", 1) > 1 else {}),
    }


def _products(ifs: int, chosen: str | None) -> tuple[str, tuple[str, ...]]:
    """What the IFs hold, which the header does not say."""
    if ifs == 1:
        return "INTEN", ()
    if chosen is not None:
        if (chosen.upper(), ifs) not in (("IQUV", 4), ("AABBCRCI", 4), ("AABB", ifs)):
            raise InputError(f"--dataset {chosen} does not suit {ifs} IFs. Give AABB or IQUV.")
        return chosen.upper(), ()
    note = "The first two IFs were added as AA and BB. If they are I and Q, give --dataset IQUV."
    return "AABB", (note,) if ifs > 2 else ()
