"""A network for each group of modes, since one cannot learn narrow peaks that lie far apart."""

from dataclasses import dataclass

import numpy as np

from frbinfer.samplers.jump import tuning
from frbinfer.samplers.jump.mixture import Mixture
from frbinfer.samplers.jump.network import Network


def group_modes(modes: Mixture) -> np.ndarray:
    """The island of each mode. They are taken in order, so the heaviest found the islands."""
    gaps = modes.squared_distances(modes.means)
    gaps, founders = np.sqrt(np.maximum(gaps, gaps.T)), [0]
    for n in range(1, len(gaps)):
        if len(founders) < tuning.MOST_ISLANDS and gaps[n, founders].min() > tuning.ISLAND_GAP:
            founders.append(n)
    return gaps[:, founders].argmin(axis=1)


@dataclass(frozen=True)
class Surrogate:
    """Stands in for the log density, at each point by the network of the likeliest mode."""

    modes: Mixture
    islands: np.ndarray  # of each mode
    networks: list[Network]

    def island_of(self, points: np.ndarray) -> np.ndarray:
        if len(self.networks) == 1:
            return np.zeros(len(points), int)
        return self.islands[self.modes.log_terms(points).argmax(axis=0)]

    def heights(self, points: np.ndarray) -> np.ndarray:
        islands, heights = self.island_of(points), np.empty(len(points))
        for island in np.unique(islands):
            heights[islands == island] = self.networks[island].heights(points[islands == island])
        return heights
