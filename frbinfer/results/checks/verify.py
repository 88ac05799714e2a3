"""How far a fit's fast engine is from its model's solver, as the telescope would see it."""

from typing import Any

import numpy as np

from frbinfer.devices import outer_jit
from frbinfer.models.batched import in_working_precision
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.light import band_share
from frbinfer.models.propagation import propagate
from frbinfer.notices import Notice

# To first order, an error of this total size can move no parameter by more than its own σ.
_HARMLESS_TOTAL = 1.0
_HARMLESS_FLUX_ERROR = 0.05
_lights = outer_jit(BurstModel.lights, static_argnums=0)
_propagate = outer_jit(propagate, static_argnums=0)


def verification(ensemble: Ensemble) -> tuple[dict[str, Any], list[Notice]]:
    """The record's "verification" entry, from the solver at the best draw, and any notices.

    Both bursts get the fitted fluence, so `largest_pixel` and `total` (the root of the summed
    squares), in units of the noise, compare shapes. `fluence_ratio` is the engine's prediction of
    each component's fluence over the solver's, which bears on mu and the explosion's power.
    """
    model, burst, grid = ensemble.model, ensemble.burst, in_working_precision(ensemble.grid)
    best = {name: float(ensemble.draws[name][ensemble.best]) for name in model.names}
    fast = _lights(model, best, grid)
    solved = [model.theory.solved_light(model.component(best, n), grid) for n in range(len(fast))]
    # Only the fast engines fade a band in the far wing. That is no part of the theory.
    fades = [band_share(a, grid) / band_share(b, grid) for a, b in zip(fast, solved, strict=True)]
    ratios = [
        float(fade * np.exp(a.log_scale - b.log_scale))
        for a, b, fade in zip(fast, solved, fades, strict=True)
    ]
    solved = [x._replace(spectra=x.spectra * fade) for x, fade in zip(solved, fades, strict=True)]
    rows, samples = burst.data.shape
    ours, exact = (np.asarray(_propagate(model, x, best, grid), float) for x in (fast, solved))
    errors = ((ours - exact)[:rows, :samples] / burst.noise[:, None])[burst.usable]
    largest, total = float(np.abs(errors).max()), float(np.linalg.norm(errors))

    engine, notices = str(model.emitter.engine).replace("-", " "), []
    if not total <= _HARMLESS_TOTAL:
        finding = (
            f"The {engine} is {total:.1f} sigma from the kinetic solver, so a parameter may be "
            f"biased by up to {total:.1f} times its standard error."
        )
        notices.append(Notice("engine-differs-from-solver", "doubt", finding))
    worst = max(ratios, key=lambda ratio: abs(np.log(ratio)))
    if ensemble.flux_tied and not abs(worst - 1) <= _HARMLESS_FLUX_ERROR:
        finding = (
            f"The {engine} predicts {worst:.2f} times the solver's fluence, so the explosion's "
            "power may be off by the inverse of that factor."
        )
        notices.append(Notice("engine-fluence-differs", "doubt", finding))
    entry = {
        "engine": model.emitter.engine,
        "largest_pixel": largest,
        "total": total,
        "fluence_ratio": ratios,
        "passed": not notices,
        "sentence": f"At the best draw the {engine} differs from the kinetic solver by "
        f"{largest:.2g} sigma in the worst pixel and {total:.2g} sigma over all pixels.",
    }
    return entry, notices
