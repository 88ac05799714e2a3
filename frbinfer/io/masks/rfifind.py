"""The binary masks that PRESTO's rfifind writes.

Six doubles: two thresholds, the MJD of the start, an interval's length (s), the lowest channel's
centre and the channel width (MHz). Then 32-bit integers: the numbers of channels, of intervals and
of samples in an interval; a count and a list of channels masked throughout; the same for
intervals; a count of channels for each interval; and their lists, except where the count is 0 or
every channel. Channels count from the lowest frequency, whatever the recording's order.
"""

import struct
from pathlib import Path

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.masks.mask import Mask, PixelMask, with_pixels
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Notice

_HEADER = "6d3i"
_HEADER_BYTES = 60
_MOST_FLAGS = 2**31


def byte_order(head: bytes) -> str | None:
    """``<`` or ``>`` if a file starts as an rfifind mask does, and None if not."""
    for order in "<>" if len(head) >= _HEADER_BYTES + 8 else "":
        *_, mjd, length, low, width, channels, intervals, samples = struct.unpack_from(
            order + _HEADER, head
        )
        sizes = 0 < channels <= 2**20 and 0 < intervals < 2**24 and samples > 0
        if (
            sizes
            and 0 <= mjd < 1e6
            and 1e-6 < length < 1e6
            and 1 < low < 1e6
            and 1e-7 < width < 1e5
        ):
            return order
    return None


def _flags(numbers: np.ndarray, channels: int, intervals: int) -> np.ndarray:
    """(channels, intervals). Raises ValueError if the lists do not fill the file exactly."""
    at = 0

    def take(count: int, limit: int) -> np.ndarray:
        nonlocal at
        part, at = numbers[at : at + count], at + count
        if len(part) != count or ((part < 0) | (part >= limit)).any():
            raise ValueError
        return part

    whole_channels = take(int(take(1, 2**30)[0]), channels)
    whole_intervals = take(int(take(1, 2**30)[0]), intervals)
    counts = take(intervals, channels + 1)
    if channels * intervals > _MOST_FLAGS:
        raise ValueError
    flags = np.zeros((channels, intervals), bool)
    flags[whole_channels] = flags[:, whole_intervals] = flags[:, counts == channels] = True
    counts = np.where(counts == channels, 0, counts)
    flags[take(int(counts.sum()), channels), np.arange(intervals).repeat(counts)] = True
    if at != len(numbers):
        raise ValueError
    return flags


def read_rfifind(path: Path, order: str, spectrum: DynamicSpectrum) -> Mask:
    """The mask, matched to a recording by frequency and by time."""
    raw = path.read_bytes()
    *_, mjd, length_s, low, width, channels, intervals, _ = struct.unpack_from(order + _HEADER, raw)
    try:
        flags = _flags(np.frombuffer(raw, order + "i4", offset=_HEADER_BYTES), channels, intervals)
    except ValueError:
        raise InputError(f"{path} is a truncated or damaged rfifind mask. Copy it again.") from None
    # A channel that is wider than the mask's goes if any of its parts does.
    position = (spectrum.row_freq_mhz - low) / width
    half = max(spectrum.width_mhz / width - 1, 0) / 2
    first, last = (np.rint(position + side * half).astype(np.int64) for side in (-1, 1))
    if first.min() < 0 or last.max() >= channels:
        freq = spectrum.freq_mhz
        raise InputError(
            f"The rfifind mask {path} covers {low:g} to {low + width * (channels - 1):g} MHz, and "
            f"the data {freq[0]:g} to {freq[-1]:g} MHz. Give the mask of this recording."
        )
    flags = np.array([flags[a : b + 1].any(0) for a, b in zip(first, last, strict=True)])
    lead_s = _lead_s(spectrum, mjd, length_s, intervals)
    if lead_s is None:
        finding = (
            f"The times in {path.name} cannot be matched to this recording's, so only channels "
            "that it masks throughout were left out."
        )
        cure = ("Give the mask of this recording for the rest.",)
        return Mask(np.asarray(flags.all(1)), None, (Notice("mask-times", "doubt", finding, cure),))
    # Rows that were dedispersed start later in the recording that rfifind saw.
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    sweep_s = spectrum.dm_constant * (removed or 0) / spectrum.row_freq_mhz**2
    sample_s = spectrum.sample_ms / 1e3
    pixels = PixelMask(flags, length_s / sample_s, (lead_s + sweep_s - sweep_s.min()) / sample_s)
    return with_pixels(pixels)


def _lead_s(spectrum: DynamicSpectrum, mjd: float, length_s: float, intervals: int) -> float | None:
    """How long after the mask the recording starts; None if it is not within the mask."""
    duration_s = spectrum.samples * spectrum.sample_ms / 1e3
    if spectrum.cyclic:
        return None
    if spectrum.start_mjd is None or not mjd:
        return 0.0 if abs(duration_s / length_s - intervals) <= 1 else None
    lead_s = (spectrum.start_mjd - mjd) * 86400
    return (
        lead_s if -length_s < lead_s and lead_s + duration_s < (intervals + 1) * length_s else None
    )
