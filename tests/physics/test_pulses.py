import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frbinfer.errors import InputError
from frbinfer.physics.bins import depth_edges
from frbinfer.physics.pulses import FlatTop, FreeForm, Peaks, Smooth, Table, Triangle

SHAPES = [
    Triangle(0.1, 2.0),
    FlatTop(0.1, 2.0, 0.5),
    Smooth(0.1, 2.0),
    Peaks(0.1, 2.0, np.array([0.5, 0.8]), np.array([0.05, 0.02]), np.array([0.7, 0.3])),
    FreeForm(0.1, 2.0, np.array([0.3, -0.5, 0.8, 0.0])),
    Table.from_samples([5.0, 5.1, 6.0, 7.0], [0.03, 3.0, 1.0, 0.0]),
]


@pytest.mark.parametrize("pulse", SHAPES, ids=lambda pulse: type(pulse).__name__)
def test_every_shape_starts_faint_peaks_at_its_rise_and_ends(pulse):
    start, peak, end = pulse.power(np.array([0.0, pulse.rise, pulse.duration]))
    assert (pulse.rise, pulse.duration) == pytest.approx((0.1, 2.0))
    assert start == pytest.approx(0.01, rel=0.1)
    assert peak == pytest.approx(1.0, rel=1e-5)
    assert 0 < end < 1e-5
    slopes = jax.grad(lambda shape: (shape.power(np.linspace(0, 2, 41)) ** 0.25).sum())(pulse)
    assert all(np.isfinite(slope).all() for slope in slopes)


def test_shapes_have_their_stated_values():
    triangle, flat, _, peaks, free, _ = SHAPES
    assert triangle.power(np.array([0.05, 1.05])) == pytest.approx([0.505, 0.5])
    assert flat.power(np.array([1.0, 1.525])) == pytest.approx([1.0, 0.5])
    assert peaks.power(1.0) - triangle.power(1.0) == pytest.approx(0.7, rel=1e-5)
    knots = np.array([0, 2 / 3, 4 / 3])
    modulation = np.log(free.power(knots) / triangle.power(knots))
    assert np.diff(modulation) == pytest.approx([-0.8, 1.3], rel=1e-4)


@pytest.mark.parametrize(
    ("depths", "powers"),
    [
        ([0, 1], [1, 1]),
        ([0, 1, 2], [1, 1]),
        ([0, 2, 1], [0, 1, 0]),
        ([0, 1, 2], [0, -1, 1]),
        ([0, 1, 2], [0, np.nan, 1]),
        ([0, 1, 2], [0, 0, 0]),
    ],
)
def test_a_bad_table_is_refused(depths, powers):
    with pytest.raises(InputError, match="pulse table"):
        Table.from_samples(depths, powers)


@given(st.floats(-9, -0.001), st.floats(-3, 3))
def test_bin_edges_increase_from_zero_to_the_duration(log_share, log_duration):
    duration = 10.0**log_duration
    edges = np.asarray(depth_edges(10.0**log_share * duration, duration, 48))
    assert edges[0] == 0
    assert (np.diff(edges) > 0).all()
    assert edges[-1] == pytest.approx(duration, rel=1e-5)
