"""A normal approximation round the best mode, for quick looks."""

import numpy as np

from frbinfer.samplers.base import Density, Draws, Evidence, Request
from frbinfer.samplers.modes import Mode, log_total_mass

_DRAWS = 512


def sample(density: Density, modes: list[Mode], request: Request) -> Draws:
    """The first draw is the mode itself."""
    best, total = modes[0], log_total_mass(modes)
    points = request.rng.multivariate_normal(best.point, best.covariance, _DRAWS, method="cholesky")
    points[0] = best.point
    warnings = ["Approximate: normal errors round the best mode. Run a full fit before quoting it."]
    if np.exp(best.log_mass - total) < 0.95:
        warnings.append("Another mode fits about as well, and these errors leave it out.")
    table = request.workers.by_rows(density.table, points)[None]
    return Draws(table, None, Evidence(total, None), warnings=tuple(warnings))
