"""Pictures and main facts of a recording and of a prepared burst, from their public fields."""

from typing import Any

import numpy as np
import pandas as pd

from frbinfer.plotting.labels import burst_name, printable
from frbinfer.plotting.notebook import notebook_html
from frbinfer.plotting.waterfalls import waterfall_figure

_MOST_ROWS, _MOST_COLUMNS = 128, 512
_MOST_READ = 2**24  # values of a file, so that a picture of any recording takes a moment


def _described(shown: Any, low_mhz: float, high_mhz: float) -> dict[str, Any]:
    return {
        "File": printable(shown.meta.get("file") or ""),
        "Telescope": printable(shown.meta.get("telescope") or ""),
        "Band": f"{low_mhz:.1f} to {high_mhz:.1f} MHz",
        "DM": None if shown.dm is None else f"{shown.dm:.10g} pc/cm³",
    }


def burst_facts(burst: Any) -> dict[str, str]:
    """What a reader wants to know first of a prepared burst, by label."""
    freq, half = burst.freq_mhz, burst.width_mhz / 2
    rows, samples = burst.data.shape
    facts = _described(burst, freq[0] - half[0], freq[-1] + half[-1]) | {
        "Pixels": f"{rows} channels × {samples} samples of {burst.sample_ms:.4g} ms",
        "S/N": f"{burst.snr:.1f}",
    }
    return {label: fact for label, fact in facts.items() if fact}


def time_edges(burst: Any) -> np.ndarray:
    """Where a prepared burst's pixels begin and end, in ms from the start of the file."""
    return burst.start_ms + burst.sample_ms * (np.arange(burst.data.shape[1] + 1) - 0.5)


def burst_figure(burst: Any, axes: Any = None, cmap: Any = None) -> Any:
    """The pixels that a fit would use."""
    return waterfall_figure(
        np.where(burst.usable, burst.data / burst.noise[:, None], np.nan),
        time_edges(burst),
        burst.freq_mhz,
        burst.width_mhz,
        title=f"{burst_name(burst)}, S/N {burst.snr:.1f}",
        time_label="Time in the top channel (ms)",
        clipped=burst.clipped,
        axes=axes,
        cmap=cmap,
    )


def burst_html(burst: Any) -> str:
    return notebook_html(
        f"{burst_name(burst)}, ready to fit",
        sentences=burst.warnings,
        facts=burst_facts(burst),
        figure=burst_figure(burst),
    )


def block_snr(snr: np.ndarray, rows: int, samples: int) -> np.ndarray:
    """The S/N of sums over blocks of pixels, leaving out NaN."""
    total, count = (
        np.add.reduceat(
            np.add.reduceat(plane, np.arange(0, snr.shape[1], samples), axis=1, dtype=np.float32),
            np.arange(0, len(snr), rows),
        )
        for plane in (np.nan_to_num(snr), np.isfinite(snr))
    )
    return total / np.sqrt(np.where(count > 0, count, np.nan))


def block_bands(spectrum: Any, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and widths (MHz) of a recording's channels, taken so many at a time."""
    freq = spectrum.freq_mhz
    low = freq[::channels]
    high = np.maximum.reduceat(freq, np.arange(0, len(freq), channels))
    return (low + high) / 2, high - low + spectrum.width_mhz


def level_and_noise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean and noise, as columns. The noise of a flat or masked row is NaN.

    It comes from the steps between samples, which a burst or a drift hardly changes.
    """
    rows = pd.DataFrame(values.T)  # unlike NumPy, pandas takes a wholly masked row in silence
    noise = rows.diff().std() / np.sqrt(2)
    return rows.mean().to_numpy()[:, None], noise.where(noise > 0).to_numpy()[:, None]


def recording_figure(spectrum: Any, axes: Any = None, cmap: Any = None) -> Any:
    """The recording, dedispersed if its DM is known. Of a long one, the part round its `time`."""
    swept = spectrum.dm is not None and spectrum.delay_ms().any()
    delay_ms = spectrum.delay_ms() if swept else np.zeros(spectrum.channels)
    shifts = np.rint(delay_ms / spectrum.sample_ms).astype(int)
    samples = min(spectrum.samples, _MOST_READ // spectrum.channels)
    centre = round(1e3 * (spectrum.burst_time_s or 0) / spectrum.sample_ms)
    first = int(np.clip(centre - samples // 2, 0, spectrum.samples - samples))
    rows, factor = -(-spectrum.channels // _MOST_ROWS), -(-samples // _MOST_COLUMNS)
    snr, levels = [], []
    for low in range(0, spectrum.channels, rows):
        own = slice(low, low + rows)
        moves = shifts[own] - shifts[own].min()
        start = first + shifts[own].min()
        block = spectrum.block(start, start + moves.max() + samples, own)
        aligned = np.take_along_axis(block, moves[:, None] + np.arange(samples), axis=1)
        level, noise = level_and_noise(aligned)
        snr.append(block_snr((aligned - level) / noise, rows, factor))
        levels.append(pd.Series(level[:, 0]).mean())
    title = burst_name(spectrum) + (f", dedispersed at {spectrum.dm:g}" if swept else "")
    length_s = spectrum.samples * spectrum.sample_ms / 1e3
    edges = first + np.append(np.arange(0, samples, factor), samples)
    return waterfall_figure(
        np.concatenate(snr),
        edges * spectrum.sample_ms / 1e3,
        *block_bands(spectrum, rows),
        title=title + f", part of {length_s:.4g} s" * (samples < spectrum.samples),
        time_label="Time in the top channel (s)" if swept else "Time (s)",
        levels=np.array(levels),
        axes=axes,
        cmap=cmap,
    )


def recording_html(spectrum: Any) -> str:
    half = spectrum.width_mhz / 2
    facts = _described(spectrum, spectrum.freq_mhz[0] - half, spectrum.freq_mhz[-1] + half) | {
        "Channels": spectrum.channels,
        "Samples": f"{spectrum.samples} of {spectrum.sample_ms:.6g} ms",
        "Stokes": "".join(spectrum.stokes),
        "Unit": spectrum.unit,
    }
    return notebook_html(
        f"{burst_name(spectrum)}, as read",
        sentences=spectrum.warnings,
        facts=facts,
        figure=recording_figure(spectrum),
    )
