"""A result as xarray objects, and what ArviZ can do with them."""

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pytest

import frbinfer as fi
from tests.edited import edited
from tests.results.test_saved import SAVED


def test_the_waterfall_is_the_data_and_the_likeliest_draw(gaussian_result):
    burst = gaussian_result.burst
    usable = burst.usable.copy()
    usable[3, 5] = False
    view = edited(gaussian_result, burst={"usable": usable}).waterfall()
    assert view["data"].dims == ("freq", "time") and view["freq"].attrs["units"] == "MHz"
    np.testing.assert_array_equal(view["time"], burst.time_ms)
    np.testing.assert_array_equal(view["data"], np.where(usable, burst.data, np.nan))
    np.testing.assert_array_equal(view["residual"], view["data"] - view["model"])
    np.testing.assert_array_equal(view["model"], view["components"].sum("component"))
    fluence = float(view["model"].mean("freq").sum()) * burst.sample_ms
    assert fluence == pytest.approx(burst.meta["truth"]["fluence"], rel=0.12)
    assert float((view["residual"] / view["noise"]).std()) == pytest.approx(1, abs=0.05)

    gaussian_result.waterfall()["model"][:] = 0
    assert gaussian_result.waterfall()["model"].any()


@pytest.fixture(scope="module")
def trees():
    return {name: fi.load(SAVED / name).to_arviz() for name in ("format-2", "format-2/own")}


def test_the_groups_add_up_to_the_posterior_and_are_not_kept(trees):
    for tree in trees.values():
        parts = tree["log_likelihood"]["spectrum"].sum("channel") + tree["log_prior"]["all"]
        np.testing.assert_allclose(parts, tree["sample_stats"]["lp"], atol=0.02)
    replicas = trees["format-2/own"]["posterior_predictive"]["spectrum"]
    mean, spread = replicas.mean(("chain", "draw")), replicas.std(("chain", "draw"))
    pulls = (trees["format-2/own"]["observed_data"]["spectrum"] - mean) / spread
    assert 0.4 < float((pulls**2).mean()) ** 0.5 < 1.5
    assert "log_likelihood" not in fi.load(SAVED / "format-2").idata


@pytest.mark.filterwarnings("ignore:.*Pareto")
def test_arviz_scores_and_ranks_them_as_we_do(trees):
    ours = fi.compare([SAVED / name for name in trees]).ranking
    found = arviz_stats.loo(trees["format-2/own"])
    assert found.elpd == pytest.approx(ours["elpd_loo"][0], abs=0.5)
    assert list(arviz_stats.compare(trees).index) == ["format-2/own", "format-2"]


def test_arviz_finds_the_same_sensitivity_and_draws_the_replicas(trees):
    tree = trees["format-2/own"]
    table = arviz_stats.psense_summary(tree)
    assert table["likelihood"]["fluence"] > 0.05 > table["prior"]["fluence"]
    figure = (
        arviz_plots.plot_ppc_dist(tree, num_samples=5, backend="matplotlib").viz["figure"].item()
    )
    assert len(figure.axes[0].lines) >= 6
    plt.close(figure)
