"""What makes a bright burst noisier than the telescope: its own noise, and its microstructure."""

from typing import Any

import numpy as np

from frbinfer.prepare.prepared import PreparedBurst


def own_share(snr: Any, width_mhz: Any, time_ms: Any, burst: PreparedBurst) -> np.ndarray:
    """A burst's power over the telescope's own, from its S/N in pixels of this size."""
    voltages = 1e3 * width_mhz * time_ms * burst.meta.get("polarisations", 2)
    return np.maximum(snr, 0) / np.sqrt(np.maximum(voltages, 1))


def own_variance(share: np.ndarray) -> np.ndarray:
    """The variance of I over that off the burst. Full polarisation, taken here, gives the most."""
    return (1 + share) ** 2 + share**2


def equal_shares(weights: np.ndarray, count: int) -> np.ndarray:
    """(items, runs) memberships of up to `count` runs of neighbours with about equal weight."""
    labels = np.minimum((weights.cumsum() - weights / 2) / weights.sum() * count, count - 1)
    return (labels.astype(int)[:, None] == np.unique(labels.astype(int))).astype(float)


def excess_scatter(pulls: np.ndarray, variance: np.ndarray, fitted: int) -> float:
    """How many times more the bands disagree than noise explains; 1 if chance would do that.

    `pulls` is how hard each band pulls at the best fit of `fitted` numbers, and `variance` is
    that of each from noise alone. Microstructure makes such an excess.
    """
    if len(pulls) < fitted + 2:
        return 1.0
    chi2 = np.sum(pulls**2 / (variance + 1e-30))
    dof = len(pulls) - fitted
    return float(np.sqrt(chi2 / dof)) if chi2 > dof + np.sqrt(2 * dof) else 1.0
