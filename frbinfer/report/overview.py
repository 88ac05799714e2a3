"""The data beside the model: as fit.png, at a journal's width, or on the user's own axes."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from frbinfer.errors import InputError, unknown_name
from frbinfer.plotting.figure import TONES, Figure
from frbinfer.plotting.labels import burst_name
from frbinfer.plotting.waterfalls import SNR_LABEL
from frbinfer.report.burst_panels import WATERFALLS, BurstPanels
from frbinfer.results.fit import Fit
from frbinfer.results.record import Verdict

PRINT_DPI = 300
_WIDTHS = {"column": 3.35, "page": 7.0}  # inches
_RESIDUAL_LABEL = "Residual (σ)"
_PANELS = (*WATERFALLS, "profile", "spectrum")
_TITLES = "Data", "Best model, smooth", "Residual, as the fit sees it"
# Left, bottom, width and height. Fixed places draw several times faster than a layout engine.
_WATERFALLS = [(left, 0.455, 0.25, 0.4) for left in (0.07, 0.33, 0.67)]
_COLOUR_BARS = [(left, 0.455, 0.012, 0.4) for left in (0.588, 0.928)]
_SUMS = [(left, 0.07, 0.405, 0.265) for left in (0.07, 0.565)]


def inches(width: Any) -> float:
    """A figure's width from its name, its number of inches or a quantity."""
    try:
        plain = width.si.to_value("m") / 0.0254 if hasattr(width, "unit") else width
        number = float(_WIDTHS.get(plain, plain))
    except (TypeError, ValueError):
        number = 0.0
    if not 3 <= number <= 30:
        raise InputError(
            f"A width of {width} cannot be drawn. Give column, page or 3 to 30 inches."
        )
    return number


def wrapped_verdict(verdict: Verdict, width_inches: float, points: float) -> dict[str, Any]:
    """The headline as keywords of a Matplotlib text that keeps within a width."""
    text = textwrap.fill(verdict.headline, max(int(width_inches * 72 / (0.53 * points)), 12))
    return {"text": text, "color": TONES[verdict.tone], "fontsize": points, "parse_math": False}


def _name(result: Fit, longest: int) -> str:
    name = burst_name(result.burst)
    return name if len(name) <= longest else name[: longest - 3] + "..."


def _panel(figure: Figure, place: Any, title: str) -> Any:
    axes = figure.add_axes(place)
    axes.set_title(title, y=1.0, fontsize=11)
    axes.locator_params(nbins=5)
    return axes


def overview_figure(result: Fit, cmap: Any = None) -> Figure:
    """fit.png: waterfalls of data, model and residual, with the profile and the spectrum."""
    panels, residual = BurstPanels(result, cmap), result.ensemble.residual
    figure = Figure(figsize=(11, 7.3), dpi=100)
    for column, (which, title) in enumerate(zip(WATERFALLS, _TITLES, strict=False)):
        axes = _panel(figure, _WATERFALLS[column], title)
        mesh = panels.waterfall(axes, which)
        if column:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
            bar = figure.colorbar(mesh, cax=figure.add_axes(_COLOUR_BARS[column - 1]))
            bar.ax.locator_params(nbins=4)
            bar.set_label(_RESIDUAL_LABEL if which == "residual" else SNR_LABEL, labelpad=2)
    panels.profile(_panel(figure, _SUMS[0], "Profile"))
    panels.spectrum(_panel(figure, _SUMS[1], "Spectrum"))
    figure.text(0.5, 0.962, "", ha="center", va="center").set(
        **wrapped_verdict(result.verdict, 11, 12)
    )
    figure.suptitle(
        f"{_name(result, 43)}: χ² = {residual.chi2:.0f} for {residual.dof} degrees of freedom. "
        f"Time counts from {panels.zero_ms / 1e3:.3f} s in the recording.",
        y=0.925,
        fontsize=10,
        parse_math=False,
    )
    for notice in result.record.afresh:
        figure.text(0.995, 0.003, notice.finding, ha="right", va="bottom", fontsize=6.5)
    return figure


def plain_residual_figure(result: Fit) -> Figure:
    """The data less the smooth model, in units of the noise off the pulse."""
    figure = Figure(figsize=(5.5, 3.6), dpi=100)
    axes = figure.add_axes((0.14, 0.14, 0.68, 0.83))
    mesh = BurstPanels(result, None).waterfall(axes, "plain_residual")
    figure.colorbar(mesh, cax=figure.add_axes((0.84, 0.14, 0.025, 0.83)), label=SNR_LABEL)
    return figure


