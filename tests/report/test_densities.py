import numpy as np
import pytest
from matplotlib.figure import Figure

from frbinfer.plotting.densities import Span, draw_regions


@pytest.mark.parametrize(
    "ends", [(3499.951, 3499.953), (2e-19, 4e-11), (3, 40), (4e47, 9e47), (-2e-6, 1e-6), (-8, -7)]
)
def test_an_axis_has_ticks_whose_labels_are_their_whole_value(ends):
    axes, span = Figure().subplots(), Span.around(np.array(ends), tail=0)
    span.apply(axes, "x")
    shown = [tick for tick in axes.get_xticklabels() if span.holds(tick.get_position()[0])]
    assert 2 <= len(shown) <= 5
    for tick in shown:
        value = float(tick.get_text().replace("−", "-"))
        assert value == pytest.approx(tick.get_position()[0], rel=1e-9, abs=1e-9 * abs(ends[0]))


@pytest.mark.parametrize("shape", ["ridge", "two modes", "logarithmic"])
def test_regions_hold_their_share_of_fresh_draws(shape):
    x, y = np.random.default_rng(0).standard_normal((2, 6000))
    y = {
        "ridge": x + 0.02 * y,
        "two modes": y + 8 * (np.arange(6000) % 3 == 0),
        "logarithmic": np.exp(x + y),
    }[shape]
    axes = Figure().subplots()
    draw_regions(axes, x[:2000], y[:2000], (Span.around(x), Span.around(y)), ("C0", "C1"))
    fresh = np.column_stack([x, y])[2000:]
    ring, core = (
        sum(type(path)(loop).contains_points(fresh) for loop in path.to_polygons()) % 2
        for path in axes.collections[0].get_paths()
    )
    assert (ring.mean() + core.mean(), core.mean()) == pytest.approx((0.95, 0.68), abs=0.035)
