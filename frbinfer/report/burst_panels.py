"""A fit's waterfalls, profile and spectrum, each drawn on any Matplotlib axes."""

from functools import cached_property
from typing import Any

import numpy as np

from frbinfer.plotting.recordings import time_edges
from frbinfer.plotting.waterfalls import (
    CLIPPED_COLOUR,
    FREQ_LABEL,
    colour_map,
    draw_waterfall,
    mark_clipped,
    snr_limits,
)
from frbinfer.results.checks.replicas import trials
from frbinfer.results.fit import Fit

WATERFALLS = ("data", "model", "residual", "plain_residual")
TIME_LABEL = "Time (ms)"
_BAND_DRAWS, _REPLICAS_EACH = 64, 8
_MODEL_COLOUR = "#e08214"
_COMPONENT_COLOURS = ("#d62f8f", "#00a0e0", "#009e73", "#7a4fd0", "#8c564b")


def _colour(component: int) -> str:
    return _COMPONENT_COLOURS[component % len(_COMPONENT_COLOURS)]


def band_draws(result: Fit) -> np.ndarray:
    """The (draws, components, rows, samples) pixels behind a model's band.

    The draws of a quick or unconverged fit may lie anywhere, so its best one stands alone.
    """
    ensemble = result.ensemble
    trusted = result.record.trusted
    return ensemble.predictions(_BAND_DRAWS)[1] if trusted else ensemble.best_components[None]


def expected_range(result: Fit, weight: np.ndarray, axis: int) -> np.ndarray | None:
    """Where a fit expects 95% of weighted sums of the data along an axis to lie, as (2, sums).

    That allows for noise, scintillation and microstructure, as the checks do. None where the fit
    has no band.
    """
    if not result.record.trusted:
        return None
    ensemble, sums, rng = result.ensemble, [], np.random.default_rng(0)
    clipped = (weight * result.burst.data * ~ensemble.burst.usable).sum(axis)  # kept as recorded
    for trial in trials(ensemble, *ensemble.predictions(_BAND_DRAWS), _REPLICAS_EACH, rng):
        sums.append((trial.pixels[1:] * (weight * result.burst.noise[:, None])).sum(axis + 1))
    return clipped + np.quantile(np.concatenate(sums), [0.025, 0.975], axis=0) if sums else None


