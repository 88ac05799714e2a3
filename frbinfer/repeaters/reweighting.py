"""Each burst's draws under the joint posterior, and the error that their finite number leaves."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from frbinfer.repeaters.sampler import Terms, unpack

_BLOCKS = 32  # stretches of a single fit's chains that count as independent
_CHUNK = 500


class Reweighted(NamedTuple):
    """What the single fits' draws give at each of many joint draws."""

    points: np.ndarray  # (joint draws, bursts, 4): a draw of each burst's combinations
    effective: np.ndarray  # (joint draws, bursts): how many of its draws carry the weight
    block_weights: np.ndarray  # (joint draws, bursts × blocks)

    def error(self, draws: np.ndarray) -> float:
        """The error of a shared quantity's mean, in its posterior standard deviations.

        Giving a block of draws more weight moves the mean by its covariance with the block's
        share. The sum of their squares is the variance that a block bootstrap would find.
        """
        scores = (draws - draws.mean()) / draws.std()
        shifts = scores @ self.block_weights / len(draws)
        return float(np.sqrt(shifts @ shifts * _BLOCKS / (_BLOCKS - 1)))


def _one_burst(
    terms: Terms, burst: int, positions: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    real = np.isfinite(terms.log_weights[burst])
    points = terms.points[:, burst, real]
    means, scatters = unpack(positions, terms)
    precision = terms.used[:, burst] / scatters**2
    log_weights = (precision * means) @ points - precision @ points**2 / 2
    weights = softmax(log_weights + terms.log_weights[burst, real], axis=1)
    picks = (weights.cumsum(axis=1)[:, :-1] < rng.random((len(weights), 1))).sum(axis=1)
    starts = np.arange(_BLOCKS) * real.sum() // _BLOCKS
    return points.T[picks], 1 / (weights**2).sum(axis=1), np.add.reduceat(weights, starts, axis=1)


def reweight(terms: Terms, positions: np.ndarray, rng: np.random.Generator) -> Reweighted:
    """Weigh every burst's draws at each of (count, 7) positions of the joint sampler."""
    bursts = []
    for burst in range(len(terms.log_weights)):
        chunks = np.split(positions, range(_CHUNK, len(positions), _CHUNK))
        parts = [_one_burst(terms, burst, chunk, rng) for chunk in chunks]
        bursts.append([np.concatenate(part) for part in zip(*parts, strict=True)])
    points, effective, blocks = (np.stack(part, axis=1) for part in zip(*bursts, strict=True))
    return Reweighted(points, effective, blocks.reshape(len(positions), -1))
