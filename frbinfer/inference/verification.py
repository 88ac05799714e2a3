"""Holds a fit's fast engine to its model's solver, and corrects it where the gap could matter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.linalg import norm

from frbinfer.devices import outer_jit, return_free_memory
from frbinfer.errors import InputError
from frbinfer.inference.posterior import Posterior
from frbinfer.models.batched import in_working_precision
from frbinfer.models.correction import Correction
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.noise import NoiseModel, Pixels, integrated
from frbinfer.models.parameter import numbered
from frbinfer.models.propagation import propagate_components
from frbinfer.notices import Keyword, Notice
from frbinfer.samplers.base import Draws, Request

# In σ over all pixels. A gap of 1 can move no parameter by more than its own standard error.
HARMLESS, GREATEST_GAP = 0.5, 1.0
_CHECKED = 12  # draws in a check
# For each correction: the gap that calls for it, the runs of the solver that it adds, and the gap
# at draws that it has not seen above which it is not worth sampling again.
_CORRECTIONS = (0.7, 28, 3.0), (0.85, 48, 1.4)
_MOST_RUNS = sum(_CHECKED + runs for _, runs, _ in _CORRECTIONS)
_USELESS = 0.8  # of the gaps' rms: a correction that leaves more is not worth it either
_MOST_EFFORT = 6.0  # above this, a finer level of the solver could take hours
_LEAST_SOLVED = 0.75  # share of the draws that the solver must take
_components = outer_jit(propagate_components, static_argnums=0)


class Runs(NamedTuple):
    """The solver's bursts at some draws. Arrays start with the axes (draws, components)."""

    values: dict[str, np.ndarray]
    pixels: np.ndarray
    log_scales: np.ndarray


class Gaps(NamedTuple):
    """How far the engine is from the solver at each of some draws."""

    total: np.ndarray  # in σ of the likelihood's own noise, over all pixels
    largest_pixel: np.ndarray
    log_fluence: np.ndarray  # (draws, components): of the engine's prediction over the solver's


def run_solver(
    ensemble: Ensemble, indices: np.ndarray, each: Callable[..., list[Any]], accuracy: str
) -> Runs:
    """`each` maps a function over items. Draws that the solver refuses are left out, if few."""
    model, grid = ensemble.model, in_working_precision(ensemble.grid._replace(correction=None))
    refusals = []

    def solved(index: int) -> Any:
        values = {name: float(ensemble.draws[name][index]) for name in model.names}
        parts = (model.component(values, n) for n in range(model.components))
        try:
            lights = [model.theory.solved_light(part, grid, accuracy) for part in parts]
        except InputError as error:
            return refusals.append(error)
        pixels = np.asarray(_components(model, lights, values, grid), float)
        return index, pixels, [float(light.log_scale) for light in lights]

    found = [run for run in each(solved, indices) if run]
    return_free_memory()
    if len(found) < _LEAST_SOLVED * len(indices):
        raise refusals[0]
    kept, pixels, log_scales = map(np.array, zip(*found, strict=True))
    return Runs(ensemble.take(kept), pixels, log_scales)


def _difference(
    noise: NoiseModel, values: Mapping[str, Any], means: Array, pixels: Pixels
) -> Array:
    """Between two bursts, in the misfits that the likelihood sees: the pixels' first."""

    def misfits(mean: Array) -> Array:
        of_pixels, others = integrated(noise, values, mean, pixels).misfits
        return jnp.concatenate([of_pixels.ravel(), others])

    return jnp.subtract(*jax.lax.map(misfits, means))


_compiled_difference = outer_jit(_difference, static_argnums=0)


def _differences(ensemble: Ensemble, pixels: np.ndarray, runs: Runs) -> np.ndarray:
    """A row for each draw, between the runs' pixels and others of their shape."""
    pairs, noise = np.stack([pixels, runs.pixels], axis=1).sum(axis=2), ensemble.noise

    def difference(n: int) -> Array:
        inputs = {name: runs.values[name][n] for name in noise.names}, pairs[n], ensemble.pixels
        return _compiled_difference(noise, *in_working_precision(inputs))

    return np.array([difference(n) for n in range(len(pairs))])


def _is_slow(ensemble: Ensemble) -> bool:
    model, some = ensemble.model, ensemble.values(256)
    parts = (model.component(some, n) for n in range(model.components))
    return max(map(model.theory.solver_effort, parts)) > _MOST_EFFORT


def cheapest_level(
    ensemble: Ensemble, each: Callable[..., list[Any]], patient: bool
) -> tuple[str, float]:
    """The solver's coarsest level that is safe at this S/N, or that the next one bears out.

    Also gives its distance from that one, in σ, which must be allowed for. Unless it is `patient`,
    a slow solver stays at its first level however great that is.
    """
    levels, draws = ensemble.model.theory.solver_levels, np.array([0, ensemble.best])
    for level, finer in pairwise(levels):
        if ensemble.prepared.snr <= levels[level]:
            return level, 0.0
        coarse, fine = (run_solver(ensemble, draws, each, name) for name in (level, finer))
        error = float(norm(_differences(ensemble, coarse.pixels, fine), axis=1).max())
        if error < HARMLESS or (not patient and _is_slow(ensemble)):
            return level, error
    return list(levels)[-1], 0.0


