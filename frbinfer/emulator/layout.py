"""The emulator's time bins, and the analytic estimates that its networks correct.

Times are in units of the advection time. Weights hold for one layout only: after any change here,
the training runs have to be made again.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import betainc

from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import LEADING_POWER, Triangle

HALF = 28  # bins up to the pulse's peak, and as many after it
PEAK_EXPONENT = 0.5063  # the greatest G0/Λ
LAST_POWER = 0.003  # the share of the decay that is left at the last edge

# The range in which the emulator is checked. The rise also stays below 0.95 of the duration.
GAIN = (15.0, 1500.0)
DURATION = (30.0, 1e6)  # over the advection time
LEAST_RISE, GREATEST_RISE_SHARE = 0.03, 0.95
LOG_SEED = (-56.0, -23.0)


def soft_max(a: Any, b: Any) -> Array:
    """A smooth maximum of two positive numbers."""
    total = a + b
    return total * jnp.sqrt(jnp.sqrt((a / total) ** 4 + (b / total) ** 4))


def soft_min(a: Any, b: Any) -> Array:
    return a * (b / soft_max(a, b))


class Scales(NamedTuple):
    """Estimates of where a burst's features lie."""

    exponent: Array  # the greatest G0
    reached: Array  # the greatest G
    rise: Array
    early_rise: Array  # that of the triangle that starts as the pulse does
    duration: Array
    front_depth: Array  # of the first light to arrive
    onset: Array  # its arrival time
    knee: Array  # the depth at which the front and the rise are both over
    decay: Array  # the depth from there to the end

    @classmethod
    def of(cls, source: Source) -> "Scales":
        pulse = source.pulse
        rise, duration = (jnp.asarray(t) / source.advection_ms for t in pulse[:2])
        early_rise = rise
        if not isinstance(pulse, Triangle):
            probe = rise / (2 + rise / 2)
            gained = pulse.power(probe * source.advection_ms) - pulse.power(0.0)
            slope = jnp.hypot(gained / probe, 1e-2 / rise + 1e-4)
            early_rise = (1 - LEADING_POWER) / slope

        # The front forms where G, limited by advection, first saturates the kHz waves.
        exponent = PEAK_EXPONENT * jnp.asarray(source.gain)
        reached = soft_min(exponent, jnp.hypot(source.log_seed, 8.0))
        share = reached / exponent
        tau = (1 / jnp.sqrt(jnp.sqrt(1 - share * reached / (reached + 3))) - 1) / 2
        depth = tau / jnp.sqrt(soft_min(1.0, LEADING_POWER + jnp.cbrt(tau / early_rise) ** 2))
        # Deeper light can overtake it, since the delay speed/g² falls as the pulse rises.
        speed = 0.48 * jnp.sqrt(share) * reached / (reached + 3)
        caustic = jnp.cbrt(speed**2 * early_rise / 4) / (1 + early_rise / 400)
        depth = soft_max(depth, soft_min(caustic, early_rise))
        onset = depth + speed / jnp.sqrt(soft_min(1.0, LEADING_POWER + depth / early_rise))
        knee = soft_max(rise, 2.5 * onset + 0.5)
        decay = (duration - rise) / (1 + (knee - rise) / (duration - rise))
        return cls(exponent, reached, rise, early_rise, duration, depth, onset, knee, decay)


def edges(scales: Scales) -> tuple[Array, Array]:
    """Arrival times of the edges, from the onset on, and the depths that shine at those times."""
    s = np.linspace(0, 1, HALF + 1)
    first, last = scales.onset, scales.knee + 0.5
    span = jnp.log(last / first)
    even = span / jnp.sqrt(1 + (span / 3.5) ** 2)
    early = first * jnp.exp(even * s[:-1] + (span - even) * betainc(4.0, 2.2, s[:-1]))
    done = (early - first) / (last - first)
    early_depth = scales.front_depth + (scales.knee - scales.front_depth) * done

    # Even steps in a logit are geometric at both ends of the decay; the early ones widen first.
    margin = 0.04
    start = scales.knee / (scales.decay + scales.knee)
    span = jnp.log((1 + margin) * (1 - LAST_POWER + start) / (start * (LAST_POWER + margin)))
    even = span / jnp.sqrt(1 + (span / 10) ** 2)
    odds = start / (1 + margin) * jnp.exp(span - even * (1 - s) - (span - even) * (1 - s) ** 3)
    done = (odds * (1 + margin) - start) / (1 + odds)
    late_depth = scales.knee + scales.decay * done
    late = late_depth + 0.5 / jnp.sqrt(1 - done)
    return jnp.concatenate([early, late]), jnp.concatenate([early_depth, late_depth])


