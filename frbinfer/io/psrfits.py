"""PSRFITS in search mode."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.fitsfile import first_header, number, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.polarisation import combine, stokes_names
from frbinfer.io.samples import looks_signed, packed_columns
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.subint import Subint, observation, whole


def recognise(path: Path, head: bytes) -> bool:
    return first_header(head, "OBS_MODE").startswith(("SEARCH", "SRCH"))


@dataclass(frozen=True, eq=False)
class _Search:
    subint: Subint
    per_row: int  # samples
    samples: int
    bits: int
    signed: tuple[bool, ...]  # for each product
    zero: float
    slots: np.ndarray | None  # each row's place in time, where rows were dropped

    @property
    def shape(self) -> tuple[int, int]:
        return self.subint.channels, self.samples

    @property
    def stokes(self) -> tuple[str, ...]:
        return stokes_names(self.subint.products)

    def _stored(self, row: int, times: slice, product: int, rows: slice) -> np.ndarray:
        """The stored numbers of one product, (samples, channels)."""
        raw = self.subint.raw(row, "DATA")
        first, last = (product * self.subint.channels + edge for edge in (rows.start, rows.stop))
        if self.bits < 8:
            width = self.subint.channels * self.subint.polarisations
            return packed_columns(
                raw, width, self.bits, (times, slice(first, last)), True, self.signed[product]
            )
        dtype = self.subint.columns["DATA"][0].base.newbyteorder(">")
        if self.bits == 8 or 8 * dtype.itemsize != self.bits:
            kind = "f" if self.bits == 32 else "i" if self.signed[product] else "u"
            dtype = np.dtype(f">{kind}{self.bits // 8}")
        return raw.view(dtype).reshape(self.per_row, -1)[times, first:last]

    def _row(self, slot: int) -> int | None:
        if self.slots is None:
            return slot
        row = int(np.searchsorted(self.slots, slot))
        return row if self.slots[row] == slot else None

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        def product(index: int) -> np.ndarray:
            values = np.empty((stop - start, rows.stop - rows.start), np.float32)
            for slot in range(start // self.per_row, -(-stop // self.per_row)):
                begin = slot * self.per_row
                first, last = max(start, begin), min(stop, begin + self.per_row)
                part, row = values[first - start : last - start], self._row(slot)
                if row is None:
                    part[:] = np.nan
                    continue
                scale, offset = self.subint.calibration(row, index, self.zero, rows)
                part[:] = self._stored(row, slice(first - begin, last - begin), index, rows)
                if (scale != 1).any():
                    part *= scale
                if offset.any():
                    part += offset
            return values

        return combine(self.subint.products, stokes, product).T


def _row_times(subint: Subint, row_s: float) -> tuple[float, np.ndarray | None]:
    """When the first row starts (s), and each row's place in time if some were dropped."""

    def middle(row: int) -> float:
        cell = subint.cell(row, "OFFS_SUB")
        return (row + 0.5) * row_s if cell is None else float(cell[0])

    start = middle(0) - row_s / 2
    if not 0 <= start < 1e7:
        start = 0.0
    if not subint.rows - 0.5 < (middle(subint.rows - 1) - middle(0)) / row_s < 100 * subint.rows:
        return start, None
    places = (np.array([middle(row) for row in range(subint.rows)]) - middle(0)) / row_s
    slots = np.rint(places)
    regular = np.abs(places - slots).max() < 0.05 and (np.diff(slots) > 0).all()
    return start, slots.astype(int) if regular else None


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
        row_s = per_row * sample_ms / 1e3
        start_s, slots = _row_times(subint, row_s) if row_s > 0 else (0.0, None)
        samples = per_row * (subint.rows if slots is None else int(slots[-1]) + 1)
        valid = number(header, "NSTOT", 0)
        if slots is None and 0 < valid < samples:
            samples = int(valid)
        zero = number(header, "ZERO_OFF", 0.0)
        signed = _signs(subint, bits, number(header, "SIGNINT", 0) == 1)
        return DynamicSpectrum(
            _Search(subint, per_row, samples, bits, signed, zero, slots),
            options.freqs(subint.channels, subint.cell(0, "DAT_FREQ")),
            sample_ms,
            dm_removed=0.0,
            **observation(hdus, number(header, "NSUBOFFS", 0) * row_s or start_s),
        )
