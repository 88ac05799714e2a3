"""A network for each group of modes, since one cannot learn narrow peaks that lie far apart."""

from dataclasses import dataclass

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.mixture import Mixture
from frbinfer.samplers.jump.network import Network


def group_modes(modes: Mixture) -> np.ndarray:
    """The group of each mode. They are taken in order, so the heaviest found the groups."""
    gaps = modes.squared_distances(modes.means)
    gaps, founders = (gaps * gaps.T) ** 0.25, [0]
    for n in range(1, len(gaps)):
        if len(founders) < tuning.MOST_GROUPS and gaps[n, founders].min() > tuning.GROUP_GAP:
            founders.append(n)
    return gaps[:, founders].argmin(axis=1)


@dataclass(frozen=True)
class Surrogate:
    """Stands in for the log density, at each point by the network of the likeliest mode."""

    modes: Mixture
    groups: np.ndarray  # of each mode
    networks: list[Network]

    def group_of(self, points: np.ndarray) -> np.ndarray:
        if len(self.networks) == 1:
            return np.zeros(len(points), int)
        return self.groups[self.modes.log_terms(points).argmax(axis=0)]

    def heights(self, points: np.ndarray) -> np.ndarray:
        groups, heights = self.group_of(points), np.empty(len(points))
        for group in np.unique(groups):
            heights[groups == group] = self.networks[group].heights(points[groups == group])
        return heights
