"""A normal approximation round the best mode, for quick looks."""

import numpy as np

from frbinfer.samplers.base import Density, Draws, Evidence, Request
from frbinfer.samplers.modes import Mode, log_total_mass

_DRAWS = 512
_PROBE = 0.3  # in standard deviations
_LEAST_CURVATURE = 0.3  # over the misfits' own


def _sharpened(density: Density, mode: Mode) -> Mode:
    """The mode with the curvature that the misfits leave out, such as that of a prior's edge."""
    root = np.linalg.cholesky(mode.covariance)
    size, (first, second) = len(root), np.triu_indices(len(root))
    steps = _PROBE * np.vstack([np.zeros(size), root.T, root.T[first] + root.T[second]])
    remainders = []
    for some in np.array_split(np.vstack([steps, -steps]), 1 + len(steps) // 128):
        terms = density.terms(mode.point + some)
        remainders.append(terms.heights + np.sum(terms.misfits.astype(float) ** 2, axis=1) / 2)
    # Opposite steps cancel the skew.
    even = np.concatenate(remainders).reshape(2, -1).mean(axis=0)
    (centre,), singles, pairs = np.split(even, [1, 1 + size])
    if not np.isfinite(singles.sum() + pairs.sum()):
        return mode
    curvature = np.eye(size)
    curvature[first, second] -= (pairs - singles[first] - singles[second] + centre) / _PROBE**2
    values, axes = np.linalg.eigh(curvature, UPLO="U")
    root = root @ axes / np.sqrt(np.maximum(values, _LEAST_CURVATURE))
    return mode._replace(covariance=root @ root.T)


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """The first draw is the mode itself."""
    best = _sharpened(density, modes[0])
    total = log_total_mass([best, *modes[1:]])
    points = request.rng.multivariate_normal(best.point, best.covariance, _DRAWS, method="cholesky")
    points[0] = best.point
    warnings = ["Approximate: normal errors round the best mode. Run a full fit before quoting it."]
    if np.exp(best.log_mass - total) < 0.95:
        warnings.append("Another mode fits about as well, and these errors leave it out.")
    table = request.workers.by_rows(density.table, points)[None]
    return Draws(table, None, Evidence(total, None), warnings=tuple(warnings))
