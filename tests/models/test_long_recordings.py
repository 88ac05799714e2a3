import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import frbinfer as fi
from frbinfer.models.custom import _edges_in_pixels


@pytest.mark.parametrize("columns", [16, 96, 256, 2048, 16384])
def test_a_burst_models_bins_are_few_and_cover_any_window(columns):
    edges = _edges_in_pixels(columns)
    assert len(edges) <= 513
    assert edges[-1] == -edges[0] == pytest.approx(columns, rel=0.02)
    assert np.diff(edges).min() == pytest.approx(0.25, rel=0.01)


@pytest.mark.slow
def test_a_burst_model_matches_the_built_in_gaussian_in_a_long_recording():
    @fi.burst_model(sigma=dist.LogNormal(0, 1))
    def blob(freq_mhz, time_ms, sigma):
        return jnp.exp(-((time_ms / sigma) ** 2 + ((freq_mhz - 1400) / 90) ** 2) / 2)

    own = fi.simulate("arecibo", 1e5, blob, {"sigma": 2, "t0": 60}).data
    values = {"center": 1400, "sigma_freq": 90, "sigma_time": 2, "t0": 60}
    built_in = fi.simulate("arecibo", 1e5, "gaussian", values).data
    assert np.abs(own - built_in).max() < 0.01 * built_in.max()