class Estimate(NamedTuple):
    """A rough spectrum for each row, and what a network needs to know to correct it."""

    features: Array
    log_height: Array
    log_w: Array  # of the peak


def _power(source: Source, scales: Scales, depth: Array) -> Array:
    to_ms = source.advection_ms * scales.duration / (scales.knee + scales.decay)
    return source.pulse.power(depth * to_ms)


def _estimate(
    source: Source, scales: Scales, first: Array, last: Array, column: Array, place: Any
) -> Estimate:
    """For rows from the depths ``first`` to ``last``, with σ/S and the count of bins ahead."""
    depth = (first + last) / 2
    log_first, log_power, log_last = (
        jnp.log(_power(source, scales, y)) for y in (first, depth, last)
    )
    drift = (log_last - log_first) / 2
    advected = drift * jnp.exp(-log_power / 2) / (last - first)

    # Without advection, e^(−G) grows in step with the seed column.
    log_drained = source.log_seed + jnp.log(column) + 2.8 - 1.5 * jnp.log(scales.reached + 2)
    excess = scales.exponent + log_drained
    left = -jnp.logaddexp(-scales.exponent, log_drained)
    log_share = jnp.log((left**2 + 4) / (scales.exponent**2 + 4)) / 2
    log_v = jnp.log(0.24 + 0.36 * jnp.exp(2 * log_share)) / 2 + log_share / 2
    age = jnp.log(depth / scales.front_depth)
    features = [
        jnp.log(scales.exponent),
        source.log_seed,
        jnp.log(scales.early_rise),
        jnp.log(scales.decay),
        jnp.log(scales.knee / depth),
        jnp.log(depth),
        age,
        1 / (1 + age),
        place,
        1 / (1 + place) ** 2,
        log_power,
        drift,
        log_first + log_last - 2 * log_power,
        jnp.arcsinh(100 * advected),
        excess / jnp.sqrt(excess**2 + 16),
        log_share,
        scales.reached / scales.exponent,
        1 / (1 + scales.early_rise / 10),
    ]
    log_height = left + 2.1 - 1.5 * jnp.log(scales.reached + 2) - 2 * log_v - log_power / 2
    stacked = jnp.stack([jnp.broadcast_to(feature, depth.shape) for feature in features], axis=-1)
    return Estimate(stacked, log_height, log_v + log_power / 2)


def _columns(source: Source, scales: Scales, depths: Array) -> Array:
    """σ/S at the middle of each bin."""
    seeding = 1 / jnp.sqrt(_power(source, scales, (depths[1:] + depths[:-1]) / 2))
    ahead = np.tri(2 * HALF) - np.eye(2 * HALF) / 2
    return depths[0] * seeding[0] + ahead @ (seeding * jnp.diff(depths))


def binned(source: Source) -> tuple[Array, Estimate]:
    """The bins' edges, and their fluences in two rows of HALF."""
    scales = Scales.of(source)
    times, depths = edges(scales)
    first, last = depths[:-1].reshape(2, HALF), depths[1:].reshape(2, HALF)
    column = _columns(source, scales, depths).reshape(2, HALF)
    estimate = _estimate(source, scales, first, last, column, np.arange(2.0 * HALF).reshape(2, -1))
    return times, estimate._replace(log_height=estimate.log_height + jnp.log(last - first))


def instantaneous(source: Source, at: Array) -> Estimate:
    """Spectra at the depths ``at[0]`` and at the arrival times ``at[1]``."""
    scales = Scales.of(source)
    times, depths = edges(scales)
    depth = jnp.stack(
        [at[0] * (scales.knee + scales.decay) / scales.duration, jnp.interp(at[1], times, depths)]
    )
    depth = jnp.clip(depth, depths[0], depths[-1])
    place = jnp.interp(jnp.log(depth), jnp.log(depths), np.arange(2.0 * HALF + 1))
    log_column = jnp.interp(
        place, np.arange(2 * HALF) + 0.5, jnp.log(_columns(source, scales, depths))
    )
    return _estimate(source, scales, 0.999 * depth, 1.001 * depth, jnp.exp(log_column), place)
