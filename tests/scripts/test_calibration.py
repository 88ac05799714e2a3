import numpy as np
import numpyro.distributions as dist
import pytest
from calibration.ranks import RANKED_DRAWS, draw_burst, score_fit, uniformity
from scipy.stats import norm

import frbinfer as fi
from frbinfer.models.registry import make_model
from tests.edited import edited
from tests.small import CUT, SMALL, WHITE

FITS = 60
# Every burst that these give is seen, and lies within one window.
MEDIANS = {"center": 1250, "sigma_freq": 90, "sigma_time": 0.6, "scattering_time": 1.0}
MEDIANS |= {"fluence": 6.0, "modulation": 0.2}
PRIORS = {name: dist.LogNormal(np.log(median), 0.25) for name, median in MEDIANS.items()}
PRIORS |= {"center": dist.LogNormal(np.log(1250), 0.04), "dm": dist.Normal(500.0, 0.3)}
FITTED = PRIORS | {"sub_burst_slope": 0.0}


@pytest.mark.parametrize(
    ("spread", "shift", "passes"), [(1, 0, True), (1.5, 0, False), (1, 0.4, False)]
)
def test_the_test_catches_overconfidence_and_bias(spread, shift, passes):
    rng = np.random.default_rng(0)
    errors = {"good": rng.normal(0, 1, 200), "tried": rng.normal(shift, spread, 200)}
    ranks = {name: rng.binomial(RANKED_DRAWS, norm.cdf(z)) for name, z in errors.items()}
    assert (uniformity(ranks)[0] > 0.01) == passes


def p_value(scores):
    return uniformity({name: [s[name]["rank"] for s in scores] for name in scores[0]})[0]


def narrowed(result, factor):
    draws = {name: x.to_numpy() for name, x in result.idata["posterior"].data_vars.items()}
    return edited(result, draws={n: x.mean() + (x - x.mean()) / factor for n, x in draws.items()})


@pytest.mark.slow
def test_fits_are_calibrated_and_would_fail_if_one_and_a_half_times_too_narrow():
    scores, too_narrow = [], []
    for seed in range(FITS):
        burst = fi.prepare_burst(draw_burst(SMALL, make_model("gaussian"), seed, PRIORS), **CUT)
        result = fi.fit(burst, "gaussian", FITTED, draws=200, seed=seed, progress=False, **WHITE)
        scores.append(score_fit(result))
        too_narrow.append(score_fit(narrowed(result, 1.5)))
    assert p_value(scores) > 0.01 > p_value(too_narrow)
    # A sampler that returned the prior would have uniform ranks too.
    assert np.median([score["fluence"]["shrinkage"] for score in scores]) < 0.5
