"""A model of a burst at many draws of its parameters, and the pixels that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.correction import Correction
from frbinfer.models.gains import MOST_MODULATION
from frbinfer.models.grid import Grid
from frbinfer.models.microstructure import summed_covariances
from frbinfer.models.noise import (
    NoiseModel,
    Pixels,
    gain_variance,
    integrated,
    make_pixels,
    measured,
    project,
)
from frbinfer.models.propagation import propagate_components, render
from frbinfer.prepare.prepared import PreparedBurst

ParameterDraws = dict[str, np.ndarray]
_DARK_ROW = 1e-3  # of the brightest row's fluence; fainter rows take the band's profile


class Template(NamedTuple):
    """The best model, which sets the gates and weights that data and replicas share."""

    model: np.ndarray  # (rows, samples), in units of the noise; 0 where masked
    shape: np.ndarray  # (rows, samples) each row's profile, summing to 1 even in a dark row
    fluence: np.ndarray  # (rows,) in the data's unit times samples
    snr: np.ndarray  # (rows,)
    off_pulse_count: np.ndarray  # (rows,) samples behind the baseline


class Residual(NamedTuple):
    """What the best draw leaves, at the likeliest gains, baselines and microstructure."""

    pixels: np.ndarray  # (rows, samples) in σ, the burst's own noise included; NaN if not measured
    chi2: float
    dof: int


def spread_evenly(total: int, count: int | None) -> np.ndarray:
    """The indices of `count` draws among `total`; of all, if that is None or more."""
    return np.linspace(0, total - 1, min(count or total, total)).round().astype(int)


def _rendered(model: BurstModel, values: Mapping[str, Any], grid: Grid) -> tuple[Array, ...]:
    lights, theory = model.lights(values, grid), model.theory
    numbers = [theory.numbers(model.component(values, n)) for n in range(len(lights)) if theory]
    log_scales = jnp.array([light.log_scale for light in lights], float)
    return propagate_components(model, lights, values, grid), log_scales, jnp.array(numbers)


def _by_channel(
    both: tuple[BurstModel, NoiseModel], values: Mapping[str, Any], grid: Grid, pixels: Pixels
) -> Array:
    """ln p(a channel | all the others) at one draw."""
    model, noise = both
    mean = render(model, values, grid)
    whole = integrated(noise, values, mean, pixels)
    if noise.gains != "correlated":
        return whole.rows - (whole.modulation.left_out() if whole.modulation else 0)

    def without(row: Array) -> Array:
        kept = (jnp.arange(len(mean)) != row)[:, None]
        clipped = None if pixels.clipped is None else pixels.clipped * kept
        rest = pixels._replace(usable=pixels.usable * kept, clipped=clipped)
        return integrated(noise, values, mean, rest).total

    return whole.total - jax.lax.map(without, jnp.arange(len(mean)))


def _residual(
    noise: NoiseModel, values: Mapping[str, Any], mean: Array, pixels: Pixels
) -> tuple[Array, Array]:
    """What the likelihood leaves of each pixel, and the degrees of freedom that it took."""
    found = integrated(noise, values, mean, pixels)
    taken = found.modulation and (1 - (found.modulation.spread**2).sum(axis=1)).sum()
    return found.residual, found.absorbed + (0 if taken is None else taken)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws of every parameter, fixed ones too, with `t0` and `dm` counted from their origins."""

    model: BurstModel
    noise: NoiseModel
    prepared: PreparedBurst
    draws: ParameterDraws
    best: int = 0  # the draw of highest likelihood
    flux_tied: bool = False  # whether the fluence follows from the model and the distance
    correction: Correction | None = None  # of the model's engine

    @cached_property
    def burst(self) -> PreparedBurst:
        """The pixels that are measurements: clipped ones count as masked."""
        usable = measured(self.prepared)
        data = np.where(usable, self.prepared.data, 0)
        return replace(self.prepared, usable=usable, data=data, clipped=None)

    @cached_property
    def grid(self) -> Grid:
        return self.model.grid(self.prepared)._replace(correction=self.correction)

    @cached_property
    def pixels(self) -> Pixels:
        return make_pixels(self.prepared)

    @cached_property
    def typical_noise(self) -> dict[str, float]:
        """The median of each of the noise's parameters."""
        return {name: float(np.median(self.draws[name])) for name in self.noise.names}

    @property
    def size(self) -> int:
        return len(self.draws["t0"])

    def values(self, count: int | None = None) -> ParameterDraws:
        """That many draws, evenly spread."""
        return self.take(spread_evenly(self.size, count))

    def take(self, indices: Any) -> ParameterDraws:
        return {name: draws[indices] for name, draws in self.draws.items()}

    def by_engine(self, values: Mapping[str, np.ndarray], grid: Grid) -> tuple[np.ndarray, ...]:
        """For each draw and component: the padded pixels, `log_scale`, and a theory's `numbers`."""
        return over_draws(_rendered, self.model, {n: values[n] for n in self.model.names}, grid)

    def render(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Pixels without channel gains, as (draws, components, rows, samples)."""
        rows, samples = self.prepared.data.shape
        return self.by_engine(values, self.grid)[0][..., :rows, :samples]

    def predictions(self, count: int) -> tuple[ParameterDraws, np.ndarray]:
        """Up to `count` draws, with what `render` gives for them."""
        values = self.values(count)
        return values, self.render(values)

    @cached_property
    def best_components(self) -> np.ndarray:
        """The (components, rows, samples) pixels of the best draw."""
        return np.nan_to_num(self.render(self.take([self.best]))[0])

    @property
    def best_mean(self) -> np.ndarray:
        return self.best_components.sum(axis=0)

    def channel_log_likelihood(self, indices: np.ndarray) -> np.ndarray:
        """ln p(a channel | all the others) as (draws, channels), on the scale of the evidence."""
        inputs = self.take(indices), self.grid, self.pixels
        found = over_draws(_by_channel, (self.model, self.noise), *inputs, batch=128)
        return found[:, : len(self.prepared.data)]

    @cached_property
    def template(self) -> Template:
        burst, best = self.burst, self.best_mean
        light = np.maximum(best, 0) + 1e-12 * burst.noise[:, None]
        fluence = light.sum(axis=1)
        shape = light + _DARK_ROW * fluence.max() * light.sum(axis=0) / fluence.sum()
        model = best * burst.usable / burst.noise[:, None]
        return Template(
            model,
            shape / shape.sum(axis=1, keepdims=True),
            fluence,
            np.linalg.norm(model, axis=1) + 1e-12,
            self.pixels.off_pulse_count[: len(model)],
        )

    @cached_property
    def fitted_gains(self) -> np.ndarray:
        """Each row's most probable gain on the template, judged from that row alone."""
        burst, template = self.burst, self.template
        residual = burst.data / burst.noise[:, None] - template.model
        sums = project(residual, template.model, burst.usable, template.off_pulse_count)
        variance = gain_variance(self.typical_noise)
        return np.asarray(1 + variance * sums.rm / (1 + variance * sums.mm))

    @cached_property
    def residual(self) -> Residual:
        (rows, samples), mean = self.best_mean.shape, np.zeros(self.pixels.data.shape)
        mean[:rows, :samples] = self.best_mean
        best = {name: self.draws[name][[self.best]] for name in ("t0", *self.noise.names)}
        left, taken = over_draws(_residual, self.noise, best, mean, self.pixels, batch=1)
        left = np.where(self.burst.usable, left[0, :rows, :samples], np.nan)
        free = sum(np.ptp(self.draws[name]) > 0 for name in self.model.names)
        dof = round(self.burst.usable.sum() - free - taken[0])
        return Residual(left, float(np.nansum(left**2)), max(int(dof), 1))

    def modulation_covariance(self, axis: str, chosen: np.ndarray) -> np.ndarray:
        """Of the factors that the noise terms put on some samples of the "profile", or on some
        rows of the "spectrum".
        """
        typical, found = self.typical_noise, np.zeros((len(chosen), len(chosen)))
        if self.noise.microstructure:
            place, cells = ("profile", "spectrum").index(axis), self.pixels.cells
            between = summed_covariances(typical, cells[0], cells[1], self.template.model)[place]
            members = cells[place].members[chosen]
            found += members @ between @ members.T
        if axis == "spectrum":
            correlation = self.noise.correlation(typical, self.burst.freq_mhz[chosen])
            strength = min(typical.get("modulation", 0.0), MOST_MODULATION)
            found += strength**2 * (np.eye(len(chosen)) if correlation is None else correlation)
        return found
