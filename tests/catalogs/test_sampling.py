import numpy as np
import pandas as pd
import pytest
from scipy import stats

from frbinfer.catalogs.likelihood import row_kernels, row_labels
from frbinfer.catalogs.mixture import Evidence
from frbinfer.catalogs.sampling import Problem, flat_dirichlet, sample


def test_shares_of_sure_rows_follow_the_exact_dirichlet():
    counts = np.array([300.0, 0.0, 40.0, 5.0])
    problem = Problem(np.eye(4), counts, lambda z: {"weights": flat_dirichlet(z)}, 3, ("weights",))
    draws, diagnostics = sample(problem, 0)
    exact = stats.beta(counts + 1, counts.sum() - counts + 3)
    ranks = exact.cdf(draws["weights"].reshape(-1, 4))
    assert diagnostics.converged
    assert all(stats.kstest(column, "uniform").statistic < 0.05 for column in ranks.T)


def test_two_peaks_far_apart_get_their_exact_shares():
    """The rows fix one weight, which two bumps far out in the prior both give."""

    def model(normal):
        x = normal[:, 0]
        first = 0.05 + 0.45 * (np.exp(-((x + 2) ** 2) / 0.4) + np.exp(-((x - 2.2) ** 2) / 0.1))
        return {"x": x, "weights": np.column_stack([first, 1 - first])}

    problem = Problem(np.eye(2), np.array([500.0, 500.0]), model, 2, ("x",), rugged=(0,))
    grid = np.linspace(-5, 5, 20001)
    logs = np.log(model(grid[:, None])["weights"]) @ problem.counts - grid**2 / 2
    density = np.exp(logs - logs.max())
    draws, diagnostics = sample(problem, 0)
    assert diagnostics.converged
    assert np.mean(draws["x"] > 0) == pytest.approx(density @ (grid > 0) / density.sum(), abs=0.03)


def test_merging_the_rows_of_a_long_table_keeps_its_likelihood():
    rng, count = np.random.default_rng(0), 8000
    errors = rng.lognormal(np.log(0.1), 0.6, count)
    widths = rng.choice([0.12, 0.3], count, p=[0.3, 0.7]) * rng.lognormal(0, errors)
    rows = pd.DataFrame({"fractional_width": widths, "band_limited": False, "upper_limit": False})
    rows = rows.assign(log_error_up=errors, log_error_down=errors, peak_mhz=600.0)
    rows = rows.assign(low_mhz=500.0, high_mhz=700.0, band_low_mhz=400.0, band_high_mhz=800.0)
    likelihood = row_kernels(rows)[:, [44, 90]] + 1e-4
    merged = Evidence.merged(likelihood, np.ones(count), row_labels(rows))
    share = np.linspace(0.25, 0.35, 201)
    exact, fast = (
        own.counts @ np.log(own.likelihood @ [share, 1 - share])
        for own in (Evidence(likelihood, np.ones(count)), merged)
    )
    assert len(merged.counts) < count / 10
    assert exact.max() - exact[fast.argmax()] < 0.1
