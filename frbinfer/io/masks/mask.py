"""A mask in the file's own channel order, and how flags, rows and frequencies make one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.meaning import (
    SAY_WHICH,
    Form,
    Meaning,
    by_blanks,
    by_share,
    form_of,
    trial,
)
from frbinfer.io.samples import ArraySamples
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice

FORMS = "Write rows as 3,10-14 (from 0, in the file's order) and bands as LOW:HIGH in MHz."


@dataclass(frozen=True, eq=False)
class PixelMask:
    """Flags for each row of the file, in intervals of time."""

    flags: np.ndarray  # (rows, intervals), True where masked
    interval: float = 1.0  # samples in each
    lead: np.ndarray | None = None  # (rows,) samples from the mask's start to each row's

    def at(self, row: int, samples: np.ndarray) -> np.ndarray:
        """The flags of a row's samples. The first and last interval reach outwards."""
        index = (samples + 0.5 + (0 if self.lead is None else self.lead[row])) // self.interval
        return self.flags[row, np.clip(index, 0, self.flags.shape[1] - 1).astype(np.int64)]


@dataclass(frozen=True, eq=False)
class Mask:
    """What is to be left out."""

    rows: np.ndarray  # (rows,), True where masked throughout
    pixels: PixelMask | None = None
    notices: tuple[Notice, ...] = ()


def with_pixels(pixels: PixelMask, notices: tuple[Notice, ...] = ()) -> Mask:
    """A mask in which rows that are flagged throughout count as masked channels."""
    rows = np.asarray(pixels.flags.all(1))
    return Mask(rows, pixels if pixels.flags[~rows].any() else None, notices)


def _keeps(marked: np.ndarray, form: Form, spectrum: DynamicSpectrum, meaning: Meaning) -> bool:
    """Whether marks by row, or by row and equal interval of time, are on what stays."""
    if meaning.keeps is not None or not marked.any():
        return bool(meaning.keeps)
    marked = marked.reshape(spectrum.channels, -1)
    tried = np.arange(*trial(spectrum.source)[1:]) * marked.shape[1] // spectrum.samples
    found = by_blanks(marked[:, tried], spectrum.source)
    if found is None and (found := by_share(marked.mean(), form, meaning.hint)) is None:
        raise InputError(
            f"The mask marks {marked.mean():.0%} of the data, and does not say whether that is the "
            "good part or the bad. ",
            *SAY_WHICH,
            " Or call its column or array good or bad, as in {'good': flags}.",
        )
    return found


def from_marks(values: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> Mask:
    """A mask from flags or weights by row, by pixel, or by row and equal interval of time."""
    channels, samples, source = spectrum.channels, spectrum.samples, spectrum.source
    planes = [values[:, None]] if values.ndim == 1 else [values, values.T]
    planes = [p for p in planes if len(p) == channels and p.size and samples % p.shape[1] == 0]
    if not planes:
        raise InputError(
            f"The mask has shape {values.shape}, and the data have {channels} channels of "
            f"{samples} samples. Give a flag for each channel, or for each pixel."
        )
    # A square mask lies as the data do: as they were given, or else as `DynamicSpectrum.data`.
    plane = planes[-(isinstance(source, ArraySamples) and source.time_first)]
    flags = (plane > 0) != _keeps(plane > 0, form_of(plane), spectrum, meaning)
    return with_pixels(PixelMask(flags, samples // flags.shape[1]))


def could_be_rows(values: np.ndarray, spectrum: DynamicSpectrum) -> bool:
    return bool(((values >= 0) & (values < spectrum.channels) & (values % 1 == 0)).all())


def in_band(spans: np.ndarray, spectrum: DynamicSpectrum) -> np.ndarray:
    """Which (low, high) pairs, in MHz, reach the recorded band."""
    freq, half = spectrum.freq_mhz, spectrum.width_mhz / 2
    return (spans.max(1) >= freq[0] - half) & (spans.min(1) <= freq[-1] + half)


def outside(span: np.ndarray, spectrum: DynamicSpectrum) -> InputError:
    freq, entry = spectrum.freq_mhz, " to ".join(f"{end:g}" for end in np.unique(span))
    return InputError(
        f"{entry} in the mask is not among the {len(freq)} rows from {freq[0]:g} to "
        f"{freq[-1]:g} MHz. {FORMS}"
    )


def _unit_of(spans: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning) -> float | None:
    """The MHz in a unit of these (first, last) pairs, or None if they are rows."""
    if meaning.megahertz or meaning.rows or not len(spans):
        return meaning.megahertz
    if spans.min() < spectrum.freq_mhz[0] / 2 or not in_band(spans, spectrum).all():
        return None
    if could_be_rows(spans, spectrum):
        raise InputError(
            "The mask's numbers could be rows or MHz. Write bands as LOW:HIGH, or rows as in ",
            Keyword("mask", "rows:500-510"),
            "; or head a table channel, freq_mhz, or low_mhz and high_mhz.",
        )
    return 1.0


def _rows_in_bands(bands: np.ndarray, spectrum: DynamicSpectrum) -> np.ndarray:
    """The rows centred in each band (MHz); for a band that holds no centre, the row it lies in."""
    freq, found = spectrum.row_freq_mhz, np.zeros(spectrum.channels, bool)
    slack = 1e-4 * spectrum.width_mhz  # for rounding, as from GHz
    for low, high in bands:
        apart = np.maximum(low - freq, freq - high)
        found |= apart <= slack + (0 if apart.min() <= slack else spectrum.width_mhz / 2)
    return found


def from_spans(
    spans: np.ndarray, spectrum: DynamicSpectrum, meaning: Meaning, flags: np.ndarray | None = None
) -> Mask:
    """A mask from (first, last) pairs of rows or frequencies, each with any flag or weight.

    A third column gives the MHz in a pair's own unit, or 0 if it has none.
    """
    units = spans[:, 2].copy() if spans.shape[1] > 2 else np.zeros(len(spans))
    units[units == 0] = _unit_of(spans[units == 0, :2], spectrum, meaning) or 0
    spans, bands = np.sort(spans[:, :2]) * np.where(units, units, 1)[:, None], units > 0
    if np.isnan(spans).any():
        raise InputError("The mask has a missing value. Fill it in, or remove it.")
    for span in spans[~bands]:
        if not could_be_rows(span, spectrum):
            raise outside(span, spectrum)
    if bands.any() and not in_band(spans[bands], spectrum).any():
        raise outside(spans[bands][0], spectrum)

    def rows(chosen: Any) -> np.ndarray:
        found = _rows_in_bands(spans[chosen & bands], spectrum)
        for first, last in spans[chosen & ~bands].astype(int):
            found[first : last + 1] = True
        return found

    if flags is None:
        return Mask(
            rows(True) ^ _keeps(rows(True), "bands" if bands.any() else "rows", spectrum, meaning)
        )
    stays = _keeps(rows(flags > 0), form_of(flags), spectrum, meaning)
    return Mask(rows((flags > 0) != stays))
