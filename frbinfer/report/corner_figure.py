"""The corner plot, with axes in the parameters' own units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import LogFormatterSciNotation

from frbinfer.errors import InputError, unknown_name
from frbinfer.plotting.densities import Span, draw_density, draw_regions
from frbinfer.plotting.figure import Figure
from frbinfer.report import quoting
from frbinfer.report.latex import is_symbol
from frbinfer.report.numbers import true_values
from frbinfer.report.overview import PRINT_DPI, inches, wrapped_verdict
from frbinfer.report.posterior_figures import FILLS, TRUTH, flat_draws
from frbinfer.results import labels
from frbinfer.results.fit import Fit
from frbinfer.results.record import Row

_USUAL_COUNT = 6
_LEFT, _BOTTOM, _RIGHT = 0.72, 0.68, 0.12  # margins in inches


def _main_quantities(result: Fit) -> list[str]:
    """The burst's main quantities, then those others on which the data have most to say."""
    rows = result.record.parameters
    main = [name for name, row in rows.items() if row.headline]
    main += [*result.ensemble.model.own_names[:4], "t0", "fluence"]
    others = sorted(result.record.priors, key=lambda name: rows[name].prior_share)
    return [n for n in dict.fromkeys([*main, *others]) if n in rows and not rows[n].fixed]


def _names(result: Fit, names: Sequence[str] | str | None, room: int) -> list[str]:
    rows = result.record.parameters
    if names is None:
        return _main_quantities(result)[: min(_USUAL_COUNT, room)]
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else names))
    free = [name for name, row in rows.items() if not row.fixed]
    for name in chosen or [""]:
        if name not in free:
            raise unknown_name("free parameter", name, free)
    if len(chosen) > 2 * room:
        raise InputError(f"{len(chosen)} parameters do not fit. Give fewer, or a greater width.")
    return chosen


def _label(name: str, row: Row) -> str:
    symbol = f"${row.symbol}$" if is_symbol(row.symbol) else name.replace("$", r"\$")
    unit = row.unit.replace("$", r"\$").replace("cm3", "cm³")
    return f"{symbol} ({unit})" if unit else symbol


def _set_axis(axes: Any, which: str, span: Span, label: str | None, points: float) -> None:
    """Only the panels at the edge, which have a label, get ticks."""
    span.apply(axes, which)
    axis = getattr(axes, f"{which}axis")
    if label:
        axis.set_label_text(label, fontsize=points)
        if span.log and not 1e-4 < span.low < span.high < 1e5:
            axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    else:
        axis.set_visible(False)


def corner_figure(
    result: Fit, names: Sequence[str] | str | None = None, width: Any = None
) -> Figure:
    """Regions that hold 68% and 95% of the draws, under each quantity's value and the verdict."""
    across = inches("page" if width is None else width)
    chosen = _names(result, names, int((across - _LEFT - _RIGHT) / 0.8))
    rows, truth, doubt = result.record.parameters, true_values(result), quoting.doubt_of(result)
    count, points = len(chosen), 7 if across < 5 else 8
    verdict = wrapped_verdict(result.verdict, across, points + 1)
    top = 0.55 + 0.14 * verdict["text"].count("\n")
    height = across - _LEFT - _RIGHT + _BOTTOM + top
    figure = Figure(figsize=(across, height), dpi=PRINT_DPI)
    edges = {"left": _LEFT / across, "right": 1 - _RIGHT / across}
    edges |= {"bottom": _BOTTOM / height, "top": 1 - top / height}
    grid = figure.add_gridspec(count, count, wspace=0.06, hspace=0.06, **edges)  # type: ignore[arg-type]
    draws = [flat_draws(result, "posterior", name) for name in chosen]
    spans = [Span.around(values) for values in draws]
    texts = [_label(name, rows[name]) for name in chosen]
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes = figure.add_subplot(grid[row, column])
        axes.tick_params(labelsize=points - 1, length=2, pad=1.5, width=0.6)
        axes.tick_params(axis="x", labelrotation=45)
        axes.spines[:].set_linewidth(0.6)
        if row == column:
            draw_density(axes, draws[row], spans[row], color=FILLS[1], lw=0)
            axes.set_ylim(0, 1.08)
            axes.yaxis.set_visible(False)
            each = rows[chosen[row]]
            shown = quoting.shown_label(each.label, doubt)
            label = "" if shown == labels.MEASURED else f"{shown}\n"
            value = quoting.quote_parameter(each, bool(doubt), marked=False)
            axes.set_title(label + value, fontsize=points - 1, pad=3, loc="left", y=1)
        else:
            draw_regions(axes, draws[column], draws[row], (spans[column], spans[row]), FILLS)
            if chosen[row] in truth:
                axes.axhline(truth[chosen[row]], color=TRUTH, lw=0.6)
            _set_axis(axes, "y", spans[row], None if column else texts[row], points)
        if chosen[column] in truth:
            axes.axvline(truth[chosen[column]], color=TRUTH, lw=0.6)
        _set_axis(axes, "x", spans[column], texts[column] if row + 1 == count else None, points)
        axes.xaxis.set_label_coords(0.5, -0.5 * count / (height - _BOTTOM - top))
        axes.yaxis.set_label_coords(-0.53 * count / (across - _LEFT - _RIGHT), 0.5)
    figure.suptitle("", y=1 - 0.05 / height).set(**verdict)
    return figure
