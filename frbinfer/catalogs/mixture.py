"""The hierarchical model of a population."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from frbinfer.catalogs.kinds import NARROW_KINDS, THEORY_SHAPE
from frbinfer.catalogs.library import GAIN_EDGES
from frbinfer.catalogs.sampling import Draws, Problem, flat_dirichlet

_ABSENT = -1e4  # stands for ln 0
# Median and spread of the logarithm.
GAIN_MEDIAN_PRIOR, GAIN_SPREAD_PRIOR = (150.0, 1.0), (0.8, 0.5)
_SIZES = (2, 2 * (THEORY_SHAPE[1] - 1), NARROW_KINDS - 1, 1, 1, 1)


class Evidence(NamedTuple):
    """What a group of bursts says of the kinds that it mixes."""

    likelihood: np.ndarray  # (rows, kinds)
    counts: np.ndarray  # (rows,): how many bursts each row stands for

    @classmethod
    def merged(cls, likelihood: np.ndarray, counts: np.ndarray, labels: np.ndarray) -> "Evidence":
        """The rows of each label as one row, with their mean likelihood."""
        index = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        sums = np.zeros((index.max() + 1, likelihood.shape[1]))
        np.add.at(sums, index, likelihood * counts[:, None])
        return cls(sums / sums.max(axis=1, keepdims=True), np.bincount(index, counts))


def onset_gains(log_selection: np.ndarray) -> np.ndarray:
    """(pulses, gains): equal shares in the three lowest bins of gain that saturate."""
    present = log_selection[1] > _ABSENT
    lowest = present & (present.cumsum(axis=1) <= 3)
    return lowest / (lowest.sum(axis=1, keepdims=True) + 1e-30)


def population_model(log_selection: np.ndarray, normal: np.ndarray) -> Draws:
    """Detected bursts are a mixture of unsaturated, saturated and too narrow ones.

    Explosions have log-normal gains. Selection turns that into the gains of detected bursts, in
    each regime and for each shape of pulse. The mix of pulses is free in each regime. So is a share
    of barely saturated bursts, which are as narrow as unsaturated ones and may stand in for them.
    Each row of `normal` is a draw, standard normal under the prior.
    """
    shares, mix, narrow, median, spread, onset = np.split(normal, np.cumsum(_SIZES)[:-1], axis=1)
    shares, narrow, onset = flat_dirichlet(shares), flat_dirichlet(narrow), ndtr(onset)
    mix = flat_dirichlet(mix.reshape(len(normal), 2, -1))
    median = GAIN_MEDIAN_PRIOR[0] * np.exp(GAIN_MEDIAN_PRIOR[1] * median)
    spread = GAIN_SPREAD_PRIOR[0] * np.exp(GAIN_SPREAD_PRIOR[1] * spread)

    edges = np.log(GAIN_EDGES)
    offsets = ((edges[1:] + edges[:-1]) / 2 - np.log(median)) / spread
    explosions = (np.log(np.diff(edges)) - offsets**2 / 2)[:, None, None]
    gains = softmax(explosions + np.maximum(log_selection, _ABSENT), axis=-1)
    gains[:, 1] += onset[..., None] * (onset_gains(log_selection) - gains[:, 1])
    pulses = mix * (log_selection.max(axis=-1) > _ABSENT)
    pulses *= shares[:, :2, None] / (pulses.sum(axis=-1, keepdims=True) + 1e-300)
    theory = (pulses[..., None] * gains).reshape(len(normal), -1)
    return {
        "shares": shares,
        "pulse_mix": mix,
        "gain_median": median[:, 0],
        "gain_spread": spread[:, 0],
        "onset_share": onset[:, 0],
        "weights": np.hstack([theory, shares[:, 2:] * narrow]),
    }


def population_problem(evidence: Evidence, log_selection: np.ndarray) -> Problem:
    """The posterior of one group. `log_selection` is (regimes, pulses, gains)."""
    model = partial(population_model, log_selection)
    size, watched = sum(_SIZES), ("shares", "gain_median", "gain_spread")
    return Problem(*evidence, model, size, watched, rugged=(size - 3, size - 2))
