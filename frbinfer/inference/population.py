"""Samples a population's NumPyro model, with the climbs and the sampler that fits use."""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import biject_to

from frbinfer.devices import outer_jit
from frbinfer.inference.climbing import climb, distinct
from frbinfer.models.batched import in_working_precision
from frbinfer.samplers.base import Evidence, Request
from frbinfer.samplers.diagnostics import Diagnostics
from frbinfer.samplers.jump import sampling
from frbinfer.samplers.terms import Terms

Model = Callable[[Any], None]  # of a tree of float arrays; compiled once for each of their shapes
_MOST_DIMENSIONS = 32
_BATCH = 32
_SCALE = 1.5  # how far a site's unbounded numbers range under its prior, about 0


class Population(NamedTuple):
    """A sampled model."""

    draws: dict[str, np.ndarray]  # each sampled or deterministic site, as (chains, draws, ...)
    diagnostics: Diagnostics
    evidence: Evidence
    diverging: np.ndarray  # (chains, draws)


def _evaluate(model: Model, inputs: Any, numbers: Array) -> tuple[Array, Array, dict[str, Array]]:
    """A row of the table, its misfits, and the sites' values. Sites take `numbers` in turn.

    An observation's log likelihood serves as its misfit, since its squared slope estimates the
    curvature.
    """
    used = 0
    logs: list[tuple[Array, ...]] = []

    def value(site: dict[str, Any]) -> Any:
        nonlocal used
        if site["type"] != "sample" or site["is_observed"]:
            return None
        transform = biject_to(site["fn"].support)
        shape = transform.inverse_shape(site["fn"].shape())
        own = numbers[used : used + int(np.prod(shape))].reshape(shape)
        used, found = used + own.size, transform(own)
        logs.append((site["fn"].log_prob(found), transform.log_abs_det_jacobian(own, found)))
        return found

    sites = handlers.trace(handlers.substitute(model, substitute_fn=value)).get_trace(inputs)
    values, misfits = {}, [numbers[:used] / _SCALE]
    for name, site in sites.items():
        if site.get("is_observed"):
            count = 1.0 if site["scale"] is None else site["scale"]
            each = site["fn"].log_prob(site["value"])
            logs.append((count * each,))
            misfits.append(jnp.ravel(jnp.sqrt(count) * each))
        else:
            values[name] = site["value"]
    density = sum(part.sum() for parts in logs for part in parts)
    row = jnp.append(jnp.where(jnp.isnan(density), -jnp.inf, density), numbers[:used])
    return row, jnp.concatenate(misfits), values


@cache
def _compiled(model: Model) -> Callable[..., Any]:
    return outer_jit(lambda inputs, batch: jax.vmap(lambda x: _evaluate(model, inputs, x))(batch))


class _ModelDensity:
    """A model as the `Density` that samplers take."""

    def __init__(self, model: Model, inputs: Any, judged: Collection[str]) -> None:
        self._model, self._judged = model, judged
        self._inputs = jax.device_put(in_working_precision(inputs))
        self.scale = np.full(self.table(np.zeros((1, 1))).shape[1] - 1, _SCALE)
        self.prior_points = np.random.default_rng(0).normal(0, self.scale, (1000, len(self.scale)))

    def _at(self, points: np.ndarray, parts: slice) -> Any:
        padding = [(0, -len(points) % _BATCH), (0, _MOST_DIMENSIONS - points.shape[1])]
        batches = in_working_precision(np.pad(points, padding)).reshape(
            -1, _BATCH, _MOST_DIMENSIONS
        )
        found = [_compiled(self._model)(self._inputs, batch)[parts] for batch in batches]
        return jax.tree.map(lambda *arrays: np.concatenate(arrays)[: len(points)], *found)

    def terms(self, points: np.ndarray) -> Terms:
        table, misfits = self._at(points, slice(2))
        return Terms(table.astype(float), misfits)

    def table(self, points: np.ndarray) -> np.ndarray:
        return self.terms(points).table

    def values(self, table: np.ndarray) -> dict[str, np.ndarray]:
        (found,) = self._at(table.reshape(-1, table.shape[-1])[:, 1:], slice(2, 3))
        return {
            n: x.reshape(*table.shape[:-1], *x.shape[1:]).astype(float) for n, x in found.items()
        }

    def quantities(self, table: np.ndarray) -> dict[str, np.ndarray]:
        values = self.values(table)
        return {
            f"{name} {n}" if values[name].ndim > 2 else name: column
            for name in self._judged
            for n, column in enumerate(np.moveaxis(np.atleast_3d(values[name]), -1, 0), 1)
            if np.ptp(column) > 0
        }


def sample_population(
    model: Model, inputs: Any, judged: Collection[str], request: Request, starts: int = 8
) -> Population:
    """Draws of `model(inputs)`, until its `judged` sites have converged.

    The climbs to its modes set out from `starts` points, which reach well beyond the prior.
    """
    density = _ModelDensity(model, inputs, judged)
    points = request.rng.uniform(-2, 2, (starts, len(density.scale))) * density.scale
    modes = distinct(climb(density, points, request.workers))
    found: Any = sampling.sample(density, modes, request)
    diverging = found.statistics["diverging"]
    return Population(density.values(found.table), found.diagnostics, found.evidence, diverging)
