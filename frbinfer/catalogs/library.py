"""Thousands of explosions, spread over what the theory allows, with their dynamic spectra."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.priors import FREE, checked_distribution
from frbinfer.models.batched import over_draws
from frbinfer.models.parameter import Setting, by_name
from frbinfer.models.prior import sample
from frbinfer.models.registry import make_model
from frbinfer.models.stimulated.parameters import FREED, PARAMETERS
from frbinfer.models.stimulated.pulses import FLAT_TOP
from frbinfer.models.stimulated.regime import regime
from frbinfer.models.stimulated.source import emission_engine, make_source
from frbinfer.notices import Keyword
from frbinfer.physics import scales
from frbinfer.physics.emission import Emission, Source

# Bins are finest where saturation sets in. Each holds equally many explosions of each pulse.
GAIN_EDGES = np.array([20, 30, 40, 50, 60, 70, 80, 90, 105, 125, 160, 220, 320, 480, 750, 1200.0])
PULSES = ("peaked", "blunt", "flat")
PLATEAU_EDGES = np.array([0.0, 0.3, 0.9, 1.0])
LOG_STEP = 0.02
LOG_W = np.log(0.02) + LOG_STEP * np.arange(320)
# Edges of the time bins, as shares of the time for which light is counted.
PHASES = np.array([0, 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
_ENDING = 5.0  # advection times
_KNOWN = PARAMETERS | by_name(*FLAT_TOP.parameters)
_DRAWN = ("gamma_max", "nu0", "r_out", "q_seed", "redshift", "duration", "rise")


class Library(NamedTuple):
    """One entry for each explosion."""

    light: np.ndarray  # (n, phases, w): spectral fluence up to each phase; its total peaks at 1
    duration_ms: np.ndarray  # as observed
    log_brightness: np.ndarray  # ln of the peak of ∫ℓ dt, in ms
    log_luminosity: np.ndarray  # ln of the mean L / Lmax
    gain: np.ndarray
    saturated: np.ndarray
    pulse: np.ndarray  # index into PULSES
    values: dict[str, np.ndarray]  # the physical parameters
    pulse_end: bool  # whether the flash at the end of the pulse counts
    engine: str
    dropped: int  # explosions beyond the emulator's range, which were left out


def _draw(
    given: Mapping[str, Any], per_cell: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Parameter values and gains: a fit's default priors, but for the gain and the plateau."""
    bins, shapes, _ = np.indices((len(GAIN_EDGES) - 1, len(PULSES), per_cell)).reshape(3, -1)
    gain = np.exp(rng.uniform(np.log(GAIN_EDGES[bins]), np.log(GAIN_EDGES[bins + 1])))
    values = {"plateau": rng.uniform(PLATEAU_EDGES[shapes], PLATEAU_EDGES[shapes + 1])}
    for name in (*_DRAWN, *(name for name in given if name not in _DRAWN)):
        choice = given.get(name, FREE)
        if isinstance(choice, dist.Distribution):
            checked = checked_distribution(_KNOWN[name], choice)
            values[name] = sample(checked, rng, len(gain))
        elif not (isinstance(choice, str) and choice == FREE):
            values[name] = np.full(len(gain), _KNOWN[name].checked(choice))
        elif name != "plateau":
            prior = _KNOWN[name].default_prior(Setting())
            values[name] = prior.value(sample(prior.distribution, rng, len(gain)), values)
    per_eps = scales.log_gain(0.0, np.log(values["nu0"]), np.log(values["r_out"]))
    return values | {"eps_out": gain / np.exp(per_eps)}, gain


def bin_ends(source: Source, pulse_end: Any) -> Any:
    """The time bins' edges in ms, with or without the light of the pulse's very end.

    No engine gives the final flash, but after a steep decay a burst brightens towards it.
    """
    duration = source.pulse.duration
    last = jnp.maximum(duration - _ENDING * source.advection_ms, duration / 2)
    return jnp.append(last * PHASES[:-1], jnp.where(pulse_end, 1e3 * duration, last))


def light_by_phase(source: Source, emission: Emission, pulse_end: Any) -> Any:
    """(phases, w): the fluence up to each phase."""
    ends = bin_ends(source, pulse_end)[:, None]
    passed = jnp.clip((ends - emission.edges_ms[:-1]) / jnp.diff(emission.edges_ms), 0, 1)
    return passed @ emission.fluence


def _light(engine: str, values: Mapping[str, Any], pulse_end: Any) -> tuple[Any, Any]:
    source = make_source(FLAT_TOP, values)
    emission = emission_engine(engine)(source, jnp.exp(LOG_W.copy()))
    return light_by_phase(source, emission, pulse_end), emission.log_scale


def build_library(
    priors: Mapping[str, Any], engine: str, seed: int, per_cell: int = 64, pulse_end: bool = False
) -> Library:
    """Draw explosions and compute their light. `priors` fixes or frees parameters as in a fit."""
    settable = (*_DRAWN, "plateau", *FREED)
    for name in priors:
        if name not in settable:
            raise unknown_name("parameter of a catalogue's explosions", name, settable)
    make_model(engine=engine)  # refuses an unknown engine
    values, gain = _draw(priors, per_cell, np.random.default_rng([seed, 0]))
    state = regime(FLAT_TOP, values)
    usable = values["rise"] <= 0.95 * values["duration"]
    # The flattest pulses end too abruptly for the emulator's check, but they make the narrowest
    # bursts: leaving them out would be unfair to the theory.
    for name, outside in state["outside"].items():
        if engine == "emulator" and name != "pulse":
            usable &= outside == 0
    if usable.mean() < 0.3:
        raise InputError(
            "Most explosions under these priors peak after their end or lie beyond the emulator's "
            "range. Change the priors, or pass ",
            Keyword("engine", "closed-form"),
            ".",
        )
    values = {name: value[usable] for name, value in values.items()}
    light, log_scale = over_draws(_light, engine, values, float(pulse_end))
    peak = light[:, -1].max(axis=1)
    light = (light / peak[:, None, None]).astype(np.float32)
    unit = scales.log_spectrum_unit(np.log(values["q_seed"]), np.log(values["gamma_max"]))
    log_brightness = log_scale + unit + np.log(peak)
    breadth = light[:, -1] @ np.exp(LOG_W) * LOG_STEP
    return Library(
        light=light,
        duration_ms=values["duration"] * (1 + values["redshift"]),
        log_brightness=log_brightness,
        log_luminosity=log_brightness + np.log(breadth / values["duration"]),
        gain=gain[usable],
        saturated=state["log_depth"][usable] > 0,
        pulse=np.searchsorted(PLATEAU_EDGES[1:-1], values["plateau"], "right"),
        values=values,
        pulse_end=pulse_end,
        engine=engine,
        dropped=int((~usable).sum()),
    )


@lru_cache(maxsize=2)
def standard_library(engine: str, seed: int, pulse_end: bool) -> Library:
    """The library under the default priors, kept for the next catalogue."""
    return build_library({}, engine, seed, pulse_end=pulse_end)
