"""joint.png: how ε_out and Γmax vary among a repeater's bursts."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from frbinfer.plotting.figure import Figure

_PANELS = {
    "eps_out_ratio": "ε_out over the bursts' mean",
    "gamma_max_ratio": "Γmax over the bursts' mean",
    "eps_out": "ε_out",
    "gamma_max": "Γmax (its scale is from the priors)",
}


def repeater_figure(record: dict[str, Any]) -> Figure:
    """A row for each burst, with 68% and 95% intervals; `record` is the joint fit's summary."""
    bursts = record["bursts"]
    places = np.arange(len(bursts))
    figure = Figure(figsize=(12, min(2.2 + 0.3 * len(bursts), 40)), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(_PANELS), sharey=True)
    for axes, (name, label) in zip(panels, _PANELS.items(), strict=True):
        rows = [burst["parameters"][name] for burst in bursts.values()]
        column = {key: [row[key] for row in rows] for key in rows[0]}
        axes.hlines(places, column["low"], column["high"], color="C0", lw=1)
        axes.hlines(places, column["low_68"], column["high_68"], color="C0", lw=3.5)
        axes.plot(column["median"], places, "ok", ms=4)
        if typical := record["parameters"].get(name):
            axes.axvspan(typical["low"], typical["high"], color="C1", alpha=0.15, lw=0)
            axes.set_title("Band: the source's typical value", fontsize=9)
        else:
            scatter = record["parameters"][name.replace("ratio", "scatter")]
            axes.axvline(1, color="0.7", lw=0.8, zorder=0)
            text = "Scatter of its logarithm {median:.2f} ({low:.2f} to {high:.2f})"
            axes.set_title(text.format(**scatter), fontsize=9)
        axes.set(xscale="log", xlabel=label)
        span = np.log10(max(column["high"]) / min(column["low"]))
        ticks = (1, 2, 5) if span > 0.7 else (1, 1.2, 1.5, 2, 3, 4, 6, 8)
        axes.xaxis.set_major_locator(LogLocator(subs=ticks) if span > 0.35 else MaxNLocator(5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    panels[0].set_yticks(places, [name[:30] for name in bursts], parse_math=False)
    panels[0].set_ylim(len(bursts) - 0.5, -0.5)
    state = "converged" if record["converged"] else "NOT CONVERGED"
    figure.suptitle(f"Joint fit of {len(bursts)} bursts, {state}: 68% and 95% intervals")
    return figure
