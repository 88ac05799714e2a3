"""A Gaussian plasma lens by brute force: rays are shot through it, and counted where they land."""

from typing import NamedTuple

import numpy as np
from astropy import constants, units

_ELECTRON_RADIUS = (constants.e.gauss**2 / (constants.m_e * constants.c**2)).cgs.value
_LIGHT = constants.c.cgs.value
_PARTS = 24  # of a channel


class Lens(NamedTuple):
    dm: float  # pc/cm³ through its centre
    width_au: float
    distance_kpc: float  # d_sl d_lo / d_so
    offset: float  # of the source, in widths


def trace(lens: Lens, freq_mhz: float, rays: int = 200_000) -> tuple[np.ndarray, np.ndarray]:
    """The gain that each ray which reaches us carries, and its delay in ms."""
    width, distance = lens.width_au * units.au.to("cm"), lens.distance_kpc * units.kpc.to("cm")
    places = np.linspace(-0.1, lens.offset + 0.1, rays) * width
    column = lens.dm * units.pc.to("cm") * np.exp(-((places / width) ** 2))
    # The plasma shortens the phase's path by this much, and lengthens the group's.
    path = (_LIGHT / (1e6 * freq_mhz)) ** 2 * _ELECTRON_RADIUS * column / (2 * np.pi)
    angles = -np.gradient(path, places)
    missed = (places + distance * angles) / width - lens.offset
    size = 1e-3  # of the source, in the lens's widths
    gains = np.exp(-((missed / size) ** 2) / 2) / (size * np.sqrt(2 * np.pi))
    gains *= (places[1] - places[0]) / width
    delays = 1e3 * (path + distance * angles**2 / 2) / _LIGHT
    return gains[gains > 1e-9], delays[gains > 1e-9]


def lensed(lens: Lens, pixels: np.ndarray, freq_mhz: np.ndarray, sample_ms: float) -> np.ndarray:
    """(channels, samples) pixels behind a lens. Delays count from that of the middle channel."""
    step, times = freq_mhz[1] - freq_mhz[0], np.arange(pixels.shape[1]) * sample_ms
    gains, delays = trace(lens, freq_mhz[len(freq_mhz) // 2])
    zero, seen = delays[gains.argmax()], np.zeros(pixels.shape)
    for row, freq in enumerate(freq_mhz):
        for part in (np.arange(_PARTS) + 0.5) / _PARTS - 0.5:
            gains, delays = trace(lens, freq + part * step, 50_000)
            shifts, members = np.unique(np.round(8 * (delays - zero) / sample_ms), False, True)
            for shift, gain in zip(shifts, np.bincount(members, gains), strict=True):
                seen[row] += (
                    gain
                    / _PARTS
                    * np.interp(times - shift * sample_ms / 8, times, pixels[row], 0, 0)
                )
    return seen
