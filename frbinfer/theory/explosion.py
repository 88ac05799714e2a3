"""One explosion: its parameters, its pulse, and what follows without solving anything."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import astropy.units as u
import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.models.parameter import by_name, check_ceilings
from frbinfer.models.parts import Pulse
from frbinfer.models.registry import find_part
from frbinfer.models.stimulated.parameters import FREED, PARAMETERS
from frbinfer.models.stimulated.source import log_combinations, make_source
from frbinfer.physics import estimates, scales, validity
from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Table
from frbinfer.theory.inputs import numbers, positive

_COMMON = ("eps_out", "gamma_max", "nu0", "r_out", "mu", "q_seed")


def pulse_table(depths: Any, powers: Any) -> Table:
    """A pulse shape from samples, as from a simulation, to pass to `Explosion` or `frbinfer.fit`.

    Depths (ms) count from the first. Only the shape of `powers` matters: the first peak becomes
    Lmax, which `mu`, `gamma_max` and `r_out` set.
    """
    shape = numbers(getattr(powers, "value", powers), "", "powers")
    return Table.from_samples(numbers(depths, "ms", "depths"), shape)


class Explosion:
    """An explosion, with the standard value for every parameter that is not given.

    Args:
        pulse: "triangle", "flat-top", "smooth", "two-peaks", "three-peaks", "free-form", a
            `pulse_table`, or your own from `frbinfer.pulse_shape`.
        values: By the names that fits use: eps_out, gamma_max, nu0 (kHz), r_out (cm), mu (G cm³),
            q_seed, rise and duration (ms), alpha_seed, alpha_rise, alpha_fall, anisotropy,
            seed_radius (cm), and the pulse shape's own.
    """

    def __init__(self, /, pulse: str | Table | Pulse = "triangle", **values: Any) -> None:
        shape = find_part(Pulse, pulse)
        known = by_name(*(PARAMETERS[name] for name in (*_COMMON, *FREED)), *shape.parameters)
        if isinstance(pulse, Table) and {"rise", "duration"} & set(values):
            raise InputError("A pulse table sets rise and duration itself. Leave them out.")
        for name in values.keys() - known.keys():
            raise unknown_name("parameter of an explosion", name, known)
        full = {name: p.standard_value() for name, p in known.items() if not p.optional}
        full |= {name: known[name].checked(value) for name, value in values.items()}
        check_ceilings(known, full)
        self._source: Source = make_source(shape, full)
        full.setdefault("rise", float(self._source.pulse.rise))
        self._values, self._shape = full, shape.name
        self._logs = log_combinations(full, np)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self._values.items())
        return f"Explosion({self._shape!r}, {values})"

    @property
    def values(self) -> Mapping[str, float]:
        """Every parameter, as a number in the unit named above."""
        return MappingProxyType(self._values)

    @property
    def gain(self) -> float:
        """Λ = ε_out ν0 R/c."""
        return float(np.exp(self._logs["gain"]))

    @property
    def nu_f0(self) -> u.Quantity:
        """The frequency scale Γmax² ν0."""
        return np.exp(self._logs["nu_f0"]) * u.MHz

    @property
    def advection_time(self) -> u.Quantity:
        """R/(c Γmax²), about the length of a saturated burst's front."""
        return np.exp(self._logs["advection"]) * u.ms

    @property
    def peak_power(self) -> u.Quantity:
        """Lmax = 4 c μ² Γmax⁴/R⁴, isotropic equivalent."""
        logs = (np.log(self._values[name]) for name in ("mu", "gamma_max", "r_out"))
        return np.exp(scales.log_peak_power(*logs)) * u.erg / u.s

    @property
    def energy(self) -> u.Quantity:
        """The explosion's whole energy, isotropic equivalent."""
        rise, duration = self._values["rise"], self._values["duration"]
        depths = np.append(np.linspace(0, rise, 500), np.linspace(rise, duration, 4000)) * u.ms
        return np.trapezoid(self.power(depths), depths).to(u.erg)

    @property
    def apparent_size(self) -> u.Quantity:
        """R/Γmax, how far across the source looks."""
        return estimates.apparent_size(self._values["r_out"], self._values["gamma_max"]) * u.cm

    @property
    def swept_layer(self) -> u.Quantity:
        """R/(2 c Γmax²), the thickness of the swept-up magnetosphere ahead of depth 0."""
        seconds = estimates.swept_layer(self._values["r_out"], self._values["gamma_max"])
        return seconds * 1e3 * u.ms

    @property
    def max_exponent(self) -> float:
        """τmax, the most e-foldings that a seed can gain if the kHz waves do not run out."""
        return self.gain * self._exponent_per_gain()

    def _exponent_per_gain(self) -> float:
        return estimates.peak_exponent(*self._source.waves)[0]

    def saturation_threshold(self, exponent: float = 40.0) -> float:
        """The ε_out above which τmax passes `exponent`, which is 40 ± 10 for likely seeds."""
        needed = positive(exponent, "", "exponent")
        nu0, radius = self._values["nu0"] * 1e3, self._values["r_out"]
        return estimates.saturation_threshold(nu0, radius, needed, self._exponent_per_gain())

    def _relative_power(self, depth: Any) -> np.ndarray:
        xi = numbers(depth, "ms", "depth")
        inside = (xi >= 0) & (xi <= self._values["duration"])
        return inside * np.asarray(self._source.pulse.power(xi), float)

    def power(self, depth: Any) -> u.Quantity:
        """Lp at depths (ms); 0 outside the pulse."""
        return self.peak_power * self._relative_power(depth)

    def lorentz_factor(self, depth: Any) -> Any:
        """Γ at the exit radius, at depths (ms); 1 outside the pulse."""
        return np.maximum(self._values["gamma_max"] * self._relative_power(depth) ** 0.25, 1.0)

    def conditions(
        self, front_luminosity: Any, body_luminosity: Any, particles: float = 1e39
    ) -> dict[str, bool]:
        """Whether each condition of the theory holds, in a plasma of density `particles`/r³.

        The luminosities (erg/s) are the burst's greatest in its front and its body.
        """
        values = self._values
        state = validity.State(
            eps_out=values["eps_out"],
            gamma_max=values["gamma_max"],
            nu0=values["nu0"] * 1e3,
            radius=values["r_out"],
            peak_power=self.peak_power.value,
            rise=values["rise"] * 1e-3,
            duration=values["duration"] * 1e-3,
            max_exponent=self.max_exponent,
            frequency=self.nu_f0.to_value(u.Hz) * np.sqrt(self._relative_power(0.0)),
            front_luminosity=positive(front_luminosity, "erg/s", "front_luminosity").max(),
            body_luminosity=positive(body_luminosity, "erg/s", "body_luminosity").max(),
        )
        found = validity.conditions(state, float(positive(particles, "", "particles")))
        return {name: bool(condition.holds) for name, condition in found.items()}
