"""PSRFITS in fold mode: archives of single pulses, or of whole integrations."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.fitsfile import first_header, number, open_fits
from frbinfer.io.options import ReadOptions
from frbinfer.io.polarisation import combine, stokes_names
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.subint import Subint, observation, whole


def recognise(path: Path, head: bytes) -> bool:
    return first_header(head, "OBS_MODE") in ("PSR", "CAL", "FOLD", "FON", "FOF")


@dataclass(frozen=True, eq=False)
class _Folded:
    subint: Subint
    bins: int
    in_turn: bool  # rows follow each other in time; otherwise they are averaged

    @property
    def shape(self) -> tuple[int, int]:
        return self.subint.channels, self.bins * (self.subint.rows if self.in_turn else 1)

    @property
    def stokes(self) -> tuple[str, ...]:
        return stokes_names(self.subint.products)

    def _turn(self, row: int, rows: slice, stokes: str) -> np.ndarray:
        stored = np.asarray(self.subint.cell(row, "DATA"))
        stored = stored.reshape(-1, self.subint.channels, self.bins)

        def product(index: int) -> np.ndarray:
            scale, offset = self.subint.calibration(row, index, 0.0, rows)
            return stored[index, rows] * scale[:, None] + offset[:, None]

        return combine(self.subint.products, stokes, product)

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        if self.in_turn:
            turns = range(start // self.bins, -(-stop // self.bins))
            values = np.hstack([self._turn(row, rows, stokes) for row in turns])
            return values[:, start % self.bins :][:, : stop - start]
        total, count = np.zeros((2, rows.stop - rows.start, stop - start), np.float32)
        for row in range(self.subint.rows):
            turn = self._turn(row, rows, stokes)[:, start:stop]
            total += np.nan_to_num(turn)
            count += np.isfinite(turn)
        return total / np.where(count > 0, count, np.nan)


def _last(hdus: Any, table: str, column: str) -> float:
    """The last entry of an optional column; 0 if there is none."""
    if table not in hdus or column not in hdus[table].columns.names or not len(hdus[table].data):
        return 0.0
    return float(np.nan_to_num(hdus[table].data[column][-1]))


def _period_s(hdus: Any, subint: Subint, bins: int) -> float | None:
    """The folding period, from the best source that the file has. The header's TBIN is none."""
    cell = subint.cell(0, "PERIOD")
    if cell is not None and cell[0] > 0:
        return float(cell[0])
    if _last(hdus, "POLYCO", "REF_F0") > 0:
        return 1 / _last(hdus, "POLYCO", "REF_F0")
    if "PSRPARAM" in hdus:
        for line in hdus["PSRPARAM"].data.field(0):
            key, _, rest = " ".join(str(line).upper().split()).partition(" ")
            if key in ("F0", "P0"):
                return float(rest.split()[0].replace("D", "E")) ** (-1 if key == "F0" else 1)
    return bins * _last(hdus, "HISTORY", "TBIN") or None


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_fits(path) as hdus:
        subint = Subint.from_hdus(path, hdus)
        header = hdus["SUBINT"].header
        bins = whole(header, "NBIN", 2**26)
        held = np.asarray(subint.cell(0, "DATA")).size
        if bins * subint.channels * subint.polarisations != held:
            raise InputError(
                f"NBIN, NCHAN and NPOL do not match the limit of {held} values in a row of DATA. "
                "Check that the file is not damaged."
            )
        period = _period_s(hdus, subint, bins)
        # A gated archive holds only part of a turn.
        turn = number(header, "NBIN_PRD", 0) or bins
        sample_ms = options.sample_time(None if period is None else 1e3 * period / turn)
        length, middle = (subint.cell(0, name) for name in ("TSUBINT", "OFFS_SUB"))
        single = length is not None and 0 < 1e3 * length[0] < 1.5 * bins * sample_ms
        in_turn = bool(single and subint.rows > 1)
        dm = number(header, "DM", 0.0) or None
        observed = observation(hdus, 0.0 if middle is None else float(middle[0]))
        observed["meta"]["dedispersion_freq_mhz"] = number(header, "REFFREQ") or number(
            hdus[0].header, "OBSFREQ"
        )
        averaged = f"The archive's {subint.rows} integrations were averaged."
        return DynamicSpectrum(
            _Folded(subint, bins, in_turn),
            options.freqs(subint.channels, subint.cell(0, "DAT_FREQ")),
            sample_ms,
            dm=dm,
            dm_removed=dm if _last(hdus, "HISTORY", "DEDISP") else 0.0,
            cyclic=not in_turn and turn == bins,
            warnings=(averaged,) if subint.rows > 1 and not in_turn else (),
            **observed,
        )
