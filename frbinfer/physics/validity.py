"""The conditions under which the theory applies, in Gaussian cgs units.

Where the theory says only "much less than" or "about", the limits below are this project's.
"""

from typing import Any, NamedTuple

import numpy as np

from frbinfer.physics import alfven_channel, estimates, plasma
from frbinfer.physics.pulses import LEADING_POWER
from frbinfer.physics.scales import LIGHT_SPEED

FRONT_SPAN = 10.0  # the front is the first so many advection times
_MOST_TURBULENCE = 0.3  # the strongest that Beloborodov and Demidov compute
_LEAST_GAMMA = 10.0
_POWER_RANGE = (1e45, 1e48)
_MOST_EXCESS = 0.2
_DURATION_FACTOR = 10.0


class State(NamedTuple):
    """An explosion and its burst at the source. Each field is a number or an array of draws."""

    eps_out: Any
    gamma_max: Any
    nu0: Any
    radius: Any
    peak_power: Any
    rise: Any
    duration: Any
    max_exponent: Any  # τmax
    frequency: Any  # the lowest radio frequency of interest
    front_luminosity: Any  # the burst's greatest in the front, over all frequencies
    body_luminosity: Any


class Condition(NamedTuple):
    """One condition, in words, and whether it holds."""

    title: str
    requirement: str
    holds: Any


def particles_needed(state: State) -> dict[str, Any]:
    """The least 𝒩 for the plasma frequency, and for the currents of the front and the body."""
    return {
        "plasma_frequency": plasma.particles_for_frequency(
            state.gamma_max, state.nu0, state.radius
        ),
        "front": plasma.particles_for_current(state.front_luminosity, state.nu0, state.radius),
        "body": plasma.particles_for_current(state.body_luminosity, state.nu0, state.radius),
    }


def conditions(state: State, particles: float = plasma.ASSUMED_PARTICLES) -> dict[str, Condition]:
    """Every condition, for a plasma of this 𝒩."""
    enough = {name: need < particles for name, need in particles_needed(state).items()}
    shortest = np.minimum(state.rise, state.radius / (LIGHT_SPEED * state.gamma_max**2))
    excess = alfven_channel.excess(alfven_channel.typical_rate_ratio(state.max_exponent))
    stretch = state.duration / estimates.expected_duration(state.radius, state.gamma_max)
    low, high = _POWER_RANGE
    return {
        "plasma_frequency": Condition(
            "Dense plasma", "the plasma frequency exceeds the waves'", enough["plasma_frequency"]
        ),
        "front_charges": Condition(
            "Enough charges for the front", "the plasma carries its currents", enough["front"]
        ),
        "body_charges": Condition(
            "Enough charges for the body", "the plasma carries its currents", enough["body"]
        ),
        "weak_turbulence": Condition(
            "Weak turbulence",
            f"eps_out is at most {_MOST_TURBULENCE:g}",
            state.eps_out <= _MOST_TURBULENCE,
        ),
        "relativistic": Condition(
            "Relativistic flow",
            f"the leading edge leaves with a Lorentz factor above {_LEAST_GAMMA:g}",
            state.gamma_max * LEADING_POWER**0.25 > _LEAST_GAMMA,
        ),
        "plausible_power": Condition(
            "Plausible power",
            f"the peak power is {low:.0e} to {high:.0e} erg/s",
            (state.peak_power >= low) & (state.peak_power <= high),
        ),
        "plausible_duration": Condition(
            "Plausible duration",
            f"the duration is within a factor of {_DURATION_FACTOR:g} of r_out / (c gamma_max)",
            np.abs(np.log(stretch)) < np.log(_DURATION_FACTOR),
        ),
        "slow_structure": Condition(
            "Structure longer than a wave",
            "the rise and the advection time exceed the radio period",
            shortest * state.frequency > 1,
        ),
        "small_alfven_loss": Condition(
            "Little competing decay",
            f"F -> A + A adds under {_MOST_EXCESS:g} quanta for each radio quantum",
            excess < _MOST_EXCESS,
        ),
    }
