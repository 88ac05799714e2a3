"""An explosion's radio spectrum, from each engine."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np

from frbinfer.devices import precise_jit
from frbinfer.errors import InputError, unknown_name
from frbinfer.models.registry import ENGINES
from frbinfer.physics import closed_form, kinetic, scales
from frbinfer.physics.emulator import model as emulator
from frbinfer.physics.validity import FRONT_SPAN
from frbinfer.theory.explosion import Explosion
from frbinfer.theory.inputs import positive

_AXES = ("depth", "arrival")
_closed_form = precise_jit(closed_form.log_spectrum)
_emulator = precise_jit(emulator.log_spectrum, static_argnums=3)


def _checked(explosion: Explosion) -> Explosion:
    if not isinstance(explosion, Explosion):
        raise InputError(f"A {type(explosion).__name__} is no explosion. Give an Explosion.")
    return explosion


def _scaled(explosion: Explosion, frequency: Any) -> np.ndarray:
    return positive(frequency, "MHz", "frequency") / explosion.nu_f0.value


def _times(explosion: Explosion, at: Any, by: str) -> np.ndarray:
    if by not in _AXES:
        raise unknown_name("time axis", by, _AXES)
    times, duration = positive(at, "ms", "at"), explosion.values["duration"]
    if np.any(times >= duration):
        raise InputError(
            f"{times.max():g} ms is not inside the pulse. Give less than its duration, "
            f"{duration:g} ms."
        )
    return times


def _power(explosion: Explosion, log_value: Any) -> u.Quantity:
    """From an engine's logarithm, which leaves out Lmax Q/(π Γmax²)."""
    seed, gamma = (np.log(explosion.values[name]) for name in ("q_seed", "gamma_max"))
    log_share = np.asarray(log_value, float) + scales.log_spectrum_unit(seed, gamma)
    return explosion.peak_power * np.exp(log_share)


def _per_hertz(explosion: Explosion, log_value: Any) -> u.Quantity:
    return _power(explosion, log_value) / explosion.nu_f0.to(u.Hz)


class Solution:
    """What the kinetic solver found. Get one from `solve`.

    Frequencies are in MHz and times in ms. Results have the shape of the times, followed by
    that of the frequencies.
    """

    def __init__(self, explosion: Explosion, solved: kinetic.Solution) -> None:
        self._explosion, self._solved = explosion, solved

    def spectrum(self, frequency: Any, at: Any, by: str = "depth") -> u.Quantity:
        """L_ν by "depth" in the pulse or by "arrival" time."""
        w, times = _scaled(self._explosion, frequency), _times(self._explosion, at, by)
        return _per_hertz(self._explosion, self._solved.log_spectrum(w, times, by))

    def energy_spectrum(self, frequency: Any, edges: Any, by: str = "arrival") -> u.Quantity:
        """∫L_ν dt between successive `edges`, with the front counted in full."""
        w = _scaled(self._explosion, frequency)
        emission = self._solved.emission(w, positive(edges, "ms", "edges", or_zero=True), by)
        level = _per_hertz(self._explosion, emission.log_scale) * 1e-3 * u.s
        return level * np.reshape(emission.fluence, (-1, *w.shape))

    def luminosity(self, depth: Any) -> u.Quantity:
        """The burst's luminosity over all frequencies, at depths."""
        depths = _times(self._explosion, depth, "depth")
        return _power(self._explosion, self._solved.log_luminosity(depths))

    def khz_spectrum(self, b: Any, depth: Any) -> np.ndarray:
        """Z at b = ν/ν0: what is left of the kHz waves at depths, at the exit radius."""
        depths = _times(self._explosion, depth, "depth")
        return self._solved.khz_spectrum(positive(b, "", "b"), depths)

    def saturated_band(self, depth: Any) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest b at which under 1/e of the kHz waves are left; NaN if none."""
        return self._solved.saturated_band(_times(self._explosion, depth, "depth"))


def solve(explosion: Explosion, accuracy: str = "body", *, advection: bool = True) -> Solution:
    """Run the kinetic solver. `accuracy` is "draft", "body" or "front", the finest."""
    solved = kinetic.solve(_checked(explosion)._source, accuracy, advection=advection)
    return Solution(explosion, solved)


def _emulated(explosion: Explosion, w: np.ndarray, times: np.ndarray, by: str) -> Any:
    for name, outside in emulator.outside_range(explosion._source).items():
        if outside:
            warnings.warn(
                f"This explosion lies outside the emulator's checked range of {name}. "
                "Use the kinetic engine.",
                stacklevel=3,
            )
    logs = np.asarray(_emulator(explosion._source, w, times, by))
    if np.isnan(logs).any():
        first, last = np.asarray(emulator.time_range(explosion._source, by))
        raise InputError(
            f"By {by}, the emulator covers this burst from {first:.3g} to {last:.4g} ms. "
            "Choose a time between them, or use the kinetic engine."
        )
    return logs


def spectrum(
    explosion: Explosion, frequency: Any, at: Any, *, engine: str = "emulator", by: str = "depth"
) -> u.Quantity:
    """L_ν, isotropic equivalent, with the shape of `at` followed by that of `frequency`.

    Args:
        explosion: What emits.
        frequency: In MHz at the source.
        at: In ms, inside the pulse.
        engine: "emulator", "kinetic" (the solver that it imitates; see also `solve`) or
            "closed-form" (exact without advection).
        by: Whether `at` is the "depth" in the pulse or the "arrival" time. Without advection
            they are the same.
    """
    if engine not in (*ENGINES, "kinetic"):
        raise unknown_name("engine", engine, (*ENGINES, "kinetic"))
    w, times = _scaled(_checked(explosion), frequency), _times(explosion, at, by)
    if engine == "kinetic":
        in_front = np.any(times < FRONT_SPAN * explosion.advection_time.value)
        return solve(explosion, "front" if in_front else "body").spectrum(frequency, at, by)
    if engine == "emulator":
        return _per_hertz(explosion, _emulated(explosion, w, times, by))
    # One depth at a time, since each point sums over many directions.
    rows = [_closed_form(explosion._source, w, depth) for depth in times.ravel()]
    return _per_hertz(explosion, np.reshape(rows, times.shape + w.shape))
