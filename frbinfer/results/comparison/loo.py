"""Leave-one-channel-out cross-validation.

Leaving out one pixel would let the rest of its channel set the channel's gain, so that a wrong
spectrum would cost nothing. A whole channel has to be predicted with its gain unknown.
"""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp

_WORST_PARETO_K = 0.7
# Weights within a factor e of each other have no tail to smooth, whatever shape is fitted to them.
_LEAST_RANGE = 1.0


class Loo(NamedTuple):
    """For each channel: its predictive score, the parameters it costs, and the Pareto shape."""

    elpd: np.ndarray
    p_loo: np.ndarray
    pareto_k: np.ndarray  # NaN where the weights needed no smoothing
    unreliable: np.ndarray  # whether the shape is too large for the score to be trusted


def psis_loo(log_likelihoods: np.ndarray) -> Loo:
    """Pareto-smoothed importance sampling, by ArviZ, of (draws, channels) in the order drawn."""
    import arviz_stats
    from arviz_stats.base import array_stats

    draws = len(log_likelihoods)
    elpd = -logsumexp(-log_likelihoods, axis=0, b=1 / draws)
    pareto_k = np.full(len(elpd), np.nan)
    varied = np.ptp(log_likelihoods, axis=0) > _LEAST_RANGE
    if varied.any():
        chosen = log_likelihoods[:, varied]
        group = xr.Dataset({"intensity": (("chain", "draw", "channel"), chosen[None])})
        sizes = array_stats.ess(np.exp(chosen - chosen.max(axis=0)).T[:, None], method="mean")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # large shapes are reported, channel by channel
            found = arviz_stats.loo(
                xr.DataTree.from_dict({"log_likelihood": group}),
                pointwise=True,
                reff=float(np.clip(np.median(sizes) / draws, 0.05, 1)),
            )
        elpd[varied], pareto_k[varied] = found.elpd_i.to_numpy(), found.pareto_k.to_numpy()
    p_loo = logsumexp(log_likelihoods, axis=0, b=1 / draws) - elpd
    limit = min(1 - 1 / np.log10(max(draws, 11)), _WORST_PARETO_K)
    return Loo(elpd, p_loo, pareto_k, varied & ~(pareto_k <= limit))
