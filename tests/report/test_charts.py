import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from frbinfer.report.charts import Frame, Scale
from frbinfer.report.corner import _joint


@given(st.floats(-20, 48), st.floats(-7, 12), st.sampled_from([-1, 1]))
def test_every_axis_has_ticks_whose_labels_are_true(size, spread, sign):
    scale = Scale.around(sign * 10**size * np.array([1, 1 + 10**spread]), tail=0)
    places, labels = zip(*scale.ticks(3, 0.07), strict=True)
    assert 2 <= len(places) <= 6
    assert scale.place([float(label) for label in labels]) == pytest.approx(places, abs=1e-4)


@pytest.mark.parametrize("shape", ["ridge", "two modes"])
def test_regions_hold_their_share_of_fresh_draws(shape):
    x, y = np.random.default_rng(0).standard_normal((2, 6000))
    y = x + 0.15 * y if shape == "ridge" else y + 8 * (np.arange(6000) % 3 == 0)
    x, y = Scale.around(x).place(x), Scale.around(y).place(y)
    layers = dict(_joint(Frame(100, 100), x[:2000], y[:2000]))
    fresh = 100 * np.column_stack([x, 1 - y])[2000:]
    for style, share in (("wide", 0.95), ("narrow", 0.68)):
        loops = re.findall("M(.*?)Z", layers[style])
        crossings = sum(
            Path(np.array(loop.split(), float).reshape(-1, 2)).contains_points(fresh).astype(int)
            for loop in loops
        )
        assert np.mean(crossings % 2) == pytest.approx(share, abs=0.035)
