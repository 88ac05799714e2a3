"""The user's own choices: mask, band, window, resolution and bandpass."""

import re
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.options import is_npy, read_list
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.text import content_lines, read_text
from frbinfer.io.units import plain, plain_array, plain_pair

_MASK_FORMS = "Write rows as 3,10-14 (from 0, in the file's order) and bands as LOW:HIGH in MHz."
_NUMBER = r"\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"


@dataclass(frozen=True, eq=False)
class Selection:
    """Checked choices. Arrays ascend in frequency, and times are ms from the file's start."""

    wanted: np.ndarray
    gain: np.ndarray | None
    flatten: bool  # divide each channel by its own noise
    time_ms: float | None
    window_ms: tuple[float, float] | None
    rows: int
    time_factor: int | None
    smearing: bool | None
    clean: bool


def select(
    spectrum: DynamicSpectrum,
    *,
    time: Any = None,
    smearing: Any = "auto",
    mask: Any = None,
    clean: Any = True,
    band: Any = None,
    window: Any = None,
    channels: Any = None,
    time_factor: Any = None,
    bandpass: Any = None,
) -> Selection:
    """Check the options of `prepare` against a recording."""
    freq = spectrum.freq_mhz
    wanted = np.ones(spectrum.channels, bool)
    if mask is not None:
        wanted &= ~_mask(mask, spectrum.row_freq_mhz)[spectrum.rows]
    if band is not None:
        low, high = sorted(plain_pair(band, "MHz", "--band"))
        wanted &= (freq >= low) & (freq <= high)
    flatten = isinstance(bandpass, str) and bandpass == "noise"
    gain = None if bandpass is None or flatten else _gain(bandpass, len(freq))[spectrum.rows]
    if gain is not None:
        wanted &= np.isfinite(gain) & (gain > 0)
    if not wanted.any():
        raise InputError(
            f"No channel is left of those from {freq[0]:g} to {freq[-1]:g} MHz. "
            "Widen --band, or shorten --mask."
        )
    smeared = _switch(smearing, "--smearing", {"auto": spectrum.smearing})
    if smeared and spectrum.dm is None and smearing != "auto":
        raise InputError("Smearing cannot be worked out without the DM. Give --dm.")
    time_ms, window_ms = _times(spectrum, time, window)
    return Selection(
        wanted=wanted,
        gain=gain,
        flatten=flatten,
        time_ms=time_ms,
        window_ms=window_ms,
        rows=_count(channels, "--channels", None) or 64,
        time_factor=_count(time_factor, "--time-factor", max(spectrum.samples // 8, 1)),
        smearing=smeared,
        clean=bool(_switch(clean, "--clean", {})),
    )


def _switch(value: Any, name: str, more: dict[str, bool | None]) -> bool | None:
    choices = {**more, "on": True, "off": False}
    if isinstance(value, bool):
        return value
    if str(value).lower() not in choices:
        raise unknown_name(f"{name} setting", value, choices)
    return choices[str(value).lower()]


def _count(value: Any, name: str, limit: int | None) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or not 1 <= int(value) <= (limit or np.inf):
        span = f"from 1 to {limit}" if limit else "of 1 or more"
        raise InputError(f"{name} cannot be {value}. Give a whole number {span}.")
    return int(value)


def _times(
    spectrum: DynamicSpectrum, time: Any, window: Any
) -> tuple[float | None, tuple[float, float] | None]:
    """The time and the window in ms. A burst may reach the top channel before the file starts."""
    delay = spectrum.delay_ms()
    length = spectrum.samples * spectrum.sample_ms
    first, last = -delay.max(), length - delay.min()
    cure = f"Give seconds from the file's start; it lasts {length / 1e3:g} s."
    if window is not None:
        start, stop = (1e3 * edge for edge in plain_pair(window, "s", "--window"))
        if stop - start < 4 * spectrum.sample_ms:
            raise InputError("--window holds under 4 samples. Give START:STOP further apart.")
        if stop <= first or start >= last:
            raise InputError(f"--window lies outside the file. {cure}")
        return None, (start, stop) if spectrum.cyclic else (max(start, first), min(stop, last))
    seconds = spectrum.burst_time_s if time is None else plain(time, "s", "--time")
    if seconds is not None and not first <= 1e3 * seconds <= last:
        raise InputError(f"--time {seconds:g} lies outside the file. {cure}")
    return None if seconds is None else 1e3 * seconds, None


def _gain(bandpass: Any, channels: int) -> np.ndarray:
    try:
        is_file = isinstance(bandpass, str | Path)
        gain = read_list(bandpass) if is_file else np.array(bandpass, float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError("The bandpass is not numbers. Give one gain for each channel.") from error
    if gain.shape != (channels,):
        raise InputError(
            f"The bandpass has {gain.size} values for {channels} channels. "
            "Give one for each, in row order."
        )
    return gain


def _mask(mask: Any, freq: np.ndarray) -> np.ndarray:
    """True for each row of the file that is to be left out."""
    if isinstance(mask, str) and re.fullmatch(r"[\d\s.,;:-]*", mask) and not _exists(mask):
        return _mask_from_words(_words(mask), freq)
    if isinstance(mask, str | Path):
        if not _exists(mask):
            raise InputError(f"--mask {mask} is neither a file nor a list. {_MASK_FORMS}")
        if not is_npy(mask):
            return _mask_from_words(_file_words(mask, freq), freq)
        mask = read_list(mask)
    values = plain_array(mask, "MHz", "the mask")
    if values.ndim == 2 and values.shape[1] == 2:
        return _mask_from_words([f"{low}:{high}" for low, high in values], freq)
    if np.asarray(mask).dtype == bool and values.shape != freq.shape:
        raise InputError(f"The mask has {values.size} flags for {len(freq)} channels. Match them.")
    return _mask_from_words([str(value) for value in values.ravel()], freq)


def _exists(path: str | Path) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # a list too long to be a name
        return False


def _words(line: str) -> list[str]:
    return re.sub(r"\s*([:-])\s*", r"\1", re.sub(r"[,;|\[\]]", " ", line)).split()


def _file_words(path: str | Path, freq: np.ndarray) -> list[str]:
    """The entries of a mask file, after any title lines."""
    words: list[str] = []
    text = read_text(path).replace("–", "-")
    lines = content_lines(re.sub("(?i)false", "0", re.sub("(?i)true", "1", text)))
    for number, line in lines:
        line = line.strip(" \t,;")
        pair = re.fullmatch(r"(\d+,\d+|\d+)\s*:\s*(\d+,\d+|\d+)", line)
        if pair and float(pair[1].replace(",", ".")) >= freq.min() / 2:
            line = line.replace(",", ".")
        entries = _words(re.sub(r"^(\d+),0+$", r"\1", line))
        if all(re.fullmatch(rf"{_NUMBER}([:-]{_NUMBER})?", entry) for entry in entries):
            words += entries
        elif words or line[0].isdigit():
            raise InputError(f"Line {number} of {path} holds {line[:30]!r}. {_MASK_FORMS}")
    if lines and not words:
        raise InputError(f"{path} names no channels. {_MASK_FORMS}")
    return words


def _mask_from_words(words: list[str], freq: np.ndarray) -> np.ndarray:
    entries = [re.fullmatch(rf"({_NUMBER})(?:([:-])({_NUMBER}))?", word) for word in words]
    if len(words) > 2 and all(e and not e[2] and float(e[1]) in (0, 1) for e in entries):
        if len(words) != len(freq):
            raise InputError(
                f"The mask has {len(words)} flags for {len(freq)} channels. "
                "Give one for each, with 1 where it is masked."
            )
        return np.array(words, float) == 1
    masked = np.zeros(len(freq), bool)
    for word, entry in zip(words, entries, strict=True):
        if entry is None:
            raise InputError(f"Cannot read {word[:30]!r} in the mask. {_MASK_FORMS}")
        low, high = sorted((float(entry[1]), float(entry[3] or entry[1])))
        if entry[2] == ":" and high >= freq.min() and low <= freq.max():
            masked |= (freq >= low) & (freq <= high)
        elif entry[2] != ":" and high < len(freq) and low % 1 == high % 1 == 0:
            masked[int(low) : int(high) + 1] = True
        else:
            raise InputError(
                f"{word} in the mask is not among the {len(freq)} rows from {freq.min():g} to "
                f"{freq.max():g} MHz. {_MASK_FORMS}"
            )
    return masked
