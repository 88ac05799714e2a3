"""SIGPROC filterbank files."""

import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.observation import believable_mjd, header_text, position_from_digits
from frbinfer.io.options import MissingOption, ReadOptions
from frbinfer.io.polarisation import combine, named_products, products_by_level, stokes_names
from frbinfer.io.samples import (
    MAX_CHANNELS,
    MappedArray,
    as_floats,
    check_size,
    looks_signed,
    packed_columns,
)
from frbinfer.io.spectrum import DynamicSpectrum, with_notices
from frbinfer.io.start import with_unsure_start
from frbinfer.io.sweep import better_aligned
from frbinfer.notices import Keyword, Notice

_MAX_STRING = 4096
_INTEGERS = "nchans nbits nifs nbeams ibeam telescope_id machine_id data_type barycentric "
_INTEGERS += "pulsarcentric nsamples nbins"
_DOUBLES = "fch1 foff fchannel tsamp tstart src_raj src_dej az_start za_start refdm period"
_CODES = {
    **dict.fromkeys(_INTEGERS.split(), "i"),
    **dict.fromkeys(_DOUBLES.split(), "d"),
    "npuls": "q",
    "signed": "b",
}
_STARTS = {b"\x0c\0\0\0HEADER_START": "<", b"\0\0\0\x0cHEADER_START": ">"}
_NOT_IN_TIME = {3: "folded profiles", 4: "an amplitude spectrum", 5: "a complex spectrum"}
_SUB_BANDS = 6  # the `data_type` that SIGPROC's `dedisperse` writes


def recognise(path: Path, head: bytes) -> bool:
    return head[:16] in _STARTS


def _value(file: BinaryIO, code: str) -> Any:
    raw = file.read(struct.calcsize(code))
    if len(raw) < struct.calcsize(code):
        raise InputError("The filterbank header is cut short. Copy the file again.")
    return struct.unpack(code, raw)[0]


def _string(file: BinaryIO, order: str) -> str:
    length = _value(file, f"{order}i")
    if not 0 <= length <= _MAX_STRING:
        raise InputError(
            f"The filterbank header claims a word of {length} bytes; the limit is {_MAX_STRING}. "
            "The file is damaged: copy it again."
        )
    return header_text(_value(file, f"{length}s"))


def _skip_value(file: BinaryIO, order: str, key: str) -> None:
    """Values carry no size, so take the size after which the next keyword stands."""
    position, ahead = file.tell(), file.read(_MAX_STRING).ljust(_MAX_STRING)

    def length_at(start: int) -> int:
        return struct.unpack_from(f"{order}i", ahead, start)[0]

    def keyword_at(start: int) -> bool:
        word = ahead[start + 4 :][: length_at(start)]
        return 1 < length_at(start) <= 80 and bool(re.fullmatch(rb"[A-Za-z]\w+", word))

    sizes = [4 + length_at(0)] if 0 < length_at(0) < _MAX_STRING - 100 else []
    fitting = {size for size in (*sizes, 1, 4, 8) if keyword_at(size)}
    if len(fitting) != 1 or not re.fullmatch(r"[A-Za-z]\w+", key, re.ASCII):
        raise InputError(
            f"The filterbank header has the unknown keyword {key[:30]!r}, whose size cannot "
            "be told. Copy the file again, or rewrite it with standard keywords."
        )
    file.seek(position + fitting.pop())


