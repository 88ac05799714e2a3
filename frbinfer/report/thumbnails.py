"""A sheet with a small picture of each burst that a search found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frbinfer.plotting.figure import Figure
from frbinfer.plotting.recordings import block_snr
from frbinfer.prepare.find_judge import FoundBurst

MOST_THUMBNAILS = 96
_COLUMNS, _MOST_ROWS = 6, 32
_CELL_INCHES = 2.8, 2.2
_BAND = "#0072b2"


def _draw(axes: Any, burst: FoundBurst, number: int) -> None:
    step = -(-len(burst.thumbnail) // _MOST_ROWS)
    image = block_snr(burst.thumbnail, step, 1)
    freq = np.append(burst.row_edges_mhz[::step, 0], burst.row_edges_mhz[-1, 1])
    time = np.linspace(*burst.thumbnail_ms, image.shape[1] + 1) - burst.time_ms
    axes.pcolormesh(time, freq, image, cmap="Greys", vmin=-1, vmax=max(np.nanmax(image), 3))
    axes.plot([time[0]] * 2, burst.band_mhz, color=_BAND, linewidth=5, solid_capstyle="butt")
    doubt = "" if burst.shows_sweep else " (no sweep)"
    title = f"{number}: {burst.time_ms / 1e3:.3f} s, S/N {burst.snr:.0f}{doubt}"
    axes.set_title(title, fontsize=8, y=1.0, pad=3)
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=7, length=2, pad=1)


def thumbnail_sheet(bursts: Sequence[FoundBurst], title: str) -> Figure:
    """The bursts in order of time, numbered as in their table; of very many, the faintest.

    The faintest are the ones that need a second look.
    """
    shown = sorted(np.argsort([burst.snr for burst in bursts])[:MOST_THUMBNAILS].tolist())
    columns, rows = int(np.clip(len(shown), 3, _COLUMNS)), max(-(-len(shown) // _COLUMNS), 1)
    width, height = _CELL_INCHES[0] * columns + 0.6, _CELL_INCHES[1] * rows + 1.0
    figure = Figure(figsize=(width, height))
    margins = {"left": 0.75 / width, "right": 1 - 0.15 / width}
    margins |= {"bottom": 0.55 / height, "top": 1 - 0.65 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.28, hspace=0.35, **margins)
    for place, index in enumerate(shown):
        _draw(figure.add_subplot(grid[place]), bursts[index], index + 1)
    count = f"{len(bursts) or 'no'} burst{'s' * (len(bursts) != 1)}"
    some = f", of which these are the {len(shown)} faintest" * (len(shown) < len(bursts))
    figure.suptitle(f"{title}: {count}{some}", y=1 - 0.1 / height, fontsize=10, parse_math=False)
    if shown:
        figure.supxlabel("Time from the burst (ms)", y=0.08 / height, fontsize=9)
        figure.supylabel("Frequency (MHz)", x=0.08 / width, fontsize=9)
    return figure
