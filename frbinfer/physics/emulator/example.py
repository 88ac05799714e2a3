"""The bins and estimates of the networks that know only the paper's worked example.

With fewer inputs to learn they are more accurate and cheaper than the general ones. Times are in
units of the advection time. The weights hold for these formulas only.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import betainc

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator.network import Estimate
from frbinfer.physics.emulator.soft import by_differences, soft_max, soft_min
from frbinfer.physics.pulses import LEADING_POWER, FlatTop, FreeForm, Peaks, Smooth, Triangle

HALF = 28  # bins up to the pulse's peak, and as many after it
PEAK_EXPONENT = 0.5063  # the greatest G0/Λ
LAST_POWER = 0.003  # the share of the decay that is left at the last edge

GAIN = (15.0, 1500.0)  # the checked range of Λ; the others are those of `ranges`
GREATEST_BEND = 0.12  # these bins do not follow the pulse, so they resolve less of its structure

_KNOWN = Triangle, FlatTop, Smooth, Peaks, FreeForm
_LEAST_FALL = 0.5
_SHAPE = [0, 0, 2.5, 0.6, 1.8, -2.7, -2.0, -1.5, -1.2, -1.8, 0.15, -0.45, 0.7, 2.0, 0.3, -3.0, 0.2]


def covers(source: Source) -> bool:
    """Whether a source is the worked example, with a pulse that these networks know."""
    freedoms = *source.waves, source.alpha_seed, source.beaming
    return all(value is None for value in freedoms) and isinstance(source.pulse, _KNOWN)


class Scales(NamedTuple):
    """Estimates of where a burst's features lie."""

    exponent: Array  # the greatest G0
    log_drain: Array  # ln of the rate at which e^(−G) grows with σ/S
    front_depth: Array  # of the first light to arrive
    onset: Array  # its arrival time
    knee: Array  # the depth at which the front and the rise are both over
    decay: Array  # the depth from there to the end
    stretch: Array  # the pulse's own depth over that measured here; 1 unless the rise is very fast
    spacing: Array  # (5,), see `_spacing_basis`
    features: Array  # what the networks are told of the whole burst

    @classmethod
    def of(cls, source: Source) -> "Scales":
        pulse, unit = source.pulse, source.advection_ms
        rise = early_rise = pulse.rise
        if not isinstance(pulse, Triangle):
            # The front sees the triangle that starts as this pulse does.
            probe = rise / (2 + rise / unit / 2)
            start, later = pulse.power(jnp.stack([0 * probe, probe]))
            slope = jnp.hypot((later - start) / probe, 1e-2 / rise + 1e-4 / unit)
            early_rise = (1 - LEADING_POWER) / slope
        times = jnp.stack([rise, early_rise, pulse.duration - rise]) / unit
        logs = jnp.log(jnp.append(times, source.gain))
        values = _scalars(jnp.append(logs, source.log_seed / _SEED_UNIT))
        return cls._make([*values[:7], values[7:12], values[12:]])


_SEED_UNIT = 10.0  # of ln S, over which the scales change as they do in an e-fold of the rest
_MARGIN = 0.04  # bins shrink towards the pulse's end until this share of the decay is left


