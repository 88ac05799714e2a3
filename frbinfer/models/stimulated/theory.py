"""What the theory adds to a fit besides light: its solver, and what it concludes from the draws."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import base_name, component_of, numbered
from frbinfer.models.parts import Curve, Emitter, Pulse, Values
from frbinfer.models.stimulated import source
from frbinfer.models.stimulated.curves import pulse_curves, wave_curves
from frbinfer.models.stimulated.front import Front, measure_front
from frbinfer.models.stimulated.known_source import with_known_source
from frbinfer.models.stimulated.pulses import BUILT_IN, Tabulated
from frbinfer.models.stimulated.regime import outside_emulator, regime
from frbinfer.models.stimulated.validity import validity_entry
from frbinfer.notices import Notice

# The error of the pixels, over their norm, that 19 bursts in 20 stay within.
_ENGINE_ERRORS = {"emulator": 0.03, "closed-form": 0.5}
_USUALLY_INSIDE = 0.975  # share of a posterior in the emulator's range, for its error to hold
_ABOVE_THE_BAND = 4.2  # in ln v; no ray from a pulse's weakest part needs higher kHz waves


class Findings(NamedTuple):
    """What the theory concludes from a fit, if it holds."""

    entries: Mapping[str, Any]  # for summary.json
    notices: tuple[Notice, ...]


class Theory:
    """The `theory` of a `Stimulated` emitter."""

    # Each with the S/N up to which its own error is well below the noise.
    solver_levels = MappingProxyType({"draft": 60.0, "body": 600.0, "front": np.inf})

    def __init__(self, emitter: Any) -> None:
        self._emitter = emitter
        self.pulse: Pulse = emitter.pulse
        self.engine: str = emitter.engine
        self.freedom: str = emitter.freedom

    def settings(self) -> dict[str, Any]:
        """The emitter's choices, as JSON."""
        found = {"pulse": self.pulse.name, "engine": self.engine, "freedom": self.freedom}
        table = self.pulse.build
        stored = {"pulse_table": asdict(table)} if isinstance(table, Tabulated) else {}
        return found | {"fine_bins": self._emitter.fine_bins} | stored

    def parts(self) -> tuple[Pulse, ...]:
        """The objects whose code a user may have written."""
        return () if isinstance(self.pulse.build, Tabulated) else (self.pulse,)

    @property
    def fine_bins_snr(self) -> float:
        """Above this S/N the usual time bins' error, of about 2%, exceeds the noise."""
        # A narrow line drifts further across its own width in a bin.
        return 25.0 if self._emitter.freed else 50.0

    def finer(self) -> Emitter:
        """The emitter with more bins of time, for bright bursts."""
        return replace(self._emitter, fine_bins=True)

    def translated(self, given: Values) -> Values:
        """A user's values and priors, with any that are not parameters turned into parameters."""
        return with_known_source(given)

    def log_fluence(self, values: Values, light: Light) -> Any:
        """ln of the fluence in Jy ms, over the square of the emitter's `flux_scale`."""
        return source.log_fluence_per_mu_squared(values, light.log_scale)

    def solved_light(self, values: Values, grid: Grid, accuracy: str | None = None) -> Light:
        """The light by the kinetic solver, which has no gradient."""
        from frbinfer.physics.kinetic import solve
        from frbinfer.physics.kinetic.grid import ACCURACIES

        def engine(explosion: Any, w: Any) -> Any:
            steps = ACCURACIES[accuracy or self._emitter.solver_accuracy]
            highest = max(float(np.log(w).max()), 0.0) + _ABOVE_THE_BAND
            return solve(explosion, steps._replace(highest_log_v=highest)).emission(np.asarray(w))

        return source.observed_light(engine, self.pulse, values, grid)

    def solver_effort(self, values: Values) -> float:
        """Roughly, the mean time of a solver's run at some draws, over that at a low gain."""
        exponents = regime(self.pulse, values)["exponent"]
        steepness = np.maximum(values.get("alpha_fall", 0.0) / 5, 1)
        return float(np.mean((1 + exponents / 350) * steepness))

    def engine_error(self, ensemble: Ensemble) -> float:
        """How wrong the engine's pixels may be, over their norm; infinite if it is not known."""
        model, values = ensemble.model, ensemble.values(256)
        for n in range(model.components * (self.engine == "emulator")):
            outside = regime(self.pulse, model.component(values, n))["outside"]
            if np.mean(sum(outside.values()) == 0) < _USUALLY_INSIDE:
                return np.inf
        built_in = self.pulse in BUILT_IN
        return _ENGINE_ERRORS[self.engine] if built_in else np.inf

    def numbers(self, values: Values) -> Any:
        """The numbers on which one component's shape depends, and with it the engine's error."""
        return source.shape_numbers(self.pulse, values)

    def outside_range(self, values: Values) -> dict[str, Any]:
        """For each of the engine's inputs, whether it lies beyond where the engine was checked."""
        return outside_emulator(self.pulse, values) if self.engine == "emulator" else {}

    def findings(self, ensemble: Ensemble) -> Findings:
        entries: dict[str, Any] = {}
        for n in range(ensemble.model.components):
            found = regime(self.pulse, ensemble.model.component(ensemble.draws, n))
            outside = found["outside"] if self.engine == "emulator" else {}
            shares = {name: float(flags.mean()) for name, flags in outside.items()}
            entries[numbered("saturated_probability", n)] = float(np.mean(found["log_depth"] > 0))
            entries[numbered("outside_emulator", n)] = shares
            entries[numbered("validity", n)] = validity_entry(self.pulse, self.engine, ensemble, n)
        bare = self.engine == "closed-form" and ensemble.correction is None
        finding = "The closed form leaves out advection, so its front is misplaced."
        notices = [Notice("closed-form-front", "doubt", finding)] * bare
        return Findings(entries, tuple(notices))

    def statements(self, entries: Mapping[str, Any]) -> list[str]:
        """The entries of `findings` in words."""
        found = []
        for name, entry in entries.items():
            subject = f"Component {component_of(name) + 1}" if component_of(name) else "The burst"
            if base_name(name) == "saturated_probability":
                found.append(f"{subject} is saturated in {entry:.0%} of the posterior.")
            elif base_name(name) == "validity":
                found.append(entry["sentence"])
        return found

    def regimes(self, ensemble: Ensemble) -> dict[str, np.ndarray]:
        """For each regime that a comparison should score apart, the draws that lie in it."""
        depth = regime(self.pulse, ensemble.model.component(ensemble.draws, 0))["log_depth"]
        return {"saturated": depth > 0, "unsaturated": ~(depth > 0)}

    def front(self, ensemble: Ensemble) -> Front:
        return measure_front(ensemble)

    def curves(self, ensemble: Ensemble) -> list[Curve]:
        """Functions for the report to draw."""
        model, values, found = ensemble.model, ensemble.values(512), []
        for n in range(model.components):
            title = f"Explosion {n + 1}" if model.components > 1 else "The explosion"
            found += pulse_curves(self.pulse, model.component(values, n), ensemble.flux_tied, title)
        return found + (wave_curves(values) if set(source.WAVES) & set(values) else [])
