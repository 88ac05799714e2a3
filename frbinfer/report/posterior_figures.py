"""Figures of the posterior: beside the priors, as a model's curves, and along the chains."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from frbinfer.models.parts import Curve
from frbinfer.plotting.densities import Span, draw_density
from frbinfer.plotting.figure import Figure, panel_grid
from frbinfer.results.fit import Fit

FILLS, TRUTH = ("#bcd3ea", "#4f8ac4"), "#c0392b"
_PRIOR = "0.82"
_TRACE_POINTS = 250


def flat_draws(result: Fit, group: str, name: str) -> np.ndarray:
    return result.idata[group][name].to_numpy().ravel()


def priors_figure(result: Fit, names: Iterable[str], truth: Mapping[str, float]) -> Figure:
    """Each quantity's prior and posterior, scaled to their peaks. Fixed ones are left out."""
    rows, groups = result.record.parameters, ("prior", "posterior")
    shown = [n for n in names if not rows[n].fixed and all(n in result.idata[g] for g in groups)]
    figure, panels = panel_grid(len(shown), 5, (2.2, 1.15), (0.2, 0.3, 0.2, 0.3))
    for axes, name in zip(panels, shown, strict=True):
        prior, posterior = (flat_draws(result, group, name) for group in groups)
        span = Span.around(prior, posterior, tail=0.01)
        draw_density(axes, prior, span, color=_PRIOR, lw=0)
        draw_density(axes, posterior, span, color=FILLS[1], alpha=0.85, lw=0.8)
        if name in truth:
            axes.axvline(truth[name], ymax=0.35, color=TRUTH, lw=1.2)
        span.apply(axes, "x")
        unit = rows[name].unit and f" ({rows[name].unit})"
        axes.set_title(name + unit, fontsize=9, y=1, pad=2, parse_math=False)
        axes.set_ylim(0, 1.05)
        axes.yaxis.set_visible(False)
        axes.spines[["left", "right", "top"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure


def curves_figure(curves: Sequence[Curve], examples: Sequence[Curve] = ()) -> Figure:
    """Each function's median with its 68% and 95% bands, and any example of it in red."""
    figure, panels = panel_grid(len(curves), 2, (5.5, 3.1), (0.9, 0.55, 0.2, 0.35))
    draw_curves(panels, curves, examples)
    return figure


def draw_curves(panels: Any, curves: Sequence[Curve], examples: Sequence[Curve]) -> None:
    for axes, curve in zip(panels, curves, strict=True):
        bands = np.nanquantile(curve.draws, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
        for inward, (colour, label) in enumerate(zip(FILLS, ("95%", "68%"), strict=True)):
            edges = bands[inward], bands[-1 - inward]
            axes.fill_between(curve.x, *edges, color=colour, lw=0, label=label)
        axes.plot(curve.x, bands[2], color="black", label="Median")
        axes.set(xlabel=curve.x_label, ylabel=curve.y_label, xlim=(0, curve.x[-1]))
        axes.set_title(curve.title, fontsize="medium", y=1, loc="right")
    for axes, example in zip(panels, examples, strict=False):
        axes.plot(example.x, example.draws[0], color=TRUTH, label="Worked example")
    for axes in panels:
        axes.set_ylim(bottom=0)


def trace_figure(result: Fit) -> Figure:
    """Each chain's log posterior density, from its greatest value."""
    traces = result.idata["sample_stats"]["lp"].to_numpy().astype(float)
    shown = np.arange(0, traces.shape[1], -(-traces.shape[1] // _TRACE_POINTS))
    figure, (axes,) = panel_grid(1, 1, (11, 2.2), (0.8, 0.5, 0.2, 0.1))
    axes.plot(shown, traces[:, shown].T - np.nanmax(traces), lw=0.7, alpha=0.8)
    axes.set(xlabel="Draw", ylabel="ln density", xlim=(0, traces.shape[1]))
    return figure
