"""Where the solver puts its cells.

Depth is measured by τ = ∫ g² dy, along which a ray falls back by speed × Δ(−1/x). The cells move
with the most amplified rays (m = 0), so a new cell enters through the pulse's leading edge at
every step in radius. Frequency is v = w h/g², in which the kHz waves stay put.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.integrate import cumulative_trapezoid

from frbinfer.physics import khz
from frbinfer.physics.directions import lit_share
from frbinfer.physics.emission import Source
from frbinfer.physics.ending import SPEED, UNFOLLOWED, last_arrival, last_depth

CELL_SPEED = SPEED
_MOST_UNEVEN = 2.5  # the ratio of neighbouring cells' widths
_MERGED_WIDTH = 0.25  # of the body's cells, in ln depth
_WING_DROP = 12.0  # in ln of the amplification, from the peak to the faintest light that is kept
# At high gain the lowest frequencies are lit by few fans. τmax, and the factor on their number:
_MORE_FANS = (200, 700), (1.0, 1.5)
_LOG_B = np.linspace(-12.0, 12.0, 9601)


class Accuracy(NamedTuple):
    """Step sizes."""

    log_radius: float  # in ln x
    exponent: float  # the most that G may gain in a step
    log_depth: float  # in ln y, in the body
    log_frequency: float  # in ln v
    fans: int  # values of m
    # Light is summed over more directions than were marched. At high gain a fan's brightest rays
    # fill a narrow angle, and each fan arrives at its own time.
    light: tuple[int, int] = (112, 20)  # fans, and rays in each
    highest_log_v: float = 12.0  # waves above this are not followed, and stay undepleted
    # A steep kHz spectrum gives a saturated band a sharp upper edge, which must be resolved too.
    per_fall: float = np.inf  # the most that a step in ln v may be, times α2

    def suited_to(self, source: Source, peak_exponent: float) -> "Accuracy":
        fall = khz.STANDARD_SLOPE if source.alpha_fall is None else np.asarray(source.alpha_fall)
        return self._replace(
            log_frequency=min(self.log_frequency, float(self.per_fall / fall)),
            fans=round(self.fans * float(np.interp(peak_exponent, *_MORE_FANS))),
        )

    def refined(self, factor: float) -> "Accuracy":
        """The same directions, with every step smaller by ``factor``."""
        return Accuracy._make([*(x / factor for x in self[:4]), *self[4:-1], self[-1] / factor])


ACCURACIES = {
    "draft": Accuracy(0.03, 4.0, 0.24, 0.03, 16, (56, 12), per_fall=0.12),
    "body": Accuracy(0.015, 3.0, 0.12, 0.014, 24, per_fall=0.08),
    "front": Accuracy(0.0075, 1.5, 0.06, 0.008, 30, per_fall=0.056),
}


def _in_double_precision(function: Any, *arguments: Any) -> np.ndarray:
    with jax.enable_x64():
        return np.asarray(function(*jax.tree.map(lambda leaf: np.array(leaf, float), arguments)))


@jax.jit
def _ends(source: Source) -> tuple[jax.Array, jax.Array]:
    return last_depth(source), last_arrival(source)


def last_depth_and_arrival(source: Source) -> tuple[float, float]:
    """In ms, where the burst ends. The solver itself goes on through the flash."""
    depth, arrival = _in_double_precision(_ends, source)
    return float(depth), float(arrival)


class Profile(NamedTuple):
    """The pulse on a fine grid of y = ξ/ξ_adv, which runs on past its end at constant power."""

    y: np.ndarray
    tau: np.ndarray
    log_g2: np.ndarray
    column: np.ndarray  # σ/S, without beaming
    rise: float
    duration: float

    @classmethod
    def of(cls, source: Source) -> "Profile":
        unit = float(np.asarray(source.advection_ms))
        rise, duration = float(source.pulse.rise) / unit, float(source.pulse.duration) / unit
        decay = duration - rise
        y = np.concatenate(
            [
                rise * np.linspace(0, 1, 1000),
                np.geomspace(1e-5 * min(rise, 1), rise, 2000),
                rise + decay * np.linspace(0, 1, 4000),
                rise + np.geomspace(1e-4 * min(rise, decay), decay, 2000),
                duration - decay * np.geomspace(UNFOLLOWED, 1, 1000),
                [2 * duration + 1e4],
            ]
        )
        held = np.minimum(y, duration - UNFOLLOWED * decay)
        power = _in_double_precision(lambda pulse, xi: pulse.power(xi), source.pulse, held * unit)
        y, kept = np.unique(np.maximum(y, 0), return_index=True)
        g2 = np.sqrt(power[kept])
        seeding = g2 ** (seed_slope(source) - 1)
        tau, column = cumulative_trapezoid([g2, seeding], y, initial=0)
        return cls(y, tau, np.log(g2), column, rise, duration)

    def at_tau(self, values: np.ndarray, tau: Any) -> np.ndarray:
        return np.interp(tau, self.tau, values)

    def at_y(self, values: np.ndarray, y: Any) -> np.ndarray:
        return np.interp(y, self.y, values)

    def log_lit(self, source: Source, entry: np.ndarray, m: np.ndarray) -> np.ndarray:
        """ln of the seed's weight for rays that set out at the depths ``entry``, in τ."""
        if source.beaming is None:
            return np.zeros_like(entry)
        power = np.exp(2 * self.at_tau(self.log_g2, entry))
        return np.log(lit_share(float(np.asarray(source.beaming)), power, m))


