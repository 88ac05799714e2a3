"""fit.png: the data beside the model."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.report.labels import burst_name
from frbinfer.results.result import Result

_BAND_DRAWS = 64
_TONES = {"good": "#1a7f37", "doubt": "#9a6700", "bad": "#c0392b"}
_MODEL_COLOUR = "#e08214"
# Left, bottom, width and height. Fixed places draw several times faster than a layout engine.
_WATERFALLS = [(left, 0.47, 0.25, 0.42) for left in (0.07, 0.33, 0.67)]
_COLOUR_BARS = [(left, 0.47, 0.012, 0.42) for left in (0.588, 0.928)]
_SUMS = [(left, 0.075, 0.405, 0.27) for left in (0.07, 0.565)]


def _on_frequency_axis(burst: PreparedBurst, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Row edges in MHz, and the rows with a blank one wherever the band has a gap."""
    low, high = burst.freq_mhz - burst.width_mhz / 2, burst.freq_mhz + burst.width_mhz / 2
    edges, order = [low[0]], []
    for row in range(len(low)):
        order.append(row)
        if row + 1 == len(low):
            edges.append(high[row])
        elif low[row + 1] - high[row] > 0.6 * np.median(burst.width_mhz):
            edges += [high[row], low[row + 1]]
            order.append(-1)
        else:
            edges.append((high[row] + low[row + 1]) / 2)
    return np.array(edges), np.concatenate([rows, np.full_like(rows[:1], np.nan)])[order]


def _time_axis(burst: PreparedBurst) -> tuple[np.ndarray, str]:
    zero = np.floor(burst.start_ms)
    return burst.time_ms - zero, f"Time after {zero:.0f} ms (ms)"


def _panel(figure: Figure, place: tuple[float, ...], title: str, xlabel: str) -> Any:
    axes = figure.add_axes(place)  # type: ignore[arg-type]
    axes.set_title(title, y=1.0, fontsize=11)
    axes.set_xlabel(xlabel)
    axes.locator_params(nbins=5)
    return axes


def _draw_waterfalls(figure: Figure, burst: PreparedBurst, best: np.ndarray) -> None:
    time, label = _time_axis(burst)
    time_edges = np.append(time, time[-1] + burst.sample_ms) - burst.sample_ms / 2
    noise = burst.noise[:, None]
    bright = {
        "cmap": "viridis",
        "vmin": -2,
        "vmax": max(3, np.percentile(burst.data / noise, 99.8)),
    }
    panels: tuple[tuple[str, np.ndarray, dict[str, Any]], ...] = (
        ("Data", burst.data, bright),
        ("Best model, no channel gains", best, bright),
        ("Residual", burst.data - best, {"cmap": "RdBu_r", "vmin": -4, "vmax": 4}),
    )
    for column, (title, pixels, style) in enumerate(panels):
        axes = _panel(figure, _WATERFALLS[column], title, label)
        axes.set_facecolor("0.8")
        edges, rows = _on_frequency_axis(burst, np.where(burst.usable, pixels / noise, np.nan))
        mesh = axes.pcolormesh(time_edges, edges, rows, rasterized=True, **style)
        if column == 0:
            axes.set_ylabel("Frequency (MHz)")
            continue
        axes.tick_params(labelleft=False)
        bar = figure.colorbar(mesh, cax=figure.add_axes(_COLOUR_BARS[column - 1]))
        bar.ax.locator_params(nbins=4)
        bar.set_label("Noise σ", labelpad=0)


def _draw_sums(figure: Figure, burst: PreparedBurst, best: np.ndarray, means: np.ndarray) -> None:
    time, label = _time_axis(burst)
    noise = burst.noise[:, None]
    baseline = (
        np.zeros_like(noise) if burst.baseline_error is None else burst.baseline_error[:, None]
    )
    # Sum over the part of the window that holds the burst, to keep the noise down.
    power = ((best / noise) ** 2).sum(axis=0).cumsum()
    first, last = np.searchsorted(power, power[-1] * np.array([0.001, 0.997]))
    lit = (np.arange(len(time)) >= first) & (np.arange(len(time)) <= last)
    unit = burst.unit or "data units"
    precision = burst.usable / noise**2
    across = precision / np.maximum(precision.sum(axis=0), 1e-300)
    along = burst.usable * lit * burst.sample_ms
    sums = (
        ("Profile", time, label, f"Mean intensity ({unit})", across),
        ("Spectrum", burst.freq_mhz, "Frequency (MHz)", f"Fluence ({unit} ms)", along),
    )
    for axis, (title, x, xlabel, ylabel, weight) in enumerate(sums):
        axes = _panel(figure, _SUMS[axis], title, xlabel)
        axes.set_ylabel(ylabel, parse_math=False)
        # A channel's baseline error is common to all its samples.
        offsets = weight * baseline
        shared = offsets.sum(axis=1) ** 2 if axis else (offsets**2).sum(axis=0)
        error = np.sqrt(((weight * noise) ** 2).sum(axis) + shared)
        seen = np.where(error > 0, 1, np.nan)
        data = seen * (burst.data * weight).sum(axis)
        drawn = np.einsum("drs,rs->d" + "sr"[axis], means, weight)
        low, middle, high = seen * np.quantile(drawn, [0.025, 0.5, 0.975], axis=0)
        axes.axhline(0, color="0.7", lw=0.6, zorder=0)
        band = axes.fill_between(x, low, high, color=_MODEL_COLOUR, alpha=0.4, lw=0, zorder=1)
        axes.plot(x, middle, color=_MODEL_COLOUR, zorder=2)
        axes.vlines(x, data - error, data + error, color="black", lw=0.6, zorder=3)
        (points,) = axes.plot(x, data, ".k", markersize=4, zorder=4)
        if axis == 0:
            side = "upper right" if np.nanargmax(middle) < 0.6 * len(x) else "upper left"
            axes.legend([points, band], ["Data, ±1σ", "Model, 95%"], loc=side, frameon=False)


def overview_figure(result: Result) -> Figure:
    """Waterfalls of data, model and residual, with the profile and the spectrum."""
    burst, record = result.burst, result.record
    best, means = result.ensemble.best_mean, result.ensemble.predictions(_BAND_DRAWS)[1].sum(axis=1)
    figure = Figure(figsize=(11, 7), dpi=100)
    _draw_waterfalls(figure, burst, best)
    _draw_sums(figure, burst, best, means)
    name = burst_name(burst)
    verdict = result.verdict
    figure.text(
        0.5,
        0.965,
        verdict.headline,
        size=13,
        ha="center",
        color=_TONES[verdict.tone],
        parse_math=False,
    )
    figure.suptitle(
        f"{name if len(name) < 44 else name[:40] + '...'}: {record.model} model, "
        f"χ² = {record.chi2:.0f} for {record.dof} dof",
        y=0.955,
        fontsize=10,
        parse_math=False,
    )
    return figure
