"""A burst's gross features, which place the emulator's bins. Times are in advection times."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.physics import khz
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator.network import Network
from frbinfer.physics.emulator.soft import by_differences, soft_max, soft_min
from frbinfer.physics.emulator.waves import Waves
from frbinfer.physics.ending import SPEED, last_arrival, last_depth

UNBEAMED = 1e3  # a beaming that lights every ray
MARGIN = 0.015  # bins shrink towards the pulse's end until this share of the decay is left

_PROBES = np.array([0, 0.03, 0.1, 0.25, 0.6, 1.5, 4, 12])  # the depths at which the front is made
_SEED_UNIT = 10.0  # of ln S, over which the scales change as they do in an e-fold of the rest


def log_g2(source: Source, depth: Array) -> Array:
    """ln g² = ½ ln(Lp/Lmax) at depths."""
    return jnp.log(source.pulse.power(depth * source.advection_ms) + 1e-12) / 2


def log_lit(log_beaming: Array, log_g2: Array) -> Array:
    """ln of the seed's weight for the most amplified rays, as `directions.lit_share` gives it."""
    return -jnp.logaddexp(0.0, -8 * log_beaming - 4 * log_g2)


class ScaledBurst(NamedTuple):
    source: Source
    waves: Waves
    alpha_seed: Array
    log_beaming: Array
    end: Array  # the arrival time at which the burst ends
    exponent: Array  # τmax
    log_arrival: Array  # of the first of the most amplified rays
    log_onset: Array  # when the first light arrives
    knee: Array  # the depth at which the front and the rise are both over
    decay: Array  # the depth from there to the end
    start: Array  # the knee over the duration
    saturated: Array  # roughly, the exponent that is reached in the body
    reach: Array  # the 1/x − 1 at which the brightest frequency gains
    sensitivity: Array  # of the exponent to the lag
    log_drain: Array  # ln of the rate at which e^(−G) grows with σ/S
    log_height: Array  # of the spectrum, over e^G and the seeds' weight
    spans: Array  # (2,): the e-folds that each half of the bins covers
    features: Array  # what the networks are told of the whole burst, and then of its front

    @classmethod
    def of(cls, source: Source, onset_network: Network | None) -> "ScaledBurst":
        """Without a network, the onset is the arrival of the first of the most amplified rays."""
        standard = khz.STANDARD_SLOPE, khz.STANDARD_SLOPE, 0.0, 0.0, UNBEAMED
        given = *source.waves, source.alpha_seed, source.beaming
        *shape, alpha_seed, beaming = (
            jnp.asarray(usual if value is None else value, float)
            for usual, value in zip(standard, given, strict=True)
        )
        waves, pulse, unit = Waves.of(*shape), source.pulse, source.advection_ms
        last = last_depth(source)
        times, end = jnp.stack([pulse.rise, last - pulse.rise]) / unit, last_arrival(source, last)
        logs = jnp.log(jnp.append(times, jnp.stack([source.gain, beaming, waves.reach])))
        others = jnp.stack(
            [waves.log_per_gain, waves.peak, source.log_seed / _SEED_UNIT, alpha_seed]
        )
        probes = _PROBES.copy()  # JAX remembers an array's precision from its first use
        probed = log_g2(source, probes / (1 + probes * (unit / pulse.duration)))
        values = by_differences(partial(_scalars, onset_network))(
            jnp.concatenate([logs, others, probed])
        )
        features = jnp.concatenate([waves.features, values[13:]])
        return cls._make(
            [source, waves, alpha_seed, logs[3], end / unit, *values[:11], values[11:13], features]
        )


ONSET_FEATURES = 15  # the last of a burst's features, less the very last, which is the onset


def _scalars(onset_network: Network | None, inputs: Array) -> Array:
    """The numbers of `ScaledBurst` end to end, along the first axis."""
    log_rise, log_fall, log_gain, log_beaming, log_reach, log_per_gain, peak, seed, slope = inputs[
        :9
    ]
    probed, log_exponent = inputs[9:], log_gain + log_per_gain
    rise, fall, exponent = jnp.exp(log_rise), jnp.exp(log_fall), jnp.exp(log_exponent)
    depths = _PROBES.reshape(-1, *[1] * rise.ndim)
    log_arrival = -jnp.log(jnp.sum((depths + SPEED * jnp.exp(-probed)) ** -6.0, axis=0) / 2) / 6

    lit = log_lit(log_beaming, jnp.stack([probed[0], probed[4], 0 * peak]))
    needed = jnp.sqrt((seed * _SEED_UNIT + lit[0] + (slope - 1) * probed[3]) ** 2 + 64)
    front = [
        needed / 20,
        needed / (needed + exponent),
        *jnp.exp(lit[:2] / 5),
        *(probed + log_arrival),
    ]
    features = jnp.stack([log_exponent, slope, log_reach, *front])
    lateness = 0 * peak
    if onset_network is not None:
        lateness = 5 * jnp.tanh(onset_network(jnp.moveaxis(features, 0, -1))[..., 0] / 5)

    steady = 2 * jnp.exp(log_arrival) + 4
    knee = soft_max(rise, steady)
    overrun = steady / (knee + rise) * steady**3 / (knee**2 + rise**2)  # knee − rise
    overrun = overrun / (1 + 2 * overrun / fall)
    knee, decay = rise + overrun, fall - overrun
    start = knee / (rise + fall)
    early = jnp.log(1.2 + (knee + SPEED) * jnp.exp(-log_arrival - lateness))
    late = jnp.log((1 + MARGIN) * (1 + start) / (start * MARGIN))

    # Lower frequencies are amplified further in, and so further upstream.
    saturated = soft_min(exponent, jnp.sqrt((seed * _SEED_UNIT + lit[2] + 2) ** 2 + 64))
    share, log_v = saturated / exponent, peak + jnp.log(saturated / exponent) / 2
    reach = (1 + jnp.exp(log_reach)) / jnp.sqrt(jnp.sqrt(share)) - 1
    sensitivity = (1 - 3 * jnp.exp(log_reach)) * share + (1 - share) * (1 + reach)
    log_narrowing = 1.5 * jnp.log(saturated + 2)
    log_drain = seed * _SEED_UNIT + 2.8 + (2 + slope) * log_v - log_narrowing
    scales = [
        *(exponent, log_arrival, log_arrival + lateness, knee, decay, start, saturated, reach),
        *(sensitivity, log_drain, slope * log_v - log_narrowing + 1.5, early, late),
    ]
    return jnp.concatenate([jnp.stack([*scales, jnp.log(share)]), features, lateness[None]])
