"""Finds the posterior's modes: score templates by matched filter, then polish the best."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from frbinfer.errors import InputError
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.templates import TemplateBank, Templates
from frbinfer.models.parameter import numbered
from frbinfer.samplers.base import Draws, Request, Sampler
from frbinfer.samplers.descent import descend
from frbinfer.samplers.modes import Mode, apart, local_roots
from frbinfer.samplers.workers import Workers

_TEMPLATES_PER_DIMENSION = 128
# Modes with less than exp(-this) of the best one's Laplace mass are forgotten.
_FORGOTTEN = 20.0
_MAX_MODES = 12
_STAGES = 10
_FURTHER_ROUNDS = 3
_HIGHER = 1.0  # in ln density; climbs that end on one ridge differ by less
_MISSED = 3.0  # a draw this far above the best mode shows that the search missed a better one
_RESAMPLINGS = 2
_QUICK_STARTS = 6
_NOWHERE = -1e15  # stands for the height of a point without a density or a gradient


def _polish(posterior: Posterior, starts: np.ndarray, workers: Workers) -> list[Mode]:
    """Climb from all starts in stages, dropping those that meet or fall hopelessly behind.

    Each stage is whitened by the curvature where it starts.
    """
    slopes_at = partial(workers.by_rows, posterior.gradients)
    (count, size), spread = starts.shape, posterior.scale
    roots, _ = local_roots(slopes_at, spread, starts, np.tile(np.diag(spread), (count, 1, 1)), 1e-3)
    points, heights, climbed = starts.copy(), np.full(count, -np.inf), np.zeros(count)
    alive, going = np.arange(count), np.arange(count)

    def modes() -> list[Mode]:
        return [Mode(points[n], float(heights[n]), roots[n] @ roots[n].T) for n in alive]

    for _ in range(_STAGES):
        points[going], values = descend(slopes_at, points[going], roots[going], 2 * size)
        reached = np.maximum(-values, _NOWHERE)
        climbed[going], heights[going] = reached - heights[going], reached
        alive = alive[(heights + 5 * climbed)[alive] > heights.max() - 2 * _FORGOTTEN]
        going = np.intersect1d(going, alive)
        if not going.size:
            break
        roots[going], slopes = local_roots(slopes_at, spread, points[going], roots[going], 0.05)
        steep = (np.einsum("ni,nij->nj", slopes, roots[going]) ** 2).sum(axis=1) >= 0.1
        alive = alive[apart(modes())]
        going = np.intersect1d(going[steep & (climbed[going] >= 0.2)], alive)
        if not going.size:
            break
    return [mode for mode in modes() if mode.log_density > _NOWHERE]


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept = sorted((modes[n] for n in apart(modes)), key=lambda mode: -mode.log_mass)
    return [mode for mode in kept if mode.log_mass > kept[0].log_mass - _FORGOTTEN][:_MAX_MODES]


def _highest(modes: list[Mode]) -> Mode:
    return max(modes, key=lambda mode: mode.log_density)


class _Search:
    """The steps of a search of one posterior."""

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, workers: Workers, quick: bool
    ) -> None:
        self.posterior, self.rng, self.workers = posterior, rng, workers
        self.bank = TemplateBank(posterior)
        self.count = _TEMPLATES_PER_DIMENSION * len(posterior.names) // (4 if quick else 1)
        self.starts = _QUICK_STARTS if quick else None

    def _scored(self, shifted: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """The templates' points at their best amplitudes, with their scores as a last column."""
        found, brighter = self.bank.settled(entries, shifted), self.bank.brighter
        with np.errstate(all="ignore"):
            ratio = (
                np.clip(found.overlap / found.power, 1e-4, 1e6) if brighter.any() else np.ones(1)
            )
            score = ratio * found.overlap - ratio**2 * found.power / 2
            score += found.log_density - found.log_likelihood
        points = found.points + np.nan_to_num(np.log(ratio))[:, None] * brighter
        return np.column_stack([points, np.where(np.isfinite(score), score, -np.inf)])

    def climb(self, templates: Templates, starts: int | None) -> list[Mode]:
        """Climb from the three best templates, and from the best of each kind."""
        scored = self.workers.by_rows(partial(self._scored, templates.shifted), templates.entries)
        order = np.argsort(-scored[:, -1], kind="stable")
        _, firsts = np.unique(self.bank.cells(templates)[order], return_index=True)
        chosen = order[np.union1d(firsts, [0, 1, 2])][:starts]
        chosen = chosen[np.isfinite(scored[chosen]).all(axis=1)]
        return _polish(self.posterior, scored[chosen, :-1], self.workers) if chosen.size else []

    def beside(self, best: Mode, kept: np.ndarray, starts: int | None) -> list[Mode]:
        """Climb from fresh templates whose `kept` entries are those of a mode."""
        fresh = self.bank.draw(self.rng, self.count)
        entries = np.where(kept, best.point, fresh.entries)
        shifted = fresh.shifted | np.atleast_2d(kept).all(axis=0)
        return self.climb(Templates(entries, shifted, fresh.partition), starts)

    def from_values(self, values: Mapping[str, np.ndarray]) -> list[Mode]:
        """Climb from values without origins. Those outside the priors give nothing."""
        numbers = self.posterior.numbers_of(values)
        numbers = numbers[np.isfinite(numbers).all(axis=1)]
        if not numbers.size:
            return []
        return _polish(self.posterior, self.posterior.settled(numbers, False).points, self.workers)

    def from_start(self, start: Mapping[str, float], best: Mode) -> list[Mode]:
        """Climb from a user's values. The rest are the best mode's, or else the priors' middle."""
        posterior, priors = self.posterior, self.posterior.priors
        given = {n: v - priors.origins.get(n, 0.0) for n, v in start.items() if n in priors.free}
        middle = posterior.settled(np.median(posterior.prior_numbers, axis=0)[None], False).values
        found = posterior.settled(best.point[None]).values
        values = {n: np.append(found[n], middle[n]) for n in found}
        values |= {name: np.full(2, value) for name, value in given.items()}
        return self.from_values(values)

    def reordered(self, best: Mode) -> list[Mode]:
        """Climb from a mode with each pair of neighbouring components in the other order."""
        model, values = self.posterior.model, self.posterior.settled(best.point[None]).values
        swapped = {name: np.repeat(value, model.components - 1) for name, value in values.items()}
        for n in range(model.components - 1):
            for name in (name for name in model.own_names if name != "t0"):
                first, second = numbered(name, n), numbered(name, n + 1)
                swapped[first][n], swapped[second][n] = values[second][0], values[first][0]
        return self.from_values(swapped)

    def again(self, best: Mode) -> list[Mode]:
        """Search at a mode's DM and noise, and every other template at its time too.

        Templates at a wrong DM match a sharp burst poorly, so a first round can be misled.
        """
        names = np.array(self.posterior.names)
        kept = np.tile(np.isin(names, ("dm", *self.posterior.noise.names)), (self.count, 1))
        kept[::2, names == "t0"] = True
        return self.beside(best, kept, None)


