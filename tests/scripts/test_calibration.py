from dataclasses import replace

import numpy as np
import pytest
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.fitted import Fitted
from scipy.stats import norm

import frbinfer as fi
from frbinfer.models.telescopes import telescope_preset
from frbinfer.prepare.search import NoBurstError
from scripts.calibration.ranks import RANKED_DRAWS, draw_burst, score_fit, uniformity


@pytest.mark.parametrize(
    ("spread", "shift", "passes"), [(1, 0, True), (1.5, 0, False), (1, 0.4, False)]
)
def test_the_test_catches_overconfidence_and_bias(spread, shift, passes):
    rng = np.random.default_rng(0)
    errors = {"good": rng.normal(0, 1, 200), "tried": rng.normal(shift, spread, 200)}
    ranks = {name: rng.binomial(RANKED_DRAWS, norm.cdf(z)) for name, z in errors.items()}
    assert (uniformity(ranks)[0] > 0.01) == passes


def test_a_small_calibration_of_the_theory():
    scores, telescope = [], replace(telescope_preset("fast"), channels=32)
    for seed in range(200):
        try:
            burst = fi.prepare_burst(draw_burst(telescope, BurstModel(), seed))
        except NoBurstError:
            continue
        # Choosing by the data keeps ranks uniform; one shape spares compiling for others.
        if 10 < burst.snr < 50 and burst.data.shape == (32, 64) and burst.is_averaged:
            result = fi.fit(burst, progress=False)
            scores.append(score_fit(Fitted(result.idata)))
        if len(scores) == 6:
            break
    assert len(scores) == 6
    assert uniformity({name: [s[name]["rank"] for s in scores] for name in scores[0]})[0] > 0.01
    # A sampler that returned the prior would have uniform ranks too.
    assert max(score["fluence"]["shrinkage"] for score in scores) < 0.2
