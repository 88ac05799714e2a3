"""Figures of the predictive checks, the priors' bursts and pull, and the polarisation."""

import numpy as np
from matplotlib.axes import Axes

from frbinfer.models.parameter import base_name
from frbinfer.plotting.figure import TONES, Figure, panel_grid
from frbinfer.results.checks.polarisation import Polarisation
from frbinfer.results.checks.predictive import Check, Checks
from frbinfer.results.checks.sensitivity import THRESHOLD, Sensitivity
from frbinfer.results.fit import Fit
from frbinfer.results.stored import StoredEnsemble

_COLUMNS = 4
_PRIOR_DRAWS, _PRIOR_WATERFALLS = 32, 6
_PASSED, _FAILED, _REPLICAS = "black", TONES["bad"], "#8fb3d9"


def _check_panel(axes: Axes, check: Check) -> None:
    replicas = check.replicas[np.isfinite(check.replicas)]
    ends = [*np.quantile(replicas, [0.003, 0.997]), check.observed] if replicas.size else [0]
    low, high = np.nanmin(ends), np.nanmax(ends)
    margin = 0.06 * (high - low) or 0.5
    counts, edges = np.histogram(replicas, 40, (low - margin, high + margin))
    colour = _PASSED if check.passed else _FAILED
    axes.stairs(counts, edges, fill=True, color=_REPLICAS, label="Bursts simulated from the fit")
    axes.axvline(check.observed, color=colour, lw=2, label="Data")
    state = f"p = {check.p_value:.2g}" + ("" if check.passed else ", fails")
    title = check.title if check.title[0] == "χ" else check.title[0].upper() + check.title[1:]
    axes.set_title(f"{title}\n{state}", fontsize=10, color=colour, y=1)
    axes.set_xlabel(check.unit, labelpad=1)
    axes.yaxis.set_visible(False)
    axes.locator_params(axis="x", nbins=4)
    axes.spines[["left", "right", "top"]].set_visible(False)


def checks_figure(checks: Checks) -> Figure:
    """A panel for each check: the replicas' values, and the data's."""
    figure, panels = panel_grid(
        len(checks.checks) + 1, _COLUMNS, (2.75, 1.7), (0.2, 0.45, 0.2, 0.45)
    )
    for axes, check in zip(panels, checks.checks.values(), strict=False):
        _check_panel(axes, check)
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    panels[-1].set_axis_off()
    return figure


def _to_peak(curves: np.ndarray) -> np.ndarray:
    return curves / np.maximum(curves.max(axis=-1, keepdims=True), 1e-30)


def prior_predictive_figure(result: Fit) -> Figure | None:
    """Bursts drawn from the priors, each scaled to its peak, beside the data.

    They take the fitted arrival times and DM, since most would otherwise miss the window.
    None where the model's code is absent.
    """
    burst, ensemble = result.burst, result.ensemble
    if isinstance(ensemble, StoredEnsemble):
        return None
    values = {name: draws[:_PRIOR_DRAWS] for name, draws in result.group_draws("prior").items()}
    for name in (name for name in values if base_name(name) in ("t0", "dm")):
        values[name] = np.full_like(values[name], ensemble.draws[name][ensemble.best])
    means = np.nan_to_num(ensemble.render(values).sum(axis=1))
    template, time = ensemble.template, burst.time_ms - burst.start_ms
    time_label = "Time in the window (ms)"

    figure = Figure(figsize=(11, 6), dpi=100)
    layout = figure.add_gridspec(2, _PRIOR_WATERFALLS, height_ratios=(2, 3))
    figure.subplots_adjust(0.07, 0.09, 0.98, 0.9, wspace=0.12, hspace=0.4)
    figure.suptitle("Bursts that the priors expect, at the fitted arrival time and DM")
    for column, mean in enumerate(means[:_PRIOR_WATERFALLS]):
        axes = figure.add_subplot(layout[0, column])
        axes.pcolormesh(time, burst.freq_mhz, mean, vmin=0, shading="nearest", rasterized=True)
        axes.set(xlabel="ms", ylabel=None if column else "Frequency (MHz)")
        axes.tick_params(labelleft=not column)
        axes.locator_params(nbins=3)

    lit = template.snr**2 @ template.shape
    lit = lit > 0.02 * lit.max()
    panels = (
        (burst.freq_mhz, means.sum(axis=2), burst.data[:, lit].sum(axis=1), "Frequency (MHz)"),
        (time, means.sum(axis=1), template.snr / burst.noise @ burst.data, time_label),
    )
    half = _PRIOR_WATERFALLS // 2
    for side, (x, drawn, data, label) in enumerate(panels):
        axes = figure.add_subplot(layout[1, half * side : half * (side + 1)])
        lines = axes.plot(x, _to_peak(drawn).T, color=_REPLICAS, lw=0.8)
        lines += axes.plot(x, _to_peak(data), ".-k", lw=0.8, ms=3)
        axes.set(xlabel=label, ylim=(-0.2, 1.1), title=("Spectra", "Profiles")[side])
        axes.set(ylabel=None if side else "Share of the peak")
        axes.tick_params(labelleft=not side)
    axes.legend(lines[-2:], ["Prior draws", "Data"], loc="upper right")
    return figure