def find_modes(
    posterior: Posterior,
    rng: np.random.Generator,
    workers: Workers,
    *,
    quick: bool = False,
    start: Mapping[str, float] | None = None,
) -> list[Mode]:
    """The distinct modes, heaviest first. `quick` scores and polishes fewer templates."""
    search, components = (
        _Search(posterior, rng.spawn(1)[0], workers, quick),
        posterior.model.components,
    )
    modes = search.climb(search.bank.draw(search.rng, search.count), search.starts)
    if not modes:
        raise InputError(
            f"The {posterior.model.name} model has no finite density and gradient anywhere. "
            "Check its function and its priors."
        )
    if start:
        modes += search.from_start(start, _highest(modes))
    # Templates seldom place every component well at once: try each afresh beside the others.
    for index in range(components) if components > 1 else ():
        placed = np.isin(posterior.names, [numbered(name, index) for name in ("t0", "fluence")])
        modes += search.beside(_highest(modes), ~posterior.of_component(index) | placed, 4)
    if components > 1:
        modes += search.reordered(_highest(modes))
    for _ in range(0 if quick else _FURTHER_ROUNDS):
        best = _highest(modes)
        found = search.again(best)
        if not any(mode.log_density > best.log_density + _HIGHER for mode in found):
            break
        modes += found
    return _distinct(modes)


def sample_until_no_higher(
    posterior: Posterior, modes: list[Mode], sampler: Sampler, request: Request
) -> Draws:
    """Sample, and whenever a draw lies well above the best mode, search on from it and start again.

    Draws that still do so at the end have not converged, whatever R-hat says of them.
    """
    for resampling in range(_RESAMPLINGS + 1):
        draws, known = sampler(posterior, modes, request), _highest(modes).log_density
        found = posterior.read(draws.table)
        top = int(np.nanargmax(found.log_density))
        diagnostics = draws.diagnostics
        if diagnostics is None or found.log_density[top] < known + _MISSED:
            return draws
        if resampling < _RESAMPLINGS:
            request.progress("Searching on from a higher point")
            search = _Search(posterior, request.rng.spawn(1)[0], request.workers, quick=False)
            modes = modes + _polish(posterior, found.points[[top]], request.workers)
            modes = _distinct(modes + search.again(_highest(modes)))
    fault = f"sampling rose {found.log_density[top] - known:.0f} above the search's best mode"
    assert diagnostics is not None
    return draws._replace(diagnostics=diagnostics._replace(faults=(*diagnostics.faults, fault)))


def describe_point(posterior: Posterior, point: np.ndarray) -> str:
    """The headline quantities at a point, with their units."""
    values = posterior.reported(posterior.settled(point[None]).values)
    known = posterior.priors.parameters | posterior.model.derived_parameters
    shown = [name for name, parameter in known.items() if parameter.headline]
    return ", ".join(f"{n} {values[n][0]:.5g} {known[n].unit}".strip() for n in shown)
