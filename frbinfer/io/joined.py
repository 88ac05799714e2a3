"""One observation that is kept in several files: end to end, or by Stokes parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.samples import Samples
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.start import without_start
from frbinfer.notices import Notice

_COMMON = ("sample_ms", "stokes", "unit", "dm_removed", "dm_coherent")
_MJD_ROUNDING_MS = 0.002  # an MJD in one float is good to about a microsecond


@dataclass(frozen=True, eq=False)
class _Joined:
    parts: tuple[Samples, ...]
    starts: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], self.starts[-1] + self.parts[-1].shape[1]

    @property
    def stokes(self) -> tuple[str, ...]:
        return self.parts[0].stokes

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        values = np.full((rows.stop - rows.start, stop - start), np.nan, np.float32)
        for part, begin in zip(self.parts, self.starts, strict=True):
            first, last = max(start, begin), min(stop, begin + part.shape[1])
            if first < last:
                block = part.read(rows, first - begin, last - begin, stokes)
                values[:, first - start : last - start] = block
        return values


def join(spectra: Sequence[DynamicSpectrum]) -> DynamicSpectrum:
    """Put files end to end in order of their start times. Gaps between them are masked."""
    if len(spectra) == 1:
        return _alone(spectra[0])
    if any(
        part.start_mjd is None or part.cyclic or part.row_start_ms is not None for part in spectra
    ):
        raise InputError(
            "Only recordings with a start time can be joined. Give one file; "
            "psradd makes one from folded archives."
        )
    one_start = len({part.start_mjd for part in spectra}) == 1
    spectra = [_by_row_count(part, one_start) for part in spectra]
    spectra = sorted(spectra, key=lambda part: part.start_mjd or 0)
    first = spectra[0]
    days = np.array([part.start_mjd for part in spectra]) - first.start_mjd
    exact = days * 86_400_000 / first.sample_ms
    starts = [round(start) for start in exact]
    lost = 0
    for index, (earlier, later) in enumerate(pairwise(spectra), 1):
        names = f"{earlier.meta.get('file')} and {later.meta.get('file')}"
        same = all(getattr(earlier, name) == getattr(later, name) for name in _COMMON)
        if not same or not np.array_equal(earlier.row_freq_mhz, later.row_freq_mhz):
            raise InputError(
                f"{names} differ in channels, sampling, unit or dedispersion. Give one observation."
            )
        end = starts[index - 1] + earlier.samples
        if abs(starts[index] - end) * first.sample_ms < _MJD_ROUNDING_MS:
            starts[index] = end
        if not 0 <= starts[index] - end <= 2 * earlier.samples:
            raise InputError(f"{names} do not follow each other. Give consecutive files of a beam.")
        lost += starts[index] - end
    notes = [note for part in spectra for note in part.notices]
    if lost:
        gap_s = lost * first.sample_ms / 1e3
        finding = f"{gap_s:g} s are missing between the files, and are masked."
        notes.append(Notice("gap-masked", "note", finding))
    moved_ms = np.abs(exact - starts).max() * first.sample_ms
    if moved_ms > _MJD_ROUNDING_MS:
        finding = (
            "The files do not start whole samples apart. Times in the later ones were moved by up "
            f"to {moved_ms:.3g} ms."
        )
        notes.append(Notice("files-moved", "doubt", finding))
    return replace(
        first,
        source=_Joined(tuple(part.source for part in spectra), tuple(starts)),
        notices=tuple(dict.fromkeys(notes)),
    )


def _by_row_count(part: DynamicSpectrum, counts: bool) -> DynamicSpectrum:
    """Where OFFS_SUB starts anew in each PSRFITS file under one STT, NSUBOFFS `counts` the time."""
    meta = dict(part.meta)
    later_s = meta.pop("uncounted_s", 0.0) * counts
    return replace(part, start_mjd=(part.start_mjd or 0) + later_s / 86400, meta=meta)


def _alone(part: DynamicSpectrum) -> DynamicSpectrum:
    """One file of a PSRFITS observation cannot show whether its STT is its own or the first's."""
    if "uncounted_s" not in part.meta:
        return part
    reason = f"OFFS_SUB and NSUBOFFS put the start {part.meta['uncounted_s']:g} s apart"
    cure = ("Read the file together with the one before it, which settles that.",)
    return without_start(_by_row_count(part, False), reason, cure)


@dataclass(frozen=True, eq=False)
class _Polarised:
    main: Samples
    others: Mapping[str, Samples]

    @property
    def shape(self) -> tuple[int, int]:
        return self.main.shape

    @property
    def stokes(self) -> tuple[str, ...]:
        return tuple(name for name in "IQUV" if name in self.others or name in self.main.stokes)

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        if stokes in self.others:
            return self.others[stokes].read(rows, start, stop, "I")
        return self.main.read(rows, start, stop, stokes)


def with_stokes(
    spectrum: DynamicSpectrum, others: Mapping[str, DynamicSpectrum]
) -> DynamicSpectrum:
    """Attach Q, U or V that were read as spectra of their own."""
    for name, other in others.items():
        if name not in ("Q", "U", "V"):
            raise InputError(f"{name!r} is not a Stokes parameter to add. Give Q, U or V.")
        same = (other.samples, other.sample_ms) == (spectrum.samples, spectrum.sample_ms)
        if not same or not np.array_equal(other.row_freq_mhz, spectrum.row_freq_mhz):
            raise InputError(f"Stokes {name} and I differ in their axes. Give them on one grid.")
    sources = {name: other.source for name, other in others.items()}
    return replace(spectrum, source=_Polarised(spectrum.source, sources))
