"""NUTS on the source's typical combinations and the bursts' scatter about them.

A burst's likelihood is the mean, over the draws of its single fit, of the source's distribution
of the combinations over that fit's prior. Every mode of the burst enters with its weight.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from frbinfer.samplers import nuts

CHAINS = 4
_MEANS, _SCATTERS = 4, 3


class Terms(NamedTuple):
    """The joint density's inputs. Combinations are counted from a common centre."""

    points: Any  # (4, bursts, draws), padded to the longest fit
    log_weights: Any  # (bursts, draws): minus ln of the single fit's prior; -inf in the padding
    used: Any  # (4, bursts): 0 for μ where a burst's flux says nothing of it
    prior_means: Any  # (redshifts, 4)
    prior_log_weights: Any  # (redshifts,)
    prior_whitening: Any  # (4, 4)
    scatter_priors: Any  # (2, 3): mean and spread of the logarithm of each scatter
    mu_error: Any  # half of the flux scale's error


def unpack(position: Any, terms: Terms, xp: Any = np) -> tuple[Any, Any]:
    """The means and the scatters of the four combinations, each along a last axis."""
    scatters = xp.exp(terms.scatter_priors[0] + terms.scatter_priors[1] * position[..., _MEANS:])
    mu_error = xp.full_like(scatters[..., :1], terms.mu_error)
    return position[..., :_MEANS], xp.concatenate([scatters, mu_error], axis=-1)


def potential(position: Array, terms: Terms) -> Array:
    """Minus ln of the joint posterior, up to a constant."""
    means, scatters = unpack(position, terms, jnp)
    log_terms = terms.log_weights
    for k in range(_MEANS):
        steepness = terms.used[k][:, None] / (2 * scatters[k] ** 2)
        log_terms -= steepness * (terms.points[k] - means[k]) ** 2
    likelihood = logsumexp(log_terms, axis=1).sum() - terms.used.sum(axis=1) @ jnp.log(scatters)
    whitened = (means - terms.prior_means) @ terms.prior_whitening.T
    prior = logsumexp(terms.prior_log_weights - (whitened**2).sum(axis=1) / 2)
    return (position[_MEANS:] ** 2).sum() / 2 - prior - likelihood


def run_chains(
    terms: Terms, rng: np.random.Generator, acceptance: float, draws: int, room: int
) -> tuple[np.ndarray, np.ndarray]:
    """(chains, draws, 7) positions, and which diverged. Any `draws` up to `room` share code."""
    real, settings = (
        np.isfinite(terms.log_weights).sum(axis=1),
        nuts.Settings(room, first_step=0.05),
    )
    chains = []
    for _ in range(CHAINS):
        # Each chain starts from its own draw of every burst, so from its own choice of modes.
        picked = terms.points[:, np.arange(len(real)), rng.integers(real)]
        start = np.append(picked.mean(axis=1), rng.uniform(-1, 1, _SCATTERS))
        key = nuts.random_key(rng)
        chains.append(
            nuts.run_chain(
                potential, start, terms, key, settings, draws=draws, acceptance=acceptance
            )
        )
    run = nuts.stacked(chains)
    return run.positions.astype(float), run.diverging
