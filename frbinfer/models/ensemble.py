"""A model of a burst at many draws of its parameters, and the pixels that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.grid import Grid
from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood, make_pixels, measured, project
from frbinfer.models.propagation import render, render_components
from frbinfer.prepare.prepared import PreparedBurst

Draws = dict[str, np.ndarray]
_DARK_ROW = 1e-3  # of the brightest row's fluence; fainter rows take the band's profile


class Template(NamedTuple):
    """The best model, which sets the gates and weights that data and replicas share."""

    model: np.ndarray  # (rows, samples), in units of the noise; 0 where masked
    shape: np.ndarray  # (rows, samples) each row's profile, summing to 1 even in a dark row
    fluence: np.ndarray  # (rows,) in the data's unit times samples
    snr: np.ndarray  # (rows,)
    off_pulse_count: np.ndarray  # (rows,) samples behind the baseline


def spread_evenly(total: int, count: int | None) -> np.ndarray:
    """The indices of `count` draws among `total`; of all, if that is None or more."""
    return np.linspace(0, total - 1, min(count or total, total)).round().astype(int)


def _by_channel(
    both: tuple[BurstModel, NoiseModel], values: Mapping[str, Any], grid: Grid, pixels: Pixels
) -> Array:
    """ln p(a channel | all the others) at one draw."""
    model, noise = both
    mean, likelihood = render(model, values, grid), partial(log_likelihood, noise, values)
    if noise.gains != "correlated":
        return jax.vmap(likelihood)(*jax.tree.map(lambda leaf: leaf[:, None], (mean, pixels)))

    def without(row: Array) -> Array:
        kept = (jnp.arange(len(mean)) != row)[:, None]
        return likelihood(mean, jax.tree.map(lambda x: x * kept if x.ndim == 2 else x, pixels))

    return likelihood(mean, pixels) - jax.lax.map(without, jnp.arange(len(mean)))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws of every parameter, fixed ones too, with `t0` and `dm` counted from their origins."""

    model: BurstModel
    noise: NoiseModel
    prepared: PreparedBurst
    draws: Draws
    best: int = 0  # the draw of highest likelihood
    flux_tied: bool = False  # whether the fluence follows from the model and the distance

    @cached_property
    def burst(self) -> PreparedBurst:
        """The pixels that are measurements: clipped ones count as masked."""
        usable = measured(self.prepared)
        data = np.where(usable, self.prepared.data, 0)
        return replace(self.prepared, usable=usable, data=data, clipped=None)

    @cached_property
    def grid(self) -> Grid:
        return self.model.grid(self.prepared)

    @property
    def size(self) -> int:
        return len(self.draws["t0"])

    def values(self, count: int | None = None) -> Draws:
        """That many draws, evenly spread."""
        return self.take(spread_evenly(self.size, count))

    def take(self, indices: Any) -> Draws:
        return {name: draws[indices] for name, draws in self.draws.items()}

    def render(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Pixels without channel gains, as (draws, components, rows, samples)."""
        rows, samples = self.prepared.data.shape
        inputs = {name: values[name] for name in self.model.names}
        return over_draws(render_components, self.model, inputs, self.grid)[..., :rows, :samples]

    def predictions(self, count: int) -> tuple[Draws, np.ndarray]:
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
        inputs = self.take(indices), self.grid, make_pixels(self.prepared)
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
            make_pixels(burst).off_pulse_count[: len(model)],
        )

    @cached_property
    def fitted_gains(self) -> np.ndarray:
        """Each row's most probable gain on the template, judged from that row alone."""
        burst, template = self.burst, self.template
        variance = np.median(self.draws.get("modulation", 0.0)) ** 2
        residual = burst.data / burst.noise[:, None] - template.model
        sums = project(residual, template.model, burst.usable, template.off_pulse_count)
        return np.asarray(1 + variance * sums.rm / (1 + variance * sums.mm))
