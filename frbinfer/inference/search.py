"""Finds the posterior's modes: score templates by matched filter, then polish the best."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from frbinfer.forward.parameters import base_name, numbered
from frbinfer.inference.mixture import Mixture
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.templates import amplitude_direction, draw_templates, strata
from frbinfer.inference.workers import Workers

_TEMPLATES_PER_DIMENSION = 128
# Modes with less than exp(-this) of the best one's Laplace mass are forgotten.
_FORGOTTEN = 20.0
_MAX_MODES = 10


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


def _local_root(
    posterior: Posterior, point: np.ndarray, root: np.ndarray, step: float
) -> np.ndarray:
    """A root of the inverse Hessian, from gradients `step` away along the columns of `root`."""
    gradients = [
        [posterior.potential_and_gradient(point + sign * step * axis)[1] for axis in root.T]
        for sign in (1, -1)
    ]
    with np.errstate(all="ignore"):
        hessian = np.subtract(gradients[0], gradients[1]) @ root / (2 * step)
    if not np.isfinite(hessian).all():
        return root
    # Where it is flat or a saddle, the priors' own width is the limit.
    to_prior = posterior.prior_numbers.std(axis=0)[:, None] * np.eye(len(point))
    change = np.linalg.solve(root, to_prior)
    curvatures, axes = np.linalg.eigh(change.T @ (hessian + hessian.T) @ change / 2)
    return to_prior @ axes / np.sqrt(np.maximum(np.abs(curvatures), 0.7))


def _descend(
    posterior: Posterior, point: np.ndarray, root: np.ndarray, evaluations: int
) -> tuple[np.ndarray, float]:
    def objective(move: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior.potential_and_gradient(point + root @ move)
        if not np.isfinite(value + gradient.sum()):
            return 1e12, np.zeros_like(move)
        return value, gradient @ root

    options = {"maxfun": evaluations, "maxcor": 20, "ftol": 1e-7, "gtol": 0.02}
    found = minimize(objective, np.zeros(len(point)), jac=True, method="L-BFGS-B", options=options)
    return point + root @ found.x, -float(found.fun)


def polish(posterior: Posterior, point: np.ndarray) -> Mode:
    """Climb from a point to a mode, in coordinates whitened by the curvature on the way."""
    root = np.diag(posterior.prior_numbers.std(axis=0))
    root, height = _local_root(posterior, point, root, 1e-3), -np.inf
    for _ in range(6):
        point, reached = _descend(posterior, point, root, 3 * len(point))
        root = _local_root(posterior, point, root, 0.2)
        settled, height = reached - height < 0.2, reached
        slope = posterior.potential_and_gradient(point)[1] @ root
        if settled or slope @ slope < 0.05:
            break
    return Mode(point, height, root @ root.T)


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_density):
        gaps = [(mode.point - other.point, other.covariance) for other in kept]
        if all(gap @ np.linalg.solve(covariance, gap) > 1.5 for gap, covariance in gaps):
            kept.append(mode)
    kept.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in kept if mode.log_mass > kept[0].log_mass - _FORGOTTEN][:_MAX_MODES]


def _best_starts(
    posterior: Posterior, templates: np.ndarray, starts: int | None, workers: Workers
) -> list[Mode]:
    scored = np.concatenate(workers.map(lambda x: _scored(posterior, x), np.split(templates, 4)))
    order = np.argsort(-scored[:, -1], kind="stable")
    _, firsts = np.unique(strata(posterior, templates)[order], return_index=True)
    chosen = order[np.union1d(firsts, [0, 1, 2])][:starts]
    return workers.map(lambda point: polish(posterior, point), scored[chosen, :-1])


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
    return _distinct(modes)


def laplace_mixture(modes: list[Mode], flattening: float = 1.0) -> Mixture:
    """The modes as a mixture, weighted by their Laplace masses to the power `flattening`."""
    masses = np.array([mode.log_mass for mode in modes])
    weights = np.exp(flattening * (masses - masses.max()))
    return Mixture(
        weights / weights.sum(),
        np.array([mode.point for mode in modes]),
        np.array([mode.covariance for mode in modes]),
    )
