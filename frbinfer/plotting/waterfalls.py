"""Intensity by frequency and time, with its profile and spectrum."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from frbinfer.errors import InputError
from frbinfer.plotting.figure import Figure

MASKED_COLOUR, CLIPPED_COLOUR = "0.8", "#e4002b"
FREQ_LABEL, SNR_LABEL = "Frequency (MHz)", "S/N of a pixel"


def colour_map(cmap: Any) -> Any:
    """The user's choice, checked, or else the usual one."""
    if cmap is None:
        return "viridis"
    if not (isinstance(cmap, Colormap) or (isinstance(cmap, str) and cmap in colormaps)):
        raise InputError(
            f"Unknown colour map {cmap!r}. Give one of Matplotlib's, such as magma or gray_r."
        )
    return cmap


def snr_limits(snr: np.ndarray) -> dict[str, float]:
    """The ends of a colour scale that shows both the noise and the burst."""
    known = snr[np.isfinite(snr)]
    return {"vmin": -2, "vmax": max(3, np.percentile(known, 99.8)) if known.size else 3}


def draw_waterfall(
    axes: Any, time_edges: Any, freq_mhz: Any, width_mhz: Any, pixels: np.ndarray, **style: Any
) -> Any:
    """Draw (rows, samples) pixels and return their mesh. NaN and gaps in the band stay grey."""
    half = np.broadcast_to(np.where(width_mhz > 0, width_mhz, 1) / 2, np.shape(freq_mhz))
    low, high = freq_mhz - half, freq_mhz + half
    gaps = np.flatnonzero(low[1:] - high[:-1] > 1.2 * np.median(half))
    edges = np.concatenate([low[:1], (high[:-1] + low[1:]) / 2, high[-1:]])
    edges[gaps + 1] = low[gaps + 1]
    edges = np.maximum.accumulate(np.insert(edges, gaps + 1, high[gaps]))
    rows = np.insert(pixels.astype(float), gaps + 1, np.nan, axis=0)
    axes.set(facecolor=MASKED_COLOUR, ylabel=FREQ_LABEL)
    return axes.pcolormesh(time_edges, edges, rows, rasterized=True, **style)


def mark_clipped(axes: Any, time: Any, freq_mhz: Any, clipped: np.ndarray | None) -> Any:
    """Put a dot on each pixel that the digitiser clipped. Returns the dots, or None if none is."""
    if clipped is None or not clipped.any():
        return None
    rows, samples = np.nonzero(clipped)
    size = np.clip(50 * axes.bbox.width / axes.figure.dpi / clipped.shape[1], 1.5, 3)
    style = {"color": CLIPPED_COLOUR, "ms": size, "mew": 0, "label": "Clipped pixels"}
    return axes.plot(time[samples], freq_mhz[rows], "o", **style)[0]


def summed_snr(snr: np.ndarray, axis: int) -> np.ndarray:
    """The S/N of the sum along an axis; NaN where all is masked."""
    count = np.isfinite(snr).sum(axis)
    return np.nansum(snr, axis) / np.sqrt(np.where(count, count, np.nan))


def waterfall_figure(
    snr: np.ndarray,
    time_edges: np.ndarray,
    freq_mhz: np.ndarray,
    width_mhz: Any,
    *,
    title: str,
    time_label: str,
    levels: np.ndarray | None = None,
    clipped: np.ndarray | None = None,
    axes: Any = None,
    cmap: Any = None,
) -> Any:
    """Pixels in units of their noise, with the profile and the spectrum, or alone on `axes`.

    Each channel's mean, if given as `levels`, takes the spectrum's place.
    """
    style, own = {"cmap": colour_map(cmap), **snr_limits(snr)}, axes is None
    if own:
        figure = Figure(figsize=(7.5, 5), dpi=100, layout="constrained")
        grid = figure.add_gridspec(2, 3, height_ratios=(1, 3), width_ratios=(24, 5, 1))
        axes = figure.add_subplot(grid[1, 0])
    mesh = draw_waterfall(axes, time_edges, freq_mhz, width_mhz, snr, **style)
    if mark_clipped(axes, (time_edges[1:] + time_edges[:-1]) / 2, freq_mhz, clipped):
        axes.legend(loc="upper right", fontsize="small")
    axes.set_xlabel(time_label)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    if own:
        top = figure.add_subplot(grid[0, 0], sharex=axes, ylabel="S/N")
        top.stairs(summed_snr(snr, 0), time_edges, color="black", baseline=None, lw=0.8)
        top.tick_params(labelbottom=False)
        label, spectrum = ("S/N", summed_snr(snr, 1)) if levels is None else ("Mean", levels)
        side = figure.add_subplot(grid[1, 1], sharey=axes, xlabel=label)
        side.plot(spectrum, freq_mhz, color="black", lw=0.8)
        side.locator_params(axis="x", nbins=2)
        side.tick_params(labelleft=False)
        figure.colorbar(mesh, cax=figure.add_subplot(grid[1, 2]), label=SNR_LABEL)
    (top if own else axes).set_title(title, fontsize=10, parse_math=False)
    return axes.figure.figure  # the whole, if the axes lie in a subfigure
