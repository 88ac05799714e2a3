"""A mask in the file's own channel order, and how flags, rows and frequencies make one."""

import re
from dataclasses import dataclass

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum

FORMS = "Write rows as 3,10-14 (from 0, in the file's order) and bands as LOW:HIGH in MHz."
_KEEPS = re.compile(
    r"(?<![a-z])(weights?|wts?|good|keep|valid|usable|use|used|ok|unmasked)(?![a-z])"
)
_DROPS = re.compile(r"(?<![a-z])(not|no|non|zero|bad|zap\w*|masked|flagged)(?![a-z])")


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
    warnings: tuple[str, ...] = ()
    sure: bool = True  # whether the source says that it names what goes, and not what stays

    @property
    def share(self) -> float:
        """The fraction of the recording that it masks."""
        partly = 0.0 if self.pixels is None else self.pixels.flags.mean(1)
        return float(np.where(self.rows, 1, partly).mean())


def names_what_stays(name: str) -> bool:
    """Whether a column's, array's or file's name says that it marks the good data."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
    words = re.sub(r"(good|bad|keep)(?=chan|row|freq)", r"\1 ", words)
    return bool(_KEEPS.search(words)) and not _DROPS.search(words)


def are_flags(values: np.ndarray) -> bool:
    return values.dtype == bool or bool(((values == 0) | (values == 1)).all())


def marked(values: np.ndarray, keeps: bool | None) -> np.ndarray:
    """What flags or weights mask. Unless `keeps` says otherwise, 1 masks, and so does weight 0."""
    if values.dtype != bool and (values < 0).any():
        raise InputError("The mask holds negative numbers. Give flags (1 = masked) or weights.")
    if keeps is None:
        keeps = not are_flags(values)
    return ~(values > 0) if keeps else values != 0


def from_flags(values: np.ndarray, spectrum: DynamicSpectrum, keeps: bool | None) -> Mask:
    """A mask from a flag or a weight for each row."""
    if len(values) != spectrum.channels:
        raise InputError(
            f"The mask has {len(values)} flags for {spectrum.channels} channels. "
            "Give one for each, with 1 where it is masked."
        )
    return Mask(marked(values, keeps), sure=keeps is not None)


def from_pixels(values: np.ndarray, spectrum: DynamicSpectrum, keeps: bool | None) -> Mask:
    """A mask from flags or weights by row and sample, or by row and equal interval of time."""
    channels, samples = spectrum.channels, spectrum.samples
    fitting = [
        plane
        for plane in (values, values.T)
        if len(plane) == channels and plane.shape[1] and samples % plane.shape[1] == 0
    ]
    if not fitting:
        raise InputError(
            f"The mask has shape {values.shape}, and the data have {channels} channels of "
            f"{samples} samples. Give a flag for each pixel, or for each channel."
        )
    flags = marked(fitting[0], keeps)
    square = (
        "The mask is square, and its rows were taken for channels. Transpose it if they are not."
    )
    return with_pixels(
        PixelMask(flags, samples // flags.shape[1]),
        (square,) if len(fitting) == 2 else (),
        sure=keeps is not None,
    )


def with_pixels(pixels: PixelMask, warnings: tuple[str, ...], sure: bool) -> Mask:
    """A mask in which rows that are flagged throughout count as masked channels."""
    rows = np.asarray(pixels.flags.all(1))
    return Mask(rows, pixels if pixels.flags[~rows].any() else None, warnings, sure)


def could_be_rows(values: np.ndarray, spectrum: DynamicSpectrum) -> bool:
    return bool(((values >= 0) & (values < spectrum.channels) & (values % 1 == 0)).all())


def in_band(spans: np.ndarray, spectrum: DynamicSpectrum) -> np.ndarray:
    """Which (low, high) pairs, in MHz, reach the recorded band."""
    freq, half = spectrum.freq_mhz, spectrum.width_mhz / 2
    return (spans.max(1) >= freq[0] - half) & (spans.min(1) <= freq[-1] + half)


def outside(entry: str, spectrum: DynamicSpectrum) -> InputError:
    freq = spectrum.freq_mhz
    return InputError(
        f"{entry} in the mask is not among the {len(freq)} rows from {freq[0]:g} to "
        f"{freq[-1]:g} MHz. {FORMS}"
    )


def rows_between(spans: np.ndarray, spectrum: DynamicSpectrum) -> np.ndarray:
    """The rows from each pair's first number to its second, both included."""
    found = np.zeros(spectrum.channels, bool)
    for low, high in np.sort(spans):
        if not could_be_rows(np.array([low, high]), spectrum):
            raise outside(f"{low:g}" if low == high else f"{low:g}-{high:g}", spectrum)
        found[int(low) : int(high) + 1] = True
    return found


def rows_in_bands(spans: np.ndarray, spectrum: DynamicSpectrum) -> np.ndarray:
    """The rows centred in each band (MHz); for a band that holds no centre, the row it lies in."""
    freq, found = spectrum.row_freq_mhz, np.zeros(spectrum.channels, bool)
    slack = 1e-4 * spectrum.width_mhz  # for rounding, as from GHz
    for low, high in np.sort(spans):
        inside = (freq >= low - slack) & (freq <= high + slack)
        if not inside.any():
            apart = np.maximum(low - freq, freq - high)
            inside = apart <= spectrum.width_mhz / 2 + slack
        found |= inside
    return found
