"""Which burst model is meant, and which parameters it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from frbinfer.errors import InputError, unknown_name
from frbinfer.forward.parameters import FREE_FORM_KNOTS, base_name, numbered

MODELS = ("stimulated", "gaussian", "powerlaw")
ENGINES = ("emulator", "closed-form")
MAX_COMPONENTS = 6


def _peak_names(*peaks: int) -> tuple[str, ...]:
    return tuple(f"peak{n}_{part}" for n in peaks for part in ("time", "width", "height"))


PULSES = {
    "triangle": (),
    "flat-top": ("plateau",),
    "smooth": (),
    "two-peaks": _peak_names(2),
    "three-peaks": _peak_names(2, 3),
    "free-form": tuple(f"step{n + 1}" for n in range(FREE_FORM_KNOTS)),
}
# These keep their standard values unless set. The emulator knows only the standard ones.
BEYOND_EMULATOR = ("alpha_seed", "alpha_rise", "alpha_fall", "seed_radius")
_SOURCE = ("redshift", "r_out", "nu0", "q_seed", "mu")
_OWN = {
    "stimulated": ("eps_out", "gamma_max", "duration", "rise"),
    "gaussian": ("center", "sigma_freq", "sigma_time"),
    "powerlaw": ("spectral_index", "spectral_running", "sigma_time"),
}


@dataclass(frozen=True)
class BurstModel:
    """The structure of a burst model. It is hashable, and compiled code is kept for each."""

    name: str = "stimulated"
    pulse: str = "triangle"
    engine: str = "emulator"
    components: int = 1
    shared_dm: bool = True
    extras: tuple[str, ...] = ()  # the optional parameters in use
    fine_bins: bool = False  # twice as many bins of time, for bright bursts

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("model", self.name, MODELS),
            ("pulse shape", self.pulse, PULSES),
            ("engine", self.engine, ENGINES),
        ):
            if value not in known:
                raise unknown_name(kind, value, known)
        if self.components not in range(1, MAX_COMPONENTS + 1):
            raise InputError(
                f"Cannot fit {self.components!r} components. Ask for 1 to {MAX_COMPONENTS}."
            )
        if not self.is_stimulated and self.pulse != "triangle":
            raise InputError(
                f"The {self.name} model has no pulse shapes. Leave the pulse shape out, or use "
                "the stimulated model."
            )

    @property
    def is_stimulated(self) -> bool:
        return self.name == "stimulated"

    @property
    def optional_names(self) -> tuple[str, ...]:
        """Parameters that exist only once a user sets or frees them."""
        own = (*BEYOND_EMULATOR, "distance") if self.is_stimulated else ()
        return (*own, "scattering_index")

    @property
    def own_names(self) -> tuple[str, ...]:
        """Parameters of which each component has its own."""
        dm = () if self.shared_dm else ("dm",)
        return (*_OWN[self.name], *PULSES[self.pulse], *dm, "t0", "fluence")

    @property
    def names(self) -> tuple[str, ...]:
        """Every parameter, each after those that its prior or coordinate depends on."""
        shared = [*(_SOURCE if self.is_stimulated else ()), *self.extras, "scattering_time"]
        own = [numbered(name, n) for n in range(self.components) for name in self.own_names]
        return (*shared, *(["dm"] if self.shared_dm else []), *own)

    def component(self, values: Mapping[str, Any], index: int) -> dict[str, Any]:
        """The values that one component sees, under names without numbers."""
        seen = {name: value for name, value in values.items() if base_name(name) == name}
        own = {name: numbered(name, index) for name in self.own_names}
        return seen | {name: values[full] for name, full in own.items() if full in values}

    def serving(self, names: Iterable[str]) -> "BurstModel":
        """This model with the optional parameters among `names`, and an engine that has them."""
        wanted = set(names)
        extras = tuple(name for name in self.optional_names if name in wanted)
        engine = "closed-form" if wanted & set(BEYOND_EMULATOR) else self.engine
        return replace(self, extras=extras, engine=engine)
