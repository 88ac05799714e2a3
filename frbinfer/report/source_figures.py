"""A source's figures: its bursts, their widths, their waiting times and energies, and its waves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter
from scipy.special import ndtr

from frbinfer.errors import InputError, unknown_name
from frbinfer.explanation.widths import MEASURES
from frbinfer.models.stimulated.curves import wave_curves
from frbinfer.models.stimulated.source import WAVES
from frbinfer.plotting.figure import TONES, Figure
from frbinfer.plotting.labels import printable
from frbinfer.plotting.recordings import time_edges
from frbinfer.plotting.waterfalls import FREQ_LABEL, draw_waterfall, snr_limits
from frbinfer.report.overview import inches
from frbinfer.report.posterior_figures import FILLS, draw_curves

MOST_IN_GALLERY = 24
_STATES = {True: ("passes", "good"), False: ("fails", "bad"), None: ("untested", "doubt")}


def _fitted(found: dict[str, Any]) -> list[dict[str, Any]]:
    return [row for row in found["bursts"].values() if "error" not in row]


def _energy_scale(rows: list[dict[str, Any]]) -> tuple[float, str]:
    """What turns a relative energy into the one that is shown, and that one's label."""
    if all(row["energy"] for row in rows):
        ratios = [row["energy"] / row["relative_energy"] for row in rows]
        return float(np.median(ratios)), "Energy in the band (erg)"
    return 1 / np.median(
        [row["relative_energy"] for row in rows]
    ), "Energy in the band, over the median"


def _pair(figure: Figure, **shared: Any) -> Any:
    """Two panels: side by side on a page, and one above the other in a column."""
    across = figure.get_figwidth() > 5
    figure.set_figheight(0.42 * figure.get_figwidth() if across else 1.45 * figure.get_figwidth())
    return figure.subplots(*((1, 2) if across else (2, 1)), **shared)


def _logarithmic(axis: Any) -> None:
    """Labels that stay apart however few or many decades there are."""
    low, high = axis.get_view_interval()
    if high < 30 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else AutoLocator())
        axis.set_major_formatter(lambda value, _: f"{value:.4g}")
    axis.set_minor_formatter(NullFormatter())