def seed_slope(source: Source) -> float:
    return 0.0 if source.alpha_seed is None else float(np.asarray(source.alpha_seed))


@jax.jit
def _wave_tables(*arguments: Any) -> tuple[jax.Array, jax.Array]:
    return khz.spectrum(*arguments), khz.exponent_per_gain(*arguments)


class Waves(NamedTuple):
    """Tables of the undepleted kHz waves."""

    log_z: np.ndarray  # ln Z0 on a fixed grid of ln b
    exponent: np.ndarray  # G0 on the same grid, read as ln v
    gain: float

    @classmethod
    def of(cls, source: Source) -> "Waves":
        arguments = np.exp(_LOG_B), *source.waves
        gain = float(np.asarray(source.gain))
        z, per_gain = _in_double_precision(_wave_tables, *arguments)
        return cls(np.log(z + 1e-300), gain * per_gain, gain)

    def spectrum(self, log_b: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(log_b, _LOG_B, self.log_z))

    def undepleted(self, log_v: Any) -> np.ndarray:
        return np.interp(log_v, _LOG_B, self.exponent)

    def slab(self, log_v: np.ndarray, inner: float, outer: float) -> np.ndarray:
        """What G gains between two nearby radii."""
        x = (inner + outer) / 2 + (outer - inner) / np.sqrt(12) * np.array([[-1], [1]])
        rate = x**3 * self.spectrum(log_v - 2 * np.log(x))
        return np.pi**2 * self.gain * (outer - inner) * rate.mean(axis=0)

    def band(self, exponent: float) -> tuple[float, float]:
        """The range of ln v in which G0 reaches ``exponent``."""
        inside = _LOG_B[self.exponent >= exponent]
        return inside[0], inside[-1]


