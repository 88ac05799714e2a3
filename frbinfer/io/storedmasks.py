"""Masks, flags and weights that an npz or HDF5 file keeps beside its dynamic spectrum."""

import re
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.io.entries import Entry
from frbinfer.io.samples import ArraySamples, Samples
from frbinfer.io.spectrum import DynamicSpectrum

_OF = r"_?(?:chan(?:nel)?s?|freqs?|time|pix(?:els)?|data)?_?"
_KEEPS = re.compile(rf"(?:good|valid|usable){_OF}(?:mask)?|{_OF}(?:weights?|wts)")
_DROPS = re.compile(rf"(?:bad|rfi|zap(?:ped)?|kill|masked|flagged){_OF}(?:mask|flags?)?")
_EITHER = re.compile(rf"{_OF}(?:mask|flags?)|(?:mask|flags?){_OF}")
_TRIAL_SAMPLES = 256


def is_mask(entry: Entry) -> bool:
    """Whether the entry's name is that of a mask, of flags or of weights."""
    return any(kind.fullmatch(entry.base) for kind in (_KEEPS, _DROPS, _EITHER))


@dataclass(frozen=True, eq=False)
class _Masked:
    data: Samples
    marks: ArraySamples
    marked_is_bad: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def stokes(self) -> tuple[str, ...]:
        return self.data.stokes

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        values = self.data.read(rows, start, stop, stokes)
        values[_marked(self.marks, rows, start, stop) == self.marked_is_bad] = np.nan
        return values


def _marked(marks: ArraySamples, rows: slice, start: int, stop: int) -> np.ndarray:
    return np.nan_to_num(marks.read(rows, start, stop, "I")) != 0


def _marks(entry: Entry, shape: tuple[int, int], time_first: bool) -> ArraySamples | None:
    """A value for each pixel, from a list of rows or from values by pixel, channel or sample."""
    channels, samples = shape
    if entry.lengths == (shape[::-1] if time_first else shape):
        return ArraySamples({"I": entry.plane()}, time_first)
    if len(entry.lengths) > 1:
        return None
    values = np.ravel(entry.load())
    flags = values.dtype == bool or np.isin(values, (0, 1)).all() or _KEEPS.fullmatch(entry.base)
    if len(values) == channels and flags:
        values = values[:, None]
    elif len(values) == samples and flags:
        values = values[None, :]
    elif values.dtype != bool and np.isin(values, np.arange(channels)).all():
        values = np.isin(np.arange(channels), values)[:, None]
    else:
        return None
    return ArraySamples({"I": np.broadcast_to(values, shape)})


def _marked_is_bad(entry: Entry, data: Samples, marks: ArraySamples) -> bool | None:
    """Programs use ``mask`` and ``flag`` both ways. None if neither name nor data tell which."""
    if not _EITHER.fullmatch(entry.base):
        return not _KEEPS.fullmatch(entry.base)
    length = min(data.shape[1], _TRIAL_SAMPLES)
    trial = slice(0, data.shape[0]), (data.shape[1] - length) // 2, (data.shape[1] + length) // 2
    marked, values = _marked(marks, *trial), np.nan_to_num(data.read(*trial, "I"))
    blank = [side.size > 8 and np.ptp(side) == 0 for side in (values[marked], values[~marked])]
    if blank[0] != blank[1]:
        return bool(blank[0])
    if marked.mean() < 0.5:
        return True
    return False if marked.mean() > 0.9 else None


def with_masks(spectrum: DynamicSpectrum, entries: list[Entry]) -> DynamicSpectrum:
    """Apply the masks among these entries to a spectrum whose source is a plain array."""
    assert isinstance(spectrum.source, ArraySamples)
    source: Samples = spectrum.source
    notes = []
    for entry in entries:
        if not is_mask(entry) or entry.dtype.kind not in "biuf" or 0 in entry.shape:
            continue
        if entry.shape == () or (entry.dtype == bool and not entry.lengths):  # NumPy's `nomask`
            continue
        marks = _marks(entry, source.shape, spectrum.source.time_first)
        bad = None if marks is None else _marked_is_bad(entry, spectrum.source, marks)
        if marks is None or bad is None:
            cause = "which way it is meant is not clear" if marks else "it does not fit the data"
            notes.append(f"The file's {entry.name!r} was not applied: {cause}. Give --mask.")
        else:
            source = _Masked(source, marks, bad)
    return replace(spectrum, source=source, warnings=(*spectrum.warnings, *notes))
