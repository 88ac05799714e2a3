"""All that is known of one parameter, in one place."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from frbinfer.errors import InputError
from frbinfer.models.prior import CEILING_SHARE, Prior
from frbinfer.prepare.prepared import PreparedBurst

ANY = -math.inf


class Setting(NamedTuple):
    """What a default prior may depend on."""

    burst: Any = None  # a PreparedBurst; the priors of a source need none
    component: int = 0  # counted from 0
    chosen: Collection[str] = ()  # the parameters whose value or prior the user gave


class Hints(NamedTuple):
    """Where one component might lie, by the data alone. Arrays have an entry for each trial."""

    rng: np.random.Generator
    quantile: np.ndarray  # uniform from 0 to 1; all parameters see it, so that guesses can agree
    time: np.ndarray  # ms from the first sample
    gap: np.ndarray  # ms since the component before
    width: np.ndarray  # ms, as a boxcar's
    log_freq: np.ndarray  # ln of its brightest frequency in MHz
    log_spread: np.ndarray  # ln of its spectrum's standard deviation over that frequency
    fluence: np.ndarray
    middle_freq: float  # MHz, of the band
    dm_step: float  # the DM that sweeps the band by 1 ms

    def about(self, mean: Any, sigma: float) -> np.ndarray:
        """A normal draw for each trial."""
        return self.rng.normal(mean, sigma, len(self.time))

    def sometimes(self, chance: float) -> np.ndarray:
        """A flag for each trial."""
        return self.rng.random(len(self.time)) < chance


@dataclass(frozen=True, eq=False)
class Parameter:
    """One parameter. Its values lie strictly between `low` and `high`.

    Samplers see its logarithm if it cannot be negative, and otherwise its value, plus any `shift`.
    """

    name: str
    unit: str = ""
    meaning: str = ""
    _: KW_ONLY
    symbol: str = ""  # LaTeX, for maths mode
    prior: Prior | Callable[[Setting], Prior] | None = None
    standard: float | Callable[[Any], float] | None = None  # for simulations; takes a Telescope
    low: float = 0.0
    high: float = math.inf
    may_be_zero: bool = False
    ceiling: str = ""  # a parameter of the same component, of which this is at most CEILING_SHARE
    shared: bool = False  # by all components
    optional: bool = False  # it exists only once a user sets or frees it
    at_source: bool = False  # data measure it only with a power of 1 + z, so it needs a redshift
    origin: Callable[[PreparedBurst], float] | None = None  # taken off inside a fit, for precision
    # What turns its coordinate into something that data measure. It takes the values that come
    # earlier, the component's light if the parameter is `late`, and the grid.
    shift: Callable[[Mapping[str, Any], Any, Any], Any] | None = None
    late: bool = False  # the light does not depend on it
    guess: Callable[[Hints], np.ndarray] | None = None  # coordinates for the search to try
    cells: int = 0  # the search tells kinds of trial apart by this many parts of its range
    headline: bool = False  # it tells modes apart, and leads the corner plot

    def default_prior(self, setting: Setting) -> Prior:
        if self.prior is None:
            raise InputError(
                f"{numbered(self.name, setting.component)} has no default prior. Give it a value "
                "or a distribution."
            )
        return self.prior if isinstance(self.prior, Prior) else self.prior(setting)

    def standard_value(self, telescope: Any = None) -> Any:
        """None if it has none."""
        return self.standard(telescope) if callable(self.standard) else self.standard

    def checked(self, value: object, name: str = "") -> float:
        """The value as a float in this parameter's unit; astropy quantities are converted."""
        name, unit = name or self.name, f" in {self.unit}" if self.unit else ""
        try:
            if hasattr(value, "to_value"):
                value = value.to_value(self.unit)
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} = {value!s} is not a number{unit}. Give one.") from error
        if not (self.low < number < self.high or (number == 0 and self.may_be_zero)):
            raise InputError(
                f"{name} = {number:g} is impossible. Give a value{unit} between "
                f"{self.low:g} and {self.high:g}."
            )
        return number


def by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


def base_name(name: str) -> str:
    """The name without its component's number: ``center_2`` gives ``center``."""
    return re.sub(r"_\d+$", "", name)


def component_of(name: str) -> int:
    """The component, counted from 0, that a name belongs to."""
    return int(name.removeprefix(base_name(name))[1:] or 1) - 1


def numbered(name: str, component: int) -> str:
    """A parameter's name in a component, counted from 0. The first has no number."""
    return f"{name}_{component + 1}" if component else name


def ceilings(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    """The name of the ceiling of each parameter that has one."""
    return {n: numbered(p.ceiling, component_of(n)) for n, p in parameters.items() if p.ceiling}


def check_ceilings(parameters: Mapping[str, Parameter], values: Mapping[str, float]) -> None:
    """Refuse values that break a ceiling, such as a pulse that peaks after its end."""
    for name, above in ceilings(parameters).items():
        if name in values and above in values and values[name] > CEILING_SHARE * values[above]:
            unit = parameters[name].unit
            raise InputError(
                f"{name} = {values[name]:g} {unit} does not fit in {above} = {values[above]:g} "
                f"{unit}. Keep the {name} below {CEILING_SHARE} of the {above}."
            )
