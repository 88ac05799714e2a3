"""Geometry for small SVG charts, which templates/charts.html draws.

A page holds about a hundred panels, and Matplotlib would take seconds over them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

_CURVE_POINTS = 100


@dataclass(frozen=True)
class Scale:
    """An axis's range, in values."""

    low: float
    high: float
    log: bool = False

    @classmethod
    def around(cls, *groups: np.ndarray, tail: float = 0.002) -> "Scale":
        """Holds all but the tails of each group. Logarithmic if that spans a decade or more."""
        ends = np.array(
            [np.quantile(group[np.isfinite(group)], [tail, 1 - tail]) for group in groups], float
        )
        low, high = ends.min(), ends.max()
        if low > 0 and high > 10 * low:
            margin = (high / low) ** 0.08
            return cls(low / margin, high * margin, True)
        margin = 0.08 * (high - low) or 1e-6 * abs(high) or 1.0
        return cls(low - margin, high + margin)

    def place(self, values: Any) -> np.ndarray:
        """0 at the low end and 1 at the high end."""
        values = np.asarray(values, float)
        if self.log:
            return np.log(np.maximum(values, 1e-300) / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def _round_values(self) -> Iterator[np.ndarray]:
        """Sets of round values that cover the range, each coarser than the last."""
        if self.log:
            decades = np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
            yield from (np.outer(10**decades, parts).ravel() for parts in ([1, 2, 5], [1, 3]))
            yield from (10 ** decades[decades % step == 0] for step in (1, 2, 3, 5, 10, 20, 50))
        else:
            unit = 10 ** np.floor(np.log10(self.high - self.low) - 1)
            for step in unit * np.array([1, 2, 5, 10, 20, 50]):
                yield step * np.arange(np.floor(self.low / step), self.high / step + 1)

    def ticks(self, most: int = 4, margin: float = 0.0) -> list[tuple[float, str]]:
        """Places and labels of two to about `most` round values, `margin` clear of the ends."""
        chosen = np.zeros(0)
        for values in self._round_values():
            inside = values[np.abs(self.place(values) - 0.5) <= 0.5 - margin + 1e-9]
            if len(inside) >= 2:
                chosen = inside
            if len(inside) <= most:
                break
        return list(zip(self.place(chosen).tolist(), map(_label, chosen), strict=True))


def _label(value: float) -> str:
    rounded = float(f"{value:.12g}") + 0.0
    plain = np.format_float_positional(rounded, trim="-")
    short = np.format_float_scientific(rounded, trim="-", exp_digits=1).replace("+", "")
    return plain if len(plain) <= max(5, len(short)) else short


class Chart(NamedTuple):
    """Paths in a frame of `width` × `height` pixels, each with its style's class."""

    width: int
    height: int
    layers: list[tuple[str, str]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


class Frame(NamedTuple):
    """Turns places, from 0 to 1 rightwards and upwards, into SVG paths."""

    width: int
    height: int

    def _points(self, x: Any, y: Any) -> list[str]:
        across = np.clip(x, 0, 1) * self.width
        down = (1 - np.clip(y, 0, 1)) * self.height
        return [f"{a:.1f} {b:.1f}" for a, b in zip(across.tolist(), down.tolist(), strict=True)]

    def line(self, x: Any, y: Any) -> str:
        return "M" + " ".join(self._points(x, y))

    def band(self, x: Any, low: Any, high: Any) -> str:
        low = np.broadcast_to(low, np.shape(x))
        return self.line(np.append(x, x[::-1]), np.append(high, low[::-1])) + "Z"

    def dots(self, x: np.ndarray, y: np.ndarray) -> str:
        inside = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
        return "".join(f"M{point}h0" for point in self._points(x[inside], y[inside]))

    def upright(self, x: float) -> str:
        """A line from bottom to top, or nothing if it would lie outside."""
        return self.line([x, x], [0, 1]) if 0 <= x <= 1 else ""

    def density(self, places: np.ndarray) -> str:
        """A smoothed histogram whose peak nearly fills the frame."""
        counts, edges = np.histogram(places[np.isfinite(places)], _CURVE_POINTS, (0, 1))
        spread = np.subtract(*np.nanquantile(places, [0.75, 0.25])) / 1.35
        width = np.clip(0.8 * spread * places.size**-0.2, 0.003, 0.04) * _CURVE_POINTS
        curve = gaussian_filter1d(counts.astype(float), width)
        return self.band((edges[1:] + edges[:-1]) / 2, 0, 0.94 * curve / max(curve.max(), 1e-9))

    def chart(self, layers: list[tuple[str, str]], x: Scale, y: Scale | None = None) -> Chart:
        return Chart(*self, layers, x.ticks(7 if y else 4), y.ticks(6) if y else [])
