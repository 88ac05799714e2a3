"""New components for the mixture, where it falls furthest short of the posterior.

Refitting alone creeps along a curved ridge too slowly to find its end. Adding a component at the
heaviest point is incremental mixture importance sampling (Raftery and Bao 2010).
"""

import numpy as np

from frbinfer.inference.descent import Slopes, curvatures, descend
from frbinfer.inference.mixture import Mixture

_TETHER = 0.25  # its stiffness, over the curvature of the nearest component
_STEPS = 10
_PROBE = 0.3


def scouted(slopes_at: Slopes, guesses: Mixture) -> Mixture:
    """Components that describe the posterior near each of the `guesses`.

    Each climbs on a weak tether, which takes it to the crest of a ridge but not along it.
    The curvature there gives its shape.
    """
    points, _ = descend(slopes_at, guesses.means, guesses.roots, _STEPS, _TETHER)
    values, axes = np.linalg.eigh(curvatures(slopes_at, points, guesses.roots, _PROBE)[0])
    shapes = guesses.roots @ axes / np.sqrt(np.clip(np.abs(values), 2 * _TETHER, 1e4))[:, None]
    return Mixture(guesses.weights, points, shapes @ shapes.transpose(0, 2, 1))
