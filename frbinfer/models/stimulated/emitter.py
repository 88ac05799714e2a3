"""Stimulated scattering in a magnetar explosion, as a model of a burst."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from frbinfer.errors import unknown_name
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import Parameter
from frbinfer.models.parts import Emitter, Pulse, Values
from frbinfer.models.stimulated import source
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.parameters import DERIVED, PARAMETERS
from frbinfer.models.stimulated.pulses import TRIANGLE
from frbinfer.models.stimulated.theory import Theory
from frbinfer.physics import scales


@dataclass(frozen=True)
class Stimulated(Emitter):
    """The theory, with a choice of pulse shape, engine and freedom."""

    pulse: Pulse = TRIANGLE
    engine: str = "emulator"
    # Freedoms that differ only in their priors share compiled code.
    freedom: str = field(default="sample", compare=False)
    freed: frozenset[str] = field(init=False)
    fine_bins: bool = False
    solver_accuracy: str = field(default="front", compare=False)  # in simulations

    name = "stimulated"
    derived_parameters = DERIVED
    flux_scale = "mu"

    def __post_init__(self) -> None:
        if self.freedom not in FREEDOMS:
            raise unknown_name("freedom", self.freedom, FREEDOMS)
        object.__setattr__(self, "freed", frozenset(FREEDOMS[self.freedom].freed))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        freed = {
            name: replace(PARAMETERS[name], optional=False, prior=prior or PARAMETERS[name].prior)
            for name, prior in FREEDOMS[self.freedom].freed.items()
        }
        return (*(PARAMETERS | freed).values(), *self.pulse.parameters)

    @property
    def theory(self) -> Theory:
        return Theory(self)

    def light(self, values: Values, grid: Grid) -> Light:
        engine = source.emission_engine(self.engine, self.fine_bins, fine_end=True)
        return source.observed_light(engine, self.pulse, values, grid)

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        logs, stretch = source.log_combinations(values, np), 1 + values["redshift"]
        power = scales.log_peak_power(*(np.log(values[n]) for n in ("mu", "gamma_max", "r_out")))
        return {
            "gain": np.exp(logs["gain"]),
            "nu_f0": np.exp(logs["nu_f0"]) / stretch,
            "advection_time": np.exp(logs["advection"]) * stretch,
            "observed_duration": values["duration"] * stretch,
            "peak_power": np.exp(power),
        }
