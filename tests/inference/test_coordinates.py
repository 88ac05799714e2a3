"""Every prior keeps its density through the map to unbounded numbers."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

from frbinfer.inference.coordinates import Axis
from frbinfer.models.common import DM, FLUENCE
from frbinfer.models.parameter import ANY, Parameter
from frbinfer.models.prior import CappedLogNormal, Prior, sample

OWN = Parameter("own", low=ANY)
CASES = {
    "log-normal": (FLUENCE, lambda: dist.LogNormal(1.0, 2.0)),
    "capped": (FLUENCE, lambda: CappedLogNormal(-2.0, 1.2, 0.3)),
    "flat from zero": (FLUENCE, lambda: dist.Uniform(0.0, 1e8)),
    "narrow": (FLUENCE, lambda: dist.Uniform(1200.0, 1210.0)),
    "log-flat": (FLUENCE, lambda: dist.LogUniform(1e-3, 1e6)),
    "gamma": (FLUENCE, lambda: dist.Gamma(3.0, 4.0)),
    "flat about zero": (DM, lambda: dist.Uniform(-50.0, 20.0)),
    "cut normal": (DM, lambda: dist.TruncatedNormal(0.0, 2.0, low=-1.0)),
    "cut far out": (DM, lambda: dist.TruncatedNormal(1.1, 0.05, low=-1.0, high=1.0)),
    "student": (OWN, lambda: dist.StudentT(6.0, 3.0, 2.0)),
    "beta": (OWN, lambda: dist.Beta(2.0, 3.0)),
}


def decoded(axis, numbers):
    return (np.asarray(x, float) for x in jax.jit(axis.draw)(np.float32(numbers)))


@pytest.mark.parametrize("case", CASES)
def test_numbers_come_back_and_carry_the_priors_density(case):
    parameter, distribution = CASES[case][0], CASES[case][1]()
    axis = Axis.of(parameter, Prior(distribution), 1.0)
    draws = sample(distribution, np.random.default_rng(0), 4001)
    numbers = axis.number(draws)
    back, _ = decoded(axis, numbers)
    assert back == pytest.approx(draws, rel=2e-5, abs=1e-5)

    grid = np.linspace(*(np.median(numbers) + 15 * numbers.std() * np.array([-1, 1])), 4001)
    values, log_density = decoded(axis, grid)
    so_far = np.cumsum(np.exp(log_density)) * (grid[1] - grid[0])
    assert so_far[-1] == pytest.approx(1, abs=2e-3)
    shares = np.array([0.05, 0.3, 0.7, 0.95])
    assert np.interp(np.quantile(draws, shares), values, so_far) == pytest.approx(shares, abs=0.025)


@pytest.mark.parametrize("top", [1e5, 1e8, 1e15])
def test_a_very_wide_flat_prior_leaves_the_datas_own_scale(top):
    fluence = Axis.of(FLUENCE, Prior(dist.Uniform(0.0, top)), 2.3)
    values, density = decoded(fluence, np.log([41.6, 41.7]))
    assert values == pytest.approx([41.6, 41.7], rel=1e-3)
    assert density == pytest.approx(np.log(values / top), abs=1e-3)
    values, density = decoded(Axis.of(DM, Prior(dist.Uniform(-top, top)), 4.0), [0.25, 0.2501])
    assert values == pytest.approx([0.25, 0.2501], abs=1e-6)
    assert density == pytest.approx(-np.log(2 * top), abs=1e-3)


def test_no_number_leaves_the_prior_and_no_draw_outside_it_has_a_number():
    axis = Axis.of(DM, Prior(dist.Uniform(-1.0, 2.0)))
    values, density = decoded(axis, [-1e3, -40, 40, 1e3])
    assert ((values >= -1) & (values <= 2)).all() and np.isfinite(density).all()
    assert np.isnan(axis.number(np.array([-1.1, 2.1]))).all()