def sensitivity_figure(sensitivity: Sensitivity) -> Figure:
    """Each parameter's sensitivity to the priors and to the likelihood."""
    table = sensitivity.table()
    height, places = 1.3 + 0.28 * len(table), np.arange(len(table))
    figure = Figure(figsize=(7, height), dpi=100)
    axes = figure.add_subplot()
    figure.subplots_adjust(0.25, 0.6 / height, 0.96, 1 - 0.45 / height)
    axes.barh(places - 0.2, table["prior"], 0.4, color="C1", label="To the priors")
    axes.barh(places + 0.2, table["likelihood"], 0.4, color=_REPLICAS, label="To the likelihood")
    axes.axvline(THRESHOLD, color="black", lw=0.8, ls="--", label="Threshold")
    axes.set_yticks(places, list(table.index))
    axes.set(
        xlabel="How far the estimate moves when each is given more weight",
        ylim=(len(table) - 0.4, -0.6),
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure


def polarisation_figure(found: Polarisation) -> Figure:
    """The search over RM, and the position angle and linear fraction through the burst."""
    figure = Figure(figsize=(11, 3.4), dpi=100)
    search, angle, fraction = figure.subplots(1, 3)
    figure.subplots_adjust(0.06, 0.16, 0.98, 0.89, wspace=0.3)
    search.plot(found.trial_rm, 100 * found.trial_fraction, color="C0", lw=1)
    title = "No RM detected"
    if found.rm is not None:
        search.axvline(found.rm, color="black", lw=0.6)
        title = f"RM = {found.rm:.1f} ± {found.rm_error:.1f} rad/m²"
    search.set(title=title, xlabel="Trial RM (rad/m²)", ylabel="Linear fraction (%)", ylim=0)
    zero = np.floor(found.time_ms[0])
    time, label = found.time_ms - zero, f"Time after {zero:.0f} ms (ms)"
    angle.errorbar(time, found.angle, found.angle_error, fmt=".k", lw=0.8)
    angle.set(
        title=f"Position angle at {found.ref_freq_mhz:.0f} MHz", xlabel=label, ylabel="Degrees"
    )
    fraction.errorbar(
        time, 100 * found.fraction, 100 * found.fraction_error, fmt=".k", lw=0.8, label="Linear"
    )
    if found.circular is not None and found.circular_error is not None:
        circular = 100 * found.circular, 100 * found.circular_error
        fraction.errorbar(time, *circular, fmt=".C0", lw=0.8, label="Circular")
    fraction.axhline(100, color="C1", label="Linear in the theory, at the source")
    fraction.set(title="Polarised fraction", xlabel=label, ylabel="%")
    fraction.axhline(0, color="0.7", lw=0.6, zorder=0)
    fraction.legend(loc="best", fontsize="small")
    return figure
