"""Finds the posterior's modes by independent searches, each of which starts from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from frbinfer.errors import InputError
from frbinfer.inference.climbing import climb, distinct, highest
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.templates import TemplateBank, Templates
from frbinfer.models.ensemble import Ensemble
from frbinfer.models.parameter import numbered
from frbinfer.samplers.base import Draws, Request, Sampler
from frbinfer.samplers.modes import Mode, log_total_mass
from frbinfer.samplers.workers import Workers

_TEMPLATES_PER_DIMENSION = 32
_STARTS, _KICKS = 6, 4
# The gaps between modes grow as the square of the S/N, so a bright burst gets more of both.
_BRIGHT_SNR, _BRIGHT_EFFORT = 70.0, 2
# A model that misfits has many modes, and few starts may lead to the best.
_MISFIT = 3.0  # in standard deviations of χ²
_MISFIT_PATIENCE = 3  # rounds without a gain
_WITNESSES, _MISFIT_WITNESSES = 2, 3  # searches that must reach the best mode
_MOST_ROUNDS, _MOST_SEARCHES = 10, 10
_AGREED = 2.5  # in ln density; climbs that end on one ridge differ by less
_MISSED = 3.0  # a draw this far above the best mode shows that the search missed a better one
_RESAMPLINGS = 2


class Found(NamedTuple):
    """The distinct modes, heaviest first, and the height that each search reached."""

    modes: list[Mode]
    heights: list[float]

    @property
    def best(self) -> float:
        return highest(self.modes).log_density

    @property
    def witnesses(self) -> int:
        """How many searches reached the best mode."""
        return sum(height > self.best - _AGREED for height in self.heights)

    def agreed(self, posterior: Posterior) -> bool:
        misfit = _misfits(posterior, self.modes)
        return self.witnesses >= (_MISFIT_WITNESSES if misfit else _WITNESSES)


@dataclass(frozen=True, eq=False)
class Searched:
    """A posterior with its modes, and the request with which to go on and sample it."""

    posterior: Posterior
    found: Found
    request: Request

    @property
    def log_evidence(self) -> float:
        """In Laplace's approximation."""
        return log_total_mass(self.found.modes) - self.posterior.log_prior_mass

    @cached_property
    def ensemble(self) -> Ensemble:
        """The heaviest mode as its best draw, and draws from the normal approximation round it."""
        posterior, mode = self.posterior, self.found.modes[0]
        nearby = np.random.default_rng(0).multivariate_normal(
            mode.point, mode.covariance, 63, method="cholesky"
        )
        values = posterior.read(posterior.table(np.vstack([mode.point, nearby]))).values
        return Ensemble(posterior.model, posterior.noise, posterior.burst, values)


def _misfits(posterior: Posterior, modes: list[Mode]) -> bool:
    return posterior.excess(highest(modes).point) > _MISFIT


