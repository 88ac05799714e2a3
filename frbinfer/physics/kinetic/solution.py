"""What the solver found at the exit radius, and the light that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.sparse import coo_array

from frbinfer.errors import InputError, unknown_name
from frbinfer.physics import khz
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.kinetic import rays
from frbinfer.physics.kinetic.grid import (
    CELL_SPEED,
    Profile,
    Waves,
    last_depth_and_arrival,
    midpoints,
    seed_slope,
)

_GROWTH = 0.25  # the most that ln ℓ may grow across a slice, where the front lights up
_SPLIT = 3  # parts into which each of the body's cells is cut when light is put into time bins
_CHUNK = 32  # depths handled at once


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved burst. Times are in ms at the source, and spectra are ℓ π Γmax²/Q."""

    source: Source
    profile: Profile
    waves: Waves
    advection: bool
    light_directions: tuple[int, int]  # fans, and rays in each
    edges: np.ndarray  # of the cells, in τ
    log_g2: np.ndarray  # that each cell's v refers to
    m: np.ndarray
    log_v: np.ndarray
    exponents: np.ndarray  # G (cells, m, v)
    surviving: np.ndarray  # Z/Z0 (cells, v) in the last slab
    last_radius: float  # of that slab
    surviving_tau: np.ndarray

    def log_spectrum(self, w: ArrayLike, at_ms: ArrayLike, by: str = "depth") -> np.ndarray:
        """ln(ℓ π Γmax²/Q) by "depth" or by "arrival" time, with shape ``at_ms.shape + w.shape``."""
        times, log_w = np.ravel(at_ms).astype(float), np.log(np.ravel(w))
        if _arrives(by) and self.advection:
            edges = np.outer(times, [0.995, 1.005]) + np.array([0, 1e-9 * self._unit])
            values = self._binned(log_w, edges[:, 0], edges[:, 1], True) / np.diff(edges)
        else:
            light, log_g2 = self._light(times / self._unit)
            values = _read(light.sum(axis=1, dtype=float), self._log_u, log_w - log_g2[:, None])
            values *= ((times >= 0) & (times <= self.source.pulse.duration))[:, None]
        return (np.log(values + 1e-300) + self._level).reshape(np.shape(at_ms) + np.shape(w))

    def emission(self, w: ArrayLike, edges_ms: Any = None, by: str = "arrival") -> Emission:
        """The fluence between ``edges_ms``, by default ``self.time_edges()``."""
        edges = self.time_edges() if edges_ms is None else np.asarray(edges_ms, float)
        if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all():
            raise InputError("The edges of the time bins must increase; give two or more, sorted.")
        fluence = self._binned(np.log(np.ravel(w)), edges[:-1], edges[1:], _arrives(by))
        log_scale = self._level + np.log(self._peak)
        return Emission(edges, fluence / self._peak, log_scale)  # type: ignore[arg-type]

    def time_edges(self, bins: int = 400) -> np.ndarray:
        """Edges in ms, from 0 to the burst's end, that follow the front and the drift alike."""
        end = self._ends[self.advection] / self._unit
        t = np.append(0, np.geomspace(1e-6 * min(end, 1), end, 5000))
        drift = np.cumsum(np.abs(np.diff(self.profile.at_y(self.profile.log_g2, t), prepend=0)))
        count = np.log(t + 0.2) + 2 * np.log1p(np.minimum(t, 15)) + 2 * drift + 6 * t / end
        return self._unit * np.interp(np.linspace(count[0], count[-1], bins + 1), count, t)

    def log_luminosity(self, xi_ms: ArrayLike) -> np.ndarray:
        """ln(L π Γmax²/(Q Lmax)) at the given depths, where L/Lmax = ∫ ℓ dw."""
        light, log_g2 = self._light(np.ravel(xi_ms) / self._unit)
        total = np.trapezoid(light.sum(axis=1, dtype=float), np.exp(self._log_u))
        return (np.log(total + 1e-300) + log_g2 + self._level).reshape(np.shape(xi_ms))

    def khz_spectrum(self, b: ArrayLike, xi_ms: ArrayLike) -> np.ndarray:
        """The depleted Z(b, ξ) at the exit radius, with shape ``xi_ms.shape + b.shape``."""
        log_b = np.log(np.ravel(b))
        rows = np.exp(-self._optical_depth(xi_ms))
        shares = np.array([np.interp(log_b, self._log_b, row, left=1, right=1) for row in rows])
        return (shares * self.waves.spectrum(log_b)).reshape(np.shape(xi_ms) + np.shape(b))

    def saturated_band(self, xi_ms: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest b at which Z/Z0 is below 1/e at the exit radius; NaN if none."""
        band = np.full((2, np.size(xi_ms)), np.nan)
        for index, row in enumerate(np.log(self._optical_depth(xi_ms))):
            for side, order in enumerate((slice(None), slice(None, None, -1))):
                if row.max() > 0:
                    inside = int(np.argmax(row[order] > 0))
                    pair = slice(max(inside - 1, 0), inside + 1)
                    band[side, index] = np.interp(0, row[order][pair], self._log_b[order][pair])
        low, high = np.exp(band).reshape(2, *np.shape(xi_ms))
        return low, high

    @property
    def _unit(self) -> float:
        return float(np.asarray(self.source.advection_ms))

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """The depth and the arrival time at which the burst ends."""
        return last_depth_and_arrival(self.source)

    @property
    def _log_b(self) -> np.ndarray:
        return self.log_v - 2 * np.log(self.last_radius)

    @cached_property
    def _fans(self) -> rays.Fans:
        return rays.fans(*self.light_directions, crowding=(0.7, 2.0))

    @cached_property
    def _greatest_f(self) -> np.ndarray:
        return rays.fans(self.m.size, self.light_directions[1]).f.max(axis=1)

    @cached_property
    def _level(self) -> float:
        """Taken out of every exponential, to keep single precision in range."""
        return max(float(np.max(self._greatest_f * self.exponents.max(axis=(0, 2)))) - 30.0, 0.0)

    def _optical_depth(self, xi_ms: ArrayLike) -> np.ndarray:
        tau = self.profile.at_y(self.profile.tau, np.ravel(xi_ms) / self._unit)
        log_depth = np.log(-np.log(np.clip(self.surviving.astype(float), 1e-30, 1 - 1e-7)))
        place = np.interp(tau, self.surviving_tau, np.arange(self.surviving_tau.size))
        below = np.minimum(place.astype(int), self.surviving_tau.size - 2)
        part = (place - below)[:, None]
        return np.exp((1 - part) * log_depth[below] + part * log_depth[below + 1])

    @cached_property
    def _log_u(self) -> np.ndarray:
        """The solver's grid, with room on each side for the spread of directions."""
        step = self.log_v[1] - self.log_v[0]
        extra = 8 * int(np.ceil(0.4 / step / 8))
        return self.log_v[0] + step * np.arange(-extra, self.log_v.size + extra)

    def _exponents_at(self, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G on the wider grid, by cubic interpolation between cells, and the shift of its ln g²."""
        centres = midpoints(self.edges)
        tau = np.maximum(tau, centres[0])
        near = np.clip(np.searchsorted(centres, tau) - 2, 0, centres.size - 4)[:, None] + range(4)
        nodes, others = centres[near], ~np.eye(4, dtype=bool)
        gaps = np.where(others, nodes[:, :, None] - nodes[:, None, :], 1)
        weights = np.where(others, (tau[:, None] - nodes)[:, None, :] / gaps, 1).prod(axis=2)
        inner = np.einsum("tk,tkmv->tmv", weights.astype(np.float32), self.exponents[near])
        lag = self.log_g2 - self.profile.at_tau(self.profile.log_g2, centres)

        # Beyond the grid nothing is depleted, so G falls off as G0 does.
        extra = (self._log_u.size - self.log_v.size) // 2
        ends = self.waves.undepleted(np.clip(self._log_u, self.log_v[0], self.log_v[-1]))
        falloff = (self.waves.undepleted(self._log_u) / ends).astype(np.float32)
        wide = np.pad(inner, [(0, 0), (0, 0), (extra, extra)], "edge") * falloff
        return wide, (weights * lag[near]).sum(axis=1)

    def _light(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each fan's spectrum (depths, fans, u) over e^level, and ln(w/u) at each depth."""
        from frbinfer.physics.kinetic import kernels

        fans, slope = self._fans, seed_slope(self.source)
        tau, log_g2 = (self.profile.at_y(v, y) for v in (self.profile.tau, self.profile.log_g2))
        marched, lag = self._exponents_at(tau)
        across = CubicSpline(self.m, np.eye(self.m.size))(np.clip(fans.m, self.m[0], self.m[-1]))
        cells = fans.log_h / (self.log_v[1] - self.log_v[0])
        exponents = across.astype(np.float32) @ marched
        light = kernels.radiate(exponents, fans.f, cells, fans.weight, self._level)

        entry = tau[:, None] - fans.speed * (1 / khz.INNER_RADIUS - 1) * self.advection
        log_seeds = self.profile.log_lit(self.source, entry, fans.m) + (slope - 1) * log_g2[:, None]
        light *= np.exp(log_seeds, dtype=np.float32)[..., None]
        light *= np.exp(slope * self._log_u, dtype=np.float32)
        return light, log_g2 + lag

    def _slice_edges(self) -> np.ndarray:
        """In τ: a slice to two of the front's cells, but many where its light is growing."""
        entered = CELL_SPEED * (1 / khz.INNER_RADIUS - 1) * self.advection
        index = np.arange(self.edges.size)
        in_front = index[1:] <= np.searchsorted(self.edges, entered * (1 - 1e-9))
        log_light = (self._greatest_f * self.exponents.max(axis=2)).max(axis=1)
        growth = np.abs(np.gradient(np.maximum(log_light, log_light.max() - 10)))
        count = np.append(0, np.cumsum(np.where(in_front, 0.5 + growth / _GROWTH, _SPLIT)))
        places = np.interp(np.linspace(0, count[-1], int(count[-1]) + 1), count, index)
        return PchipInterpolator(index, self.edges)(places)

    @cached_property
    def _slices(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Thin slices of the pulse: their edges in y, fluence (slices, fans, w) and its ln w."""
        from frbinfer.physics.kinetic import kernels

        tau = self._slice_edges()
        y = np.unique(np.minimum(self.profile.at_tau(self.profile.y, tau), self.profile.duration))
        tau = self.profile.at_y(self.profile.tau, y)
        middles = self.profile.at_tau(self.profile.y, midpoints(tau))
        seeding = np.exp(
            (seed_slope(self.source) - 1) * self.profile.at_y(self.profile.log_g2, middles)
        )
        widths = self._unit * np.diff(self.profile.at_y(self.profile.column, y)) / seeding

        step, size = self._log_u[1] - self._log_u[0], self._log_u.size
        lowest = int(np.floor(self.profile.log_g2.min() / step)) - 2
        highest = int(np.ceil(self.profile.log_g2.max() / step)) + 2
        log_w = self._log_u[0] + step * np.arange(lowest, size + highest)
        fluence = np.zeros((middles.size, self._fans.m.size, log_w.size), np.float32)
        for start in range(0, middles.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            light, log_g2 = self._light(middles[part])
            light *= (widths[part] / self._unit).astype(np.float32)[:, None, None]
            kernels.place(light, log_g2 / step - lowest, fluence[part])
        return y, fluence, log_w

    @cached_property
    def _peak(self) -> float:
        y, fluence, _ = self._slices
        peaks = fluence.sum(axis=1).max(axis=1)[y[:-1] * self._unit < self._ends[0]]
        return float(peaks.sum(dtype=float)) * self._unit + 1e-300

    def _binned(self, log_w: np.ndarray, starts: Any, ends: Any, arrival: bool) -> np.ndarray:
        """The fluence over e^level between each start and its end, which rise together."""
        y, fluence, grid = self._slices
        delay = np.exp(-self.profile.at_y(self.profile.log_g2, y))[:, None]
        delay *= self._unit * (arrival and self.advection)
        t = self._unit * y[:, None] + delay * self._fans.speed
        # A slice's light is spread evenly over the arrival times of its depths and speeds.
        middle = midpoints(t).ravel()
        width = np.hypot(t[1:] - t[:-1], delay[1:] * self._fans.spread).ravel()
        early, late = np.maximum(middle - width / 2, 0), middle + width / 2
        order = np.argsort(starts)
        firsts = np.searchsorted(ends[order], early, "right")
        counts = np.maximum(np.searchsorted(starts[order], late) - firsts, 0)
        parts = np.repeat(np.arange(early.size), counts)
        bins = order[np.arange(parts.size) + (firsts + counts - np.cumsum(counts))[parts]]
        overlap = np.minimum(late[parts], ends[bins]) - np.maximum(early[parts], starts[bins])
        shares = (overlap / (late - early)[parts]).astype(np.float32)
        summing = coo_array((shares, (bins, parts)), shape=(starts.size, early.size)).tocsr()
        rows = (summing @ fluence.reshape(early.size, -1)).astype(float) * self._unit
        return _read(rows, grid, np.broadcast_to(log_w, (starts.size, log_w.size)))


def _arrives(by: str) -> bool:
    if by not in ("depth", "arrival"):
        raise unknown_name("time axis", by, ("depth", "arrival"))
    return by == "arrival"


def _read(rows: np.ndarray, grid: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Reads each row at its own points, by cubic interpolation of logarithms. Zero off the grid."""
    place = (at - grid[0]) / (grid[1] - grid[0])
    cell = np.clip(np.floor(place), 1, grid.size - 3).astype(int)
    t = np.clip(place - cell, -1, 2)
    logs = np.log(np.maximum(rows, 1e-12 * rows.max(axis=1, keepdims=True)) + 1e-300)
    a, b, c, d = (np.take_along_axis(logs, cell + k, axis=1) for k in range(-1, 3))
    value = t * (t - 1) / 6 * (d * (t + 1) - a * (t - 2))
    value += (t + 1) * (t - 2) / 2 * (b * (t - 1) - c * t)
    value = np.minimum(value, np.maximum(b, c) + 0.1)
    return np.where((place >= 0) & (place <= grid.size - 1), np.exp(value), 0.0)
