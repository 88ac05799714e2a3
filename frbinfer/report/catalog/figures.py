"""A catalogue's figures. None of them holds text from the table."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from frbinfer.catalogs import predictions
from frbinfer.catalogs.analysis import Analysis, overall
from frbinfer.catalogs.drift import SWEEPS
from frbinfer.catalogs.kinds import CLASSES
from frbinfer.catalogs.library import GAIN_EDGES
from frbinfer.catalogs.likelihood import SPAN_EDGES
from frbinfer.io.catalog.widths import to_half_maximum
from frbinfer.plotting.figure import Figure

_CLASS_COLOURS = ("#009e73", "#0072b2", "#d55e00")
_CLASS_NAMES = [name.replace("_", " ") for name in CLASSES]
_GROUP_STYLES = {
    "repeaters": ("#882255", "s"),
    "one-offs": ("#1c2329", "o"),
    "unclassified": ("#59636e", "D"),
}
_INTERVAL = (0.025, 0.5, 0.975)


def _figure(height: float) -> Figure:
    return Figure(figsize=(10.5, height), dpi=105, layout="constrained")


def _plain_log(axis: Any, subs: tuple[float, ...] = (1, 2, 3, 5)) -> None:
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _allowed_bands(axes: Any, analysis: Analysis) -> None:
    widest, narrowest = predictions.allowed_widths(analysis.models)
    for span, colour, label in (
        ((analysis.models.floor, widest), _CLASS_COLOURS[0], "unsaturated or barely saturated"),
        ((narrowest, 10), _CLASS_COLOURS[1], f"saturated, Λ > {predictions.WELL_SATURATED:.0f}"),
    ):
        axes.axhspan(*span, color=colour, alpha=0.16, lw=0, label=label)
    label = f"narrowest that the theory allows here, {analysis.models.floor:.2f}"
    axes.axhline(analysis.models.floor, color=_CLASS_COLOURS[2], lw=1.3, label=label)
    for name, floor in analysis.needs.floors.items():
        axes.axhline(floor.width, color="0.3", lw=0.8, ls=":")
        place = {"transform": axes.get_yaxis_transform(), "va": "center", "fontsize": 9}
        axes.text(1.005, floor.width, name, color="0.3", **place)
    for number, (_, survey, _) in enumerate(analysis.parts[:5]):
        peaks = np.geomspace(*survey.band, 300)[1:-1]
        ratios = np.minimum(peaks / survey.band[0], survey.band[1] / peaks)
        room = np.minimum(peaks - survey.band[0], survey.band[1] - peaks) * 2 / peaks
        fitting = ratios - 1 / ratios if survey.shape == "running" else room
        label = "" if number else "widest that fits in the band"
        axes.plot(peaks, fitting * to_half_maximum(survey.level), "--", c="0.4", lw=1, label=label)


def widths_figure(table: pd.DataFrame, analysis: Analysis) -> Figure:
    """Width against peak frequency, over the widths that the theory allows."""
    figure, rows = _figure(5.8), table[table.left_out == ""]
    axes = figure.subplots()
    _allowed_bands(axes, analysis)
    cut = rows.band_limited.to_numpy(bool)
    size = 4.0 if len(rows) < 1500 else 2.0
    if cut.any():
        where = rows.peak_mhz[cut], rows.fractional_width[cut]
        axes.plot(*where, "^", c="0.55", ms=size, mew=0, alpha=0.6, label="lower limit")
    for name, own in rows[~cut].groupby("group"):
        colour, marker = _GROUP_STYLES[name]
        points, errors = (own.peak_mhz, own.fractional_width), [own.error_down, own.error_up]
        axes.errorbar(*points, errors, fmt="none", ecolor=colour, lw=0.6, alpha=0.4)
        axes.plot(*points, marker, c=colour, ms=size, mew=0, label=name)
    for chosen, marker, label in (
        (rows[rows.verdict == "too narrow"], "o", "too narrow"),
        (rows[rows.upper_limit], "v", "upper limit"),
    ):
        if len(chosen):
            style: dict[str, Any] = {
                "mfc": "none",
                "mec": _CLASS_COLOURS[2],
                "ms": 2.1 * size,
                "label": label,
            }
            axes.plot(chosen.peak_mhz, chosen.fractional_width, marker, **style)
    low, high = rows.band_low_mhz.min(), rows.band_high_mhz.max()
    least = min(0.04, 0.8 * rows.fractional_width[~cut].min()) if (~cut).any() else 0.04
    axes.set(yscale="log", ylim=(least, max(1.3, 1.2 * rows.fractional_width.max())))
    axes.set(xlabel="Peak frequency in the band (MHz)", ylabel="FWHM / peak frequency")
    if high > 5 * low:
        axes.set_xscale("log")
        _plain_log(axes.xaxis)
    axes.set_xlim(0.98 * low, 1.02 * high)
    _plain_log(axes.yaxis)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _histogram(inside: Any, cut: Any, analysis: Analysis) -> None:
    count, edges = predictions.WIDTH_BINS, predictions.WIDTH_EDGES
    means, observed = analysis.expected.mean(axis=0), analysis.observed
    labels = [f"< {np.exp(span):.3g}" for span in SPAN_EDGES] + ["more", "both\nends"]
    for axes, part, bounds in (
        (inside, slice(count), edges),
        (cut, slice(count, None), np.arange(len(labels) + 1) - 0.5),
    ):
        bottom = np.zeros(len(bounds) - 1)
        for index in (2, 0, 1):
            top, style = (
                bottom + means[index, part],
                {"color": _CLASS_COLOURS[index], "alpha": 0.55},
            )
            axes.stairs(top, bounds, baseline=bottom, fill=True, label=_CLASS_NAMES[index], **style)
            bottom = top
        middles = (bounds[1:] + bounds[:-1]) / 2
        counts = observed[part]
        axes.errorbar(middles, counts, np.sqrt(counts), fmt="ko", ms=3.5, lw=1, label="catalogue")
        axes.set_ylim(bottom=0)
    last = np.flatnonzero(np.append(1, (observed + means.sum(axis=0))[:count]) > 0.2)[-1]
    inside.set(xscale="log", xlim=(edges[0], edges[min(max(last, 10) + 1, count)]))
    inside.set(xlabel="FWHM / peak frequency", ylabel="Bursts", title="Inside the band")
    _plain_log(inside.xaxis, (1, 2, 5))
    inside.legend(frameon=False, fontsize=9)
    cut.set_xticks(range(len(labels)), labels)
    cut.set(xlabel="High edge / low edge, as seen", ylabel="Bursts", title="Cut by the band")


def _shares(axes: Any, analysis: Analysis) -> None:
    for number, (name, group) in enumerate(analysis.groups.items()):
        low, median, high = np.quantile(group.draws["shares"], _INTERVAL, axis=(0, 1))
        colour, marker = _GROUP_STYLES[name]
        places = np.arange(3) + 0.16 * (number - (len(analysis.groups) - 1) / 2)
        axes.errorbar(
            places, median, [median - low, high - median], fmt=marker, c=colour, label=name
        )
    axes.set_xticks(range(3), _CLASS_NAMES)
    axes.set(xlim=(-0.5, 2.5), ylim=(0, 1), ylabel="Share of detected bursts", title="Shares")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, fontsize=9)


def _band(axes: Any, draws: np.ndarray, edges: np.ndarray, colour: str, label: str) -> None:
    low, median, high = np.quantile(draws, _INTERVAL, axis=0)
    axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.18, lw=0)
    axes.stairs(median, edges, color=colour, lw=1.5, label=label)


def _gains(axes: Any, analysis: Analysis) -> None:
    for name, group in analysis.groups.items():
        draws = predictions.detected_gains(group.thinned("weights")) / np.diff(np.log(GAIN_EDGES))
        _band(axes, draws, GAIN_EDGES, _GROUP_STYLES[name][0], name)
    axes.set(xscale="log", xlabel="Gain Λ", ylabel="Share per unit ln Λ", ylim=(0, None))
    axes.set_title("Gains of the detected bursts that fit the theory")
    _plain_log(axes.xaxis, (1, 2, 5))
    axes.legend(frameon=False, fontsize=9)


def population_figure(analysis: Analysis) -> Figure:
    """The catalogue beside the fitted mixture, with the shares and the gains."""
    figure = _figure(7.0)
    (inside, cut), (gains, shares) = figure.subplots(2, 2, width_ratios=(3, 2))
    _histogram(inside, cut, analysis)
    _gains(gains, analysis)
    _shares(shares, analysis)
    return figure


def scintillation_figure(analysis: Analysis) -> Figure:
    """The too narrow share against the width of the scintles."""
    figure, trials = _figure(3.4), analysis.trials
    axes, middle = figure.subplots(), np.sqrt(np.prod(analysis.parts[0].survey.band))
    low, _, high = np.quantile(overall(analysis.groups, "shares", 2000)[:, 2], _INTERVAL)
    axes.axhspan(low, high, color="0.88", label="with the scintillation that was assumed")
    low, median, high = np.quantile([trial.too_narrow_share for trial in trials], _INTERVAL, axis=1)
    style: dict[str, Any] = {
        "fmt": "o-",
        "c": _CLASS_COLOURS[2],
        "label": "if all bursts had these scintles",
    }
    axes.errorbar(range(len(trials)), median, [median - low, high - median], **style)
    shares = [trial.scintle_share for trial in trials]
    labels = [f"{share:.1%} ({share * middle:.3g} MHz)" if share else "none" for share in shares]
    axes.set_xticks(range(len(trials)), labels)
    axes.set(xlabel=f"Scintle width at {middle:.0f} MHz", ylabel="Too narrow share", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(frameon=False, fontsize=9)
    return figure


def luminosity_figure(analysis: Analysis) -> Figure:
    """The luminosities that the fitted population implies, before and after selection."""
    figure = _figure(3.6)
    titles = ("All explosions", "Detected bursts")
    for axes, shares, title in zip(
        figure.subplots(1, 2, sharey=True), analysis.luminosities, titles, strict=True
    ):
        for index, name in enumerate(CLASSES[:2]):
            _band(axes, shares[:, index], predictions.LUMINOSITY_EDGES, _CLASS_COLOURS[index], name)
        axes.set(yscale="log", ylim=(1e-8, 1.5), xlim=(-20, -3), title=title)
        axes.set(
            xlabel="log₁₀ of mean luminosity / explosion's peak power", xticks=range(-20, -3, 2)
        )
    figure.axes[0].set_ylabel("Share per decade")
    figure.axes[1].legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def drift_figure(table: pd.DataFrame, sweeps: np.ndarray) -> Figure:
    """Drift rate against duration, over the 1st to 99th percentiles of the theory's pulses."""
    figure, rows = _figure(4.4), table[table.sweep.notna()]
    axes = figure.subplots()
    durations = np.geomspace(rows.duration_ms.min() / 2, rows.duration_ms.max() * 2, 80)
    for pulses, colour, name in zip(sweeps, _CLASS_COLOURS, CLASSES, strict=False):
        summed = np.cumsum(pulses, axis=1)
        ends = [SWEEPS[np.searchsorted(row, (0.01, 0.99))] for row in summed if row[-1] > 0.99]
        if ends:
            bounds = np.min(ends) / durations, np.max(ends) / durations
            axes.plot(durations, np.transpose(bounds), c=colour, lw=1)
            axes.fill_between(
                durations, *bounds, color=colour, alpha=0.2, lw=0, label=f"theory, {name}"
            )
    for verdict, own in rows.groupby("drift_verdict"):
        colour = "k" if verdict == "allowed" else _CLASS_COLOURS[2]
        rate, error = own.sweep / own.duration_ms, own.sweep_error / own.duration_ms
        marker = "^" if verdict.startswith("rises") else "o"
        axes.errorbar(
            own.duration_ms, rate, error, fmt=marker, c=colour, ms=4, lw=0.7, label=verdict
        )
    axes.set_yscale("symlog", linthresh=0.01)
    axes.set(xscale="log", xlim=durations[[0, -1]], xlabel="Duration, FWHM (ms)")
    axes.set_ylabel("Drift rate / peak frequency (1/ms)")
    _plain_log(axes.xaxis, (1, 3))
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    return figure


def all_figures(table: pd.DataFrame, analysis: Analysis) -> dict[str, Figure]:
    """Every figure that this catalogue supports, by its file's stem."""
    figures = {
        "widths": widths_figure(table, analysis),
        "population": population_figure(analysis),
        "luminosity": luminosity_figure(analysis),
    }
    if analysis.trials:
        figures["scintillation"] = scintillation_figure(analysis)
    if analysis.sweeps is not None:
        figures["drift"] = drift_figure(table, analysis.sweeps)
    return figures
