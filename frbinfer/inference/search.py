"""Finds the posterior's modes: score templates by matched filter, then polish the best."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from frbinfer.forward.parameters import base_name, numbered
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


def local_root(
    posterior: Posterior, point: np.ndarray, root: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """A root of the inverse Hessian, from steps along the columns of `root`, and the gradient."""
    here, *others = (
        posterior.potential_and_gradient(point + step * axis)[1] for axis in (0 * point, *root.T)
    )
    hessian = (np.array(others) - here) @ root / step
    # Where it is flat or a saddle, the priors' own width is the limit.
    to_prior = np.diag(posterior.prior_spread)
    change = np.linalg.solve(root, to_prior)
    curvatures, axes = np.linalg.eigh(change.T @ (hessian + hessian.T) @ change / 2)
    return to_prior @ axes / np.sqrt(np.clip(np.abs(curvatures), 0.7, 1e12)), here


def _descend(
    posterior: Posterior, point: np.ndarray, root: np.ndarray, evaluations: int
) -> tuple[np.ndarray, float]:
    def objective(move: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior.potential_and_gradient(point + root @ move)
        if not np.isfinite(value):
            return 1e12, np.zeros_like(move)
        return value, gradient @ root

    options = {"maxfun": evaluations, "maxcor": 20, "ftol": 1e-7, "gtol": 0.02}
    found = minimize(objective, np.zeros(len(point)), jac=True, method="L-BFGS-B", options=options)
    return point + root @ found.x, -float(found.fun)


class _Climber(NamedTuple):
    point: np.ndarray
    height: float
    root: np.ndarray
    climbed: float  # in the last stage
    settled: bool

    @property
    def mode(self) -> Mode:
        return Mode(self.point, self.height, self.root @ self.root.T)


def _climb(posterior: Posterior, climber: _Climber) -> _Climber:
    """One stage of L-BFGS, in coordinates whitened by the curvature where it starts."""
    if climber.settled:
        return climber
    point, height = _descend(posterior, climber.point, climber.root, 2 * len(climber.point))
    root, gradient = local_root(posterior, point, climber.root, 0.05)
    climbed = height - climber.height
    settled = climbed < 0.2 or np.sum((gradient @ root) ** 2) < 0.1
    return _Climber(point, height, root, climbed, bool(settled))


def _polish(posterior: Posterior, starts: np.ndarray, workers: Workers) -> list[Mode]:
    """Climb from all starts in stages, dropping those that meet or fall hopelessly behind."""

    def begin(point: np.ndarray) -> _Climber:
        root, _ = local_root(posterior, point, np.diag(posterior.prior_spread), 1e-3)
        return _Climber(point, -np.inf, root, np.inf, False)

    climbers = workers.map(begin, starts)
    for _ in range(_STAGES):
        climbers = workers.map(lambda climber: _climb(posterior, climber), climbers)
        floor = max(climber.height for climber in climbers) - 2 * _FORGOTTEN
        hopeful = [c for c in climbers if c.height + 5 * c.climbed > floor]
        climbers = [hopeful[n] for n in _apart([climber.mode for climber in hopeful])]
    return [climber.mode for climber in climbers]


def _apart(modes: list[Mode]) -> list[int]:
    """The indices of the modes that do not lie on a higher one."""
    kept: list[int] = []
    for n in sorted(range(len(modes)), key=lambda n: -modes[n].log_density):
        gaps = [(modes[n].point - modes[other].point, modes[other].covariance) for other in kept]
        if all(gap @ np.linalg.solve(covariance, gap) > 3 for gap, covariance in gaps):
            kept.append(n)
    return kept


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept = sorted((modes[n] for n in _apart(modes)), key=lambda mode: -mode.log_mass)
    return [mode for mode in kept if mode.log_mass > kept[0].log_mass - _FORGOTTEN][:_MAX_MODES]


def _best_starts(
    posterior: Posterior, templates: np.ndarray, starts: int | None, workers: Workers
) -> list[Mode]:
    scored = np.concatenate(workers.map(lambda x: _scored(posterior, x), np.split(templates, 4)))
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
