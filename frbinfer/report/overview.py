"""fit.png: the data beside the model."""

import numpy as np
from matplotlib.figure import Figure

from frbinfer.inference.fitted import Fitted
from frbinfer.prepare.prepared import PreparedBurst

_BAND_DRAWS = 96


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


def overview_figure(fitted: Fitted) -> Figure:
    """Waterfalls of data, model and residual, with the profile and the spectrum."""
    burst = fitted.burst
    noise = burst.noise[:, None]
    means = fitted.means(fitted.values(_BAND_DRAWS)) * burst.usable
    best = fitted.means(fitted.best_values)[0]
    zero = np.floor(burst.start_ms)
    time = burst.time_ms - zero
    time_edges = np.append(time, time[-1] + burst.sample_ms) - burst.sample_ms / 2
    time_label = f"Time after {zero:.0f} ms (ms)"

    figure = Figure(figsize=(11, 7), dpi=100)
    layout = figure.add_gridspec(2, 6, height_ratios=(3, 2), hspace=0.42, wspace=0.75)
    figure.subplots_adjust(left=0.07, right=0.97, top=0.9, bottom=0.08)
    top = max(3.0, np.percentile(burst.data / noise, 99.8))
    panels = (
        ("Data", burst.data, "viridis", (-2, top)),
        ("Best model, without channel gains", best, "viridis", (-2, top)),
        ("Residual", burst.data - best, "RdBu_r", (-4, 4)),
    )
    for column, (title, pixels, colours, (low, high)) in enumerate(panels):
        axes = figure.add_subplot(layout[0, 2 * column : 2 * column + 2], facecolor="0.85")
        edges, rows = _on_frequency_axis(burst, np.where(burst.usable, pixels / noise, np.nan))
        mesh = axes.pcolormesh(time_edges, edges, rows, cmap=colours, vmin=low, vmax=high)
        axes.set(title=title, xlabel=time_label, ylabel=None if column else "Frequency (MHz)")
        figure.colorbar(mesh, ax=axes, pad=0.02).ax.set_title("σ", fontsize=9)

    # Sum over the part of the window that holds the burst, to keep the noise down.
    power = ((best / noise) ** 2).sum(axis=0).cumsum()
    first, last = np.searchsorted(power, power[-1] * np.array([0.001, 0.997]))
    lit = (np.arange(len(time)) >= first) & (np.arange(len(time)) <= last)
    unit = burst.unit or "data units"
    weights = noise**-2.0 / np.sum(noise**-2.0)
    reductions = (
        (time, weights, 0, time_label, f"Mean intensity ({unit})"),
        (burst.freq_mhz, lit[None] * burst.sample_ms, 1, "Frequency (MHz)", f"Fluence ({unit} ms)"),
    )
    for x, weight, axis, xlabel, ylabel in reductions:
        axes = figure.add_subplot(layout[1, 3 * axis : 3 * axis + 3])
        error = np.sqrt(((weight * noise * burst.usable) ** 2).sum(axis))
        low, middle, high = np.quantile((means * weight).sum(axis + 1), [0.025, 0.5, 0.975], axis=0)
        axes.errorbar(x, (burst.data * weight).sum(axis), error, fmt=".k", lw=0.6, label="Data")
        axes.fill_between(x, low, high, color="C1", alpha=0.4, lw=0, label="Model, 95%")
        axes.plot(x, middle, color="C1")
        axes.axhline(0, color="0.7", lw=0.6, zorder=0)
        axes.set(title=("Profile", "Spectrum")[axis], xlabel=xlabel, ylabel=ylabel)
    axes.legend(frameon=False)

    record = fitted.record
    state = "converged" if record["converged"] else "NOT CONVERGED"
    name = burst.meta.get("name") or burst.meta.get("file") or "burst"
    figure.suptitle(
        f"{str(name)[:60]}: {record['model']} model, χ² = {record['chi2']:.0f} for "
        f"{record['dof']} dof, {'approximate' if record['approximate'] else state}",
        parse_math=False,
    )
    return figure
