"""A picture of what was masked and cut."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from frbinfer.errors import InputError
from frbinfer.io.atomic import new_file
from frbinfer.plotting.figure import Figure
from frbinfer.prepare.inspection import Inspection, window_ms
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma

_MASKED, _WINDOW = "#d55e00", "#0072b2"
_MOST_PIXELS = 256, 400


def _coarse(values: np.ndarray, steps: tuple[int, int]) -> np.ndarray:
    """Means over blocks of channels and samples, leaving out NaN."""
    total, count = (
        block_sums(block_sums(plane, steps[1]).T, steps[0]).T
        for plane in (np.nan_to_num(values), np.isfinite(values).astype(np.float32))
    )
    return total / np.where(count > 0, count, np.nan)


def _waterfall(
    axes: Any, time: np.ndarray, freq: Any, width: Any, image: np.ndarray, **style: Any
) -> None:
    """Rows of their own widths, so that gaps in frequency stay empty."""
    low = freq - width / 2
    high = np.minimum(freq + width / 2, np.append(low[1:], np.inf))
    rows = np.full((2 * len(freq) - 1, image.shape[1]), np.nan)
    rows[::2] = image
    edges = np.maximum.accumulate(np.column_stack([low, high]).ravel())
    axes.pcolormesh(time, edges, rows, rasterized=True, **style)


def _greys(image: np.ndarray) -> dict[str, Any]:
    known = image[np.isfinite(image)]
    low, high = np.quantile(known, [0.01, 0.998]) if known.size else (0, 1)
    return {"cmap": "Greys", "vmin": low, "vmax": high}


def _draw_stretch(top: Any, axes: Any, inspection: Inspection) -> None:
    raw, spectrum = inspection.raw, inspection.spectrum
    start, stop = 0, raw.samples
    if inspection.cut is not None:
        window = inspection.cut.window
        reach = 3 * (window.stop - window.start)
        start, stop = max(window.start - reach, 0), min(window.stop + reach, raw.samples)
    values = raw.values[:, start:stop]
    kept = np.isfinite(inspection.cleaned.values[:, start:stop]) & ~inspection.masked[:, None]
    sigma = robust_sigma(values)
    sigma = np.where(sigma > 0, sigma, np.sqrt(moments(values)[2]))
    scores = (values - nan_median(values)[:, None]) / np.where(sigma > 0, sigma, np.nan)[:, None]
    steps = -(-len(values) // _MOST_PIXELS[0]), -(-(stop - start) // _MOST_PIXELS[1])
    time = np.array([raw.time_ms(edge) for edge in [*range(start, stop, steps[1]), stop]])
    first = np.arange(0, len(values), steps[0])
    low, high = spectrum.freq_mhz[first], spectrum.freq_mhz[np.append(first[1:], len(values)) - 1]
    grid = time, (low + high) / 2, high - low + (spectrum.width_mhz or 1)
    clean = np.where(kept, scores, np.nan)
    _waterfall(axes, *grid, _coarse(scores, steps), **_greys(_coarse(clean, steps)))
    lost = _coarse((~kept).astype(np.float32), steps)
    shades = ListedColormap([(_MASKED, alpha) for alpha in np.linspace(0, 0.6, 32)])
    _waterfall(axes, *grid, lost, cmap=shades, vmin=0, vmax=1)
    for series, colour, label in ((scores, _MASKED, "as read"), (clean, "black", "cleaned")):
        profile = _coarse(series, (len(values), steps[1]))[0]
        top.stairs(profile, time, color=colour, label=label, baseline=None, linewidth=0.8)
    handles = [*top.get_legend_handles_labels()[0], Patch(color=_MASKED, alpha=0.6, label="masked")]
    if inspection.burst is not None:
        edges = window_ms(inspection.burst)
        handles.append(top.axvspan(*edges, color=_WINDOW, alpha=0.15, label="window"))
        axes.axvspan(*edges, edgecolor=_WINDOW, fill=False, linewidth=1.5)
    top.legend(handles=handles, loc="upper right", fontsize="small", ncols=2)
    top.set(title="Dedispersed recording", ylabel="Mean / channel noise")


def _draw_burst(top: Any, axes: Any, burst: PreparedBurst) -> None:
    time = np.linspace(*window_ms(burst), burst.data.shape[1] + 1)
    scores = np.where(burst.usable, burst.data / burst.noise[:, None], np.nan)
    width = np.where(burst.width_mhz > 0, burst.width_mhz, 1)
    _waterfall(axes, time, burst.freq_mhz, width, scores, **_greys(scores))
    axes.set_facecolor((_MASKED, 0.25))
    profile = np.nansum(scores, axis=0) / np.sqrt(np.maximum(burst.usable.sum(0), 1))
    top.stairs(profile, time, color="black", baseline=None)
    rows, samples = burst.data.shape
    top.set(title=f"To be fitted: {rows} × {samples} pixels, S/N {burst.snr:.1f}", ylabel="S/N")


def draw(inspection: Inspection) -> Figure:
    """The recording with its mask and window, and beside it the pixels to be fitted."""
    columns = 1 if inspection.burst is None else 2
    figure = Figure(figsize=(12, 7), layout="constrained")
    grid = figure.subplots(2, columns, sharex="col", squeeze=False, height_ratios=(1, 3))
    _draw_stretch(grid[0, 0], grid[1, 0], inspection)
    if inspection.burst is not None:
        _draw_burst(grid[0, 1], grid[1, 1], inspection.burst)
        grid[1, 1].set_ylim(grid[1, 0].get_ylim())
    for axes in grid[1]:
        axes.set(xlabel="Time in the top channel (ms)", ylabel="Frequency (MHz)")
        axes.ticklabel_format(useOffset=False)
    figure.suptitle(str(inspection.spectrum.meta.get("file", "")), parse_math=False)
    return figure


def save(inspection: Inspection, path: str | Path, overwrite: bool = False) -> None:
    """Write the picture in the format that the name's ending asks for."""
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw a .{kind} file. End the name in .png, .pdf or .svg.")
    with new_file(path, overwrite) as scratch:
        draw(inspection).savefig(scratch, format=kind, dpi=120)
