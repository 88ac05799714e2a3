"""The three kinds of part that a burst model is made of. Built-in and users' parts are alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.parameter import Parameter

Values = Mapping[str, Any]  # one component's, by names without numbers


class Part:
    """One made from a user's function can still be called as that function."""

    __wrapped__: Callable[..., Any]
    fingerprint: str  # of that function and its priors

    def __call__(self, *axes: Any, **values: Any) -> Any:
        return self.__wrapped__(*axes, **values)

    def as_it_is_now(self) -> Self:
        """This part, or a new one if the constants in a user's function have changed."""
        return self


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
    # From values, columns of frequencies and of their channels' widths (MHz), and ω (rad/ms), to
    # the factor's real and imaginary parts.
    transfer: Callable[[Values, Any, Any, Any], tuple[Any, Any]]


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
    engine: str | None = None  # of a model whose light stands in for that of its theory's solver
    flux_scale: str = ""  # the parameter whose square sets the flux, given a distance
    # A physical model's solver and its diagnostics of a fit, like stimulated.theory.Theory.
    theory: Any = None

    def light(self, values: Values, grid: Grid) -> Light:
        raise NotImplementedError

    def derived(self, values: Values) -> dict[str, np.ndarray]:
        """The `derived_parameters`, from NumPy arrays."""
        return {}
