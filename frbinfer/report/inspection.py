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
from frbinfer.plotting.labels import printable
from frbinfer.plotting.recordings import block_bands, block_snr, level_and_noise, time_edges
from frbinfer.plotting.waterfalls import draw_waterfall, mark_clipped, snr_limits, summed_snr
from frbinfer.prepare.inspection import Inspection
from frbinfer.prepare.prepared import PreparedBurst

_MASKED, _WINDOW = "#d55e00", "#0072b2"
_MOST_PIXELS = 256, 400


def _draw_stretch(top: Any, axes: Any, inspection: Inspection) -> None:
    raw, spectrum = inspection.raw, inspection.spectrum
    start, stop = 0, raw.samples
    if inspection.cut is not None:
        window = inspection.cut.window
        reach = 3 * (window.stop - window.start)
        start, stop = max(window.start - reach, 0), min(window.stop + reach, raw.samples)
    values = raw.values[:, start:stop]
    kept = np.isfinite(inspection.cleaned.values[:, start:stop]) & ~inspection.masked[:, None]
    level, noise = level_and_noise(np.where(kept | inspection.masked[:, None], values, np.nan))
    scores = (values - level) / noise
    steps = -(-len(values) // _MOST_PIXELS[0]), -(-(stop - start) // _MOST_PIXELS[1])
    time = np.array([raw.time_ms(edge) for edge in [*range(start, stop, steps[1]), stop]])
    grid, clean = (time, *block_bands(spectrum, steps[0])), np.where(kept, scores, np.nan)
    limits = snr_limits(block_snr(clean, *steps))
    draw_waterfall(axes, *grid, block_snr(scores, *steps), cmap="Greys", **limits)
    lost = block_snr(1.0 * ~kept, *steps) / block_snr(np.ones(kept.shape), *steps)
    shades = ListedColormap([(_MASKED, alpha) for alpha in np.linspace(0, 0.6, 32)])
    draw_waterfall(axes, *grid, lost, cmap=shades, vmin=0, vmax=1)
    for series, colour, label in ((scores, _MASKED, "as read"), (clean, "black", "cleaned")):
        profile = block_snr(series, len(values), steps[1])[0]
        top.stairs(profile, time, color=colour, label=label, baseline=None, linewidth=0.8)
    handles = [*top.get_legend_handles_labels()[0], Patch(color=_MASKED, alpha=0.6, label="masked")]
    if inspection.burst is not None:
        edges = time_edges(inspection.burst)[[0, -1]]
        handles.append(top.axvspan(*edges, color=_WINDOW, alpha=0.15, label="window"))
        axes.axvspan(*edges, edgecolor=_WINDOW, fill=False, linewidth=1.5)
    top.legend(handles=handles, loc="upper right", fontsize="small", ncols=2)
    top.set(title="Dedispersed recording", ylabel="S/N")


def _draw_burst(top: Any, axes: Any, burst: PreparedBurst) -> None:
    time = time_edges(burst)
    scores = np.where(burst.usable, burst.data / burst.noise[:, None], np.nan)
    style = {"cmap": "Greys", **snr_limits(scores)}
    draw_waterfall(axes, time, burst.freq_mhz, burst.width_mhz, scores, **style)
    axes.set_facecolor((_MASKED, 0.25))
    if mark_clipped(axes, burst.time_ms, burst.freq_mhz, burst.clipped):
        axes.legend(loc="upper right", fontsize="small")
    top.stairs(summed_snr(scores, 0), time, color="black", baseline=None)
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
        axes.locator_params(axis="x", nbins=5)
    figure.suptitle(printable(inspection.spectrum.meta.get("file", "")), parse_math=False)
    return figure


def save(inspection: Inspection, path: str | Path, overwrite: bool = False) -> None:
    """Write the picture in the format that the name's ending asks for."""
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw a .{kind} file. End the name in .png, .pdf or .svg.")
    with new_file(path, overwrite) as scratch:
        draw(inspection).savefig(scratch, format=kind, dpi=120)
