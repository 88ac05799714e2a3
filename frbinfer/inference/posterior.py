"""One burst's posterior density, compiled.

Data and prior settings are arguments of the compiled functions, so bursts of the same padded
size share them, in a process and through JAX's cache on disk.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.forward.batched import over_draws, pack, unpack
from frbinfer.forward.bursts import band_share
from frbinfer.forward.grid import Grid, make_grid
from frbinfer.forward.propagation import propagate
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.coordinates import decode, emit_all, tied_fluences, unbounded
from frbinfer.inference.likelihood import NoiseModel, Pixels, log_likelihood, make_pixels
from frbinfer.inference.nuts import COMPILER_OPTIONS, Nuts, compile_nuts
from frbinfer.inference.priors import Prior, draw_priors, resolve_priors
from frbinfer.inference.workers import Workers
from frbinfer.prepare.prepared import PreparedBurst

_BATCH = 256  # the most points in one call
_FINE_BINS_SNR = 50.0  # above this, the usual bins' error of about 2% exceeds the noise
_PRIOR_DRAWS = 4000
_FIRST_VALUE = 5  # the column of a table at which the parameters' values start


class _Inputs(NamedTuple):
    grid: Grid
    pixels: Pixels
    priors: tuple[Prior, ...]
    fixed: dict[str, float]
    likelihood_power: float


class Evaluation(NamedTuple):
    """What is known at each of many points; the first axis of every array runs over them."""

    log_density: Any
    log_likelihood: Any
    numbers: Any  # the priors' unbounded numbers
    values: dict[str, Any]  # t0 and dm without their origins
    overlap: Any  # data · model, in units of the noise
    power: Any  # model · model
    band_share: Any  # the least of any component


@lru_cache(maxsize=32)
def _kernels(
    model: BurstModel, noise: NoiseModel, names: tuple[str, ...], flux_tied: bool, layout: Any
) -> tuple[Callable[..., Array], Callable[..., Array]]:
    """The compiled functions for a batch of points and for NUTS."""

    @jax.jit
    def evaluate(point: Array, packed: Any) -> tuple[Array, Array]:
        grid, pixels, priors, fixed, power = unpack(packed, layout)
        at = decode(point, dict(zip(names, priors, strict=True)), fixed, model, flux_tied, grid)
        mean = propagate(model, at.lights, at.values, grid)
        likelihood = log_likelihood(noise, at.values, mean, pixels)
        density = at.log_prior + power * likelihood
        whitened = mean * pixels.weight
        products = [(whitened * other).sum(axis=1).sum() for other in (pixels.data, whitened)]
        share = jnp.stack([band_share(light, grid) for light in at.lights]).min()
        values = [at.values[name] for name in (*model.names, *noise.names)]
        return density, jnp.stack([likelihood, *products, share, *values, *at.numbers])

    def row(point: Array, packed: Any) -> Array:
        density, rest = evaluate(point, packed)
        return jnp.append(jnp.where(jnp.isnan(density), -jnp.inf, density), rest)

    def batch(points: Array, count: Array, packed: Any) -> Array:
        table = jnp.zeros((_BATCH, _FIRST_VALUE + len((*model.names, *noise.names, *names))))
        return jax.lax.fori_loop(0, count, lambda n, t: t.at[n].set(row(points[n], packed)), table)

    nuts = compile_nuts(lambda point, packed: evaluate(point, packed)[0])
    return jax.jit(batch, compiler_options=COMPILER_OPTIONS), nuts


def _fluences(model: BurstModel, values: dict[str, Any], grid: Grid) -> dict[str, Any]:
    return tied_fluences(model, values, emit_all(model, values, grid)[0])


class Posterior:
    """The posterior of a model of a prepared burst, as a function of the sampler's coordinates.

    `given` is as for `resolve_priors`. A `likelihood_power` of 0 leaves the prior alone.
    """

    def __init__(
        self,
        burst: PreparedBurst,
        model: BurstModel,
        noise: NoiseModel,
        given: Mapping[str, Any],
        *,
        likelihood_power: float = 1.0,
    ) -> None:
        fine_bins = model.is_stimulated and bool(burst.snr > _FINE_BINS_SNR)
        self.burst, self.noise = burst, noise
        self.model = replace(model.serving(given), fine_bins=fine_bins)
        self.priors = resolve_priors(self.model, noise, burst, given)
        self.names = tuple(self.priors.free)
        self.grid, self.pixels = make_grid(burst), make_pixels(burst)
        inputs = _Inputs(
            self.grid,
            self.pixels,
            tuple(self.priors.free.values()),
            self.priors.fixed,
            likelihood_power,
        )
        self._dtype = jnp.result_type(float)
        self._packed, layout = pack(inputs)
        self._batch, kernel = _kernels(self.model, noise, self.names, self.priors.flux_tied, layout)
        nuts = Nuts(kernel, self._packed)
        self.potential_and_gradient, self.transition = nuts.potential_and_gradient, nuts.transition
        self.potentials_and_gradients = nuts.potentials_and_gradients

    @cached_property
    def prior_numbers(self) -> np.ndarray:
        """Fixed draws of the priors' unbounded numbers, as (draws, dimensions)."""
        draws, _ = draw_priors(self.priors, self.model, np.random.default_rng(0), _PRIOR_DRAWS)
        numbers = np.column_stack([unbounded(p, draws[n]) for n, p in self.priors.free.items()])
        return numbers[np.isfinite(numbers).all(axis=1)]

    @cached_property
    def prior_spread(self) -> np.ndarray:
        """The standard deviation of each prior's unbounded number."""
        return self.prior_numbers.std(axis=0)

    @property
    def log_prior_mass(self) -> float:
        """ln of the share of the priors in which every rise fits in its duration."""
        return float(np.log(len(self.prior_numbers) / _PRIOR_DRAWS))

    def prior_fluences(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The fluences that draws of the priors imply, where they follow from mu."""
        return over_draws(_fluences, self.model, values, self.grid)

    def compile(self, workers: Workers) -> None:
        """Compile what a fit needs, side by side."""
        point = np.median(self.prior_numbers, axis=0)
        jobs = (lambda: self.potential_and_gradient(point), lambda: self.log_density(point[None]))
        workers.map(lambda job: job(), jobs)

    def table(self, points: np.ndarray) -> np.ndarray:
        """A row for each of (count, dimensions) points: its log density, then more for `read`."""
        padded = np.zeros((-(-len(points) // _BATCH), _BATCH, len(self.names)), self._dtype)
        padded.reshape(-1, len(self.names))[: len(points)] = points
        counts = np.minimum(len(points) - _BATCH * np.arange(len(padded)), _BATCH).astype(np.int32)
        parts = [self._batch(*part, self._packed) for part in zip(padded, counts, strict=True)]
        return np.concatenate([np.asarray(part) for part in parts])[: len(points)].astype(float)

    def read(self, table: np.ndarray) -> Evaluation:
        """The columns of a `table`, by name."""
        size = len(self.names)
        density, likelihood, overlap, power, share = table[:, :_FIRST_VALUE].T
        names = (*self.model.names, *self.noise.names)
        values = dict(zip(names, table[:, _FIRST_VALUE:-size].T, strict=True))
        return Evaluation(density, likelihood, table[:, -size:], values, overlap, power, share)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """ln of prior times likelihood at (count, dimensions) points."""
        return self.table(points)[:, 0]

    def evaluate(self, points: np.ndarray) -> Evaluation:
        """Everything at (count, dimensions) points."""
        return self.read(self.table(points))
