"""Draws of one or two quantities as smooth densities, on axes that suit them."""

from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, ScalarFormatter
from scipy.stats import gaussian_kde

_KERNELS, _CELLS = 600, 36  # of a density in two dimensions
_OUTSIDE = (0.05, 0.32)  # the share of draws beyond each region


class Span(NamedTuple):
    """An axis's range."""

    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, *groups: np.ndarray, tail: float = 0.002) -> "Span":
        """Holds all but the tails of each group. Logarithmic if that spans a decade or more."""
        ends = np.array(
            [np.quantile(group[np.isfinite(group)], [tail, 1 - tail]) for group in groups], float
        )
        low, high = ends.min(), ends.max()
        if low > 0 and high > 10 * low:
            margin = (high / low) ** 0.08
            return cls(low / margin, high * margin, True)
        margin = 0.08 * (high - low) or 1e-6 * abs(high) or 1.0
        return cls(low - margin, high + margin, False)

    def straightened(self, values: np.ndarray) -> np.ndarray:
        """Values on the scale on which the axis is even."""
        return np.log(np.maximum(values, 1e-300)) if self.log else np.asarray(values, float)

    def restored(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values) if self.log else values

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values >= self.low) & (values <= self.high)

    def apply(self, axes: Any, which: str) -> None:
        """Give the "x" or "y" axis this range, and a few ticks that say their whole value."""
        axis = getattr(axes, f"{which}axis")
        if self.log:
            axes.set(**{f"{which}scale": "log"})
            few = self.high < 100 * self.low
            axis.set_major_locator(LogLocator(subs=(1, 3)) if few else LogLocator(numticks=4))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_locator(NullLocator())
        else:
            axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 4, 5, 10]))
            plain = 1e-4 < max(-self.low, self.high) < 1e9
            axis.set_major_formatter(ScalarFormatter(useOffset=False) if plain else "{x:.5g}")
            if plain:
                axis.get_major_formatter().set_scientific(False)
        axes.set(**{f"{which}lim": (self.low, self.high)})


def draw_density(axes: Any, draws: np.ndarray, span: Span, **style: Any) -> None:
    """Fill under the density of the draws, scaled to a peak of 1."""
    inside = span.straightened(draws[span.holds(draws)])
    if inside.size < 2 or not np.ptp(inside):
        return
    grid, density, _ = array_stats.kde(inside, grid_len=128, bw="silverman")
    axes.fill_between(span.restored(grid), density / density.max(), **style)


def draw_regions(axes: Any, x: np.ndarray, y: np.ndarray, spans: Any, colours: Any) -> None:
    """Fill the regions that hold 95% and 68% of the draws, and dot some of the draws beyond."""
    across, up = spans
    step = len(x) // (2 * _KERNELS) + 1
    chosen = np.random.default_rng(0).permutation(len(x))[::step]
    points = np.array([across.straightened(x[chosen]), up.straightened(y[chosen])])
    inside = np.flatnonzero(across.holds(x[chosen]) & up.holds(y[chosen]))
    # The levels come from other draws than the kernels, each of which peaks on its own draw.
    kernels, others = points[:, inside[::2]], np.delete(points, inside[::2], axis=1)
    try:
        density = gaussian_kde(kernels)
    except (np.linalg.LinAlgError, ValueError):  # the draws lie on a line
        axes.plot(x[chosen], y[chosen], ".", color=colours[1], ms=1, mew=0)
        return
    # The grid leans as the draws do, so that a narrow ridge stays smooth.
    lean = np.linalg.cholesky(density.covariance)
    upright = np.linalg.solve(lean, kernels)
    lines = np.linspace(upright.min(1) - 2, upright.max(1) + 2, _CELLS).T
    grid = np.tensordot(lean, np.meshgrid(*lines), 1)
    heights = density(grid.reshape(2, -1)).reshape(_CELLS, _CELLS)
    at_others = density(np.nan_to_num(others))
    levels = np.maximum(np.quantile(at_others, _OUTSIDE), heights.max() * np.array([1e-6, 2e-6]))
    strays = others[:, at_others < levels[0]]
    axes.plot(across.restored(strays[0]), up.restored(strays[1]), ".", c="0.5", ms=1.2, mew=0)
    places = across.restored(grid[0]), up.restored(grid[1])
    axes.contourf(*places, heights, [*levels, heights.max() + levels[1]], colors=colours)
