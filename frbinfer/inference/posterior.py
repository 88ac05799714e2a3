"""One burst's posterior density, compiled.

A sampler's coordinates are the priors' unbounded numbers, some with a shift that depends only on
parameters decoded earlier. The shifts turn them into what data measure, and have a Jacobian of 1,
so the priors carry over exactly.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.errors import InputError
from frbinfer.inference.coordinates import Axis
from frbinfer.inference.joint import Structure, lights_within_ceilings, tied_fluences
from frbinfer.inference.kernels import BATCH, as_given, judging, rendering
from frbinfer.inference.priors import draw_priors, resolve_priors
from frbinfer.models.batched import over_draws, pack
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.correction import Correction
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.grid import Grid
from frbinfer.models.noise import NoiseModel, make_pixels
from frbinfer.models.parameter import Setting, component_of
from frbinfer.models.prior import sample
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.samplers.base import Draws
from frbinfer.samplers.terms import Terms

_PRIOR_DRAWS = 4000
_FIRST_VALUE = 4  # the column of a table at which the parameters' values start


class Evaluation(NamedTuple):
    """What is known at each of many points; the first axis of every array runs over them."""

    log_density: Any
    log_likelihood: Any
    points: Any
    numbers: Any  # the points without their shifts
    values: dict[str, Any]  # t0 and dm without their origins
    overlap: Any  # data · model, in units of the noise
    power: Any  # model · model


def _fluences(model: BurstModel, values: dict[str, Any], grid: Grid) -> dict[str, Any]:
    return tied_fluences(model, values, lights_within_ceilings(model, values, grid)[0])


class Posterior:
    """The posterior of a model of a prepared burst, as a function of the sampler's coordinates.

    `given` is as for `resolve_priors`.
    """

    def __init__(
        self,
        burst: PreparedBurst,
        model: BurstModel,
        noise: NoiseModel,
        given: Mapping[str, Any],
        correction: Correction | None = None,
    ) -> None:
        if len(burst.freq_mhz) < 2:
            raise InputError(
                "One channel holds no spectrum and no dispersion to fit. Give two or more."
            )
        self._given, given = given, model.spelled(given)
        self.burst, self.noise, self.model = (
            burst,
            noise,
            model.with_parameters(given).suited_to(burst),
        )
        self.priors = priors = resolve_priors(self.model, noise, burst, given)
        self.names = tuple(priors.free)
        self.structure = Structure(self.model, noise, self.names, priors.flux_tied)
        self.grid = self.model.grid(burst)._replace(correction=correction)
        self.pixels = make_pixels(burst)
        self._usual_spread = np.array([self._default_spread(name) for name in self.names])
        self.axes = {
            name: Axis.of(priors.parameters[name], priors.free[name], spread)
            for name, spread in zip(self.names, self._usual_spread, strict=True)
        }
        axes = tuple(self.axes.values())
        self._dtype = jnp.result_type(float)
        of_model, of_pixels = pack((self.grid, axes, priors.fixed)), pack(self.pixels)
        self.inputs = of_model[0], of_pixels[0]
        self._render = rendering(self.structure, of_model[1])
        self._judge = judging(noise, of_pixels[1])

    def potential(self, point: Array, inputs: Any) -> Array:
        """Minus the log density at one point, for JAX to trace."""
        reading = as_given(len(self.names)).astype(point.dtype)
        mean, noise, _, row = self._render.one((point,), (reading, inputs[0]))
        return -row[0] - self._judge.one((mean, noise), inputs[1])[-1][0]

    def corrected(self, correction: Correction) -> "Posterior":
        return Posterior(self.burst, self.model, self.noise, self._given, correction)

    def ensemble(self, draws: Draws) -> Ensemble:
        """The model at a sampler's draws."""
        found, priors = self.read(draws.table), self.priors
        totals, best = self.reported(found.values), int(np.nanargmax(found.log_likelihood))
        values = {name: totals[name] - priors.origins.get(name, 0.0) for name in priors.parameters}
        rest = values, best, priors.flux_tied, self.grid.correction
        return Ensemble(self.model, self.noise, self.burst, *rest)

    def _default_spread(self, name: str) -> float:
        """Of the number under the default prior, where a user's may be far wider."""
        parameter = self.priors.parameters[name]
        if name not in self.priors.replaced or parameter.guess is None:
            return np.inf
        draws = sample(
            parameter.default_prior(Setting(self.burst)).distribution, np.random.default_rng(0), 200
        )
        return float(np.std(np.log(draws) if parameter.low >= 0 else draws))

    @cached_property
    def prior_numbers(self) -> np.ndarray:
        """Fixed draws of the priors' unbounded numbers, as (draws, dimensions)."""
        draws, _ = draw_priors(self.priors, np.random.default_rng(0), _PRIOR_DRAWS)
        numbers = np.column_stack([axis.number(draws[name]) for name, axis in self.axes.items()])
        return numbers[np.isfinite(numbers).all(axis=1)]

    @cached_property
    def prior_spread(self) -> np.ndarray:
        """The standard deviation of each prior's unbounded number."""
        return self.prior_numbers.std(axis=0)

    @cached_property
    def prior_middle(self) -> np.ndarray:
        """The median of each prior's unbounded number."""
        return np.median(self.prior_numbers, axis=0)

    @cached_property
    def scale(self) -> np.ndarray:
        return np.minimum(self.prior_spread, 2 * self._usual_spread)

    @property
    def prior_points(self) -> np.ndarray:
        points = self.evaluated(self.prior_numbers[:1000], shifted=False).points
        return points[np.isfinite(points).all(axis=1)]

    @property
    def log_prior_mass(self) -> float:
        """ln of the share of the priors' draws that are possible."""
        return float(np.log(len(self.prior_numbers) / _PRIOR_DRAWS))

    def of_component(self, index: int) -> np.ndarray:
        """Which coordinates belong to one component alone."""
        own = [not self.priors.parameters[name].shared for name in self.names]
        own = np.array(own) & ~np.isin(self.names, self.noise.names)
        return own & (np.array([component_of(name) for name in self.names]) == index)

    def prior_fluences(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The fluences that draws of the priors imply, where the flux is tied."""
        return over_draws(_fluences, self.model, values, self.grid)

    def compile(self) -> None:
        """Compile the density."""
        self.table(self.prior_middle[None])

    def _batches(self, points: np.ndarray, reading: np.ndarray | None) -> Iterator[list[Any]]:
        """The table, the pixels' misfits and the others, for some of the points at a time."""
        size = len(self.names)
        shared = (
            (as_given(size) if reading is None else reading).astype(self._dtype),
            self.inputs[0],
        )
        padded = np.zeros((-(-len(points) // BATCH), BATCH, size), self._dtype)
        padded.reshape(-1, size)[: len(points)] = points
        counts = np.minimum(len(points) - BATCH * np.arange(len(padded)), BATCH).astype(np.int32)
        for some, count in zip(padded, counts, strict=True):
            mean, noise, *rendered = self._render.many((some,), shared, count)
            found = *rendered, *self._judge.many((mean, noise), self.inputs[1], count)
            remoteness, row, pixels, others, judged = (np.asarray(x)[:count] for x in found)
            with np.errstate(invalid="ignore"):
                density = row[:, :1] + judged[:, :1]
            table = np.hstack([np.where(np.isnan(density), -np.inf, density), judged, row[:, 1:]])
            yield [table, pixels, others, remoteness]

    def table(self, points: np.ndarray, reading: np.ndarray | None = None) -> np.ndarray:
        """A row for each of (count, dimensions) points: its log density, then more for `read`."""
        return np.concatenate([part[0] for part in self._batches(points, reading)], dtype=float)

    def terms(self, points: np.ndarray) -> Terms:
        """The `table`, and the misfits of the pixels and of the priors."""
        (rows, samples), size, tables, misfits = self.burst.data.shape, len(self.names), [], []
        for table, pixels, *others in self._batches(points, None):
            from_prior = (table[:, -2 * size : -size] - self.prior_middle) / self.prior_spread
            parts = pixels[:, :rows, :samples].reshape(len(table), -1), *others, from_prior
            tables.append(table)
            misfits.append(np.concatenate(parts, axis=1, dtype=table.dtype))
        return Terms(np.concatenate(tables, dtype=float), np.concatenate(misfits))

    def excess(self, point: np.ndarray) -> float:
        """By how many standard deviations the pixels' χ² at a point exceeds that of noise."""
        misfits = self.terms(point[None]).misfits[0, : self.burst.data.size].astype(float)
        count = self.burst.usable.sum()
        return float((misfits @ misfits - count) / np.sqrt(2 * count))

    def read(self, table: np.ndarray) -> Evaluation:
        """The columns of a `table`, by name."""
        size, table = len(self.names), table.reshape(-1, table.shape[-1])
        density, likelihood, overlap, power = table[:, :_FIRST_VALUE].T
        values = dict(
            zip(self.priors.parameters, table[:, _FIRST_VALUE : -2 * size].T, strict=True)
        )
        numbers, points = table[:, -2 * size : -size], table[:, -size:]
        return Evaluation(density, likelihood, points, numbers, values, overlap, power)

    def evaluated(
        self, entries: np.ndarray, shifted: Any = True, low: Any = -np.inf, high: Any = np.inf
    ) -> Evaluation:
        """Everything at entries that are coordinates where `shifted`, and elsewhere numbers.

        Numbers are first brought within `low` and `high`. Each has an entry for each dimension.
        """
        reading = np.array(np.broadcast_arrays(shifted, low, high, entries[0])[:3], float)
        return self.read(self.table(entries, reading))

    def table_of_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """The `table` at the points that have these numbers."""
        return self.table(numbers, as_given(len(self.names)) * [[0], [1], [1]])

    def numbers_of(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The (count, dimensions) numbers of values without origins; NaN outside the priors."""
        known: dict[str, Any] = {**values, **self.priors.fixed}
        with np.errstate(all="ignore"):
            columns = [a.number(a.prior.draw(known[n], known)) for n, a in self.axes.items()]
        return np.column_stack(columns)

    def reported(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Parameters and derived quantities as users see them, fixed ones at full precision."""
        priors, shape = self.priors, np.shape(values[self.names[0]])
        exact = {**values, **{name: np.full(shape, value) for name, value in priors.fixed.items()}}
        names = [name for name in priors.parameters if name in exact]
        totals = {name: exact[name] + priors.origins.get(name, 0.0) for name in names}
        return totals | self.model.derived(exact)

    @cached_property
    def constant_names(self) -> set[str]:
        """The quantities that fixed parameters alone determine."""
        _, values = draw_priors(self.priors, np.random.default_rng(0), 400)
        return {name for name, draws in self.reported(values).items() if np.ptp(draws) == 0}

    def quantities(self, table: np.ndarray) -> dict[str, np.ndarray]:
        found = self.reported(self.read(table).values).items()
        return {n: v.reshape(table.shape[:-1]) for n, v in found if n not in self.constant_names}
