"""Batched climbs, on functions whose shapes are known."""

import numpy as np
import pytest
from scipy import optimize

from frbinfer.samplers.descent import Climbs
from frbinfer.samplers.terms import Terms


def valley(points):
    """A thin curved ridge, with a tilt that its misfits leave out."""
    x, y, z = np.atleast_2d(points).T
    misfits = np.column_stack([x - 1, 300 * (y - x**2), 30 * (z - np.sin(y))])
    return Terms((0.3 * x - np.sum(misfits**2, axis=1) / 2)[:, None], misfits)


def climbed(terms_at, starts, steps=40):
    climbs = Climbs(terms_at, starts, np.full(starts.shape[1], 3.0))
    for _ in range(steps):
        climbs.step(np.flatnonzero(np.isfinite(climbs.heights)))
    return climbs


def test_climbs_end_as_high_as_scipys_with_the_misfits_curvature():
    climbs = climbed(valley, np.random.default_rng(0).uniform(-1, 2, (12, 3)))
    best = optimize.minimize(lambda x: -valley(x).heights[0], [1.0, 1.0, 0.8])
    assert climbs.heights == pytest.approx(-best.fun, abs=0.01)
    mode = climbs.modes([0])[0]
    jacobian = optimize.approx_fprime(mode.point, lambda x: valley(x).misfits[0])
    exact = np.linalg.slogdet(jacobian.T @ jacobian)[1]
    assert -np.linalg.slogdet(mode.covariance)[1] == pytest.approx(exact, abs=0.2)


def test_a_climb_backs_away_from_where_nothing_can_be_computed():
    def walled(points):
        misfits = np.where(points[:, :1] < 1.2, 10 * np.arctan(points - 1), np.nan)
        return Terms(-np.sum(misfits**2, axis=1, keepdims=True) / 2, misfits)

    climbs = climbed(walled, np.array([[-1.0, 0.9], [3.0, 0.0]]))
    assert climbs.points[0] == pytest.approx(1, abs=0.01)
    assert climbs.points[1].tolist() == [3, 0] and climbs.heights[1] == -np.inf
