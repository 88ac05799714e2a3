"""Stimulated scattering in a magnetar explosion, as a model of a burst."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from frbinfer.errors import unknown_name
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import Parameter, base_name, component_of, numbered
from frbinfer.models.parts import Curve, Emitter, Findings, Pulse, Values
from frbinfer.models.stimulated import source
from frbinfer.models.stimulated.curves import pulse_curves, wave_curves
from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.front import Front, measure_front
from frbinfer.models.stimulated.known_source import with_known_source
from frbinfer.models.stimulated.parameters import DERIVED, PARAMETERS
from frbinfer.models.stimulated.pulses import FLAT_TOP, TRIANGLE, Tabulated
from frbinfer.models.stimulated.regime import only_the_end, outside_emulator, regime
from frbinfer.models.stimulated.validity import validity_entry
from frbinfer.physics import scales

# Engines are not accurate below this share of the spectrum's peak. A burst that is fainter in
# the band stays faint, instead of having its far wing scaled up to the fluence.
FAINTEST_WING = 1e-3
_WORTH_A_WARNING = 0.025  # share of the posterior
_WORTH_A_REFIT = 0.5


def _outside_warning(name: str, share: float) -> str:
    if name == "pulse_end":
        return (
            f"In {share:.0%} of the posterior the burst is the very end of a far longer pulse. The "
            "emulator is wrong there, and may fit better than the theory does. Fit again with "
            "--engine closed-form --verify, and compare."
        )
    return (
        f"{share:.0%} of the posterior lies outside the emulator's checked range of {name}. "
        "Check the fit against the solver with --verify."
    )


@dataclass(frozen=True)
class Stimulated(Emitter):
    """The theory, with a choice of pulse shape, engine and freedom."""

    pulse: Pulse = TRIANGLE
    engine: str = "emulator"
    # Freedoms that differ only in their priors share compiled code.
    freedom: str = field(default="sample", compare=False)
    freed: frozenset[str] = field(init=False)
    fine_bins: bool = False

    name = "stimulated"
    derived_parameters = DERIVED
    flux_scale = "mu"

    def __post_init__(self) -> None:
        object.__setattr__(self, "freed", frozenset(FREEDOMS[self.freedom].freed))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        freed = {
            name: replace(PARAMETERS[name], optional=False, prior=prior or PARAMETERS[name].prior)
            for name, prior in FREEDOMS[self.freedom].freed.items()
        }
        return (*(PARAMETERS | freed).values(), *self.pulse.parameters)

    def configured(self, pulse: Pulse | None, engine: str, freedom: str | None) -> Self:
        if freedom is not None and freedom not in FREEDOMS:
            raise unknown_name("freedom", freedom, FREEDOMS)
        pulse = pulse or (TRIANGLE if freedom is None else FLAT_TOP)
        return replace(self, pulse=pulse, engine=engine, freedom=freedom or "sample")

    def settings(self) -> dict[str, Any]:
        found = {"pulse": self.pulse.name, "engine": self.engine, "freedom": self.freedom}
        table = self.pulse.build
        stored = {"pulse_table": asdict(table)} if isinstance(table, Tabulated) else {}
        return found | {"fine_bins": self.fine_bins} | stored

    def parts(self) -> tuple[Any, ...]:
        return () if isinstance(self.pulse.build, Tabulated) else (self.pulse,)

    @property
    def fine_bins_snr(self) -> float:
        # A narrow line drifts further across its own width in a bin.
        return super().fine_bins_snr / (2 if self.freed else 1)

    def finer(self) -> Self:
        return replace(self, fine_bins=True)

    def translated(self, given: Values) -> Values:
        return with_known_source(given)

    def _light(self, engine: source.Engine, values: Values, grid: Grid) -> Light:
        stretch = 1 + values["redshift"]
        w = grid.freq * stretch * jnp.exp(-source.log_combinations(values)["nu_f0"])
        edges, fluence, log_scale = engine(source.make_source(self.pulse, values), w)
        in_band = jnp.sqrt((fluence.sum(axis=0) @ grid.band_weight) ** 2 + FAINTEST_WING**2)
        log_scale += jnp.log(stretch) + jnp.log(in_band)
        return Light(edges * stretch, fluence.T / in_band, log_scale=log_scale)

    def light(self, values: Values, grid: Grid) -> Light:
        engine = source.emission_engine(self.engine, self.fine_bins, fine_end=True)
        return self._light(engine, values, grid)

    def solved_light(self, values: Values, grid: Grid) -> Light:
        from frbinfer.physics.kinetic import solve

        return self._light(lambda s, w: solve(s, "front").emission(np.asarray(w)), values, grid)

    def log_fluence(self, values: Values, light: Light) -> Any:
        return source.log_fluence_per_mu_squared(values, light.log_scale)

    def outside_range(self, values: Values) -> dict[str, Any]:
        return outside_emulator(self.pulse, values) if self.engine == "emulator" else {}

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

    def findings(self, ensemble: Ensemble) -> Findings:
        entries: dict[str, Any] = {}
        warnings = []
        for n in range(ensemble.model.components):
            values = ensemble.model.component(ensemble.draws, n)
            found = regime(self.pulse, values)
            outside = found["outside"] | {"pulse_end": only_the_end(values, ensemble.prepared)}
            outside = outside if self.engine == "emulator" else {}
            shares = {name: float(flags.mean()) for name, flags in outside.items()}
            entries[numbered("saturated_probability", n)] = float(np.mean(found["log_depth"] > 0))
            entries[numbered("outside_emulator", n)] = shares
            entries[numbered("validity", n)] = validity_entry(self.pulse, self.engine, ensemble, n)
            warnings += [
                _outside_warning(name, share)
                for name, share in shares.items()
                if share > _WORTH_A_WARNING
            ]
        if self.engine == "closed-form":
            warnings.append("The closed form leaves out advection, so its front is misplaced.")
        return Findings(entries, tuple(warnings))

    def fallback(self, entries: Mapping[str, Any]) -> tuple[Self, str] | None:
        shares = (
            entry.get("pulse_end", 0.0)
            for name, entry in entries.items()
            if base_name(name) == "outside_emulator"
        )
        if max(shares, default=0.0) <= _WORTH_A_REFIT:
            return None
        return replace(self, engine="closed-form"), (
            "The emulator took the burst for the very end of a far longer pulse, where it is "
            "wrong, so the fit uses the closed form and checks it against the solver."
        )

    def statements(self, entries: Mapping[str, Any]) -> list[str]:
        found = []
        for name, entry in entries.items():
            subject = f"Component {component_of(name) + 1}" if component_of(name) else "The burst"
            if base_name(name) == "saturated_probability":
                found.append(f"{subject} is saturated in {entry:.0%} of the posterior.")
            elif base_name(name) == "validity":
                found.append(entry["sentence"])
        return found

    def regimes(self, ensemble: Ensemble) -> dict[str, np.ndarray]:
        depth = regime(self.pulse, ensemble.model.component(ensemble.draws, 0))["log_depth"]
        return {"saturated": depth > 0, "unsaturated": ~(depth > 0)}

    def front(self, ensemble: Ensemble) -> Front:
        return measure_front(ensemble)

    def curves(self, ensemble: Ensemble) -> list[Curve]:
        model, values, found = ensemble.model, ensemble.values(512), []
        for n in range(model.components):
            title = f"Explosion {n + 1}" if model.components > 1 else "The explosion"
            found += pulse_curves(self.pulse, model.component(values, n), ensemble.flux_tied, title)
        return found + (wave_curves(values) if set(source.WAVES) & set(values) else [])

    def next_step(self) -> str:
        if self.freedom == "sample":
            return "Run frbinfer explain, to see whether more of the mechanism would describe it."
        return super().next_step()
