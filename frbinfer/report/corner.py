"""The corner plot, as SVG paths."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from frbinfer.report.charts import Frame, Scale
from frbinfer.results.result import Result

_MOST_QUANTITIES = 11
_WHOLE, _LARGEST_PANEL = 990, 130  # pixels
_CELLS = 48
OUTSIDE = (0.05, 0.32)  # the share of draws beyond each contour


class Corner(NamedTuple):
    """Square panels of `size` pixels, each as (row, column, layers)."""

    size: int
    names: list[str]
    ticks: list[list[tuple[float, str]]]
    panels: list[tuple[int, int, list[tuple[str, str]]]]


def main_quantities(result: Result) -> list[str]:
    """The burst's main quantities, then those others on which the data have most to say."""
    rows = result.record.parameters
    main = [name for name, row in rows.items() if row.headline]
    main += [*result.ensemble.model.own_names[:4], "t0", "fluence"]
    others = sorted(result.record.priors, key=lambda name: rows[name].prior_share)
    names = [n for n in dict.fromkeys([*main, *others]) if n in rows and not rows[n].fixed]
    return names[:_MOST_QUANTITIES]


def smoothed_density(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A density on a grid of (y, x) over the unit square, and its value at each draw.

    The kernel has the draws' own correlation, so that a narrow ridge stays narrow.
    """
    inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
    cells = (np.array([y[inside], x[inside]]) * _CELLS).astype(int)
    size = _CELLS + 16  # room for the kernel, which would otherwise wrap round
    counts = np.bincount(cells[0] * size + cells[1], minlength=size**2).reshape(size, size)
    kernel = np.cov(cells) * cells.shape[1] ** (-1 / 3) * 0.8 + 0.15 * np.eye(2)
    down, across = 2 * np.pi * np.fft.fftfreq(size)[:, None], 2 * np.pi * np.fft.rfftfreq(size)
    spread = kernel[0, 0] * down**2 + 2 * kernel[0, 1] * down * across + kernel[1, 1] * across**2
    density = np.fft.irfft2(np.fft.rfft2(counts) * np.exp(-spread / 2))[:_CELLS, :_CELLS]
    at_draws = np.zeros(len(x))
    at_draws[inside] = density[cells[0], cells[1]]
    return density, at_draws


def _joint(frame: Frame, x: np.ndarray, y: np.ndarray) -> list[tuple[str, str]]:
    density, at_draws = smoothed_density(x, y)
    centres = (np.arange(-1, _CELLS + 1) + 0.5) / _CELLS
    contours: Any = contour_generator(centres, centres, np.pad(density, 1))
    levels = np.maximum(np.quantile(at_draws, OUTSIDE), 1e-6)
    strays = np.flatnonzero(at_draws < levels[0])
    strays = strays[:: len(strays) // 60 + 1]
    layers = [("stray", frame.dots(x[strays], y[strays]))]
    for style, level in zip(("wide", "narrow"), levels, strict=True):
        layers.append((style, "".join(frame.line(*loop.T) + "Z" for loop in contours.lines(level))))
    return layers


def corner_plot(result: Result, truth: Mapping[str, float]) -> Corner:
    """Regions that hold 68% and 95% of the draws, for each pair of the main quantities."""
    names = main_quantities(result)
    size = min(_WHOLE // len(names), _LARGEST_PANEL)
    frame = Frame(size, size)
    draws = [result.idata["posterior"][name].to_numpy().ravel() for name in names]
    scales = [Scale.around(values) for values in draws]
    places = [scale.place(values) for scale, values in zip(scales, draws, strict=True)]
    true = [float(s.place(truth.get(n, np.nan))) for s, n in zip(scales, names, strict=True)]
    panels = []
    for row, y in enumerate(places):
        for column, x in enumerate(places[:row]):
            level = frame.line([0, 1], [true[row]] * 2) if 0 <= true[row] <= 1 else ""
            marks = ("truth", frame.upright(true[column]) + level)
            panels.append((row, column, [*_joint(frame, x, y), marks]))
        panels.append((row, row, [("wide", frame.density(y)), ("truth", frame.upright(true[row]))]))
    return Corner(size, names, [scale.ticks(3, 0.07) for scale in scales], panels)
