"""The three kinds of part that a burst model is made of. Built-in and users' parts are alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from frbinfer.errors import InputError
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import Parameter

if TYPE_CHECKING:
    from frbinfer.models.ensemble import Ensemble

Values = Mapping[str, Any]  # one component's, by names without numbers


class Part:
    """One made from a user's function can still be called as that function."""

    __wrapped__: Callable[..., Any]
    fingerprint: str  # of that function and its priors

    def __call__(self, *axes: Any, **values: Any) -> Any:
        return self.__wrapped__(*axes, **values)


@dataclass(frozen=True)
class Pulse(Part):
    """The shape of an explosion's power. `build` gives an object like those of physics.pulses."""

    name: str
    parameters: tuple[Parameter, ...] = field(compare=False)
    build: Callable[[Values], Any]


@dataclass(frozen=True)
class Effect(Part):
    """Something on the way, which multiplies the burst's Fourier transform in time."""

    name: str
    parameters: tuple[Parameter, ...] = field(compare=False)
    # From values, frequencies (MHz) and ω (rad/ms) to the factor's real and imaginary parts.
    transfer: Callable[[Values, Any, Any], tuple[Any, Any]]


class Findings(NamedTuple):
    """What a model concludes from a fit, if it holds."""

    entries: Mapping[str, Any] = {}  # for summary.json
    warnings: tuple[str, ...] = ()


class Curve(NamedTuple):
    """A function that a fit determines, at many draws."""

    title: str
    x_label: str
    y_label: str
    x: np.ndarray
    draws: np.ndarray  # (draws, len(x))


class Emitter(Part):
    """A source of light. A model needs a `name`, `parameters` and `light`; the rest may stay.

    It must be hashable, since compiled code is kept for each.
    """

    name: str
    parameters: tuple[Parameter, ...]  # each after those that its shift depends on
    derived_parameters: tuple[Parameter, ...] = ()
    engine: str | None = None  # of a model whose light stands in for that of `solved_light`
    flux_scale: str = ""  # the parameter whose square sets the flux, given a distance

    def light(self, values: Values, grid: Grid) -> Light:
        raise NotImplementedError

    def configured(self, pulse: Pulse | None, engine: str, freedom: str | None) -> Self:
        """This model with a fit's choices. None stands for the default."""
        for kind, choice in (("pulse shapes", pulse), ("freedoms", freedom)):
            if choice is not None:
                raise InputError(
                    f"The {self.name} model has no {kind}. Leave the choice out, or use the "
                    "stimulated model."
                )
        return self

    def settings(self) -> dict[str, Any]:
        """The choices of `configured` as JSON, where they differ from the defaults."""
        return {}

    def parts(self) -> tuple[Any, ...]:
        """The objects whose code gives the light."""
        return (self,)

    @property
    def fine_bins_snr(self) -> float:
        """Above this S/N the usual bins' error, of about 2%, exceeds the noise."""
        return 50.0

    def finer(self) -> Self:
        """This model with more bins of time, for bright bursts."""
        return self

    def translated(self, given: Values) -> Values:
        """A user's values and priors, with any that are not parameters turned into parameters."""
        return given

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        """The `derived_parameters`, from NumPy arrays."""
        return {}

    def log_fluence(self, values: Values, light: Light) -> Any:
        """ln of the fluence in Jy ms, over the square of `flux_scale`."""
        raise NotImplementedError

    def solved_light(self, values: Values, grid: Grid) -> Light:
        """The light by a slow and exact method, which needs no gradient."""
        raise NotImplementedError

    def outside_range(self, values: Values) -> dict[str, Any]:
        """For each of the engine's inputs, whether it lies beyond where the engine was checked."""
        return {}

    def findings(self, ensemble: "Ensemble") -> Findings:
        return Findings()

    def fallback(self, entries: Mapping[str, Any]) -> tuple[Self, str] | None:
        """If the entries of `findings` discredit the engine: the model to fit instead, and why."""
        return None

    def statements(self, entries: Mapping[str, Any]) -> list[str]:
        """The entries of `findings` in words."""
        return []

    def regimes(self, ensemble: "Ensemble") -> dict[str, np.ndarray]:
        """For each regime that a comparison should score apart, the draws that lie in it."""
        return {}

    def front(self, ensemble: "Ensemble") -> Any:
        """What the data say of a bright front, in a model that predicts one."""
        return None

    def curves(self, ensemble: "Ensemble") -> list[Curve]:
        """Functions for the report to draw."""
        return []

    def next_step(self) -> str:
        """What to try when this model does not describe a burst."""
        return "Try more --components, another --model, or --gains correlated for wide scintles."