def journal_figure(result: Fit, width: Any, cmap: Any) -> Figure:
    """The same with the spectrum beside the waterfalls, and lettering for print at `width`."""
    across = inches(width)
    points = 7 if across < 5 else 8
    panels = BurstPanels(result, cmap, pen=0.55 if across < 5 else 0.8)
    verdict = wrapped_verdict(result.verdict, across, points + 1)
    height = 3 + 0.27 * across + 0.14 * verdict["text"].count("\n")
    figure = Figure(figsize=(across, height), dpi=PRINT_DPI, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.025, h_pad=0.025, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(3, 4, height_ratios=[1, 1.5, 0.06])
    profile, row = figure.add_subplot(grid[0, :]), [figure.add_subplot(grid[1, 0])]
    row += [figure.add_subplot(grid[1, column], sharey=row[0]) for column in (1, 2, 3)]
    meshes = [
        panels.waterfall(axes, which) for axes, which in zip(row[:3], WATERFALLS, strict=False)
    ]
    band = row[0].get_ylim()
    handles = panels.profile(profile, legend=False)
    style: dict[str, Any] = {"frameon": False, "fontsize": points - 1, "columnspacing": 0.8}
    figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=3 if across < 5 else 6,
        handlelength=1.3,
        **style,
    )
    panels.spectrum(row[3], upright=True)
    profile.set_xlim(row[0].get_xlim())
    row[3].set_ylim(band)
    if across < 5:
        for label in (row[3].xaxis.label, profile.yaxis.label):
            label.set_text(label.get_text().replace(" (", "\n(").replace("data units", "arb."))
    for axes, title in zip(row, ("Data", "Model", "Residual", "Spectrum"), strict=True):
        axes.set_title(title, fontsize=points, pad=3)
        axes.locator_params(axis="x", nbins=3 if across < 5 else 5)
    for axes in row[1:]:
        axes.set_ylabel("")
        axes.tick_params(left=False, labelleft=False)
    for mesh, place in ((meshes[0], grid[2, :2]), (meshes[2], grid[2, 2])):
        bar = figure.colorbar(mesh, cax=figure.add_subplot(place), orientation="horizontal")
        bar.locator = MultipleLocator(3) if mesh is meshes[2] else MaxNLocator(5, integer=True)
        bar.set_label(_RESIDUAL_LABEL if mesh is meshes[2] else SNR_LABEL)
    for axes in figure.axes:
        axes.tick_params(labelsize=points, length=2, pad=1.5, width=0.6)
        axes.spines[:].set_linewidth(0.6)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(points)
            axis.get_offset_text().set_fontsize(points)
            axis.labelpad = 1.5
    profile.set_title(
        f"{_name(result, int(14 * across) - 19)}, from {panels.zero_ms / 1e3:.3f} s",
        fontsize=points,
        pad=3,
        parse_math=False,
    )
    figure.suptitle("").set(**verdict)
    return figure


def draw_on(result: Fit, axes: Any, cmap: Any) -> Figure:
    """Draw the data on one axes, or the named panels on several. The first bears the verdict."""
    chosen = dict(axes) if isinstance(axes, Mapping) else {"data": axes}
    if not chosen or not all(isinstance(each, Axes) for each in chosen.values()):
        raise InputError(
            f"Give one Matplotlib axes, or a dictionary of them by name: {', '.join(_PANELS)}."
        )
    for name in chosen.keys() - {*_PANELS}:
        raise unknown_name("panel", name, _PANELS)
    panels = BurstPanels(result, cmap, pen=0.8)
    for name, each in chosen.items():
        if name in WATERFALLS:
            panels.waterfall(each, name)
        else:
            getattr(panels, name)(each)
    if "data" in chosen and "model" not in chosen:
        panels.outlines(chosen["data"])
    first = next(iter(chosen.values()))
    figure = first.figure.figure  # the whole, if the axes lie in a subfigure
    first.title.set(**wrapped_verdict(result.verdict, first.bbox.width / figure.dpi, 8))
    return figure


def fit_figure(result: Fit, axes: Any = None, width: Any = None, cmap: Any = None) -> Figure:
    """Whichever of the three the arguments ask for."""
    if axes is None:
        return (
            overview_figure(result, cmap) if width is None else journal_figure(result, width, cmap)
        )
    if width is not None:
        raise InputError("Your own axes have their width already. Leave the width out.")
    return draw_on(result, axes, cmap)
