"""How far a fit's fast engine is from the kinetic solver, as the telescope would see it."""

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.checks.amend import amended
from frbinfer.forward.bursts import emit, solved_light
from frbinfer.forward.propagation import propagate
from frbinfer.inference.fitted import Fitted

# To first order, an error of this total size can move no parameter by more than its own σ.
_HARMLESS_TOTAL = 1.0
_HARMLESS_FLUX_ERROR = 0.05
_emit = jax.jit(emit, static_argnums=0)
_propagate = jax.jit(propagate, static_argnums=0)


def verified(fitted: Fitted) -> Fitted:
    """The fit with a "verification" entry in its record, from the solver at the best draw.

    Both bursts get the fitted fluence, so `largest_pixel` and `total` (the root of the summed
    squares), in units of the noise, compare shapes. `fluence_ratio` is the engine's prediction of
    each component's fluence over the solver's, which bears on mu and the explosion's power.
    """
    model, burst = fitted.model, fitted.burst
    best = {name: float(fitted.best_values[name][0]) for name in model.names}
    grid = jax.tree.map(lambda leaf: np.asarray(leaf, jnp.result_type(float)), fitted.grid)
    parts = [model.component(best, index) for index in range(model.components)]
    fast, solved = ([light(model, part, grid) for part in parts] for light in (_emit, solved_light))
    rows, samples = burst.data.shape
    ours, exact = (np.asarray(_propagate(model, x, best, grid), float) for x in (fast, solved))
    errors = ((ours - exact)[:rows, :samples] / burst.noise[:, None])[burst.usable]
    largest, total = float(np.abs(errors).max()), float(np.linalg.norm(errors))
    ratios = [float(np.exp(a.log_scale - b.log_scale)) for a, b in zip(fast, solved, strict=True)]

    engine = "closed form" if model.engine == "closed-form" else model.engine
    warnings = []
    if not total <= _HARMLESS_TOTAL:
        warnings.append(
            f"The {engine} is {total:.1f} sigma from the kinetic solver, so a parameter may be "
            f"biased by up to {total:.1f} times its standard error. Widen the errors to match."
        )
    worst = max(ratios, key=lambda ratio: abs(np.log(ratio)))
    if fitted.record["flux_tied"] and not abs(worst - 1) <= _HARMLESS_FLUX_ERROR:
        warnings.append(
            f"The {engine} predicts {worst:.2f} times the solver's fluence, so the explosion's "
            "power may be off by the inverse of that factor."
        )
    verification = {
        "engine": model.engine,
        "largest_pixel": largest,
        "total": total,
        "fluence_ratio": ratios,
        "passed": not warnings,
        "sentence": f"At the best draw the {engine} differs from the kinetic solver by "
        f"{largest:.2g} sigma in the worst pixel and {total:.2g} sigma over all pixels.",
    }
    return amended(fitted, warnings, verification=verification)
