"""The NumPyro model of a source: its typical values, and its bursts' scatter about them.

Every mode of a burst enters with its weight, and the model's evidence is the joint one over the
product of the single fits' own.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from frbinfer.repeaters.combinations import PARAMETERS, LogNormal, SourcePrior
from frbinfer.repeaters.inputs import Single
from frbinfer.repeaters.likelihoods import Likelihood, smoothed

MU = PARAMETERS.index("mu")
_BLUR = 0.15  # of a scatter, which it widens by 1%


class Inputs(NamedTuple):
    """The model's arrays. Its axes are those of the `SourcePrior`."""

    centre: Any  # (axes,), from which all of these are counted
    likelihoods: Likelihood  # with a first axis for the bursts
    columns: Any  # (columns, axes): 1 at the axis of each
    prior_means: Any  # (redshifts, axes)
    prior_log_weights: Any  # (redshifts,)
    prior_root: Any  # (axes, axes), of the covariance
    scatter_priors: Any  # (2, axes): mean and spread of the logarithm of each scatter


def telling(single: Single) -> np.ndarray:
    """The columns that a burst says something of: all, but μ's only if its flux is used."""
    return np.flatnonzero((np.arange(single.points.shape[1]) != MU) | single.flux_tied)


def make_inputs(
    singles: Sequence[Single], prior: SourcePrior, spreads: Mapping[str, LogNormal]
) -> tuple[Inputs, Likelihood]:
    """`spreads` has the prior of each axis's scatter, and for μ the error of the flux scale.

    Also gives the likelihoods without each block of draws, with first axes (blocks, bursts).
    """
    centre = np.mean([each.points[:, : len(prior.axes)].mean(axis=0) for each in singles], axis=0)
    axes = prior.columns(max(single.points.shape[1] for single in singles))
    scatter_priors = np.array(list(spreads.values())).T
    scatter_priors[0, MU] -= np.log(2)  # flux goes as μ²

    def likelihoods(single: Single) -> Likelihood:
        used = telling(single)
        own, points, placed = axes[used], single.points[:, used], np.eye(len(axes))[used]
        (mean, covariance), blur = prior.moments(own), _BLUR * np.exp(scatter_priors[0, own])
        log_prior, moments = prior.log_density(points, own), (mean - centre[own], covariance)
        found = smoothed(points - centre[own], log_prior, moments, blur)
        constants, ceilings, slopes, curvatures = map(np.array, zip(*found, strict=True))
        return Likelihood(constants, ceilings, slopes @ placed, placed.T @ curvatures @ placed)

    every = [np.stack(parts, axis=1) for parts in zip(*map(likelihoods, singles), strict=True)]
    whole, partial = (Likelihood(*(x[some] for x in every)) for some in (0, slice(1, None)))
    rest = prior.means - centre, prior.log_weights, np.linalg.cholesky(prior.covariance)
    return Inputs(centre, whole, np.eye(len(centre))[axes], *rest, scatter_priors), partial


def log_likelihoods(inputs: Inputs, means: Array, scatters: Array) -> Array:
    """Of each burst, at one set of typical values and scatters."""
    averaged = jax.vmap(Likelihood.log_averaged, (0, None, None))
    return averaged(inputs.likelihoods, inputs.columns @ means, inputs.columns @ scatters)


def source_model(inputs: Inputs) -> None:
    by_redshift = dist.MultivariateNormal(inputs.prior_means, scale_tril=inputs.prior_root)
    redshifts = dist.Categorical(logits=inputs.prior_log_weights)
    means = numpyro.sample("typical", dist.MixtureSameFamily(redshifts, by_redshift))
    scores = numpyro.sample("scatter_scores", dist.Normal().expand(means.shape))
    log_scatters = inputs.scatter_priors[0] + inputs.scatter_priors[1] * scores
    scatters = numpyro.deterministic("scatter", jnp.exp(log_scatters))
    numpyro.factor("bursts", log_likelihoods(inputs, means, scatters))
