"""The user's own choices: mask, band, window, resolution and bandpass."""

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io.masks.mask import PixelMask
from frbinfer.io.masks.read import read_mask
from frbinfer.io.options import read_list
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.units import plain, plain_pair
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.search import said

_EARLIEST_MJD = 40000  # a later time that is also beyond the file's end is an MJD


@dataclass(frozen=True, eq=False)
class Selection:
    """Checked choices. Arrays ascend in frequency, and times are ms from the file's start."""

    excluded: np.ndarray  # (channels,) the `Cause` of each that is left out, otherwise 0
    gain: np.ndarray | None
    flatten: bool  # divide each channel by its own noise
    time_ms: float | None
    window_ms: tuple[float, float] | None
    rows: int | None
    time_factor: int | None
    smearing: bool | None
    clean: bool
    judge_channels: bool  # whether cleaning may take whole channels
    pixels: PixelMask | None = None  # the user's, where it changes with time
    notices: tuple[Notice, ...] = ()
    # What the scanner found: when interference reached every channel at once, and whether the
    # channels share a level that changes.
    undispersed_ms: tuple[tuple[float, float], ...] = ()
    common_level: bool = False

    @property
    def wanted(self) -> np.ndarray:
        return self.excluded == 0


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
    excluded = np.zeros(spectrum.channels, np.uint8)
    flatten = isinstance(bandpass, str) and bandpass == "noise"
    gain = None if bandpass is None or flatten else _gain(bandpass, len(freq))[spectrum.rows]
    if gain is not None:
        excluded[~(np.isfinite(gain) & (gain > 0))] = Cause.BANDPASS
    for unclear in (
        n for n in spectrum.notices if n.code == "stored-mask-unclear" and mask is None
    ):
        without = " Or give ", Keyword("mask", ""), " to go without."
        raise InputError(f"{unclear.finding} ", *unclear.cure, *without)
    named = None if mask is None else read_mask(mask, spectrum)
    notices = () if named is None else named.notices
    if named is not None:
        excluded[named.rows[spectrum.rows]] = Cause.MASK
    if band is not None:
        low, high = sorted(plain_pair(band, "MHz", Keyword("band")))
        excluded[(freq < low) | (freq > high)] = Cause.BAND
    if excluded.all():
        raise InputError(
            f"No channel is left of those from {freq[0]:g} to {freq[-1]:g} MHz. ",
            *("Widen ", Keyword("band"), ", or shorten ", Keyword("mask"), ".", *said(*notices)),
        )
    smeared = _switch(smearing, "smearing", {"auto": spectrum.smearing})
    if smeared and spectrum.dm is None and smearing != "auto":
        raise InputError("Smearing cannot be worked out without the DM. Give ", Keyword("dm"), ".")
    time_ms, window_ms = _times(spectrum, time, window)
    return Selection(
        excluded=excluded,
        gain=gain,
        flatten=flatten,
        time_ms=time_ms,
        window_ms=window_ms,
        rows=_count(channels, "channels", None),
        time_factor=_count(time_factor, "time_factor", max(spectrum.samples // 8, 1)),
        smearing=smeared,
        clean=bool(_switch(clean, "clean", {"brief": True})),
        judge_channels=bool(_switch(clean, "clean", {"brief": False})),
        pixels=None if named is None else named.pixels,
        notices=notices,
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
        raise InputError(Keyword(name), f" cannot be {value}. Give a whole number {span}.")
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
        start, stop = (1e3 * edge for edge in plain_pair(window, "s", Keyword("window")))
        if stop - start < 4 * spectrum.sample_ms:
            raise InputError(
                Keyword("window"), " holds under 4 samples. Give START:STOP further apart."
            )
        if stop <= first or start >= last:
            raise InputError(Keyword("window"), f" lies outside the file. {cure}")
        return None, (start, stop) if spectrum.cyclic else (max(start, first), min(stop, last))
    seconds = spectrum.burst_time_s if time is None else plain(time, "s", Keyword("time"))
    if seconds is not None and seconds > max(_EARLIEST_MJD, last / 1e3):
        seconds = _since_start(spectrum, seconds, first / 1e3, last / 1e3)
    if seconds is not None and not first <= 1e3 * seconds <= last:
        raise InputError(Keyword("time", seconds), f" lies outside the file. {cure}")
    return None if seconds is None else 1e3 * seconds, None


def _since_start(spectrum: DynamicSpectrum, mjd: float, first: float, last: float) -> float:
    """An MJD in s from the file's start, where it must lie between `first` and `last`."""
    if spectrum.start_mjd is None:
        cause = "the file does not say when it starts"
    elif first <= (seconds := 86400 * (mjd - spectrum.start_mjd)) <= last:
        return seconds
    else:
        end = spectrum.start_mjd + last / 86400
        cause = f"the file runs from MJD {spectrum.start_mjd:.8f} to {end:.8f}"
    raise InputError(
        Keyword("time", mjd),
        f" is taken for an MJD, but {cause}. Give seconds from the file's start.",
    )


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
