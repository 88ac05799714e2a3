"""What a fit says of each freed parameter, beside what the paper assumes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frbinfer.results.fit import Fit
from frbinfer.results.record import Row

_ISOTROPIC = 1.0  # below this k, over a quarter of the energy still travels outwards


class _Assumption(NamedTuple):
    text: str
    holds: Callable[[np.ndarray], np.ndarray]


_NEAR_THREE = _Assumption("3; taken as 2 to 4", lambda slope: slope <= 4)
_ASSUMPTIONS = {
    "alpha_rise": _NEAR_THREE,
    "alpha_fall": _NEAR_THREE,
    "anisotropy": _Assumption("0, isotropic; taken as below 1", lambda k: k < _ISOTROPIC),
    "alpha_seed": _Assumption("0; taken as -1 to 1", lambda slope: np.abs(slope) <= 1),
    "seed_radius": _Assumption(
        "about 3e7 cm; taken as within a factor of 3", lambda cm: np.abs(np.log(cm / 3e7)) < 1.1
    ),
    "plateau": _Assumption("0, a triangle; taken as below 0.2", lambda share: share < 0.2),
}


class Bound(NamedTuple):
    """One freed parameter, and the shares of its posterior and prior that agree with the paper."""

    row: Row
    paper: str
    posterior_share: float
    prior_share: float


def bounds(result: Fit) -> dict[str, Bound]:
    """A bound for each parameter that the fit freed."""
    after, before = (result.group_draws(group) for group in ("posterior", "prior"))
    return {
        name: Bound(
            result.record.parameters[name],
            assumed.text,
            float(assumed.holds(after[name]).mean()),
            float(assumed.holds(before[name]).mean()),
        )
        for name, assumed in _ASSUMPTIONS.items()
        if name in result.record.priors
    }
