"""The slopes and the anisotropy, which a source's bursts share where their fits freed them.

Each is counted on the scale on which its prior is a standard normal distribution, so that a
scatter about the source's value stays within the prior's bounds.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from frbinfer.errors import InputError
from frbinfer.models.prior import LINKS

_FAMILIES = {
    "Normal": lambda p: stats.norm(p["loc"], p["scale"]),
    "LogNormal": lambda p: stats.lognorm(p["scale"], scale=np.exp(p["loc"])),
    "Uniform": lambda p: stats.uniform(p["low"], p["high"] - p["low"]),
    "LogUniform": lambda p: stats.loguniform(p["low"], p["high"]),
}
_EDGE = 1e-9  # rounding can put a draw on its prior's bound


class WavePrior(NamedTuple):
    """One such parameter's prior."""

    distribution: Any  # SciPy's
    link: str

    @staticmethod
    def takes(described: dict[str, Any]) -> bool:
        return described.get("distribution") in _FAMILIES

    @classmethod
    def of(cls, described: dict[str, Any], name: str, burst: str) -> "WavePrior":
        """From an entry of a fit's `priors`."""
        if not cls.takes(described):
            raise InputError(
                f"A joint fit cannot share {name} under the prior that {burst} was fitted with. "
                f"Fit it again with one of: {', '.join(_FAMILIES)}."
            )
        return cls(_FAMILIES[described["distribution"]](described), described["link"])

    def scores(self, values: np.ndarray) -> np.ndarray:
        shares = self.distribution.cdf(LINKS[self.link].draw(values, None))
        return stats.norm.ppf(np.clip(shares, _EDGE, 1 - _EDGE))

    def values(self, scores: np.ndarray) -> np.ndarray:
        shares = np.clip(stats.norm.cdf(scores), _EDGE, 1 - _EDGE)
        return LINKS[self.link].value(self.distribution.ppf(shares), None)
