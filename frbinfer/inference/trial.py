"""Tries a user's model at draws of its priors, so that a mistake is named before any search."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.errors import InputError
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.priors import draw_priors
from frbinfer.models.batched import over_draws
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.grid import Grid
from frbinfer.models.parts import Effect, Pulse

_DRAWS = 64


def _outputs(model: BurstModel, values: dict[str, Any], grid: Grid) -> dict[str, tuple[Any, ...]]:
    """For each part: whether what it gives and its gradient are finite, and its least and most."""
    own = model.component(values, 0)

    def measures(output: Any) -> tuple[Any, ...]:
        found, back = jax.vjp(output, own)
        slopes = jnp.stack(list(back(jnp.ones_like(found))[0].values()))
        return jnp.isfinite(found).all(), jnp.isfinite(slopes).all(), found.min(), found.max()

    def of_part(part: Any) -> Any:
        if isinstance(part, Pulse):
            return lambda v: part.build(v).power(v["duration"] * np.linspace(0, 1, 65))
        return lambda v: part.light(v, grid).spectra

    def of_effect(effect: Any) -> Any:
        omega = 2 * np.pi * grid.rates
        return lambda v: sum(
            x**2 for x in effect.transfer(v, grid.freq[:, None], grid.width[:, None], omega)
        )

    return {
        part.name: measures((of_effect if isinstance(part, Effect) else of_part)(part))
        for part in model.parts
    }


def check_parts(posterior: Posterior) -> None:
    """Refuse parts that give NaN, a negative intensity, or nothing at all."""
    _, values = draw_priors(posterior.priors, np.random.default_rng(0), _DRAWS)
    model = posterior.model
    owners = {p.name: p.parameters for p in model.parts}
    for name, (finite, smooth, least, most) in over_draws(
        _outputs, model, values, posterior.grid, batch=_DRAWS
    ).items():
        faults = {
            "is NaN or infinite": finite == 0,
            "is negative": least < -1e-4 * np.abs(most),
            "is zero throughout the band": np.full(len(most), not (most > 0).any()),
        }
        # A far corner of a prior may have no gradient, but a function must have one somewhere.
        faults["has no finite gradient"] = (smooth == 0) & (smooth.mean() < 0.5)
        for fault, where in faults.items():
            if where.any():
                own = [p.name for p in owners[name] if p.name in values]
                at = ", ".join(f"{n}={values[n][where.argmax()]:.4g}" for n in own)
                raise InputError(
                    f"{name} {fault} in {where.mean():.0%} of its prior, as at {at}. Mend the "
                    "function, or narrow its priors."
                )
