"""PSRFITS in search mode."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.fitsfile import first_header, number, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import looks_signed, packed_columns
from frbinfer.io.spectrum import DynamicSpectrum, implied_sefd, with_notices
from frbinfer.io.subint import Subint, in_janskys, observation, whole, with_true_products
from frbinfer.io.timeline import Timeline
from frbinfer.notices import Keyword, Notice

_LEAST_SEFD_MJY = 500.0  # FAST, the most sensitive telescope, has over 1000


def recognise(path: Path, head: bytes) -> bool:
    return first_header(head, "OBS_MODE").startswith(("SEARCH", "SRCH"))


@dataclass(frozen=True, eq=False)
class _Search:
    subint: Subint
    timeline: Timeline
    samples: int
    bits: int
    signed: tuple[bool, ...]  # for each product
    dtype: np.dtype | None  # of values of more than a byte
    high_first: bool  # of values of less than a byte
    zero: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.subint.channels, self.samples

    @property
    def stokes(self) -> tuple[str, ...]:
        return self.subint.stokes

    def _stored(self, row: int, times: slice, product: int, rows: slice) -> np.ndarray:
        """The stored numbers of one product, (samples, channels)."""
        raw = self.subint.raw(row, "DATA")
        first, last = (product * self.subint.channels + edge for edge in (rows.start, rows.stop))
        if self.bits < 8:
            width = self.subint.channels * self.subint.polarisations
            return packed_columns(
                raw,
                width,
                self.bits,
                (times, slice(first, last)),
                self.high_first,
                self.signed[product],
            )
        dtype = self.dtype or np.dtype("i1" if self.signed[product] else "u1")
        return raw.view(dtype).reshape(self.timeline.length, -1)[times, first:last]

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        def product(index: int) -> np.ndarray:
            values = np.empty((stop - start, rows.stop - rows.start), np.float32)
            filled = 0
            for row, times, place in self.timeline.pieces(start, stop):
                values[filled : place.start], filled = np.nan, place.stop
                scale, offset = self.subint.calibration(row, index, self.zero, rows)
                part = values[place]
                part[:] = self._stored(row, times, index, rows)
                if (scale != 1).any():
                    part *= scale
                if offset.any():
                    part += offset
            values[filled:] = np.nan
            return values

        return self.subint.combined(stokes, product).T


def _timeline(subint: Subint, per_row: int, sample_s: float) -> Timeline:
    span_s = subint.value(subint.rows - 1, "OFFS_SUB") - subint.value(0, "OFFS_SUB")
    if abs(span_s / sample_s - per_row * (subint.rows - 1)) < 0.5:  # spares a seek for each row
        return Timeline(per_row * np.arange(subint.rows), per_row)
    return Timeline.from_times(subint.values("OFFS_SUB") / sample_s, per_row, per_row)


def _start_s(subint: Subint, counted_s: float, row_s: float) -> float:
    """When the first row starts after STT. OFFS_SUB decides, and NSUBOFFS gives `counted_s`."""
    middle_s = subint.value(0, "OFFS_SUB")
    if not 0 < middle_s < 1e7:
        return counted_s or max(subint.value(0, "INDEXVAL") - 1, 0) * row_s
    # The count is the more exact where they agree, or where OFFS_SUB marks the row's start.
    rounding_s = 2 * float(np.spacing(np.asarray(subint.cell(0, "OFFS_SUB"))[0]))
    marks = np.array([0, row_s / 2])
    if np.abs(middle_s - marks - counted_s).min() < max(rounding_s, 1e-7):
        return counted_s
    return middle_s - row_s / 2


def _wide_type(subint: Subint, bits: int) -> np.dtype | None:
    """The type of 16- and 32-bit values."""
    declared = subint.columns["DATA"][0].base.newbyteorder(">")
    if bits <= 8 or 8 * declared.itemsize == bits:
        return declared if bits > 8 else None
    if bits == 32:
        return np.dtype(">f4")
    # In a column of bytes they are as the recorder held them. The right type scatters least.
    types = [np.dtype(code) for code in (">u2", ">i2", "<i2", "<u2")]
    raw = subint.raw(0, "DATA")[: 2**18]
    return min(types, key=lambda dtype: raw.view(dtype).var(dtype=float))


def _is_parkes_one_bit(header: Any) -> bool:
    """Parkes' analogue filterbank put the first channel in the lowest bit."""
    return header.get("BACKEND") == "FB_1BIT" and str(header.get("TELESCOP")).lower() == "parkes"