def midpoints(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _even_steps(coordinate: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Edges that split a growing count of steps into whole ones."""
    steps = max(int(np.ceil(count[-1] - count[0])), 4)
    return np.interp(np.linspace(count[0], count[-1], steps + 1), count, coordinate)


def _graded(edges: np.ndarray) -> np.ndarray:
    """Halves cells that are far wider than a neighbour, as before a cliff in the power.

    Cubic interpolation between such cells magnifies its own errors at every step.
    """
    while True:
        widths = np.pad(np.diff(edges), 1, "edge")
        wide = widths[1:-1] > _MOST_UNEVEN * np.minimum(widths[:-2], widths[2:]) + 1e-9 * edges[-1]
        wide[-1] = False  # the power is held there, and nothing follows
        if not wide.any():
            return edges
        edges = np.union1d(edges, midpoints(edges)[wide])


def radii(waves: Waves, accuracy: Accuracy) -> np.ndarray:
    """From the exit radius inwards."""
    x = np.linspace(khz.INNER_RADIUS, 1, 4000)
    most_gained = np.pi**2 * waves.gain * np.exp(waves.log_z.max()) * x**4 / 4
    return _even_steps(x, np.log(x) / accuracy.log_radius + most_gained / accuracy.exponent)[::-1]


def cell_edges(profile: Profile, entering: np.ndarray, accuracy: Accuracy) -> np.ndarray:
    """Edges in τ at the exit radius: those of the ``entering`` cells, then the body's."""
    start = entering[-1]
    first_width = 0.4 if start > 0 else 1e-4 * min(profile.rise, 1.0)
    end = max(float(profile.at_y(profile.tau, profile.duration)), start + first_width)
    tau = np.union1d(profile.tau, start + np.geomspace(first_width / 100, end - start, 500))
    tau = np.concatenate([[start], tau[(tau > start) & (tau < end)], [end]])
    y = profile.at_tau(profile.y, tau)
    drift = np.cumsum(np.abs(np.diff(profile.at_tau(profile.log_g2, tau), prepend=0)))
    near_peak = 0.03 * min(profile.rise, profile.duration - profile.rise) + 2
    count = (
        np.log(tau - start + first_width)
        + 2.5 * drift
        + 0.5 * np.arcsinh((y - profile.rise) / near_peak)
        + 3 * np.minimum(y / profile.duration, 1)
    )
    body = _graded(_even_steps(tau, count / accuracy.log_depth))
    beyond = end + (body[-1] - body[-2]) * np.array([1, 3, 7])
    return np.concatenate([entering[:-1], body, beyond])


def merge_points(edges: np.ndarray, entering: int, accuracy: Accuracy) -> np.ndarray:
    """For each edge, the τ of the leading edge at which the cells beside it become one.

    At high gain, thousands of thin cells enter. They join in pairs, and pairs of pairs, as they
    fall back to where G changes slowly. The first `entering` edges are theirs.
    """
    points, index = np.full(edges.size, -np.inf), np.arange(entering - 1)
    reach = (entering - 1 - index) & -(entering - 1 - index)
    index, reach = index[reach <= index], reach[reach <= index]
    near, far = edges[index - reach], edges[index + reach]
    points[index] = near - (far - near) / (_MERGED_WIDTH * accuracy.log_depth)
    return points


def frequencies(source: Source, waves: Waves, profile: Profile, accuracy: Accuracy) -> np.ndarray:
    """ln v, over all the frequencies that are amplified nearly as much as the brightest."""
    column = float(np.asarray(source.log_seed)) + np.log(
        profile.at_y(profile.column, profile.duration)
    )
    reached = min(waves.exponent.max(), max(-column, 5.0))
    low, high = waves.band(max(0.55 * reached - 4, 0.2 * reached))
    # At low gain the wings are bright, above all the high one if the seeds rise with frequency.
    tilted = np.log(np.expm1(np.minimum(waves.exponent, reached)) + 1e-300)
    tilted += max(seed_slope(source), 0) * _LOG_B
    wings = _LOG_B[(tilted >= reached - _WING_DROP) & (_LOG_B <= 4)]
    low, high = wings.min(initial=low), wings.max(initial=high)
    # A ray keeps its w while it falls back to where g is different.
    inside = profile.y <= profile.duration
    change = (profile.log_g2 - profile.at_tau(profile.log_g2, profile.tau - 1.5))[inside]
    high, step = min(high - change.min() / 2, accuracy.highest_log_v), accuracy.log_frequency
    first, last = np.floor((low - change.max()) / step), np.ceil(high / step)
    return step * np.arange(first, first + 16 * np.ceil((last - first + 1) / 16))