def _gallery(source: Any, found: dict[str, Any], figure: Figure) -> None:
    names = source.keys()[:MOST_IN_GALLERY]
    columns = min(max(int(figure.get_figwidth() / 1.5), 2), len(names))
    rows = -(-len(names) // columns)
    figure.set_figheight(0.4 + 1.6 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        burst, row = source.pixels(name), found["bursts"][name]
        snr = np.where(burst.usable, burst.data / burst.noise[:, None], np.nan)
        times = time_edges(burst) - 1e3 * row["time_s"]
        draw_waterfall(axes, times, burst.freq_mhz, burst.width_mhz, snr, **snr_limits(snr))
        state, tone = _STATES[row["fits"][found["freedom"]]["passed"]]
        axes.set_title(
            f"{printable(name)[-16:]}: {state}", color=TONES[tone], parse_math=False, size=8
        )
        axes.set_ylabel("")
        axes.locator_params(nbins=3)
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supxlabel("Time from the burst (ms)", size="medium")
    figure.supylabel(FREQ_LABEL, size="medium")


def _widths(_: Any, found: dict[str, Any], figure: Figure) -> None:
    rows, check = _fitted(found), found["width_check"]
    values, errors = (
        np.array([[x[n + end] for x in rows] for n in MEASURES]) for end in ("", "_error")
    )
    replicas, (scale, label) = np.reshape(check["replicas"], (-1, 3)).T, _energy_scale(rows)
    axes_labels = (label, scale), ("Mean frequency (MHz)", 1.0)
    for n, (axes, (text, factor)) in enumerate(
        zip(_pair(figure, sharey=True), axes_labels, strict=True), 1
    ):
        axes.plot(factor * replicas[n], replicas[0], ".", color=FILLS[0], ms=3, label="Replicas")
        bars = values[0] * errors[0], factor * values[n] * errors[n]
        axes.errorbar(factor * values[n], values[0], *bars, "ok", ms=3, lw=0.7, label="Bursts")
        axes.set(
            xlabel=text,
            xscale="log" if n == 1 else "linear",
            ylabel="Width in the band over frequency",
        )
        axes.locator_params(axis="y", nbins=5)
    _logarithmic(figure.axes[0].xaxis)
    figure.axes[0].legend(frameon=False)


def _waves(source: Any, found: dict[str, Any], figure: Figure) -> None:
    posterior = source.joint[found["waves_freedom"]].idata["posterior"]
    values = {n: posterior[n].to_numpy().ravel()[::8] for n in ("nu0", *WAVES) if n in posterior}
    draw_curves(_pair(figure), wave_curves(values), wave_curves({"nu0": np.ones(1)}))
    figure.axes[0].legend(frameon=False)


def _waits(_: Any, found: dict[str, Any], figure: Figure) -> None:
    law, axes = found["storm"]["waiting"], figure.subplots()
    waits = np.array(law["waits_s"])
    times = np.geomspace(waits[0] / 2, 2 * waits[-1], 200)
    axes.ecdf(waits, color="black", label="Bursts")
    weibull = -np.expm1(-((times / law["scale_s"]) ** law["shape"]["median"]))
    axes.plot(times, weibull, color=FILLS[1], label=f"Weibull, shape {law['shape']['median']:.2f}")
    axes.plot(
        times,
        -np.expm1(-times * found["storm"]["rate"]["median"] / 3600),
        "--",
        color="0.5",
        label="Poisson",
    )
    axes.set(xscale="log", xlabel="Waiting time (s)", ylabel="Share that is shorter")
    _logarithmic(axes.xaxis)
    axes.legend(frameon=False)


def _energies(_: Any, found: dict[str, Any], figure: Figure) -> None:
    law, rows, (counts, shares) = (
        found["storm"]["energies"],
        _fitted(found),
        _pair(figure, sharex=True),
    )
    (scale, label), energies = (
        _energy_scale(rows),
        np.sort([row["relative_energy"] for row in rows]),
    )
    grid = np.geomspace(law["half_complete"] / 4, 100 * energies[-1], 600)
    complete = ndtr(np.log(grid / law["half_complete"]) / law["spread"])
    above = np.cumsum((complete * (grid / grid[0]) ** (1 - law["slope"]["median"]))[::-1])[::-1]
    shown = grid < 2 * energies[-1]
    counts.step(scale * energies, np.arange(len(rows), 0, -1), color="black", label="Bursts")
    expected = len(rows) * above[shown] / above[0]
    counts.plot(
        scale * grid[shown],
        expected,
        color=FILLS[1],
        label=f"Slope {law['slope']['median']:.2f}, as found",
    )
    counts.set(
        xscale="log", yscale="log", xlabel=label, ylabel="Bursts with more", ylim=(0.7, None)
    )
    shares.plot(scale * np.array(law["injected"]), law["found"], "|k", alpha=0.4, label="Injected")
    shares.plot(scale * grid[shown], complete[shown], color=FILLS[1])
    shares.set(xlabel=label, ylabel="Share found")
    for axis in (counts.xaxis, counts.yaxis):
        _logarithmic(axis)
    counts.legend(frameon=False)


_FIGURES: dict[str, tuple[Callable[[Any, dict[str, Any], Figure], None], str]] = {
    "gallery": (_gallery, ""),
    "widths": (_widths, ""),
    "waves": (_waves, ""),
    "waits": (_waits, "waiting"),  # the entry of the storm that it needs
    "energies": (_energies, "energies"),
}


def available(found: dict[str, Any]) -> list[str]:
    """The figures that can be drawn."""
    return [name for name, (_, entry) in _FIGURES.items() if not entry or found["storm"][entry]]


def source_figure(source: Any, name: str, width: Any = None) -> Figure:
    """One figure of a `SourceExplanation`, by default a page wide."""
    found = source.as_dict()
    if name not in _FIGURES:
        raise unknown_name("figure of a source", name, _FIGURES)
    if name not in available(found):
        raise InputError(f"This source has no figure of {name}. {found['storm']['sentences'][-1]}")
    across = inches(width or ("column" if name == "waits" else "page"))
    with rc_context({"font.size": 8}):
        figure = Figure(figsize=(across, 0.8 * across), dpi=150, layout="constrained")
        _FIGURES[name][0](source, found, figure)
    return figure