def gaps_from(ensemble: Ensemble, runs: Runs) -> Gaps:
    """Both bursts have the fitted fluence. Where that follows from the flux, its error counts."""
    fast, log_scales, _ = ensemble.by_engine(runs.values, ensemble.grid)
    differences = _differences(ensemble, fast, runs)
    total, log_fluence = norm(differences, axis=1), log_scales - runs.log_scales
    if ensemble.flux_tied:
        spread = 2 * np.log(ensemble.draws[ensemble.model.emitter.flux_scale]).std()
        slack = max(spread, np.log(ensemble.draws["fluence"]).std())
        total = np.hypot(total, np.abs(log_fluence).max(axis=1) / slack)
    largest = np.abs(differences[:, : ensemble.pixels.data.size]).max(axis=1)
    return Gaps(np.nan_to_num(total, nan=np.inf), largest, log_fluence)


def correction_from(ensemble: Ensemble, runs: Runs) -> Correction:
    """What carries the bare engine through the solver's runs."""
    bare = ensemble.grid._replace(correction=None)
    fast, log_scales, numbers = ensemble.by_engine(runs.values, bare)
    names = [numbered("fluence", n) for n in range(ensemble.model.components)]
    fluences = np.column_stack([runs.values[name] for name in names])
    arrays = numbers, (runs.pixels - fast) / fluences[..., None, None], runs.log_scales - log_scales
    anchors, pixels, log_fluences = (x.swapaxes(0, 1) for x in arrays)
    return Correction.through(anchors, pixels, log_fluences, ensemble.pixels.weight, _MOST_RUNS)


def _joined(first: Runs | None, second: Runs) -> Runs:
    if first is None:
        return second
    values = {name: np.append(first.values[name], x) for name, x in second.values.items()}
    return Runs(values, *(np.concatenate(pair) for pair in zip(first[1:], second[1:], strict=True)))


def _entry(engine: str, accuracy: str, gaps: Gaps, corrected: int) -> dict[str, Any]:
    """The record's "verification". `corrected` counts the solver's runs behind a correction."""
    total, largest = float(gaps.total.max()), float(gaps.largest_pixel.max())
    subject = f"The {engine.replace('-', ' ')}"
    subject += f", corrected by {corrected} runs of the solver," * bool(corrected)
    return {
        "engine": engine,
        "accuracy": accuracy,
        "draws": len(gaps.total),
        "corrected": bool(corrected),
        "largest_pixel": largest,
        "total": total,
        "fluence_ratio": np.exp(np.median(gaps.log_fluence, axis=0)).tolist(),
        "passed": total <= GREATEST_GAP,
        "sentence": f"{subject} is within {total:.2g} sigma of the kinetic solver over all pixels, "
        f"at {len(gaps.total)} of the draws.",
    }


class Verified(NamedTuple):
    """A fit after its check. `posterior` holds any correction, and `draws` are from that."""

    posterior: Posterior
    draws: Draws
    entry: dict[str, Any] | None = None  # None if the solver was not needed, or refused


def _faulted(draws: Draws, fault: str) -> Draws:
    return draws.with_faults("engine-differs-from-solver", "The engine cannot be trusted", [fault])


def verified(
    posterior: Posterior,
    draws: Draws,
    request: Request,
    sample: Callable[[Posterior, Draws], Draws],
    forced: bool,
) -> Verified:
    """Check the engine at some draws, unless its error is plainly harmless at this S/N.

    If the gap could matter, correct the engine and `sample` again. Approximate draws are checked
    only if that is `forced`, and are never corrected.
    """
    theory, snr, ensemble = posterior.model.theory, posterior.burst.snr, posterior.ensemble(draws)
    sampled = draws.diagnostics is not None
    if not forced and (not sampled or snr * theory.engine_error(ensemble) < HARMLESS):
        return Verified(posterior, draws)
    rng, known = request.rng.spawn(1)[0], None

    def solved(count: int) -> Runs:
        request.progress(f"Running the kinetic solver at {count} draws")
        indices = rng.choice(ensemble.size, count, replace=count > ensemble.size)
        return run_solver(ensemble, indices, request.workers.map, accuracy)

    try:
        accuracy, allowance = cheapest_level(ensemble, request.workers.map, forced)
        for limit, further, hopeless in (*_CORRECTIONS, (GREATEST_GAP, 0, 0)):
            runs = solved(_CHECKED)
            gaps = gaps_from(ensemble, runs)
            gaps = gaps._replace(total=np.hypot(gaps.total, allowance))
            if gaps.total.max() <= limit or not (further and sampled) or allowance > GREATEST_GAP:
                break
            others = _joined(known, solved(further))
            trial = replace(ensemble, correction=correction_from(ensemble, others))
            left = np.hypot(gaps_from(trial, runs).total, allowance)
            if left.max() > hopeless or norm(left) > _USELESS * norm(gaps.total):
                break
            known = _joined(others, runs)
            posterior = posterior.corrected(correction_from(ensemble, known))
            draws = sample(posterior, draws)
            ensemble = posterior.ensemble(draws)
    except InputError as error:  # the fit is still worth having
        return Verified(posterior, _faulted(draws, f"it could not be checked ({error})"))
    entry = _entry(theory.engine, accuracy, gaps, len(known.pixels) if known else 0)
    if not entry["passed"]:
        fault = f"the engine is up to {entry['total']:.1f} sigma from the solver"
        draws = _faulted(draws, fault)
        if allowance >= HARMLESS:
            finding = "The solver is slow for this burst, so its coarsest level was used."
            cure = "Give ", Keyword("verify", True), " for the finer ones, which may take hours."
            notice = Notice("solver-too-slow", "note", finding, cure)
            draws = draws._replace(notices=(*draws.notices, notice))
    return Verified(posterior, draws, entry)
