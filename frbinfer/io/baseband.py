"""CHIME/FRB beamformed baseband files, in which every channel starts at its own time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import observation
from frbinfer.io.hdf5 import attribute, holds, lazy, load, open_hdf5
from frbinfer.io.options import ReadOptions
from frbinfer.io.polarisation import combine
from frbinfer.io.spectrum import DynamicSpectrum, mjd_from_unix

_POWER, _VOLTAGES = "tiedbeam_power", "tiedbeam_baseband"
_CHANNEL_MHZ = 400 / 1024


def recognise(path: Path, head: bytes) -> bool:
    return any(holds(path, head, name, "time0") for name in (_POWER, _VOLTAGES))


@dataclass(frozen=True, eq=False)
class _Beam:
    planes: Any  # (channels, polarisations, samples)
    voltages: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[0], self.planes.shape[2]

    @property
    def stokes(self) -> tuple[str, ...]:
        return tuple("IQUV" if self.voltages and self.planes.shape[1] == 2 else "I")

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        block = self.planes[rows, :, start:stop]

        def product(index: int) -> np.ndarray:
            if not self.voltages:
                return block[:, index]
            if index < 2:
                return block[:, index].real ** 2 + block[:, index].imag ** 2
            cross = block[:, 0].conj() * block[:, 1]
            return cross.real if index == 2 else cross.imag

        if block.shape[1] == 1:
            values = np.array(product(0), np.float32)
        else:
            values = combine("AABBCRCI", stokes, product).astype(np.float32, copy=False)
        if stokes == "I":
            values[values == 0] = np.nan  # lost packets
        return values


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_hdf5(path) as file:
        names = [name for name in (_POWER, _VOLTAGES) if name in file]
        name = options.dataset or names[0]
        if name not in names:
            raise unknown_name("dataset", name, names)
        beam = file[name]
        if beam.ndim != 3 or beam.shape[1] > 2:
            raise InputError(
                f"{name} has shape {beam.shape}; the limit is one beam of two polarisations. "
                "Use the single-beam file."
            )
        freq = _field(file["index_map/freq"], "centre")
        seconds, fraction = (_field(file["time0"], key) for key in ("ctime", "ctime_offset"))
        if not len(seconds) == len(freq) == beam.shape[0]:
            raise InputError("time0 and index_map/freq do not match the data. Copy the file again.")
        # The epoch goes first: a Unix time in one float is only good to a tenth of a sample.
        top = freq.argmax()
        starts = (seconds - seconds[top]) + (fraction - fraction[top])
        step = attribute(file, "delta_time")
        if step is not None:
            step *= 1e3 * attribute(beam, "time_downsample_factor", 1)
        coherent = attribute(beam, "DM_coherent" if name == _POWER else "DM")
        known = attribute(file[_POWER], "DM_coherent") if _POWER in file else None
        return DynamicSpectrum(
            _Beam(lazy(beam), name == _VOLTAGES),
            options.freqs(len(freq), freq),
            options.sample_time(step),
            dm=coherent or known,
            dm_removed=0.0,
            dm_coherent=coherent or 0.0,
            smearing=True if coherent else None,
            channel_mhz=float(np.diff(np.sort(freq)).min(initial=_CHANNEL_MHZ)),
            row_start_ms=1e3 * starts,
            start_mjd=mjd_from_unix(seconds[top] + fraction[top]),
            meta={
                "name": str(attribute(file, "event_id", "")),
                **observation.chime(beam.shape[1]),
                **_beam_position(file),
            },
        )


def _beam_position(file: Any) -> dict[str, float]:
    try:
        ra, dec = (_field(file["tiedbeam_locations"], key).flat[0] for key in ("ra", "dec"))
    except (KeyError, ValueError, IndexError):
        return {}
    return observation.position(ra, dec)


def _field(records: Any, name: str) -> np.ndarray:
    """A field of a record array, or a dataset of a group."""
    return np.array(
        load(records)[name] if hasattr(records, "dtype") else load(records[name]), float
    )
