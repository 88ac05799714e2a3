"""Batched descents and walks along ridges, on functions whose shapes are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from frbinfer.samplers.descent import curvatures, descend
from frbinfer.samplers.jump.ridges import ridge_points
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.workers import start_workers


def rosenbrock(points):
    return optimize.rosen(points.T), optimize.rosen_der(points.T).T


def identities(points):
    return np.tile(np.eye(points.shape[1]), (len(points), 1, 1))


@pytest.mark.parametrize("tether", [0.0, 2.0])
def test_descents_end_as_low_as_scipys(tether):
    def steep(points):
        values, slopes = rosenbrock(points)
        return 10 * values, 10 * slopes

    starts = np.random.default_rng(0).uniform(-1, 2, (12, 3))
    _, values = descend(steep, starts, identities(starts), 200, tether)
    for start, value in zip(starts, values, strict=True):
        best = optimize.minimize(
            lambda x, start=start: 10 * optimize.rosen(x) + tether * np.sum((x - start) ** 2) / 2,
            start,
        )
        assert value == pytest.approx(best.fun, abs=0.1)


def test_a_descent_backs_away_from_where_nothing_can_be_computed():
    def walled(points):
        inside = points[:, :1] < 1.2
        return np.where(inside[:, 0], 50 * ((points - 1) ** 2).sum(1), np.inf), (
            100 * (points - 1) * inside
        )

    starts = np.array([[0.0, 0.9], [3.0, 0.0]])
    points, values = descend(walled, starts, identities(starts), 30)
    assert points[0] == pytest.approx(1, abs=0.01)
    assert (points[1] == starts[1]).all() and values[1] == np.inf


def test_curvatures_match_the_exact_hessian():
    rng = np.random.default_rng(0)
    points, roots = rng.standard_normal((4, 3)), rng.standard_normal((4, 3, 3))
    hessians, _ = curvatures(rosenbrock, points, roots, 1e-7)
    exact = [r.T @ optimize.rosen_hess(p) @ r for p, r in zip(points, roots, strict=True)]
    assert hessians == pytest.approx(np.array(exact), abs=0.02)


def banana(points):
    x, y = points.T
    off = (y - x**2 / 2) / 0.1
    return (x**2 + off**2) / 2, np.column_stack([x - off * x / 0.1, off / 0.1])


def walk(axis):
    density = SimpleNamespace(ridge_axes=[axis], scale=np.full(2, 10.0), gradients=banana)
    with start_workers(1) as workers:
        return ridge_points(density, [Mode(np.zeros(2), 0.0, np.diag([1, 0.01]))], workers)


def test_walks_follow_a_curved_ridge_to_both_of_its_ends():
    x, y = np.transpose([found.point for found in walk(0)])
    assert x.min() < -3 and x.max() > 3
    assert y == pytest.approx(x**2 / 2, abs=0.02)


def test_only_loose_coordinates_of_the_walked_kinds_are_walked():
    assert walk(1) == []
