"""A posterior's compiled code, in two stages: from a point to pixels, and from those to a density.

Every model of a burst shares the second. Data and prior settings are arguments, so bursts of the
same padded size share both, in a process and through JAX's cache on disk.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.devices import outer_jit, precise_jit
from frbinfer.inference.coordinates import Axis
from frbinfer.inference.joint import Structure, assemble
from frbinfer.models.batched import unpack
from frbinfer.models.noise import NoiseModel, integrated
from frbinfer.models.parameter import Parameter

BATCH = 64  # the most points in one call


class Stage(NamedTuple):
    """A function of some arrays, and of others that all points share."""

    one: Callable[..., Any]  # (own, shared), for one point
    many: Callable[..., Any]  # (own, shared, count), for the first `count` of `BATCH` rows

    @classmethod
    def of(cls, function: Callable[..., tuple[Array, ...]]) -> "Stage":
        one = precise_jit(function)

        def many(own: tuple[Array, ...], shared: Any, count: Array) -> list[Array]:
            def fill(n: Array, tables: list[Array]) -> list[Array]:
                rows = one(tuple(each[n] for each in own), shared)
                return [table.at[n].set(row) for table, row in zip(tables, rows, strict=True)]

            shapes = one.eval_shape(tuple(each[0] for each in own), shared)
            return jax.lax.fori_loop(0, count, fill, [jnp.zeros((BATCH, *x.shape)) for x in shapes])

        return cls(one, outer_jit(many, hot=True))


def is_natural(parameter: Parameter, axis: Axis) -> bool:
    """Whether the axis is the one that the parameter's `shift` and `guess` are meant for."""
    return axis.logarithmic == (parameter.low >= 0)


def as_given(size: int) -> np.ndarray:
    """For each coordinate: whether it holds its shift, and the limits of its number."""
    return np.tile([[1.0], [-np.inf], [np.inf]], size)


@lru_cache(maxsize=32)
def rendering(structure: Structure, layout: Any) -> Stage:
    """From a point to its pixels, its noise's values, its lights' remoteness, and a row.

    The row holds the ln prior, the parameters' values, the numbers and the coordinates.
    """
    parameters = structure.parameters

    def render(own: tuple[Array], shared: tuple[Array, Any]) -> tuple[Array, ...]:
        (point,), (reading, packed) = own, shared
        grid, in_order, fixed = unpack(packed, layout)
        axes = dict(zip(structure.free, in_order, strict=True))
        numbers, shifts, log_priors = {}, {}, []

        def decode(name: str, shift: Callable[[], Any]) -> Array:
            n = structure.free.index(name)
            shifts[name] = shift() if is_natural(parameters[name], axes[name]) else 0.0
            numbers[name] = jnp.clip(point[n] - reading[0, n] * shifts[name], *reading[1:, n])
            draw, density = axes[name].draw(numbers[name])
            log_priors.append(density)
            return draw

        burst = assemble(structure, {n: a.prior for n, a in axes.items()}, fixed, grid, decode)
        row = [sum(log_priors, burst.barrier), *(burst.values[name] for name in parameters)]
        row += [numbers[name] for name in axes] + [numbers[name] + shifts[name] for name in axes]
        noise = [burst.values[name] for name in structure.noise.names]
        remoteness = [light.remoteness for light in burst.lights]
        return burst.mean, *(jnp.array(each, float) for each in (noise, remoteness, row))

    return Stage.of(render)


@lru_cache(maxsize=32)
def judging(noise: NoiseModel, layout: Any) -> Stage:
    """From pixels and the noise's values to the misfits of the pixels, other misfits, and a row.

    The row holds the ln likelihood, data · model and model · model.
    """

    def judge(own: tuple[Array, Array], packed: Any) -> tuple[Array, ...]:
        (mean, values), pixels = own, unpack(packed, layout)
        found = integrated(noise, dict(zip(noise.names, values, strict=True)), mean, pixels)
        whitened = mean * pixels.weight
        products = [(whitened * other).sum(axis=1).sum() for other in (pixels.data, whitened)]
        return *found.misfits, jnp.stack([found.total, *products])

    return Stage.of(judge)