class BurstPanels:
    """Time counts from `zero_ms` of the recording. `pen` scales lines and dots."""

    def __init__(self, result: Fit, cmap: Any, pen: float = 1.0) -> None:
        self.burst, self._ensemble = result.burst, result.ensemble
        self._cmap, self._pen = colour_map(cmap), pen
        self._result = result
        self.zero_ms = float(np.floor(self.burst.start_ms))
        self._time, self._noise = self.burst.time_ms - self.zero_ms, self.burst.noise[:, None]
        self._components = self._ensemble.best_components
        self._best = self._components.sum(axis=0)

    @cached_property
    def _drawn(self) -> np.ndarray:
        return band_draws(self._result)

    def waterfall(self, axes: Any, which: str) -> Any:
        """One of `WATERFALLS`, in units of the noise. Returns the mesh, for a colour bar.

        The residual is the likelihood's. The plain one is the data less the smooth model.
        """
        burst = self.burst
        style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -4, "vmax": 4}
        if which in ("data", "model"):
            style = {"cmap": self._cmap, **snr_limits(burst.data / self._noise)}
        if which == "residual":
            scores = self._ensemble.residual.pixels
        else:
            plain = burst.data - self._best
            pixels = {"data": burst.data, "model": self._best, "plain_residual": plain}[which]
            scores = np.where(burst.usable, pixels / self._noise, np.nan)
        edges = time_edges(burst) - self.zero_ms
        mesh = draw_waterfall(axes, edges, burst.freq_mhz, burst.width_mhz, scores, **style)
        axes.set_xlabel(TIME_LABEL)
        if which != "model":
            mark_clipped(axes, self._time, burst.freq_mhz, burst.clipped)
        if which == "model" and len(self._components) > 1:
            self.outlines(axes)
        return mesh

    def outlines(self, axes: Any) -> None:
        """Where each component of the best model has half its peak."""
        for index, pixels in enumerate(self._components):
            if min(pixels.shape) > 1 and pixels.min() < pixels.max() / 2:
                axes.contour(
                    *(self._time, self.burst.freq_mhz, pixels, [pixels.max() / 2]),
                    colors=_colour(index),
                    linewidths=1.2 * self._pen,
                )

    def profile(self, axes: Any, legend: bool = True) -> dict[str, Any]:
        """The mean over the band, with each channel weighted by its precision.

        Returns what a legend needs, by label.
        """
        precision = self.burst.usable / self._noise**2
        weight = precision / np.maximum(precision.sum(axis=0), 1e-300)
        handles, middle = self._sum(axes, weight, 0, self._time, False)
        axes.set_xlabel(TIME_LABEL)
        axes.set_ylabel(f"Intensity ({self.burst.unit or 'data units'})", parse_math=False)
        side = "upper right" if np.nanargmax(middle) < 0.6 * len(middle) else "upper left"
        if legend:
            style = {"frameon": False, "labelspacing": 0.2, "fontsize": "small"}
            axes.legend(handles.values(), handles, loc=side, **style)
        return handles

    def spectrum(self, axes: Any, upright: bool = False) -> None:
        """The sum over the part of the window that holds the burst, to keep the noise down."""
        burst, samples = self.burst, np.arange(len(self._time))
        power = ((self._best / self._noise) ** 2).sum(axis=0).cumsum()
        first, last = np.searchsorted(power, power[-1] * np.array([0.001, 0.997]))
        weight = burst.usable * ((samples >= first) & (samples <= last)) * burst.sample_ms
        self._sum(axes, weight, 1, burst.freq_mhz, upright)
        labels = FREQ_LABEL, f"Fluence ({burst.unit or 'data units'} ms)"
        axes.set_xlabel(labels[upright], parse_math=False)
        axes.set_ylabel(labels[not upright], parse_math=False)

    def _sum(
        self, axes: Any, weight: np.ndarray, axis: int, x: np.ndarray, upright: bool
    ) -> tuple[dict[str, Any], np.ndarray]:
        """Draw the weighted sum along an axis. Returns what a legend needs, and the model."""
        burst, pen, order = self.burst, self._pen, -1 if upright else 1
        # A channel's baseline error is common to all its samples.
        offsets = weight * (0 if burst.baseline_error is None else burst.baseline_error[:, None])
        shared = offsets.sum(axis=1) ** 2 if axis else (offsets**2).sum(axis=0)
        error = np.sqrt(((weight * self._noise) ** 2).sum(axis) + shared)
        seen = np.where(error > 0, 1, np.nan)
        data = seen * (burst.data * weight).sum(axis)
        parts = np.einsum("dcrs,rs->dc" + "sr"[axis], self._drawn, weight)
        parts = parts[np.isfinite(parts).all(axis=(1, 2))]
        low, middle, high = seen * np.quantile(parts.sum(axis=1), [0.025, 0.5, 0.975], axis=0)

        def line(y: np.ndarray, *kind: str, **style: Any) -> Any:
            return axes.plot(*(x, y)[::order], *kind, **style)[0]

        zero, fill, bars = (
            (axes.axvline, axes.fill_betweenx, axes.hlines)
            if upright
            else (axes.axhline, axes.fill_between, axes.vlines)
        )
        zero(0, color="0.7", lw=0.6 * pen, zorder=0)
        band = fill(x, low, high, color=_MODEL_COLOUR, alpha=0.4, lw=0, zorder=1)
        model = line(middle, color=_MODEL_COLOUR, lw=1.5 * pen, zorder=3)
        handles = (
            {"Model, 95%": (band, model)} if self._result.record.trusted else {"Best model": model}
        )
        if (expected := expected_range(self._result, weight, axis)) is not None:
            style = {"color": _MODEL_COLOUR, "alpha": 0.16, "lw": 0, "zorder": 0}
            handles["Expected data, 95%"] = fill(x, *seen * expected, **style)
        if burst.clipped is not None:
            limits = np.where((burst.clipped * weight).any(axis), data, np.nan)
            style = {"color": CLIPPED_COLOUR, "markersize": 3.5 * pen, "zorder": 6}
            handles["Clipped: lower limit"] = line(limits, ">" if upright else "^", **style)
        for index, part in enumerate(np.median(parts, axis=0) if parts.shape[1] > 1 else ()):
            style = {"color": _colour(index), "lw": 1.3 * pen, "zorder": 4}
            handles[f"Component {index + 1}"] = line(seen * part, "--", **style)
        bars(x, data - error, data + error, color="0.45", lw=0.6 * pen, zorder=2)
        return {"Data, ±1σ": line(data, ".k", markersize=4 * pen, zorder=5)} | handles, middle