@by_differences
def _scalars(logs: Array) -> Array:
    """The fields of `Scales` end to end, along the first axis."""
    (rise, early_rise, fall, gain), log_seed = jnp.exp(logs[:4]), logs[4] * _SEED_UNIT

    # The front forms where G, limited by advection, first saturates the kHz waves.
    exponent = PEAK_EXPONENT * gain
    reached = soft_min(exponent, jnp.sqrt(log_seed**2 + 64))
    share, firmness = reached / exponent, reached / (reached + 3)
    tau = (1 / jnp.sqrt(jnp.sqrt(1 - share * firmness)) - 1) / 2
    depth = tau / jnp.sqrt(soft_min(1.0, LEADING_POWER + (tau / early_rise) ** (2 / 3)))
    # Deeper light can overtake it, since the delay speed/g² falls as the pulse rises.
    speed = 0.48 * jnp.sqrt(share) * firmness
    caustic = (speed**2 * early_rise / 4) ** (1 / 3) / (1 + early_rise / 400)
    depth = soft_max(depth, soft_min(caustic, early_rise))
    risen = soft_min(1.0, LEADING_POWER + depth / early_rise)
    onset = depth + speed / jnp.sqrt(risen)
    steady = 2.5 * onset + 0.5
    knee = soft_max(rise, steady)
    overrun = steady / (knee + rise) * steady**3 / (knee**2 + rise**2)  # knee − rise
    decay = fall / (1 + overrun / fall)

    start = knee / (decay + knee)
    early = jnp.log((knee + 0.5) / onset)
    late = jnp.log((1 + _MARGIN) * (1 - LAST_POWER + start) / (start * (LAST_POWER + _MARGIN)))
    early_even = early / jnp.sqrt(1 + (early / 3.5) ** 2)
    late_even = late / jnp.sqrt(1 + (late / 10) ** 2)
    log_drain = log_seed + 2.8 - 1.5 * jnp.log(reached + 2)
    return jnp.stack(
        [
            *(exponent, log_drain, depth, onset, knee, decay, (rise + fall) / (knee + decay)),
            *(early_even, early - early_even, late_even, late - late_even, start),
            *(logs[3], logs[4], share, jnp.log(onset), early, 1 / jnp.sqrt(1 + fall / 30)),
            *(1 / jnp.sqrt(1 + early_rise / 30), jnp.log1p(1 / early_rise), risen),
        ]
    )


def _spacing_basis(split: int) -> np.ndarray:
    """Shapes (4, 2, edges) from which the logarithmic steps between edges are made.

    Up to the knee the steps are in ln t, and widen in the middle where there are many decades to
    cover. After it they are in a logit, and so geometric at both ends; the early ones widen.
    """
    s = np.linspace(0, 1, split * HALF + 1)
    none = np.zeros_like(s)
    return np.array([[s, none], [betainc(4.0, 2.2, s), none], [none, s], [none, 1 - (1 - s) ** 3]])


def _halves(scales: Scales, split: int = 1) -> tuple[Array, Array]:
    """Arrival times (2, split × HALF + 1) of the edges, and the depths that shine then."""
    early, late = jnp.exp(jnp.tensordot(scales.spacing[:4], _spacing_basis(split), 1))
    start = scales.spacing[4]
    done = jnp.stack(
        [
            (early - 1) * scales.onset / (scales.knee + 0.5 - scales.onset),
            (late - 1) * start / (1 + late * start / (1 + _MARGIN)),
        ]
    )
    firsts = jnp.stack([scales.front_depth, scales.knee])[:, None]
    depths = firsts + done * jnp.stack([scales.knee - scales.front_depth, scales.decay])[:, None]
    return jnp.stack([early * scales.onset, depths[1] + 0.5 / jnp.sqrt(1 - done[1])]), depths


def _joined(halves: Array) -> Array:
    return jnp.concatenate([halves[0, :-1], halves[1]])


def edges(scales: Scales, split: int = 1) -> tuple[Array, Array]:
    """Arrival times of the edges, from the onset on, and the depths that shine at those times."""
    times, depths = _halves(scales, split)
    return _joined(times), _joined(depths)


def _log_powers(source: Source, scales: Scales, first: Array, last: Array) -> Array:
    """ln(Lp/Lmax) at the start, middle and end of each row."""
    depths = first + np.array([0, 0.5, 1])[:, None, None] * (last - first)
    return jnp.log(source.pulse.power(depths * (scales.stretch * source.advection_ms)))


