"""Quick fits of densities whose intervals are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

from frbinfer.samplers import laplace
from frbinfer.samplers.base import Request
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import Terms
from frbinfer.samplers.workers import start_workers
from tests.samplers.targets import KnownTarget


def quick(log_density, *modes, misfits=None):
    target = KnownTarget(log_density, 2, 3.0)
    if misfits:
        target.terms = lambda points: Terms(target.table(points), misfits(*points.T))
    found = [Mode(np.array(x), float(log_density(np.array(x))), np.diag(v)) for x, v in modes]
    with start_workers(1) as workers:
        draws = laplace.sample(target, found, Request(np.random.default_rng(0), workers))
    return draws.table[0, :, 1:], {notice.code: notice.finding for notice in draws.notices}


def test_an_interval_follows_a_tail_to_one_side():
    def cut_off(p):  # a prior of width 3, of which the data allow only what lies below 0
        return norm.logpdf(p[0], 0, 3) - jnp.exp(4 * p[0]) + norm.logpdf(p[1])

    draws, notices = quick(cut_off, ([-0.9, 0.0], [1.8, 1.0]))
    x = np.linspace(-15, 3, 4001)
    share = np.cumsum(np.exp(-(x**2) / 18 - np.exp(4 * x)))
    exact = np.interp([0.05, 0.5, 0.95], share / share[-1], x)
    assert np.quantile(draws[:, 0], [0.05, 0.5, 0.95]) == pytest.approx(exact, rel=0.15, abs=0.2)
    assert list(notices) == ["quick-fit"]


def test_a_second_mode_is_in_the_intervals_and_is_named():
    def two(p):
        peaks = jnp.log(0.7) + norm.logpdf(p[0], -2, 0.1), jnp.log(0.3) + norm.logpdf(p[0], 2, 0.1)
        return jnp.logaddexp(*peaks) + norm.logpdf(p[1], 0, 0.1)

    draws, notices = quick(two, ([-2.0, 0.0], [0.01, 0.01]), ([2.0, 0.0], [0.01, 0.01]))
    assert np.mean(draws[:, 0] > 0) == pytest.approx(0.3, abs=0.02)
    assert "other values of x." in notices["quick-several-modes"]


def test_a_curved_ridge_is_followed_roughly_and_is_named():
    def ridge(p):
        return norm.logpdf(p[0], 0, 3) + norm.logpdf(p[1], p[0] ** 2, 0.1)

    def misfits(x, y):
        return np.column_stack([x / 3, (y - x**2) / 0.1])

    draws, notices = quick(ridge, ([0.0, 0.0], [9.0, 0.01]), misfits=misfits)
    assert draws[:, 0].std() == pytest.approx(3, rel=0.2)
    assert "for x" in notices["quick-errors-too-small"]
