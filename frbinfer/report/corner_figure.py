"""The corner plot, as a Matplotlib figure whose axes are in the parameters' own units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from frbinfer.errors import InputError, unknown_name
from frbinfer.report import quoting
from frbinfer.report.charts import Scale
from frbinfer.report.corner import OUTSIDE, main_quantities, smoothed_density
from frbinfer.report.latex import is_symbol, plain_math
from frbinfer.report.numbers import true_values
from frbinfer.report.overview import PRINT_DPI, inches, wrapped_verdict
from frbinfer.results import labels
from frbinfer.results.record import Row
from frbinfer.results.result import Result

_USUAL_COUNT = 6
_FILLS, _LINE, _TRUTH = ("#bcd3ea", "#4f8ac4"), "#27598c", "#c0392b"
_LEFT, _BOTTOM, _RIGHT = 0.72, 0.68, 0.12  # margins in inches


def _names(result: Result, names: Sequence[str] | str | None, room: int) -> list[str]:
    rows = result.record.parameters
    if names is None:
        return main_quantities(result)[: min(_USUAL_COUNT, room)]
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


def _values_at(scale: Scale, places: np.ndarray) -> np.ndarray:
    if scale.log:
        return scale.low * (scale.high / scale.low) ** places
    return scale.low + places * (scale.high - scale.low)


def _set_axis(axes: Any, which: str, scale: Scale, label: str | None, points: float) -> None:
    axes.set(**{f"{which}scale": "log" if scale.log else "linear"})
    axis, ticks = getattr(axes, f"{which}axis"), scale.ticks(3, 0.07)
    values = _values_at(scale, np.array([place for place, _ in ticks]))
    values[np.abs(values) < 1e-9 * (not scale.log) * (scale.high - scale.low)] = 0
    digits = 5 if scale.log or np.abs(values).max() >= 1e7 else 9
    texts = [f"${plain_math(value, digits)}$".replace(r"$1\times", "$") for value in values]
    axis.set_ticks(values, texts if label else [""] * len(values))
    axis.set_minor_locator(NullLocator())
    axis.set_label_text(label or "", fontsize=points)
    axes.set(**{f"{which}lim": (scale.low, scale.high)})


def _draw_pair(axes: Any, draws: Sequence[np.ndarray], scales: Sequence[Scale]) -> None:
    density, at_draws = smoothed_density(*map(Scale.place, scales, draws))
    centres = (np.arange(len(density)) + 0.5) / len(density)
    wide, narrow = np.maximum(np.quantile(at_draws, OUTSIDE), [1e-6, 2e-6])
    strays = np.flatnonzero(at_draws < wide)[:: len(at_draws) // 2000 + 1]
    axes.plot(draws[0][strays], draws[1][strays], ".", color="0.6", ms=0.8, mew=0, zorder=0)
    grid = [_values_at(scale, centres) for scale in scales]
    axes.contourf(*grid, density, [wide, narrow, density.max() + narrow], colors=_FILLS)


def corner_figure(
    result: Result, names: Sequence[str] | str | None = None, width: Any = None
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
    draws = [result.idata["posterior"][name].to_numpy().ravel() for name in chosen]
    scales = [Scale.around(values) for values in draws]
    texts = [_label(name, rows[name]) for name in chosen]
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes = figure.add_subplot(grid[row, column])
        axes.tick_params(labelsize=points - 1, length=2, pad=1.5, width=0.6)
        axes.tick_params(axis="x", labelrotation=45)
        axes.spines[:].set_linewidth(0.6)
        if row == column:
            bins = _values_at(scales[row], np.linspace(0, 1, 31))
            axes.stairs(np.histogram(draws[row], bins)[0], bins, color=_LINE, lw=0.8)
            axes.set_yticks([])
            each = rows[chosen[row]]
            shown = quoting.shown_label(each.label, doubt)
            label = "" if shown == labels.MEASURED else f"{shown}\n"
            value = quoting.quote_parameter(each, bool(doubt), marked=False)
            axes.set_title(label + value, fontsize=points - 1, pad=3, loc="left")
        else:
            _draw_pair(axes, (draws[column], draws[row]), (scales[column], scales[row]))
            if chosen[row] in truth:
                axes.axhline(truth[chosen[row]], color=_TRUTH, lw=0.6)
            _set_axis(axes, "y", scales[row], None if column else texts[row], points)
        if chosen[column] in truth:
            axes.axvline(truth[chosen[column]], color=_TRUTH, lw=0.6)
        _set_axis(axes, "x", scales[column], texts[column] if row + 1 == count else None, points)
    figure.align_labels()
    figure.suptitle("", y=1 - 0.05 / height).set(**verdict)
    return figure
