"""The joint fit beside a direct fit of both bursts' pixels, which has its own likelihood."""

from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import frbinfer as fi
from tests.small import WHITE, small_burst

KNOWN = {"redshift": 0.0, "r_out": 1e10, "q_seed": 1e-16, "rise": 0.5, "duration": 4.0}
KNOWN |= {"dm": 500.0, "scattering_time": 0.0}
NAMES = ("eps_out", "gamma_max", "nu0", "fluence")
MEDIANS, SPREADS = np.log([0.05, 350, 10]), np.array([0.8, 0.5, 0.6])
SCATTERS, FLUENCE = np.array([0.4, 0.2, 0.2]), stats.norm(np.log(3), 1)
DRAWS = 8000


def weighed_draws(burst, fit, rng):
    """Logarithms of `NAMES`, with ln of likelihood × the fluence's prior over their density."""
    logs = np.log([fit.idata["posterior"][name].to_numpy().ravel() for name in NAMES])
    proposal = stats.multivariate_t(logs.mean(axis=1), 1.3 * np.cov(logs), df=5, seed=rng)
    points, forward = proposal.rvs(DRAWS), fi.forward(burst)

    def chi2(point):
        values = KNOWN | {"t0": burst.meta["truth"]["t0"]} | dict(zip(NAMES, point, strict=True))
        return (((forward(values) - burst.data) / burst.noise[:, None]) ** 2).sum()

    values = np.exp(np.clip(points, -20, 20))
    log_likelihood = np.nan_to_num((burst.data.size - jax.lax.map(chi2, values)) / 2, nan=-np.inf)
    return points[:, :3], log_likelihood + FLUENCE.logpdf(points[:, 3]) - proposal.logpdf(points)


@pytest.mark.slow
def test_the_joint_posterior_and_evidence_are_those_of_a_direct_fit():
    rng, fits, drawn = np.random.default_rng(0), [], []
    for seed, (eps_out, gamma_max) in enumerate([(0.012, 420), (0.016, 450)]):
        values = KNOWN | {"eps_out": eps_out, "gamma_max": gamma_max}
        burst = replace(small_burst("stimulated", values, snr=16, seed=seed), baseline_error=None)
        priors = KNOWN | {"t0": burst.meta["truth"]["t0"], "fluence": dist.LogNormal(np.log(3), 1)}
        fits.append(fi.fit(burst, priors=priors, gains="none", progress=False, **WHITE))
        drawn.append(weighed_draws(burst, fits[-1], rng))
    scatters = {f"{name}_scatter": x for name, x in zip(NAMES, SCATTERS, strict=False)}
    joint = fi.fit_repeater(fits, scatters, progress=False)

    pairs = rng.integers(DRAWS, size=(2, 50 * DRAWS))
    first, second = (points[some] for (points, _), some in zip(drawn, pairs, strict=True))
    middle, variance = (first + second) / 2, SPREADS**2 + SCATTERS**2 / 2
    log_prior = stats.norm.logpdf(middle, MEDIANS, variance**0.5)
    log_prior += stats.norm.logpdf(first - second, 0, 2**0.5 * SCATTERS)
    logs = log_prior.sum(axis=1) + drawn[0][1][pairs[0]] + drawn[1][1][pairs[1]]
    typical = MEDIANS + SPREADS**2 / variance * (softmax(logs) @ middle - MEDIANS)

    ours = np.log([joint.idata["posterior"][name].to_numpy().ravel() for name in NAMES[:3]])
    assert joint.converged and np.abs((ours.mean(axis=1) - typical) / ours.std(axis=1)).max() < 0.3
    assert joint.as_dict()["log_evidence"] == pytest.approx(
        logsumexp(logs) - np.log(logs.size), abs=0.3
    )
