"""A whole model of a burst: an emitter, its components, and the effects on the way."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from frbinfer.errors import InputError
from frbinfer.models.common import DISTANCE, DM, FLUENCE, REDSHIFT, T0, UNSETTLED
from frbinfer.models.effects.scattering import SCATTERING
from frbinfer.models.grid import Grid, make_grid
from frbinfer.models.light import Light
from frbinfer.models.noise import NOISE_PARAMETERS
from frbinfer.models.parameter import Parameter, base_name, by_name, numbered
from frbinfer.models.parts import Effect, Emitter
from frbinfer.prepare.prepared import PreparedBurst

MAX_COMPONENTS = 16
_EFFECT_PADDING = 1.0  # of the window; only the tail of scattering is known to wrap round


@dataclass(frozen=True)
class BurstModel:
    """The structure of a burst model. It is hashable, and compiled code is kept for each."""

    emitter: Emitter
    components: int = 1
    shared_dm: bool = True
    effects: tuple[Effect, ...] = ()  # besides scattering
    extras: tuple[str, ...] = ()  # the optional parameters in use

    def __post_init__(self) -> None:
        if self.components not in range(1, MAX_COMPONENTS + 1):
            raise InputError(
                f"Cannot fit {self.components!r} components. Ask for 1 to {MAX_COMPONENTS}."
            )
        names = [p.name for p in (*self._declared, *self.emitter.derived_parameters)]
        names += NOISE_PARAMETERS
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"The model would have two parameters named {name!r}. Rename yours; t0, dm, "
                    "fluence, scattering_time and the noise's parameters come with every model."
                )

    @property
    def name(self) -> str:
        return self.emitter.name

    @property
    def theory(self) -> Any:
        """The emitter's solver and diagnostics; None for a model that only describes a burst."""
        return self.emitter.theory

    @property
    def parts(self) -> tuple[Any, ...]:
        """The objects whose code gives the pixels, and which a user may have written."""
        return (*(self.theory.parts() if self.theory else [self.emitter]), *self.effects)

    @cached_property
    def _declared(self) -> tuple[Parameter, ...]:
        own = self.emitter.parameters
        # A model that needs the redshift declares it, as a parameter that is always there.
        distant = (
            [DISTANCE] if any(p.prior is REDSHIFT.prior for p in own) else [REDSHIFT, DISTANCE]
        )
        on_the_way = [p for effect in (*self.effects, SCATTERING) for p in effect.parameters]
        on_the_way += UNSETTLED.values()
        return (*own, *distant, *on_the_way, replace(DM, shared=self.shared_dm), T0, FLUENCE)

    @property
    def optional_names(self) -> tuple[str, ...]:
        """Parameters that exist only once a user sets or frees them."""
        return tuple(p.name for p in self._declared if p.optional)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter in use, by its name with any component's number; shared ones first."""
        used = [p for p in self._declared if not p.optional or p.name in self.extras]
        return by_name(*(p for p in used if p.shared)) | {
            numbered(p.name, n): p for n in range(self.components) for p in used if not p.shared
        }

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    @cached_property
    def own_names(self) -> tuple[str, ...]:
        """Parameters of which each component has its own."""
        return tuple(n for n, p in self.parameters.items() if n == p.name and not p.shared)

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        derived = self.emitter.derived_parameters
        return {numbered(p.name, n): p for n in range(self.components) for p in derived}

    def component(self, values: Mapping[str, Any], index: int) -> dict[str, Any]:
        """The values that one component sees, under names without numbers."""
        seen = {name: value for name, value in values.items() if base_name(name) == name}
        own = {name: numbered(name, index) for name in self.own_names}
        return seen | {name: values[full] for name, full in own.items() if full in values}

    def derived(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The derived quantities of every component."""
        return {
            numbered(name, n): value
            for n in range(self.components)
            for name, value in self.emitter.derived(self.component(values, n)).items()
        }

    def lights(self, values: Mapping[str, Any], grid: Grid) -> list[Light]:
        return [self._light(self.component(values, n), n, grid) for n in range(self.components)]

    def _light(self, values: Mapping[str, Any], index: int, grid: Grid) -> Light:
        light, known = self.emitter.light(values, grid), grid.correction
        if known is None:
            return light
        shares = known.shares(index, self.theory.numbers(values))
        return light._replace(
            log_scale=light.log_scale + shares @ known.log_fluences[index],
            correction=jnp.tensordot(shares, known.pixels[index], 1),
        )

    def with_parameters(self, names: Iterable[str]) -> "BurstModel":
        """This model with the optional parameters among `names`."""
        wanted = {base_name(name) for name in names}
        return replace(self, extras=tuple(name for name in self.optional_names if name in wanted))

    def finer(self) -> "BurstModel":
        """This model with more bins of time, if it has such a choice."""
        return replace(self, emitter=self.theory.finer()) if self.theory else self

    def suited_to(self, burst: PreparedBurst) -> "BurstModel":
        """This model with what the recording leaves open, and with time bins fine enough for it."""
        left_open = [p.name for key, p in UNSETTLED.items() if key in burst.meta]
        model = self.with_parameters([*self.extras, *left_open])
        return model.finer() if self.theory and burst.snr > self.theory.fine_bins_snr else model

    def grid(self, burst: PreparedBurst, **options: Any) -> Grid:
        padding = {"padding": _EFFECT_PADDING} if self.effects else {}
        return make_grid(burst, unsmeared="smeared_share" in self.extras, **options, **padding)

    def spelled(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A user's values or priors under this model's names, which may come in any letter case."""
        known = {p.name.lower(): p.name for p in self._declared}
        exact = {p.name for p in self._declared}
        spelled = {}
        for name, value in given.items():
            base = base_name(str(name))
            right = base if base in exact else known.get(base.lower(), base)
            spelled[right + str(name).removeprefix(base)] = value
        return dict(self.theory.translated(spelled)) if self.theory else spelled
