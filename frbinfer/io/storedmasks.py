"""Masks, flags and weights that an npz or HDF5 file keeps beside its dynamic spectrum."""

import re
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.io.entries import Entry
from frbinfer.io.masks import meaning
from frbinfer.io.masks.meaning import EITHER, GOES, SAY_WHICH, STAYS
from frbinfer.io.samples import ArraySamples, Samples
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Notice

_OF = r"_?(?:chan(?:nel)?s?|freqs?|time|pix(?:els)?|data)?_?"
_MASK = re.compile(rf"(?:{STAYS}|{GOES}|{EITHER}){_OF}{EITHER}?|{_OF}(?:{EITHER}|weights?|wts)")
_NEARLY_ALL = 0.9  # nobody saves a file to discard this much of it


def is_mask(entry: Entry) -> bool:
    """Whether the entry's name is that of a mask, of flags or of weights."""
    return bool(_MASK.fullmatch(entry.base))


@dataclass(frozen=True, eq=False)
class _Masked:
    data: Samples
    marks: ArraySamples
    keeps: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def stokes(self) -> tuple[str, ...]:
        return self.data.stokes

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        values = self.data.read(rows, start, stop, stokes)
        values[_marked(self.marks, rows, start, stop) != self.keeps] = np.nan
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
    flags = meaning.are_flags(values) or meaning.names_what_stays(entry.base)
    if len(values) == channels and flags:
        values = values[:, None]
    elif len(values) == samples and flags:
        values = values[None, :]
    elif values.dtype != bool and np.isin(values, np.arange(channels)).all():
        values = np.isin(np.arange(channels), values)[:, None]
    else:
        return None
    return ArraySamples({"I": np.broadcast_to(values, shape)})


def _keeps(entry: Entry, data: Samples, marks: ArraySamples) -> bool | None:
    """Whether the marks are on what stays. None if neither the name nor the data tell."""
    if (named := meaning.names_what_stays(entry.base)) is not None:
        return named
    marked = _marked(marks, *meaning.trial(data))
    if (shown := meaning.by_blanks(marked, data)) is not None:
        return shown
    return True if marked.mean() > _NEARLY_ALL else meaning.by_share(marked.mean(), "flags")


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
        unused = f"The file's {entry.name!r} was not applied:"
        if marks is None:
            notes.append(
                Notice("stored-mask-misfit", "note", f"{unused} it does not fit the data.")
            )
        elif (keeps := _keeps(entry, spectrum.source, marks)) is None:
            finding = f"{unused} it may mark the good data or the bad."
            notes.append(Notice("stored-mask-unclear", "doubt", finding, SAY_WHICH))
        else:
            source = _Masked(source, marks, keeps)
    return replace(spectrum, source=source, notices=(*spectrum.notices, *notes))
