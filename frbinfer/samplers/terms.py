"""A density as a sum of squares and a gentle remainder."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    """What a density gives at some points. Both arrays have a row for each.

    The log density, which is the table's first column, must be minus half of the misfits' summed
    squares plus something that changes gently. Misfits vary far more simply than it does, so they
    show its shape from few points. They decide only how fast an answer comes.
    """

    table: np.ndarray
    misfits: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        """The log densities, and minus infinity wherever anything is not finite."""
        sound = np.isfinite(self.table[:, 0]) & np.isfinite(self.misfits.sum(axis=1))
        return np.where(sound, self.table[:, 0], -np.inf)


TermsAt = Callable[[np.ndarray], Terms]
