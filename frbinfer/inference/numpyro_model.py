"""The posterior as a NumPyro model, for other samplers and for predictions."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from frbinfer.devices import full_precision
from frbinfer.inference.joint import assemble
from frbinfer.inference.posterior import Posterior
from frbinfer.models.microstructure import draw_modulation
from frbinfer.models.noise import NoiseModel, Pixels, log_likelihood
from frbinfer.models.parameter import ceilings


class NoisyPixels(dist.Distribution):
    """The (rows, samples) pixels about their mean, with gains, baselines and modulation
    integrated out.

    As in `log_likelihood`, the density lacks a constant that all models of these pixels share.
    """

    support = dist.constraints.real_matrix
    pytree_data_fields = ("values", "padded_mean", "pixels", "row_noise")
    pytree_aux_fields = ("noise",)

    def __init__(
        self,
        noise: NoiseModel,
        values: Mapping[str, Any],
        padded_mean: Array,
        pixels: Pixels,
        row_noise: Any,
        shape: tuple[int, ...],
    ) -> None:
        self.noise, self.values, self.pixels = noise, dict(values), pixels
        self.padded_mean, self.row_noise = padded_mean, row_noise
        super().__init__(event_shape=shape, validate_args=False)

    def _unpadded(self, plane: Any) -> Any:
        return plane[..., : self.event_shape[0], : self.event_shape[1]]

    @full_precision
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        def one(data: Array) -> Array:
            weight = self.pixels.weight
            padding = [(0, n - m) for n, m in zip(weight.shape, data.shape, strict=True)]
            whitened = jnp.where(weight > 0, jnp.pad(data, padding), 0) * weight
            pixels = self.pixels._replace(data=whitened)
            return log_likelihood(self.noise, self.values, self.padded_mean, pixels)

        return jnp.vectorize(one, signature="(r,s)->()")(value)

    @full_precision
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys, rows = jax.random.split(key, 4), self.event_shape[0]
        noise, values, by_row = self.noise, self.values, (*sample_shape, rows)
        variance = jnp.maximum(values.get("modulation", 0.0) ** 2, 1e-10)
        correlation = noise.correlation(values, self.pixels.freq[:rows])
        if correlation is None:
            gains = variance * jax.random.gamma(keys[0], 1 / variance, by_row)
        else:
            field = jax.random.normal(keys[0], by_row) @ jnp.linalg.cholesky(correlation).T
            gains = 1 + jnp.sqrt(variance) * field
        light = gains[..., None] * self._unpadded(self.padded_mean) / self.row_noise[:, None]
        if noise.microstructure:
            times, freqs = self.pixels.cells

            def normal(shape: tuple[int, ...]) -> Array:
                return jax.random.normal(keys[3], (*sample_shape, *shape))

            light *= self._unpadded(draw_modulation(values, times, freqs, normal, jnp))
        law = dist.StudentT(values["tail_dof"]) if noise.heavy_tails else dist.Normal()
        scatter = law.sample(keys[1], light.shape) * noise.scale(values, light)
        baselines = jax.random.normal(keys[2], by_row) / jnp.sqrt(
            self.pixels.off_pulse_count[:rows]
        )
        whitened = light + scatter + baselines[..., None]
        return whitened * self.row_noise[:, None] * (self._unpadded(self.pixels.weight) > 0)


def sampled_sites(posterior: Posterior) -> dict[str, str]:
    """The site at which each free parameter's prior is sampled."""
    priors = posterior.priors
    return {
        name: name if prior.link == "plain" and name not in priors.origins else f"{name}_draw"
        for name, prior in priors.free.items()
    }


def as_numpyro_model(posterior: Posterior) -> Callable[..., None]:
    """A model with a site for each free parameter, for `model_pixels`, and for the `pixels`.

    Where a prior is on something else, such as the rise's share of the duration or `t0` from the
    window's start, that is sampled as ``<name>_draw`` and the parameter is deterministic.
    """
    priors, burst, sites = posterior.priors, posterior.burst, sampled_sites(posterior)
    rows, samples = burst.data.shape

    def draw(name: str, _shift: Any) -> Any:
        return numpyro.sample(sites[name], priors.free[name].distribution)

    @full_precision
    def model(observed: bool = True) -> None:
        grid, pixels = jax.tree.map(jnp.asarray, (posterior.grid, posterior.pixels))
        fixed = {name: jnp.asarray(value) for name, value in priors.fixed.items()}
        values, _, mean, barrier = assemble(posterior.structure, priors.free, fixed, grid, draw)
        for name in (name for name in values if sites.get(name) != name and name not in fixed):
            numpyro.deterministic(name, values[name] + priors.origins.get(name, 0.0))
        if ceilings(priors.parameters) or posterior.model.theory:
            numpyro.factor("possible", barrier)
        numpyro.deterministic("model_pixels", mean[:rows, :samples])
        law = NoisyPixels(
            posterior.noise, values, mean, pixels, jnp.asarray(burst.noise), (rows, samples)
        )
        data = jnp.asarray(np.where(burst.usable, burst.data, 0))
        numpyro.sample("pixels", law, obs=data if observed else None)

    return model
