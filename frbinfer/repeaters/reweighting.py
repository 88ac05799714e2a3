"""Each burst's draws under the joint posterior, and the error that their finite number leaves."""

from typing import Any

import jax
import numpy as np
from scipy.special import softmax

from frbinfer.devices import outer_jit
from frbinfer.models.batched import in_working_precision
from frbinfer.models.ensemble import spread_evenly
from frbinfer.repeaters.combinations import SourcePrior
from frbinfer.repeaters.inputs import Single
from frbinfer.repeaters.likelihoods import BLOCKS, Likelihood
from frbinfer.repeaters.model import Inputs, log_likelihoods, telling

_CHUNK = 250  # joint draws that are weighed at once
_JUDGED = 512  # joint draws from which the error is found


def reweighted(
    single: Single, prior: SourcePrior, typical: np.ndarray, scatters: np.ndarray, rng: Any
) -> tuple[np.ndarray, float]:
    """One of a burst's draws for each joint draw, and how many of them carry the weight."""
    used = telling(single)
    axes, points = prior.columns(single.points.shape[1])[used], single.points[:, used]
    log_prior, centre = prior.log_density(points, axes), points.mean(axis=0)
    offsets, picks, total = (points - centre).T, [], np.zeros(len(points))
    for first in range(0, len(typical), _CHUNK):
        some = slice(first, first + _CHUNK)
        means, precision = typical[some, axes] - centre, scatters[some, axes] ** -2.0
        logs = (precision * means) @ offsets - precision @ offsets**2 / 2 - log_prior
        weights = softmax(logs.astype(np.float32), axis=1)
        picks.append((weights.cumsum(axis=1)[:, :-1] < rng.random((len(weights), 1))).sum(axis=1))
        total += weights.sum(axis=0)
    return single.points[np.concatenate(picks)], total.sum() ** 2 / (total @ total)


@outer_jit
def _at_each(inputs: Inputs, means: Any, scatters: Any) -> Any:
    return jax.lax.map(lambda both: log_likelihoods(inputs, *both), (means, scatters))


def errors_of(
    shared: np.ndarray, means: np.ndarray, scatters: np.ndarray, inputs: Inputs, partial: Likelihood
) -> np.ndarray:
    """Of the mean of each of (quantities, joint draws), in its posterior standard deviations.

    A change in a burst's likelihood moves a mean by their covariance. The jackknife over blocks of
    the burst's draws gives the variance of that.
    """
    some = spread_evenly(len(means), _JUDGED)
    scores = shared[:, some] - shared[:, some].mean(axis=1, keepdims=True)
    scores /= shared.std(axis=1, keepdims=True) * len(some)
    without = (
        inputs._replace(likelihoods=Likelihood(*block)) for block in zip(*partial, strict=True)
    )
    moves = np.array(
        [
            scores @ _at_each(*in_working_precision((each, means[some], scatters[some])))
            for each in without
        ]
    )
    return np.sqrt((BLOCKS - 1) * moves.var(axis=0).sum(axis=1))
