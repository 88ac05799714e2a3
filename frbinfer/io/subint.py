"""The SUBINT table of a PSRFITS file, read cell by cell from the disk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.fitsfile import data_offset, last, name_card, number
from frbinfer.io.observation import believable_mjd, position_from_text, site
from frbinfer.io.polarisation import combine, named_products, products_by_level, stokes_names
from frbinfer.io.samples import MappedArray, Samples, check_size
from frbinfer.notices import Keyword, Notice

_PRODUCTS = {
    **dict.fromkeys(("AABB", "XXYY", "LLRR", "RRLL", "PPQQ"), "AABB"),
    **dict.fromkeys(("AABBCRCI", "XXYYCRCI", "LLRRCRCI", "COHERENCE"), "AABBCRCI"),
    **dict.fromkeys(("IQUV", "STOKE", "STOKES"), "IQUV"),
    "PSTOKES": "INTEN",
}
_VOLTAGES = ("AB", "XY", "LR", "ARAIBRBI", "XRXIYRYI", "LRLIRRRI")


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
    circular: bool  # the feed
    negated: str  # the Stokes parameters whose sign the feed or the backend reversed

    @classmethod
    def from_hdus(cls, path: Path, hdus: Any) -> "Subint":
        if "SUBINT" not in hdus:
            raise InputError("There is no SUBINT table. The file is truncated: copy it again.")
        hdu = hdus["SUBINT"]
        header = hdu.header
        channels = whole(header, "NCHAN", 2**18, number(header, "NCH_FILE"))
        polarisations = whole(header, "NPOL", 4, 1)
        offset = data_offset(hdu)
        check_size(channels, header["NAXIS2"])
        layout = hdu.columns.dtype
        if layout.itemsize != header["NAXIS1"] or "DATA" not in layout.names:
            raise InputError("The SUBINT columns do not match its rows. Copy the file again.")
        columns = {name: layout.fields[name][:2] for name in layout.names}
        kind = str(header.get("POL_TYPE", "")).strip().upper()
        if kind in _VOLTAGES:
            raise InputError("It holds voltages, not powers. Detect them with dspsr's digifits.")
        products = "INTEN" if polarisations == 1 else _PRODUCTS.get(kind, "")
        if polarisations == 2:  # whatever the header says, as in PRESTO
            products = "INTEN" if products == "IQUV" or kind == "IQ" else "AABB"
        if not products or (polarisations == 3 and products != "AABB"):
            raise InputError(
                f"POL_TYPE {kind!r} with {polarisations} products is not known. "
                "Set it to AABB, AABBCRCI or IQUV."
            )
        table = MappedArray(path, offset, np.uint8, (header["NAXIS2"], header["NAXIS1"]))
        data = hdu.columns["DATA"]
        scaling = data.bscale or 1, data.bzero or 0
        circular = str(hdus[0].header.get("FD_POLN")).startswith("CIRC")
        subint = cls(table, columns, channels, polarisations, products, *scaling, circular, "")
        freq = subint.cell(0, "DAT_FREQ")
        descending = freq is not None and freq[-1] < freq[0]
        return replace(subint, negated=_negated(hdus, circular, descending))

    @property
    def stokes(self) -> tuple[str, ...]:
        return stokes_names(self.products)

    def combined(self, stokes: str, product: Callable[[int], np.ndarray]) -> np.ndarray:
        """One Stokes parameter in the PSR/IEEE convention, from the products by their index."""
        order = "LLRRCRCI" if self.circular and self.products == "AABBCRCI" else self.products
        values = combine(order, stokes, product)
        return -values if stokes in self.negated else values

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

    def value(self, row: int, name: str) -> float:
        """A cell that holds one number; 0 if there is none."""
        cell = self.cell(row, name)
        return 0.0 if cell is None else float(np.nan_to_num(cell[0], posinf=0, neginf=0))

    def values(self, name: str) -> np.ndarray:
        """`value` for every row."""
        return np.array([self.value(row, name) for row in range(self.rows)])

    def _per_channel(
        self, raw: np.ndarray, name: str, default: float, product: int, rows: slice
    ) -> np.ndarray:
        """From a row's bytes, a cell with a value for each channel and perhaps each product."""
        if name not in self.columns:
            return np.full(rows.stop - rows.start, default, np.float32)
        dtype, offset = self.columns[name]
        values = raw[offset : offset + dtype.itemsize].view(dtype.base.newbyteorder(">"))
        values = values.reshape(-1, self.channels)
        return values[product if len(values) > 1 else 0, rows].astype(np.float32)

    def weights(self, row: int, rows: slice) -> np.ndarray:
        return self._per_channel(self.table[row], "DAT_WTS", 1, 0, rows)

    def calibration(
        self, row: int, product: int, zero: float, rows: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the term that turn stored numbers into values; NaN where masked."""
        raw = self.table[row]
        scale = self._per_channel(raw, "DAT_SCL", 1, product, rows)
        offset = self._per_channel(raw, "DAT_OFFS", 0, product, rows)
        offset += (self.data_zero - zero) * scale
        offset[self._per_channel(raw, "DAT_WTS", 1, 0, rows) == 0] = np.nan
        return scale * self.data_scale, offset


def _is_by_your(primary: Any) -> bool:
    """The `your` package writes this project, and the VLA with its feed, into every file."""
    return bool(primary.get("PROJID") == "Awesome_Project")


def _feed_corrected(hdus: Any) -> bool:
    """Whether PSRCHIVE has corrected the products for the feed's hand and angle."""
    return bool(last(hdus, "HISTORY", "FD_CORR") or last(hdus, "HISTORY", "FA_CORR"))


def _negated(hdus: Any, circular: bool, descending: bool) -> str:
    """The signs that PSRCHIVE's calibration would correct, unless HISTORY says that it has."""
    primary = hdus[0].header
    if _is_by_your(primary):
        return ""
    exchanged = number(primary, "FD_HAND") == -1 and not _feed_corrected(hdus)
    reversed_phase = number(primary, "BE_PHASE") == -1 and not last(hdus, "HISTORY", "BE_CORR")
    lower_sideband = descending and number(primary, "BE_DCC") == 0
    # Exchanging A and B negates AA − BB and Im(A*B). Each conjugation negates the latter again.
    difference, imaginary = "VU" if circular else "QV"
    return difference * exchanged + imaginary * ((exchanged + reversed_phase + lower_sideband) % 2)


def with_true_products(
    hdus: Any, subint: Subint, chosen: str | None, samples_of: Callable[[Subint], Samples]
) -> tuple[Subint, tuple[Notice, ...]]:
    """The products that the user names, else those that their levels show, else POL_TYPE's."""
    if chosen is not None and subint.polarisations > 1:
        return replace(subint, products=named_products(chosen, subint.polarisations)), ()
    if subint.products == "AABBCRCI" and subint.circular and _feed_corrected(hdus):
        finding = (
            "The products of a circular feed have been calibrated, and the file does not say in "
            "which basis they now are. Only Stokes I was read."
        )
        convert = "For Q, U and V, convert the file to Stokes parameters with pam -S."
        unknown = Notice("basis-unknown", "note", finding, (convert,))
        return replace(subint, products="AABB"), (unknown,)
    if subint.polarisations < 4 or subint.products not in ("IQUV", "AABBCRCI"):
        return subint, ()
    seen = products_by_level(samples_of(replace(subint, products="IQUV", negated="")))
    if seen in (None, subint.products):
        return subint, ()
    finding = (
        f"The header says {subint.products}, but the products have the levels of {seen}, and were "
        "read as that."
    )
    cure = "To follow the header, give ", Keyword("dataset", subint.products), "."
    return replace(subint, products=seen), (Notice("products-relabelled", "note", finding, cure),)


def in_janskys(hdus: Any) -> bool:
    """Whether SCALE is ``Jansky``; older archives say so in HISTORY alone."""
    scale = hdus["SUBINT"].header.get("SCALE")
    if not scale and "HISTORY" in hdus and "SCALE" in hdus["HISTORY"].columns.names:
        scale = "".join(hdus["HISTORY"].data["SCALE"][-1:])
    return str(scale).upper().startswith("JANSKY")


def _coherent_dm(hdus: Any) -> float:
    """dspsr keeps its coherent DM in a table of its own, and backends theirs in CHAN_DM."""
    table = hdus["COHDDISP"].header if "COHDDISP" in hdus else {}
    by_dspsr = number(table, "DM", 0.0) if number(table, "NAXIS2") else 0.0
    return max(by_dspsr or number(hdus[0].header, "CHAN_DM", 0.0), 0.0)


def observation(hdus: Any, subint: Subint, later_s: float) -> dict[str, Any]:
    """The `DynamicSpectrum` fields that both modes share; the data start `later_s` after STT."""
    primary, header = hdus[0].header, hdus["SUBINT"].header
    day = number(primary, "STT_IMJD")
    seconds = later_s + sum(number(primary, k, 0) for k in ("STT_SMJD", "STT_OFFS", "BE_DELAY"))
    dm = max(number(header, "DM", 0.0) or last(hdus, "HISTORY", "DM"), 0.0)
    coherent = _coherent_dm(hdus)
    freq = subint.cell(0, "DAT_FREQ")
    centre = number(header, "REFFREQ") or number(primary, "OBSFREQ")
    invariant = "POL_TYPE is INVAR: the values are the invariant interval, which is not Stokes I."
    return {
        "start_mjd": believable_mjd(day and day + seconds / 86400),
        "dm": dm or coherent or None,
        "dm_removed": dm or None if last(hdus, "HISTORY", "DEDISP") == 1 else 0.0,
        "dm_coherent": coherent,
        # A CHAN_DM of 0 is also what writers leave when they know nothing.
        "smearing": True if coherent else None,
        "channel_mhz": abs(number(header, "CHAN_BW", 0)) or None
        if number(header, "NCHAN") == 1
        else None,
        "notices": (Notice("not-stokes-i", "doubt", invariant),)
        if header.get("POL_TYPE") == "INVAR"
        else (),
        "meta": {
            "name": name_card(subint.table.path, primary, "SRC_NAME"),
            "dedispersion_freq_mhz": centre or (None if freq is None else float(freq.mean())),
            **_meta(primary, header),
        },
    }


def _meta(primary: Any, header: Any) -> dict[str, Any]:
    meta = {
        "telescope": str(primary.get("TELESCOP", "")),
        "time_frame": "topocentric",
        **position_from_text(primary.get("RA"), primary.get("DEC")),
    }
    if "ra_deg" not in meta and primary.get("COORD_MD", "J2000") in ("J2000", "EQUAT"):
        meta |= position_from_text(primary.get("STT_CRD1"), primary.get("STT_CRD2"))
    if not _is_by_your(primary):
        meta |= site(meta["telescope"], [number(primary, f"ANT_{axis}") for axis in "XYZ"])
    kind = str(header.get("POL_TYPE", "")).strip().upper()
    if number(header, "NPOL", 1) > 1 or kind == "AA+BB":
        meta["polarisations"] = 2
    elif kind in ("AA", "BB", "INTEN"):
        meta["polarisations"] = 2 if kind == "INTEN" and number(primary, "NRCVR") != 1 else 1
    return meta
