import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln

from frbinfer.catalogs.likelihood import row_kernels, row_labels
from frbinfer.catalogs.mixture import Likelihoods, flat_shares
from frbinfer.inference.population import sample_population
from frbinfer.samplers.base import Request
from frbinfer.samplers.workers import start_workers


def sample(model, counts, judged):
    rows = Likelihoods(np.eye(len(counts)), counts).padded()
    with start_workers(1) as workers:
        request = Request(np.random.default_rng(0), workers)
        return sample_population(model, rows, [judged], request, 32)


def test_shares_of_sure_rows_follow_the_exact_dirichlet():
    counts = np.array([300.0, 0.0, 40.0, 5.0])
    found = sample(lambda rows: rows.observe(flat_shares("weights", 4)), counts, "weights")
    exact = stats.beta(counts + 1, counts.sum() - counts + 3)
    ranks = exact.cdf(found.draws["weights"].reshape(-1, 4))
    assert found.diagnostics.converged
    assert all(stats.kstest(column, "uniform").statistic < 0.05 for column in ranks.T)
    evidence = gammaln(4) + gammaln(counts + 1).sum() - gammaln(counts.sum() + 4)
    assert found.evidence.value == pytest.approx(evidence, abs=0.05)


def test_two_peaks_far_apart_get_their_exact_shares():
    """The rows fix one weight, which two bumps far out in the prior both give."""

    def weights(x, xp=np):
        first = 0.05 + 0.45 * (xp.exp(-((x + 2) ** 2) / 0.4) + xp.exp(-((x - 2.2) ** 2) / 0.1))
        return xp.stack([first, 1 - first])

    def model(rows):
        rows.observe(weights(numpyro.sample("x", dist.Normal()), jnp))

    counts, grid = np.array([500.0, 500.0]), np.linspace(-5, 5, 20001)
    logs = counts @ np.log(weights(grid)) - grid**2 / 2
    density, found = np.exp(logs - logs.max()), sample(model, counts, "x")
    assert found.diagnostics.converged
    share = density @ (grid > 0) / density.sum()
    assert np.mean(found.draws["x"] > 0) == pytest.approx(share, abs=0.03)


def test_merging_the_rows_of_a_long_table_keeps_its_likelihood():
    rng, count = np.random.default_rng(0), 8000
    errors = rng.lognormal(np.log(0.1), 0.6, count)
    widths = rng.choice([0.12, 0.3], count, p=[0.3, 0.7]) * rng.lognormal(0, errors)
    rows = pd.DataFrame({"fractional_width": widths, "band_limited": False, "upper_limit": False})
    rows = rows.assign(log_error_up=errors, log_error_down=errors, peak_mhz=600.0)
    rows = rows.assign(low_mhz=500.0, high_mhz=700.0, band_low_mhz=400.0, band_high_mhz=800.0)
    likelihood = row_kernels(rows)[:, [44, 90]] + 1e-4
    merged = Likelihoods.merged(likelihood, np.ones(count), row_labels(rows))
    share = np.linspace(0.25, 0.35, 201)
    exact, fast = (
        own.counts @ np.log(own.by_kind @ [share, 1 - share])
        for own in (Likelihoods(likelihood, np.ones(count)), merged)
    )
    assert len(merged.counts) < count / 10
    assert exact.max() - exact[fast.argmax()] < 0.1
