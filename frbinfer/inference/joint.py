"""The one joint density of priors and pixels, for a fit's samplers and for NumPyro alike."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from frbinfer.models.burst_model import BurstModel
from frbinfer.models.grid import Grid
from frbinfer.models.light import Light
from frbinfer.models.noise import NoiseModel
from frbinfer.models.parameter import Parameter, ceilings, component_of, numbered
from frbinfer.models.prior import CEILING_SHARE, Prior
from frbinfer.models.propagation import propagate

# From a free parameter's name, and a function that gives its `shift`, to a draw of its prior.
Source = Callable[[str, Callable[[], Any]], Any]


class Structure(NamedTuple):
    """All of a posterior that is not a number. Compiled code is kept for each."""

    model: BurstModel
    noise: NoiseModel
    free: tuple[str, ...]
    flux_tied: bool

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.model.parameters | self.noise.parameters

    def is_idle(self, name: str) -> bool:
        """Whether a parameter would set the flux, but these data give it nothing to set."""
        return name == self.model.emitter.flux_scale and not self.flux_tied


class Assembled(NamedTuple):
    """A burst built from one draw of the priors."""

    values: dict[str, Any]
    lights: list[Light]
    mean: Array  # the pixels, with the grid's padding
    barrier: Any  # ln of the weight by which the priors are multiplied


def lights_within_ceilings(
    model: BurstModel, values: Mapping[str, Any], grid: Grid
) -> tuple[list[Light], Any]:
    """Every component's light, and ln of the weight that ceilings and remoteness leave it."""
    safe, barrier = dict(values), jnp.zeros(())
    for name, above in ceilings(model.parameters).items():
        limit = (CEILING_SHARE + 1e-5) * values[above]
        barrier += jnp.where(values[name] <= limit, 0.0, -jnp.inf)
        safe[name] = jnp.minimum(values[name], limit)
    lights = model.lights(safe, grid)
    return lights, barrier - sum(light.remoteness**2 for light in lights) / 2


def tied_fluences(
    model: BurstModel, values: Mapping[str, Any], lights: list[Light]
) -> dict[str, Any]:
    """Each component's fluence in Jy ms, as it follows from the model and the distance."""
    theory, scale = model.theory, 2 * jnp.log(values[model.emitter.flux_scale])
    return {
        numbered("fluence", n): jnp.exp(scale + theory.log_fluence(model.component(values, n), x))
        for n, x in enumerate(lights)
    }


def assemble(
    structure: Structure,
    priors: Mapping[str, Prior],
    fixed: Mapping[str, Any],
    grid: Grid,
    source: Source,
) -> Assembled:
    """Take each free parameter from `source`, after those that it depends on, and render them."""
    model, parameters, values = structure.model, structure.parameters, dict(fixed)

    def take(name: str, lights: list[Light]) -> None:
        parameter, index = parameters[name], component_of(name)

        def shift() -> Any:
            if parameter.shift is None or structure.is_idle(name):
                return 0.0
            light = lights[index] if lights else None
            return parameter.shift(model.component(values, index), light, grid)

        values[name] = priors[name].value(source(name, shift), values)

    for name in (name for name in structure.free if not parameters[name].late):
        take(name, [])
    lights, barrier = lights_within_ceilings(model, values, grid)
    for name in (name for name in structure.free if parameters[name].late):
        take(name, lights)
    if structure.flux_tied:
        values |= tied_fluences(model, values, lights)
    return Assembled(values, lights, propagate(model, lights, values, grid), barrier)
