"""Each burst's draws under the joint posterior, and the error that their finite number leaves."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from frbinfer.repeaters.model import Inputs

_BLOCKS = 32  # stretches of a single fit's chains that count as independent
_CHUNK = 250  # joint draws that are weighed at once


class Reweighted(NamedTuple):
    """What the single fits' draws give at many joint draws."""

    points: np.ndarray  # (joint draws, bursts, axes): a draw of each burst
    effective: np.ndarray  # (bursts,): how many of its draws carry the weight, typically
    errors: np.ndarray  # of each shared quantity's mean, in its posterior standard deviations


def _one_burst(
    inputs: Inputs, burst: int, means: np.ndarray, scatters: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    real = np.isfinite(inputs.log_weights[burst])
    points, precision = inputs.points[:, burst, real], inputs.used[:, burst] / scatters**2
    log_weights = (precision * means) @ points - precision @ points**2 / 2
    weights = softmax(log_weights + inputs.log_weights[burst, real], axis=1)
    picks = (weights.cumsum(axis=1)[:, :-1] < rng.random((len(weights), 1))).sum(axis=1)
    starts = np.arange(_BLOCKS) * real.sum() // _BLOCKS
    return points.T[picks], 1 / (weights**2).sum(axis=1), np.add.reduceat(weights, starts, axis=1)


def reweight(
    inputs: Inputs,
    means: np.ndarray,
    scatters: np.ndarray,
    shared: np.ndarray,
    rng: np.random.Generator,
) -> Reweighted:
    """Weigh every burst's draws at each joint draw. `shared` is (quantities, joint draws).

    Giving a block of a burst's draws more weight moves a shared mean by its covariance with the
    block's share. The sum of their squares is the variance that a block bootstrap would find.
    """
    scores = (shared - shared.mean(axis=1, keepdims=True)) / shared.std(axis=1, keepdims=True)
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(means), _CHUNK)]
    points, effective, variance = [], [], np.zeros(len(shared))
    for burst in range(len(inputs.log_weights)):
        parts = [_one_burst(inputs, burst, means[some], scatters[some], rng) for some in chunks]
        picked, sizes, blocks = map(np.concatenate, zip(*parts, strict=True))
        points.append(picked + inputs.centre)
        effective.append(np.median(sizes))
        variance += np.sum((scores @ blocks / len(means)) ** 2, axis=1)
    errors = np.sqrt(variance * _BLOCKS / (_BLOCKS - 1))
    return Reweighted(np.stack(points, axis=1), np.array(effective), errors)