def _columns(scales: Scales, log_power: Array, widths: Array) -> Array:
    """σ/S at the middle of each bin."""
    lengths = widths.ravel() + 2 * scales.front_depth * (np.arange(2 * HALF) == 0)
    ahead = np.tri(2 * HALF) - np.eye(2 * HALF) / 2
    return (ahead @ (jnp.exp(-log_power.ravel() / 2) * lengths)).reshape(2, HALF)


def _estimate(
    scales: Scales,
    time: Array,
    depth: Array,
    width: Array,
    log_powers: Array,
    column: Array,
    place: Any,
) -> Estimate:
    """For rows of a given arrival time, depth and width, with σ/S and the bins ahead of them."""
    log_first, log_power, log_last = log_powers
    drift = (log_last - log_first) / 2
    advected = 100 * drift * jnp.exp(-log_power / 2) / width
    age = jnp.log(depth / scales.front_depth)

    # Without advection, e^(−G) grows in step with the seed column.
    log_drained = scales.log_drain + jnp.log(column)
    excess = scales.exponent + log_drained
    left = -jnp.logaddexp(-scales.exponent, log_drained)
    share = (left**2 + 4) / (scales.exponent**2 + 4)
    # The front chirps down to the body's frequency: its first light is made furthest out.
    nearness = jnp.exp(-log_power / 2) / time
    body = share * (0.24 + 0.36 * share) ** 2
    chirp = (1 - share) * (0.22 * nearness) ** 4 / (1 + (0.15 * nearness) ** 2)
    log_v = jnp.log(body + chirp) / 4
    own = [
        age,
        1 / (1 + age),
        place,
        1 / (1 + place) ** 2,
        log_power,
        drift,
        width / depth,
        log_first + log_last - 2 * log_power,
        jnp.arcsinh(advected),
        excess / jnp.sqrt(excess**2 + 16),
        left,
        log_v,
        chirp / (body + chirp),
        nearness / (1 + nearness),
    ]
    shared = jnp.broadcast_to(scales.features, (*depth.shape, scales.features.size))
    features = jnp.concatenate([jnp.stack(own, axis=-1), shared], axis=-1)
    log_height = left - jnp.log(body) / 2 - log_power / 2 - 3
    return Estimate(features, log_height, log_v + log_power / 2, np.array(_SHAPE), _LEAST_FALL)


def binned(source: Source) -> tuple[Array, Estimate]:
    """The bins' edges, and their fluences in two rows of HALF."""
    scales = Scales.of(source)
    times, depths = _halves(scales)
    first, last = depths[:, :-1], depths[:, 1:]
    log_powers, widths = _log_powers(source, scales, first, last), last - first
    column = _columns(scales, log_powers[1], widths)
    place = np.arange(2.0 * HALF).reshape(2, HALF)
    middles = (times[:, 1:] + times[:, :-1]) / 2
    estimate = _estimate(scales, middles, (first + last) / 2, widths, log_powers, column, place)
    return _joined(times), estimate._replace(log_height=estimate.log_height + jnp.log(widths))


def instantaneous(source: Source, at: Array) -> Estimate:
    """Spectra at the depths ``at[0]`` and at the arrival times ``at[1]``."""
    scales = Scales.of(source)
    times, depths = edges(scales)
    first, last = depths[:-1].reshape(2, HALF), depths[1:].reshape(2, HALF)
    columns = _columns(scales, _log_powers(source, scales, first, last)[1], last - first)

    depth = jnp.stack([at[0] / scales.stretch, jnp.interp(at[1], times, depths)])
    depth = jnp.clip(depth, depths[0], depths[-1])
    place = jnp.interp(jnp.log(depth), jnp.log(depths), np.arange(2.0 * HALF + 1))
    column = jnp.interp(depth, (first + last).ravel() / 2, columns.ravel())
    log_powers = _log_powers(source, scales, 0.999 * depth, 1.001 * depth)
    return _estimate(
        scales, jnp.interp(depth, depths, times), depth, 0.002 * depth, log_powers, column, place
    )
