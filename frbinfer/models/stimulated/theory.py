"""What the theory adds to a fit besides light: its solver, and what it concludes from the draws."""

from collections.abc import Mapping
from dataclasses import asdict, replace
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
from frbinfer.models.stimulated.pulses import Tabulated
from frbinfer.models.stimulated.regime import only_the_end, outside_emulator, regime
from frbinfer.models.stimulated.validity import validity_entry
from frbinfer.notices import Keyword, Notice

_WORTH_A_NOTICE = 0.025  # share of the posterior
_WORTH_A_REFIT = 0.5
_VERIFY = Keyword("verify", True)


class Findings(NamedTuple):
    """What the theory concludes from a fit, if it holds."""

    entries: Mapping[str, Any]  # for summary.json
    notices: tuple[Notice, ...]


def _outside_notice(name: str, share: float) -> Notice:
    if name == "pulse_end":
        return Notice(
            "emulator-at-pulse-end",
            "doubt",
            f"In {share:.0%} of the posterior the burst is the very end of a far longer pulse. The "
            "emulator is wrong there, and may fit better than the theory does.",
            ("Fit again with ", Keyword("engine", "closed-form"), " ", _VERIFY, ", and compare."),
        )
    return Notice(
        "outside-emulator-range",
        "doubt",
        f"{share:.0%} of the posterior lies outside the emulator's checked range of {name}.",
        ("Check the fit against the solver with ", _VERIFY, "."),
    )


class Theory:
    """The `theory` of a `Stimulated` emitter."""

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

    def solved_light(self, values: Values, grid: Grid) -> Light:
        """The light by the kinetic solver, which has no gradient."""
        from frbinfer.physics.kinetic import solve

        def engine(explosion: Any, w: Any) -> Any:
            return solve(explosion, self._emitter.solver_accuracy).emission(np.asarray(w))

        return source.observed_light(engine, self.pulse, values, grid, source.SOLVERS_FAINTEST_WING)

    def outside_range(self, values: Values) -> dict[str, Any]:
        """For each of the engine's inputs, whether it lies beyond where the engine was checked."""
        return outside_emulator(self.pulse, values) if self.engine == "emulator" else {}

    def findings(self, ensemble: Ensemble) -> Findings:
        entries: dict[str, Any] = {}
        notices = []
        for n in range(ensemble.model.components):
            values = ensemble.model.component(ensemble.draws, n)
            found = regime(self.pulse, values)
            outside = found["outside"] | {"pulse_end": only_the_end(values, ensemble.prepared)}
            outside = outside if self.engine == "emulator" else {}
            shares = {name: float(flags.mean()) for name, flags in outside.items()}
            entries[numbered("saturated_probability", n)] = float(np.mean(found["log_depth"] > 0))
            entries[numbered("outside_emulator", n)] = shares
            entries[numbered("validity", n)] = validity_entry(self.pulse, self.engine, ensemble, n)
            notices += [
                _outside_notice(name, share)
                for name, share in shares.items()
                if share > _WORTH_A_NOTICE
            ]
        if self.engine == "closed-form":
            finding = "The closed form leaves out advection, so its front is misplaced."
            notices.append(Notice("closed-form-front", "doubt", finding))
        return Findings(entries, tuple(notices))

    def fallback(self, entries: Mapping[str, Any]) -> tuple[Emitter, Notice] | None:
        """If the entries of `findings` discredit the engine: what to fit instead, and why."""
        shares = (
            entry.get("pulse_end", 0.0)
            for name, entry in entries.items()
            if base_name(name) == "outside_emulator"
        )
        if max(shares, default=0.0) <= _WORTH_A_REFIT:
            return None
        return replace(self._emitter, engine="closed-form"), Notice(
            "refitted-with-closed-form",
            "note",
            "The emulator took the burst for the very end of a far longer pulse, where it is "
            "wrong, so the fit uses the closed form and checks it against the solver.",
        )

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
