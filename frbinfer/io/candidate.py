"""Candidates that the `your` package cuts out for FETCH.

The array is dedispersed and mostly resampled, while the attributes describe the original file.
"""

from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io import observation
from frbinfer.io.hdf5 import attribute, holds, load, open_hdf5
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import ArraySamples, as_floats, check_size
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.sweep import removed_inside
from frbinfer.notices import Keyword, Notice

_ARRAY = "data_freq_time"
_DM_CONSTANT = 4148.808
_MOST_FLAGGED = 0.25  # of the original channels in a resampled one


def recognise(path: Path, head: bytes) -> bool:
    return holds(path, head, _ARRAY)


def _time_factor(file: Any, data: np.ndarray, sweep_samples: float) -> int | None:
    """How many samples were averaged into one, which the file does not record."""
    width = int(attribute(file, "width", 0))
    if abs(np.median(data)) < 1e-3 and abs(data.std() - 1) < 1e-3:  # by your_candmaker
        return max(width // 2, 1) if width else None
    # A chunk saved as it was cut spans the sweep and the width to either side, or is padded.
    uncropped = abs(len(data) - 2 * (sweep_samples + width)) < 2 or len(data) == 128 * width
    return 1 if uncropped or 0 < width < 4 else None


def _flagged_share(file: Any, original: int, channels: int) -> np.ndarray:
    flagged = np.zeros(original, bool)
    for name in ("rfi_mask", "kill_mask"):
        mask = np.asarray(file.attrs.get(name, ()))
        if mask.shape == flagged.shape:
            flagged |= mask.astype(bool)
    edges = np.linspace(0, original, channels + 1)
    running = np.interp(edges, np.arange(original + 1), np.append(0, flagged).cumsum())
    return np.diff(running) / np.diff(edges)


def read(path: Path, options: ReadOptions) -> DynamicSpectrum:
    if (options.dataset or _ARRAY).strip("/") != _ARRAY:
        raise InputError(
            f"Only {_ARRAY} is a dynamic spectrum. Leave out ", Keyword("dataset"), "."
        )
    with open_hdf5(path) as file:
        stored = as_floats(load(file[_ARRAY]))
        data = stored.T if options.time_axis == 1 else stored
        channels = data.shape[1]
        first, step, original, sample_s, dm = (
            attribute(file, name) for name in ("fch1", "foff", "nchans", "tsamp", "dm")
        )
        freq, sample_ms, narrowing = None, None, 1.0
        if None not in (first, step, original):
            check_size(original, 1)
            narrowing = channels / original
            freq = first - step / 2 + step / narrowing * (np.arange(channels) + 0.5)
            sweep_s = (
                _DM_CONSTANT * (dm or 0) * abs(first**-2 - (first + step * (original - 1)) ** -2)
            )
            if sample_s and (factor := _time_factor(file, data, sweep_s / sample_s)):
                sample_ms = 1e3 * sample_s * factor
            data[:, _flagged_share(file, original, channels) > _MOST_FLAGGED] = np.nan
        resampled = Notice(
            "candidate-resampled",
            "doubt",
            f"The candidate was resampled from {original} to {channels} channels, which can make "
            "their noise correlated and the errors too small.",
            ("Fit the original file if you can.",),
        )
        return DynamicSpectrum(
            ArraySamples({"I": data}, time_first=True),
            options.freqs(channels, freq),
            options.sample_time(sample_ms),
            dm=dm,
            dm_removed=dm,
            dm_coherent=removed_inside(0.0, dm or 0.0, narrowing),
            jitter_ms=1e3 * sample_s if dm and sample_s else 0.0,  # it shifts by whole samples
            dm_constant=_DM_CONSTANT,
            notices=(resampled,) if narrowing != 1 else (),
            meta={
                "name": str(attribute(file, "source_name", "")),
                **observation.position(attribute(file, "ra_deg"), attribute(file, "dec_deg")),
            },
        )
