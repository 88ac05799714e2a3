"""The posterior as a plain NumPyro model, for other samplers."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpyro

from frbinfer.forward.propagation import propagate
from frbinfer.inference.coordinates import emit_all, tied_fluences
from frbinfer.inference.likelihood import log_likelihood
from frbinfer.inference.posterior import Posterior


def as_numpyro_model(posterior: Posterior) -> Callable[[], None]:
    """A model of no arguments with a site for each free parameter.

    Where a prior is on something else, such as the rise's share of the duration or `t0` from the
    window's start, that is sampled as ``<name>_draw`` and the parameter is deterministic.
    """
    priors, burst_model = posterior.priors, posterior.model

    def model() -> None:
        grid, pixels = jax.tree.map(jnp.asarray, (posterior.grid, posterior.pixels))
        values = {name: jnp.asarray(value) for name, value in priors.fixed.items()}
        for name, prior in priors.free.items():
            direct = prior.link == "plain" and name not in priors.origins
            draw = numpyro.sample(name if direct else f"{name}_draw", prior.distribution)
            values[name] = prior.value(draw, values, jnp)
            if not direct:
                numpyro.deterministic(name, values[name] + priors.origins.get(name, 0.0))
        lights, barrier = emit_all(burst_model, values, grid)
        if priors.flux_tied:
            for name, fluence in tied_fluences(burst_model, values, lights).items():
                values[name] = numpyro.deterministic(name, fluence)
        mean = propagate(burst_model, lights, values, grid)
        numpyro.factor("pixels", barrier + log_likelihood(posterior.noise, values, mean, pixels))

    return model