class _Search:
    """One search, which scores templates by matched filter and climbs from the best."""

    def __init__(self, bank: TemplateBank, rng: np.random.Generator, workers: Workers) -> None:
        self.bank, self.posterior, self.rng, self.workers = bank, bank.posterior, rng, workers
        self.effort = _BRIGHT_EFFORT if self.posterior.burst.snr > _BRIGHT_SNR else 1
        self.modes: list[Mode] = []
        # Templates are scored without the noise's parameters, so those together count as one.
        self.dimensions = 1 + len(set(self.posterior.names) - set(self.posterior.noise.names))

    @property
    def height(self) -> float:
        return highest(self.modes).log_density if self.modes else -np.inf

    def from_points(self, points: np.ndarray) -> None:
        self.modes += climb(self.posterior, points, self.workers, self.height)

    def _scored(self, shifted: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """The templates' points at their best amplitudes, with their scores as a last column."""
        found, brighter = self.bank.evaluated(entries, shifted), self.bank.brighter
        with np.errstate(all="ignore"):
            ratio = (
                np.clip(found.overlap / found.power, 1e-4, 1e6) if brighter.any() else np.ones(1)
            )
            score = ratio * found.overlap - ratio**2 * found.power / 2
            score += found.log_density - found.log_likelihood
        points = found.points + np.nan_to_num(np.log(ratio))[:, None] * brighter
        return np.column_stack([points, np.where(np.isfinite(score), score, -np.inf)])

    def from_templates(self, templates: Templates, starts: int) -> None:
        """Climb from the best template of each kind: the most promising kinds, and some others."""
        scored = self.workers.by_rows(partial(self._scored, templates.shifted), templates.entries)
        order = np.argsort(-scored[:, -1], kind="stable")
        order = order[np.isfinite(scored[order]).all(axis=1)]
        firsts = np.sort(np.unique(templates.cells[order], return_index=True)[1])
        sure = (starts + 1) // 2
        ranks = [*firsts[:sure], *self.rng.permutation(firsts[sure:]), *range(len(order))[:starts]]
        self.from_points(scored[order[list(dict.fromkeys(ranks))[:starts]], :-1])

    def _count(self, dimensions: int) -> int:
        return self.effort * _TEMPLATES_PER_DIMENSION * dimensions

    def _templates(self, dimensions: int) -> Templates:
        return self.bank.draw(self.rng, self._count(dimensions))

    def _beside(self, fresh: Templates, kept: np.ndarray, starts: int) -> None:
        """Climb from templates whose `kept` entries are those of the best mode."""
        entries = np.where(kept, highest(self.modes).point, fresh.entries)
        self.from_templates(Templates(entries, fresh.shifted | kept, fresh.cells), starts)

    def _from_values(self, values: Mapping[str, np.ndarray]) -> None:
        """Climb from values without origins. Those outside the priors give nothing."""
        numbers = self.posterior.numbers_of(values)
        numbers = numbers[np.isfinite(numbers).all(axis=1)]
        if numbers.size:
            self.from_points(self.posterior.evaluated(numbers, False).points)

    def from_start(self, start: Mapping[str, float]) -> None:
        """Climb from a user's values. The rest are the best mode's, or else the priors' middle."""
        posterior, priors = self.posterior, self.posterior.priors
        given = {n: v - priors.origins.get(n, 0.0) for n, v in start.items() if n in priors.free}
        middle = posterior.evaluated(posterior.prior_middle[None], False).values
        found = posterior.evaluated(highest(self.modes).point[None]).values
        values = {n: np.append(found[n], middle[n]) for n in found}
        values |= {name: np.full(2, value) for name, value in given.items()}
        self._from_values(values)

    def _reordered(self, best: Mode) -> None:
        """Climb from a mode with each pair of neighbouring components in the other order."""
        model, values = self.posterior.model, self.posterior.evaluated(best.point[None]).values
        swapped = {name: np.repeat(value, model.components - 1) for name, value in values.items()}
        for n in range(model.components - 1):
            for name in (name for name in model.own_names if name != "t0"):
                first, second = numbered(name, n), numbered(name, n + 1)
                swapped[first][n], swapped[second][n] = values[second][0], values[first][0]
        self._from_values(swapped)

    def again(self) -> None:
        """Climb from crosses of the best mode with new templates, and from points far from it.

        Templates at a wrong DM match a sharp burst poorly, so a first round can be misled.
        """
        best, count = highest(self.modes).point, self._count(self.dimensions)
        self.from_templates(self.bank.crossed(self.rng, count, best), self.effort * _STARTS)
        kicks = self.effort * _KICKS
        self.from_templates(self.bank.kicked(self.rng, kicks, best), kicks)

    def persist(self, patience: int) -> None:
        """Search `again` until that fails `patience` times in a row; more if the model misfits."""
        failures = 0
        for _ in range(_MOST_ROUNDS):
            if failures >= (_MISFIT_PATIENCE if _misfits(self.posterior, self.modes) else patience):
                break
            before = self.height
            self.again()
            failures = 0 if self.height > before + _AGREED else failures + 1

    def run(self) -> None:
        posterior, components = self.posterior, self.posterior.model.components
        self.from_templates(self._templates(self.dimensions), self.effort * _STARTS)
        if not self.modes:
            raise InputError(
                f"The {posterior.model.name} model has no finite density anywhere. "
                "Check its function and its priors."
            )
        if components == 1:
            return self.persist(1)
        # Templates seldom place every component well at once: try each afresh beside the others.
        for index in range(components):
            own = posterior.of_component(index)
            placed = np.isin(posterior.names, [numbered(name, index) for name in ("t0", "fluence")])
            fresh = self._templates(max(own.sum(), 1))
            self._beside(fresh, ~own | placed, max(self.effort * _STARTS // components, 1))
        self._reordered(highest(self.modes))
        self.persist(0)


def _until_agreed(
    found: Found, bank: TemplateBank, rng: np.random.Generator, workers: Workers
) -> Found:
    """More searches, until enough have reached the best mode or too many have not."""
    while len(found.heights) < _MOST_SEARCHES and not found.agreed(bank.posterior):
        search = _Search(bank, rng, workers)
        search.run()
        found = Found(distinct(found.modes + search.modes), [*found.heights, search.height])
    return found


def find_modes(
    posterior: Posterior,
    rng: np.random.Generator,
    workers: Workers,
    *,
    start: Mapping[str, float] | None = None,
) -> Found:
    """Search until enough searches reach the best mode.

    A climb from `start` adds a mode but is no search, since it may only repeat one.
    """
    first = _Search(TemplateBank(posterior), rng.spawn(1)[0], workers)
    first.run()
    heights = [first.height]
    if start:
        first.from_start(start)
    return _until_agreed(Found(distinct(first.modes), heights), first.bank, first.rng, workers)


def _with_doubts(posterior: Posterior, draws: Draws, found: Found, risen: float) -> Draws:
    """The draws, with what the searches reached and with any sign that they missed a mode."""
    doubts = [f"sampling rose {risen:.0f} above the search's best mode"] * bool(risen > _MISSED)
    if not found.agreed(posterior):
        doubts.append(
            f"only {found.witnesses} of {len(found.heights)} searches reach the best mode"
        )
    searched = {"searches": len(found.heights), "best_log_density": found.best + max(risen, 0)}
    draws = draws._replace(search=searched)
    return draws.with_faults("search-unsure", "A better fit may exist", doubts)


def moved_to(posterior: Posterior, found: Found, workers: Workers) -> Found:
    """The modes of a slightly different posterior, with the searches' agreement carried over."""
    modes = distinct(climb(posterior, np.array([x.point for x in found.modes]), workers, -np.inf))
    if not modes:
        return found
    change = highest(modes).log_density - found.best
    return Found(modes, [height + change for height in found.heights])


def sample_until_no_higher(
    posterior: Posterior, found: Found, sampler: Sampler, request: Request
) -> tuple[Draws, Found]:
    """Sample, and whenever a draw lies well above the best mode, search on from it and start again.

    Draws that still do so at the end have not converged, whatever R-hat says of them.
    """
    for resampling in range(_RESAMPLINGS + 1):
        draws = sampler(posterior, found.modes, request)
        drawn = posterior.read(draws.table)
        top = int(np.nanargmax(drawn.log_density))
        risen = float(drawn.log_density[top]) - found.best
        if risen <= _MISSED or resampling == _RESAMPLINGS:
            break
        request.progress("Searching on from a higher point")
        request = request._replace(learned=None)
        search = _Search(TemplateBank(posterior), request.rng.spawn(1)[0], request.workers)
        search.from_points(drawn.points[[top]])
        search.persist(1)
        found = Found(distinct(found.modes + search.modes), [search.height])
        found = _until_agreed(found, search.bank, search.rng, request.workers)
    return _with_doubts(posterior, draws, found, risen), found


def describe_point(posterior: Posterior, point: np.ndarray) -> str:
    """The headline quantities at a point, with their units."""
    values = posterior.reported(posterior.evaluated(point[None]).values)
    known = posterior.priors.parameters | posterior.model.derived_parameters
    shown = [name for name, parameter in known.items() if parameter.headline]
    return ", ".join(f"{n} {values[n][0]:.5g} {known[n].unit}".strip() for n in shown)