def _signs(subint: Subint, bits: int, declared: bool) -> tuple[bool, ...]:
    """Which products are signed. Some backends sign those that can be negative, unannounced."""
    if declared or bits != 8 or subint.products in ("INTEN", "AABB"):
        return (declared,) * subint.polarisations
    sample = subint.raw(0, "DATA").reshape(-1, 4, subint.channels)[:64]
    powers = 1 if subint.products == "IQUV" else 2
    return tuple(index >= powers and looks_signed(sample[:, index]) for index in range(4))


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        subint = Subint.from_hdus(path, hdus)
        header = hdus["SUBINT"].header
        per_row, bits = whole(header, "NSBLK", 2**31), whole(header, "NBITS", 32)
        claimed = per_row * subint.polarisations * subint.channels * bits / 8
        held = subint.columns["DATA"][0].itemsize
        if bits not in (1, 2, 4, 8, 16, 32) or claimed != held:
            raise InputError(
                f"The header claims {claimed:.0f} bytes of {bits}-bit data in each row, but the "
                f"limit set by the DATA column is {held}. Check NSBLK, NCHAN, NPOL and NBITS."
            )
        sample_s = number(header, "TBIN")
        sample_ms = options.sample_time(None if sample_s is None else 1e3 * sample_s)
        if not sample_s or sample_s < 0:
            sample_s = sample_ms / 1e3
        timeline = _timeline(subint, per_row, sample_s)
        samples, valid = timeline.samples, number(header, "NSTOT", 0)
        if 0 < valid < per_row * subint.rows:
            row, rest = divmod(int(valid), per_row)
            samples = int(timeline.starts[row]) + rest
        counted_s = number(header, "NSUBOFFS", 0) * per_row * sample_s
        start_s = _start_s(subint, counted_s, per_row * sample_s)
        fields = observation(hdus, subint, start_s)
        fields["notices"] += timeline.notices(sample_ms)
        if not timeline.faithful:
            fields["start_mjd"] = None
        elif counted_s > start_s + sample_s:
            fields["meta"]["uncounted_s"] = counted_s - start_s

        def samples_of(subint: Subint) -> _Search:
            return _Search(
                subint,
                timeline,
                samples,
                bits,
                signed=_signs(subint, bits, number(header, "SIGNINT", 0) == 1),
                dtype=_wide_type(subint, bits),
                high_first=not (bits == 1 and _is_parkes_one_bit(hdus[0].header)),
                zero=abs(number(header, "ZERO_OFF", 0.0)),  # some writers give the term to add
            )

        subint, relabelled = with_true_products(hdus, subint, options.dataset, samples_of)
        fields["notices"] += relabelled
        freq = options.freqs(subint.channels, subint.cell(0, "DAT_FREQ"))
        spectrum = DynamicSpectrum(samples_of(subint), freq, sample_ms, **fields)
        return _calibrated(spectrum) if in_janskys(hdus) else spectrum


def _calibrated(spectrum: DynamicSpectrum) -> DynamicSpectrum:
    """PSRCHIVE means mJy by ``Jansky``, and others Jy. Noise too low for mJy settles it."""
    if 0 < implied_sefd(spectrum) < _LEAST_SEFD_MJY:
        return replace(spectrum, unit="Jy")
    finding = (
        "SCALE is Jansky, which programs write for Jy and for mJy. The noise suits both, so the "
        "data are left uncalibrated."
    )
    cure = "For fluxes, give ", Keyword("sefd"), "."
    return with_notices(spectrum, Notice("flux-unit-unknown", "note", finding, cure))
