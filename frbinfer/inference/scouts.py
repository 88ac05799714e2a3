"""New components for the mixture, where it falls furthest short of the posterior.

Refitting alone creeps along a curved ridge too slowly to find its end. Adding a component at the
heaviest point is incremental mixture importance sampling (Raftery and Bao 2010).
"""

import numpy as np
from scipy.optimize import minimize

from frbinfer.inference.mixture import Mixture
from frbinfer.inference.posterior import Posterior

_TETHER = 0.25  # its stiffness, over the curvature of the nearest component
_EVALUATIONS = 10
_STEP = 0.3


def scout(posterior: Posterior, mixture: Mixture, point: np.ndarray) -> Mixture:
    """One component that describes the posterior near `point`.

    The point climbs on a weak tether, which takes it to the crest of a ridge but not along it.
    The curvature there gives the component's shape.
    """
    root = mixture.roots[mixture.shares(point[None]).argmax()]

    def tethered(move: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior.potential_and_gradient(point + root @ move)
        return min(value, 1e12) + _TETHER * move @ move / 2, gradient @ root + _TETHER * move

    options = {"maxfun": _EVALUATIONS}
    found = minimize(tethered, 0 * point, jac=True, method="L-BFGS-B", options=options)
    slopes = np.array([tethered(found.x + _STEP * axis)[1] for axis in np.eye(len(point))])
    hessian = (slopes - found.jac) / _STEP
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    # Where the posterior is as curved as the component expects, the tether is taken off again.
    curvatures = np.clip(np.abs(curvatures - _TETHER), 2 * _TETHER, 1e4)
    shape = root @ axes / np.sqrt(curvatures)
    return Mixture(np.ones(1), (point + root @ found.x)[None], (shape @ shape.T)[None])
