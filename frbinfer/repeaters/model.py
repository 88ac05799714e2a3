"""The NumPyro model of a source: its typical values, and its bursts' scatter about them.

A burst's likelihood is the mean, over the draws of its single fit, of the source's distribution
over that fit's prior. Every mode of the burst enters with its weight, and the model's evidence is
the joint one over the product of the single fits' own.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import logsumexp
from scipy import stats
from scipy.linalg import block_diag

from frbinfer.repeaters.combinations import PARAMETERS, LogNormal, SourcePrior
from frbinfer.repeaters.inputs import Single

MU = PARAMETERS.index("mu")


class Inputs(NamedTuple):
    """The model's arrays. Its axes are the four combinations, and then any freed kHz parameters."""

    centre: Any  # (axes,), from which all of these are counted
    points: Any  # (axes, bursts, draws), padded to the longest fit
    log_weights: Any  # (bursts, draws): -ln (the single fit's prior × its draws); -inf if padding
    used: Any  # (axes, bursts): 0 for μ where a burst's flux says nothing of it
    prior_means: Any  # (redshifts, axes)
    prior_log_weights: Any  # (redshifts,)
    prior_root: Any  # (axes, axes), of the covariance
    scatter_priors: Any  # (2, axes): mean and spread of the logarithm of each scatter


def make_inputs(
    singles: Sequence[Single], prior: SourcePrior, spreads: Mapping[str, LogNormal]
) -> Inputs:
    """`spreads` has the prior of each axis's scatter, and for μ the error of the flux scale."""
    centre = np.mean([single.points.mean(axis=0) for single in singles], axis=0)
    shape = len(singles), max(len(single.points) for single in singles)
    points, log_weights = np.zeros((len(centre), *shape)), np.full(shape, -np.inf)
    used, waves = np.ones(points.shape[:2]), len(prior.waves)
    for n, single in enumerate(singles):
        count, used[MU, n] = len(single.points), single.flux_tied
        points[:, n, :count] = (single.points - centre).T
        log_prior = prior.log_density(single.points[:, : MU + single.flux_tied])
        log_prior += stats.norm.logpdf(single.points[:, len(PARAMETERS) :]).sum(axis=1)
        log_weights[n, :count] = -log_prior - np.log(count)
    scatter_priors = np.array(list(spreads.values())).T
    scatter_priors[0, MU] -= np.log(2)  # flux goes as μ²
    means = np.pad(prior.means, [(0, 0), (0, waves)]) - centre
    root = block_diag(np.linalg.cholesky(prior.covariance), np.eye(waves))
    return Inputs(centre, points, log_weights, used, means, prior.log_weights, root, scatter_priors)


def source_model(inputs: Inputs) -> None:
    by_redshift = dist.MultivariateNormal(inputs.prior_means, scale_tril=inputs.prior_root)
    redshifts = dist.Categorical(logits=inputs.prior_log_weights)
    means = numpyro.sample("typical", dist.MixtureSameFamily(redshifts, by_redshift))
    scores = numpyro.sample("scatter_scores", dist.Normal().expand(means.shape))
    log_scatters = inputs.scatter_priors[0] + inputs.scatter_priors[1] * scores
    scatters = numpyro.deterministic("scatter", jnp.exp(log_scatters))

    log_terms = inputs.log_weights
    for axis, used in enumerate(inputs.used):
        offsets = (inputs.points[axis] - means[axis]) / scatters[axis]
        log_terms -= used[:, None] / 2 * offsets**2
    log_norms = (log_scatters + np.log(2 * np.pi) / 2) @ inputs.used
    numpyro.factor("bursts", logsumexp(log_terms, axis=1) - log_norms)
