"""Finds the posterior's modes: score templates by matched filter, then polish the best."""

from functools import partial
from typing import NamedTuple

import numpy as np

from frbinfer.forward.parameters import base_name, numbered
from frbinfer.inference.descent import Slopes, curvatures, descend
from frbinfer.inference.mixture import Mixture
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.templates import amplitude_direction, draw_templates, recentred, strata
from frbinfer.inference.workers import Workers

_TEMPLATES_PER_DIMENSION = 128
# Modes with less than exp(-this) of the best one's Laplace mass are forgotten.
_FORGOTTEN = 20.0
_MAX_MODES = 12
_STAGES = 10
_FURTHER_ROUNDS = 3
_HIGHER = 1.0  # in ln density; climbs that end on one ridge differ by less


class Mode(NamedTuple):
    """A local maximum, with Laplace's approximation round it."""

    point: np.ndarray
    log_density: float
    covariance: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.log_density + np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2


def _scored(posterior: Posterior, points: np.ndarray) -> np.ndarray:
    """The templates at their best amplitudes, with their scores as a last column."""
    found = posterior.evaluate(points)
    direction = amplitude_direction(posterior)
    with np.errstate(all="ignore"):
        ratio = np.clip(found.overlap / found.power, 1e-4, 1e6) if direction.any() else np.ones(1)
        score = ratio * found.overlap - ratio**2 * found.power / 2
        score += found.log_density - found.log_likelihood
    points = points + np.nan_to_num(np.log(ratio))[:, None] * direction
    return np.column_stack([points, np.where(np.isfinite(score), score, -np.inf)])


def local_roots(
    slopes_at: Slopes, spread: np.ndarray, points: np.ndarray, roots: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Roots of the inverse Hessians, from steps along the columns of `roots`, and the gradients."""
    hessians, gradients = curvatures(slopes_at, points, roots, step)
    # Where it is flat or a saddle, the priors' own spread is the limit.
    change = np.linalg.inv(roots) * spread
    values, axes = np.linalg.eigh(change.transpose(0, 2, 1) @ hessians @ change)
    return spread[:, None] * axes / np.sqrt(np.clip(np.abs(values), 0.7, 1e12))[:, None], gradients


def _polish(posterior: Posterior, starts: np.ndarray, workers: Workers) -> list[Mode]:
    """Climb from all starts in stages, dropping those that meet or fall hopelessly behind.

    Each stage is whitened by the curvature where it starts.
    """
    slopes_at = partial(workers.by_rows, posterior.potentials_and_gradients)
    (count, size), spread = starts.shape, posterior.prior_spread
    roots, _ = local_roots(slopes_at, spread, starts, np.tile(np.diag(spread), (count, 1, 1)), 1e-3)
    points, heights, climbed = starts.copy(), np.full(count, -np.inf), np.zeros(count)
    alive, going = np.arange(count), np.arange(count)

    def modes() -> list[Mode]:
        return [Mode(points[n], float(heights[n]), roots[n] @ roots[n].T) for n in alive]

    for _ in range(_STAGES):
        points[going], values = descend(slopes_at, points[going], roots[going], 2 * size)
        reached = np.maximum(-values, -1e12)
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
    return modes()


def apart(modes: list[Mode]) -> list[int]:
    """The indices of the modes that do not lie on a higher one."""
    points, heights, covariances = map(np.array, zip(*modes, strict=True))
    gaps = points - points[:, None]
    near = (gaps @ np.linalg.inv(covariances) * gaps).sum(axis=2) <= 3
    kept: list[int] = []
    for n in np.argsort(-heights, kind="stable"):
        if not near[kept, n].any():
            kept.append(n)
    return kept


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept = sorted((modes[n] for n in apart(modes)), key=lambda mode: -mode.log_mass)
    return [mode for mode in kept if mode.log_mass > kept[0].log_mass - _FORGOTTEN][:_MAX_MODES]


def _best_starts(
    posterior: Posterior, templates: np.ndarray, starts: int | None, workers: Workers
) -> list[Mode]:
    scored = workers.by_rows(partial(_scored, posterior), templates)
    order = np.argsort(-scored[:, -1], kind="stable")
    _, firsts = np.unique(strata(posterior, templates)[order], return_index=True)
    chosen = order[np.union1d(firsts, [0, 1, 2])][:starts]
    return _polish(posterior, scored[chosen, :-1], workers)


def _searched_again(
    posterior: Posterior, modes: list[Mode], count: int, workers: Workers
) -> list[Mode]:
    """Search round the best mode's DM, time and noise, for as long as that leads higher.

    Templates at a wrong DM match a sharp burst poorly, so the first round can favour a wrong kind.
    """
    for _ in range(_FURTHER_ROUNDS):
        best = max(modes, key=lambda mode: mode.log_density)
        rng = np.random.default_rng(best.point.view(np.uint64))  # spares the chains' stream
        templates = recentred(posterior, draw_templates(posterior, rng, count), best.point)
        found = _best_starts(posterior, templates, None, workers)
        if not any(mode.log_density > best.log_density + _HIGHER for mode in found):
            break
        modes = modes + found
    return modes


def find_modes(
    posterior: Posterior, rng: np.random.Generator, workers: Workers, *, quick: bool = False
) -> list[Mode]:
    """The distinct modes, heaviest first. `quick` scores and polishes fewer templates."""
    model = posterior.model
    count = _TEMPLATES_PER_DIMENSION * len(posterior.names) // (4 if quick else 1)
    starts = (6 if model.is_stimulated else 2) if quick else None
    modes = _best_starts(posterior, draw_templates(posterior, rng, count), starts, workers)
    # Templates seldom place every component well at once: try each afresh beside the others.
    for index in range(model.components) if model.components > 1 else ():
        own = {numbered(name, index) for name in model.own_names} - {"t0"}
        fresh = np.array([n in own and base_name(n) != "fluence" for n in posterior.names])
        templates = draw_templates(posterior, rng, count)
        templates = np.where(fresh, templates, _distinct(modes)[0].point)
        modes += _best_starts(posterior, templates, 4, workers)
    return _distinct(modes if quick else _searched_again(posterior, modes, count, workers))


def laplace_mixture(modes: list[Mode], flattening: float = 1.0) -> Mixture:
    """The modes as a mixture, weighted by their Laplace masses to the power `flattening`."""
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.exp(flattening * (masses - masses.max()))
    return Mixture(
        weights / weights.sum(),
        np.array([mode.point for mode in modes]),
        np.array([mode.covariance for mode in modes]),
    )
