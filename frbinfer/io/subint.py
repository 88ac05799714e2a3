"""The SUBINT table of a PSRFITS file, read cell by cell from the disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.fitsfile import data_offset, number
from frbinfer.io.observation import position_from_text, site
from frbinfer.io.samples import MappedArray, check_size

_PRODUCTS = {
    **dict.fromkeys(("AABB", "XXYY", "LLRR", "RRLL", "PPQQ"), "AABB"),
    **dict.fromkeys(("AABBCRCI", "XXYYCRCI", "LLRRCRCI", "COHERENCE"), "AABBCRCI"),
    **dict.fromkeys(("IQUV", "STOKE", "STOKES"), "IQUV"),
}


def whole(header: Any, key: str, limit: int, default: int | None = None) -> int:
    """A card that counts something."""
    value = number(header, key, default)
    if value is None or not 1 <= value <= limit or value % 1:
        raise InputError(
            f"The header gives {key} as {header.get(key)!r}; the limit is 1 to {limit}. "
            "Check that the file is not damaged."
        )
    return int(value)


@dataclass(frozen=True, eq=False)
class Subint:
    table: MappedArray  # (rows, bytes)
    columns: dict[str, tuple[np.dtype, int]]  # type and offset
    channels: int
    polarisations: int
    products: str
    data_scale: float  # the DATA column's own TSCAL and TZERO
    data_zero: float

    @classmethod
    def from_hdus(cls, path: Path, hdus: Any) -> "Subint":
        if "SUBINT" not in hdus:
            raise InputError("There is no SUBINT table. The file is truncated: copy it again.")
        hdu = hdus["SUBINT"]
        header = hdu.header
        channels, polarisations = whole(header, "NCHAN", 2**18), whole(header, "NPOL", 4, 1)
        offset = data_offset(hdu)
        check_size(channels, header["NAXIS2"])
        layout = hdu.columns.dtype
        if layout.itemsize != header["NAXIS1"] or "DATA" not in layout.names:
            raise InputError("The SUBINT columns do not match its rows. Copy the file again.")
        columns = {name: layout.fields[name][:2] for name in layout.names}
        kind = str(header.get("POL_TYPE", "")).strip().upper()
        products = "INTEN" if polarisations == 1 else _PRODUCTS.get(kind, "")
        if products == "AABBCRCI" and str(hdus[0].header.get("FD_POLN")).startswith("CIRC"):
            products = "LLRRCRCI"
        if not products or (products != "AABB" and polarisations not in (1, 4)):
            raise InputError(
                f"POL_TYPE {kind!r} with {polarisations} products is not known. "
                "Set it to AABB, AABBCRCI or IQUV."
            )
        table = MappedArray(path, offset, np.uint8, (header["NAXIS2"], header["NAXIS1"]))
        data = hdu.columns["DATA"]
        return cls(
            table, columns, channels, polarisations, products, data.bscale or 1, data.bzero or 0
        )

    @property
    def rows(self) -> int:
        return self.table.shape[0]

    def raw(self, row: int, name: str) -> np.ndarray:
        """A cell's bytes, still on the disk."""
        dtype, offset = self.columns[name]
        return self.table[row, offset : offset + dtype.itemsize]

    def cell(self, row: int, name: str) -> np.ndarray | None:
        """A cell's values, flat whatever shape the file declares; None if there is no column."""
        if name not in self.columns:
            return None
        return self.raw(row, name).view(self.columns[name][0].base.newbyteorder(">"))

    def calibration(
        self, row: int, product: int, zero: float, rows: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the term that turn stored numbers into values; NaN where masked."""
        raw = self.table[row]

        def per_channel(name: str, default: float) -> np.ndarray:
            if name not in self.columns:
                return np.full(rows.stop - rows.start, default, np.float32)
            dtype, offset = self.columns[name]
            values = raw[offset : offset + dtype.itemsize].view(dtype.base.newbyteorder(">"))
            values = values.reshape(-1, self.channels)
            return values[product if len(values) > 1 else 0, rows].astype(np.float32)

        scale = per_channel("DAT_SCL", 1)
        offset = per_channel("DAT_OFFS", 0) + (self.data_zero - zero) * scale
        offset[per_channel("DAT_WTS", 1) == 0] = np.nan
        return scale * self.data_scale, offset


def observation(hdus: Any, later_s: float) -> dict[str, Any]:
    """The `DynamicSpectrum` fields that both modes share; the data start `later_s` after STT."""
    header = hdus[0].header
    day = number(header, "STT_IMJD")
    seconds = later_s + sum(number(header, key, 0) for key in ("STT_SMJD", "STT_OFFS", "BE_DELAY"))
    calibrated = str(hdus["SUBINT"].header.get("SCALE")).upper().startswith("JANSKY")
    return {
        "start_mjd": None if day is None else day + seconds / 86400,
        "dm_coherent": max(number(header, "CHAN_DM", 0.0), 0.0),
        "channel_mhz": abs(number(hdus["SUBINT"].header, "CHAN_BW", 0)) or None
        if hdus["SUBINT"].header["NCHAN"] == 1
        else None,
        "unit": "Jy" if calibrated else "",
        "meta": _meta(header, hdus["SUBINT"].header),
    }


def _meta(primary: Any, subint: Any) -> dict[str, Any]:
    meta = {
        "name": str(primary.get("SRC_NAME", "")),
        "telescope": str(primary.get("TELESCOP", "")),
        "time_frame": "topocentric",
        **position_from_text(primary.get("RA"), primary.get("DEC")),
    }
    if "ra_deg" not in meta and primary.get("COORD_MD", "J2000") in ("J2000", "EQUAT"):
        meta |= position_from_text(primary.get("STT_CRD1"), primary.get("STT_CRD2"))
    # The `your` package writes this project, and the VLA, into every file that it converts.
    if primary.get("PROJID") != "Awesome_Project":
        meta |= site(meta["telescope"], [number(primary, f"ANT_{axis}") for axis in "XYZ"])
    kind = str(subint.get("POL_TYPE", "")).strip().upper()
    if number(subint, "NPOL", 1) > 1 or kind == "AA+BB":
        meta["polarisations"] = 2
    elif kind in ("AA", "BB", "INTEN"):
        meta["polarisations"] = 2 if kind == "INTEN" and number(primary, "NRCVR") != 1 else 1
    return meta
