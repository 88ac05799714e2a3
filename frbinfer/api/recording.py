"""A simulated recording that holds several bursts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.units import plain

_MOST_PIXELS = 2**28


def _noise(data: np.ndarray) -> float:
    """The standard deviation of white noise, from steps in time that a burst hardly changes."""
    return float(np.median(np.abs(np.diff(data, axis=1))) / (0.6745 * np.sqrt(2)))


def _delayed(row: np.ndarray, samples: float) -> np.ndarray:
    """A row later by a fraction of a sample. White noise stays white."""
    turns = np.fft.rfftfreq(len(row)) * samples
    return np.fft.irfft(np.fft.rfft(row) * np.exp(-2j * np.pi * turns), len(row))


def simulate_recording(
    bursts: Mapping[Any, DynamicSpectrum],
    seconds: Any,
    *,
    start_mjd: float = 60000.0,
    seed: int = 0,
) -> DynamicSpectrum:
    """Simulated bursts in one stretch of white noise, dispersed as a telescope records them.

    Each keeps its S/N and its DM. The recording is not calibrated, and does not name a DM.

    Args:
        bursts: Bursts from `simulate` for one telescope, by the time (s) of their `t0`.
        seconds: The recording's length.
        start_mjd: When it starts.
        seed: The random seed of the noise between the bursts.
    """
    given = list(bursts.values()) if isinstance(bursts, Mapping) else []
    if not given or not all("truth" in getattr(burst, "meta", ()) for burst in given):
        raise InputError("Give the bursts as {time: burst}, each from frbinfer.simulate.")
    first, length_s = given[0], plain(seconds, "s", "the length") or 0.0
    if len({burst.meta["telescope"] for burst in given}) > 1:
        raise InputError("The bursts are of different telescopes. Simulate all for one.")
    longest_s = _MOST_PIXELS / first.channels * first.sample_ms / 1e3
    if not 0 < length_s <= longest_s:
        raise InputError(f"Cannot simulate {length_s:g} s. Give a length up to {longest_s:.0f} s.")
    shape = first.channels, round(1e3 * length_s / first.sample_ms)
    data = np.random.default_rng(seed).standard_normal(shape, np.float32)
    placed: dict[float, np.ndarray] = {}
    for time, burst in bursts.items():
        time_s = plain(time, "s", "a burst's time") or 0.0
        sweep = 1e3 * burst.dm_constant * (burst.dm or 0.0) / burst.freq_mhz**2
        starts = (1e3 * time_s - burst.meta["truth"]["t0"] + sweep - sweep[-1]) / burst.sample_ms
        if starts.min() < 0 or starts.max() + burst.samples > shape[1]:
            raise InputError(
                f"The burst at {time_s:g} s, with its sweep, runs off the recording. Move it "
                "inward, or give more seconds."
            )
        for other, others in placed.items():
            if np.abs(starts - others).min() < burst.samples:
                raise InputError(
                    f"The bursts at {other:g} and {time_s:g} s overlap. Move them apart, or "
                    "simulate them as components of one."
                )
        placed[time_s], pixels = starts, burst.data
        for into, row, start in zip(data, pixels / _noise(pixels), starts, strict=True):
            into[int(start) : int(start) + burst.samples] = _delayed(row, start % 1)
    meta = {"name": "simulated recording", "telescope": first.meta["telescope"], "simulated": True}
    return DynamicSpectrum.from_array(
        data,
        first.freq_mhz,
        first.sample_ms,
        dispersed=True,
        smearing=first.smearing,
        start_mjd=start_mjd,
        meta=meta | {"time_frame": "topocentric"},
    )
