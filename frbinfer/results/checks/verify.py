"""How far a fit's fast engine is from its model's solver, as the telescope would see it."""

from typing import Any

import numpy as np

from frbinfer.devices import outer_jit
from frbinfer.models.batched import in_working_precision
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.propagation import propagate

# To first order, an error of this total size can move no parameter by more than its own σ.
_HARMLESS_TOTAL = 1.0
_HARMLESS_FLUX_ERROR = 0.05
_lights = outer_jit(BurstModel.lights, static_argnums=0)
_propagate = outer_jit(propagate, static_argnums=0)


def verification(ensemble: Ensemble) -> tuple[dict[str, Any], list[str]]:
    """The record's "verification" entry, from the solver at the best draw, and any warnings.

    Both bursts get the fitted fluence, so `largest_pixel` and `total` (the root of the summed
    squares), in units of the noise, compare shapes. `fluence_ratio` is the engine's prediction of
    each component's fluence over the solver's, which bears on mu and the explosion's power.
    """
    model, burst, grid = ensemble.model, ensemble.burst, in_working_precision(ensemble.grid)
    best = {name: float(ensemble.draws[name][ensemble.best]) for name in model.names}
    fast = _lights(model, best, grid)
    solved = [model.theory.solved_light(model.component(best, n), grid) for n in range(len(fast))]
    rows, samples = burst.data.shape
    ours, exact = (np.asarray(_propagate(model, x, best, grid), float) for x in (fast, solved))
    errors = ((ours - exact)[:rows, :samples] / burst.noise[:, None])[burst.usable]
    largest, total = float(np.abs(errors).max()), float(np.linalg.norm(errors))
    ratios = [float(np.exp(a.log_scale - b.log_scale)) for a, b in zip(fast, solved, strict=True)]

    engine, warnings = str(model.emitter.engine).replace("-", " "), []
    if not total <= _HARMLESS_TOTAL:
        warnings.append(
            f"The {engine} is {total:.1f} sigma from the kinetic solver, so a parameter may be "
            f"biased by up to {total:.1f} times its standard error. Widen the errors to match."
        )
    worst = max(ratios, key=lambda ratio: abs(np.log(ratio)))
    if ensemble.flux_tied and not abs(worst - 1) <= _HARMLESS_FLUX_ERROR:
        warnings.append(
            f"The {engine} predicts {worst:.2f} times the solver's fluence, so the explosion's "
            "power may be off by the inverse of that factor."
        )
    entry = {
        "engine": model.emitter.engine,
        "largest_pixel": largest,
        "total": total,
        "fluence_ratio": ratios,
        "passed": not warnings,
        "sentence": f"At the best draw the {engine} differs from the kinetic solver by "
        f"{largest:.2g} sigma in the worst pixel and {total:.2g} sigma over all pixels.",
    }
    return entry, warnings
