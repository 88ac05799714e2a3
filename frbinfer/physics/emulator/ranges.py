"""The range of sources over which the emulator is trained and checked."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from frbinfer.physics import khz
from frbinfer.physics.emission import Source

EXPONENT = (2.0, 6000.0)  # τmax
DURATION = (3.0, 3e6)  # over the advection time
LEAST_RISE, GREATEST_RISE_SHARE = 1e-4, 0.95  # over the advection time, and over the duration
LOG_SEED = (-56.0, -23.0)
SLOPE = (2.0, 20.0)
ANISOTROPY = (0.0, 30.0)
SEED_SLOPE = (-2.0, 2.0)
LEAST_BEAMING = 0.03
PULSE_LIMITS = {"bend": 1.8, "rebound": 8.0, "greatest": 6.0, "leading": 0.2}

_SAMPLES, _BEND_SPAN = 512, 8  # along the rise and again along the decay; 8 of them are 1.6%
_ROUNDING = 1e-5  # a value that was set to a limit is inside it, in single precision too


def pulse_measures(pulse: Any) -> dict[str, Array]:
    """What makes a pulse hard to emulate.

    "bend" is the greatest second difference of ln(power + 0.2), in steps of 1.6% of the rise or
    the decay. "rebound" is the factor by which power + 0.02 climbs out of its deepest valley.
    "greatest" and "leading" are the power at the highest peak and at depth 0, over Lmax.
    """
    along = np.linspace(0, 1, _SAMPLES + 1)
    rise, decay = pulse.rise * along, pulse.rise + (pulse.duration - pulse.rise) * along
    power = pulse.power(jnp.stack([rise, decay]))
    logs, step = jnp.log(power + 0.2), _BEND_SPAN
    bends = logs[:, 2 * step :] - 2 * logs[:, step:-step] + logs[:, : -2 * step]
    raised = power.ravel() + 0.02
    rims = jnp.minimum(lax.cummax(raised), lax.cummax(raised, reverse=True))
    return {
        "bend": jnp.abs(bends).max(),
        "rebound": (rims / raised).max(),
        "greatest": power.max(),
        "leading": power[0, 0],
    }


def _beyond(value: ArrayLike | None, low: Any, high: Any) -> Array:
    if value is None:
        return jnp.asarray(False)
    number = jnp.asarray(value)
    slack = _ROUNDING * jnp.minimum(jnp.abs(number), 1e30)
    return ~((number + slack >= low) & (number - slack <= high))


def outside_range(source: Source) -> dict[str, Array]:
    """Whether each input lies beyond the range in which the emulator was checked."""
    pulse, unit = source.pulse, source.advection_ms
    gain = _beyond(source.gain * khz.peak_exponent_per_gain(*source.waves), *EXPONENT)
    hard = [_beyond(value, 0, PULSE_LIMITS[name]) for name, value in pulse_measures(pulse).items()]
    return {
        "gain": gain,
        "rise": _beyond(pulse.rise, LEAST_RISE * unit, GREATEST_RISE_SHARE * pulse.duration),
        "duration": _beyond(pulse.duration / unit, *DURATION),
        "q_seed": _beyond(source.log_seed, *LOG_SEED),
        "alpha_rise": _beyond(source.alpha_rise, *SLOPE),
        "alpha_fall": _beyond(source.alpha_fall, *SLOPE),
        "anisotropy": _beyond(source.anisotropy, *ANISOTROPY),
        "alpha_seed": _beyond(source.alpha_seed, *SEED_SLOPE),
        "seed_radius": _beyond(source.beaming, LEAST_BEAMING, np.inf),
        "pulse": jnp.stack(hard).any(),
    }