def _header(file: BinaryIO, order: str) -> dict[str, Any]:
    header: dict[str, Any] = {"fchannel": []}
    for _ in range(MAX_CHANNELS + 100):
        key = _string(file, order)
        if key == "HEADER_END":
            return header
        if key == "fchannel":
            header[key].append(_value(file, order + _CODES[key]))
        elif key in _CODES:
            header[key] = _value(file, order + _CODES[key])
        elif key in ("source_name", "rawdatafile"):
            header[key] = _string(file, order)
        elif key not in ("FREQUENCY_START", "FREQUENCY_END"):
            _skip_value(file, order, key)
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
        order = _STARTS[file.read(16)]
        header = _header(file, order)
        offset = file.tell()
    if kind := _NOT_IN_TIME.get(header.get("data_type", 1)):
        raise InputError(f"The header says that it holds {kind}. Give the filterbank itself.")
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
    if spare:
        raise InputError(
            f"The file is truncated after {samples} spectra. Copy it again, or keep what is "
            f"whole: its first {offset + samples * spectrum_bytes} bytes."
        )
    dtype = np.dtype(f"{order}f4" if bits == 32 else f"{order}u{bits // 8 or 1}")
    spectra = MappedArray(path, offset, dtype, (samples, spectrum_bytes // dtype.itemsize))
    # A flag of 1 means unsigned to SIGPROC and signed to PRESTO, so there the values decide.
    flag = header.get("signed", 0)
    signed = flag < 0 or (flag > 0 and bits in (8, 16) and looks_signed(spectra[:256]))
    if signed and bits in (8, 16):
        spectra = replace(spectra, dtype=np.dtype(f"{order}i{bits // 8}"))
    freq = header["fchannel"] or None
    if freq is None and "fch1" in header:
        with np.errstate(all="ignore"):
            freq = header["fch1"] + header.get("foff", 0.0) * np.arange(channels)
    source = _Filterbank(spectra, channels, bits, signed, "IQUV")
    spectrum = DynamicSpectrum(
        replace(source, products=_products(source, ifs, options.dataset)),
        options.freqs(channels, freq),
        options.sample_time(1e3 * header["tsamp"] if "tsamp" in header else None),
        dm_removed=0.0,
        start_mjd=believable_mjd(header.get("tstart")),
        meta=_meta(header),
    )
    if header.get("nsamples", 0) > samples:  # tools that cut a file copy its header
        finding = f"The header counts {header['nsamples']} spectra and the file holds {samples}."
        cure = ("Unless it was cut on purpose, copy it again.",)
        spectrum = with_notices(spectrum, Notice("file-shorter-than-header", "note", finding, cure))
    return _with_reference_dm(spectrum, header, options) if header.get("refdm", 0) > 0 else spectrum


def _with_reference_dm(
    spectrum: DynamicSpectrum, header: dict[str, Any], options: ReadOptions
) -> DynamicSpectrum:
    """`refdm` may have been removed between channels, or inside them, or not at all."""
    dm = header["refdm"]
    swept = replace(spectrum, dm=dm if options.dm is None else options.dm)
    if header.get("data_type") == _SUB_BANDS:
        finding = (
            "SIGPROC labels each sub-band by its first channel. That is right for arrival times, "
            "but puts the spectrum up to half a sub-band off."
        )
        swept = replace(swept, dm_coherent=dm, jitter_ms=swept.sample_ms)
        swept = with_notices(swept, Notice("sub-band-labels", "doubt", finding))
    aligned = with_unsure_start(replace(swept, dm_removed=dm))
    if options.dispersed or options.dedispersed or spectrum.channels == 1:
        return swept if options.dispersed else aligned
    better = better_aligned(swept, aligned)
    if better is swept:
        return swept
    # Interference is aligned too, and may outshine a burst that still has its sweep. The opposite
    # sweep smears it as much as the true one does.
    if better and better_aligned(swept, replace(swept, dm=0.0, dm_removed=swept.dm)) is not swept:
        return aligned
    raise MissingOption(
        f"The header has refdm = {dm:g}, and no burst shows clearly whether it was removed. Give ",
        Keyword("dispersed", True),
        " if the data still hold their sweep, or ",
        Keyword("dedispersed", True),
        ".",
        dispersed=True,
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


def _products(stored: _Filterbank, ifs: int, chosen: str | None) -> str:
    """What the IFs hold, which the header does not say."""
    if ifs == 1:
        return "INTEN"
    if chosen is not None:
        return named_products(chosen, ifs)
    seen = "AABB" if ifs == 2 else products_by_level(stored) if ifs == 4 else None
    if seen is None:
        raise MissingOption(
            f"Neither the header nor their levels say what the {ifs} IFs hold. Give ",
            Keyword("dataset"),
            " as AABB (the first two are added), AABBCRCI or IQUV.",
            dataset="AABB",
        )
    return "IQUV" if seen == "IQUV" else "AABB"  # without the kind of feed, Q and U are unknown
