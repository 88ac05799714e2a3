"""The stretch of a recording that the page holds, at a byte for each sample of each channel."""

from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.plotting.recordings import level_and_noise
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.inspection import Inspection
from frbinfer.prepare.stretch import read_stretch, recorded_span

# A byte below FIRST_VALUE is a `Cause`. The others are evenly spaced in asinh(S/N / 2), which
# gives steps of a twelfth of the noise near 0 and reaches an S/N of 1400.
FIRST_VALUE, ZERO, STEPS = 16, 80, 24
_MOST_SAMPLES = 4096
_WINDOWS = 5  # that the page holds where it has room, with the burst's in the middle
_UNFOUND_PIXELS = 256  # of the window, where no burst was found


def _window(inspection: Inspection, most: int) -> tuple[int, int, int]:
    """The window's first recorded sample, its pixels, and the recorded samples in each."""
    spectrum, burst, raw = inspection.spectrum, inspection.burst, inspection.raw
    if burst is not None:
        factor = round(burst.sample_ms / spectrum.sample_ms)
        centre = round(burst.start_ms / spectrum.sample_ms - 0.5)
        return centre - factor // 2, burst.data.shape[1], factor
    pixels = min(_UNFOUND_PIXELS, spectrum.samples, most)
    if spectrum.burst_time_s is None:
        return raw.first, pixels, max(raw.samples * raw.factor // pixels, 1)
    factor = int(np.clip(round(0.5 / spectrum.sample_ms), 1, spectrum.samples // pixels))
    centre = round(1e3 * spectrum.burst_time_s / spectrum.sample_ms)
    start = np.clip(centre - pixels * factor // 2, 0, spectrum.samples - pixels * factor)
    return int(start), pixels, factor


def _channel_causes(inspection: Inspection, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Why each channel is left out, or 0. The band is the page's own choice, and no cause."""
    assert inspection.cleaned.causes is not None
    causes = np.zeros(len(noise), int)
    for channel in np.flatnonzero(inspection.masked):
        commonest = np.bincount(inspection.cleaned.causes[channel]).argmax()
        causes[channel] = inspection.excluded[channel] or commonest or Cause.SPARSE
    causes[causes == Cause.BAND] = 0
    causes[np.isnan(noise)] = Cause.DEAD
    causes[np.isnan(values).all(axis=1)] = Cause.FILE
    return causes


def _brief_causes(inspection: Inspection, recorded: np.ndarray) -> np.ndarray:
    """What cleaning masked at these recorded samples, in the channels that it kept."""
    cleaned = inspection.cleaned
    assert cleaned.causes is not None
    index = (recorded - cleaned.first) // cleaned.factor
    examined = (index >= 0) & (index < cleaned.samples)
    causes = cleaned.causes[:, np.clip(index, 0, cleaned.samples - 1)]
    return causes * (examined & ~inspection.masked[:, None])


def _weights(inspection: Inspection, noise: np.ndarray) -> np.ndarray:
    """The inverse of each channel's noise, about 1: as the fit has it, where the fit uses it."""
    burst, weights = inspection.burst, pd.Series(noise, dtype=float).median() / noise.astype(float)
    if burst is not None:
        fitted = np.sqrt(burst.native_weight) / burst.noise[burst.native_row]
        weights[~inspection.masked] = fitted / np.median(fitted)
    return np.nan_to_num(weights)


def _pivot(inspection: Inspection) -> int:
    """The channel in the middle of the burst's light, which stays put as the DM slides."""
    spectrum, burst = inspection.spectrum, inspection.burst
    if burst is None:
        return spectrum.channels // 2
    near = np.abs(burst.time_ms - burst.peak_ms) <= max(burst.width_ms, burst.sample_ms)
    light = np.maximum(burst.data[:, near].sum(axis=1) / burst.noise, 0) ** 2 + 1e-30
    return int(np.abs(spectrum.freq_mhz - np.average(burst.freq_mhz, weights=light)).argmin())


def page_pixels(inspection: Inspection, most_bytes: int) -> tuple[dict[str, Any], str]:
    """What the page's script must know of the stretch round the burst, and its bytes as base 64.

    The page's samples are each `step` recorded ones, and count from the recorded sample `first`.
    They are as fine as `most_bytes` allows, and never coarser than the burst's pixels.
    """
    spectrum, burst = inspection.spectrum, inspection.burst
    most = int(np.clip(most_bytes // spectrum.channels, 64, _MOST_SAMPLES))
    start, pixels, factor = _window(inspection, most)
    length, every = pixels * factor, np.ones(spectrum.channels, bool)
    earliest, latest = recorded_span(spectrum, every)
    wanted = min(3 * length, latest - earliest)
    step = next((d for d in range(1, factor) if factor % d == 0 and wanted <= most * d), factor)
    inside = length // step
    margin = int(np.clip((most - inside) // 2, inside // 8, inside * (_WINDOWS // 2)))
    before = int(np.clip((start - earliest) // step, 0, margin))
    samples = before + inside + int(np.clip((latest - start - length) // step, 0, margin))
    first = start - before * step

    values = read_stretch(spectrum, first, samples, step, every).values
    recorded = first + step * np.arange(samples) + step // 2
    brief = _brief_causes(inspection, recorded)
    quiet = np.ones(samples, bool)
    if burst is not None:
        quiet = np.abs(recorded * spectrum.sample_ms - burst.peak_ms) > 2 * burst.width_ms
        quiet |= quiet.sum() < 8
    level, noise = level_and_noise(np.where(brief, np.nan, values)[:, quiet])
    codes = np.clip(
        np.rint(ZERO + STEPS * np.arcsinh((values - level) / noise / 2)), FIRST_VALUE, 255
    )
    codes = np.where(brief, brief, np.nan_to_num(codes, nan=Cause.FILE)).astype(np.uint8)
    in_band = np.flatnonzero(inspection.excluded != Cause.BAND)
    facts = {
        "first": first,
        "step": step,
        "samples": samples,
        "sampleMs": spectrum.sample_ms,
        "freq": spectrum.freq_mhz.round(7).tolist(),
        "channelMhz": spectrum.width_mhz,
        "delay": (spectrum.delay_ms() / spectrum.sample_ms).round(5).tolist(),
        "weight": _weights(inspection, noise[:, 0]).round(6).tolist(),
        "causes": _channel_causes(inspection, values, noise[:, 0]).tolist(),
        "band": [int(in_band[0]), int(in_band[-1])],
        "window": [before, before + inside],
        "factor": factor // step,
        "pivot": _pivot(inspection),
    }
    return facts, b64encode(codes.tobytes()).decode()
