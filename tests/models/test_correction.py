import numpy as np

from frbinfer.models.correction import Correction


def test_one_great_gap_is_not_spread_over_the_posterior():
    rng = np.random.default_rng(0)
    anchors, fresh = rng.normal(size=(1, 60, 8)), rng.normal(size=(40, 8))
    gaps = 1 + 0.1 * rng.normal(size=(1, 60, 4, 4))
    gaps[0, 0] = 300
    found = Correction.through(anchors, gaps, np.zeros((1, 60)), np.ones((4, 4)), 100)
    predicted = [np.tensordot(found.shares(0, point), found.pixels[0], 1) for point in fresh]
    assert found.pixels.shape == (1, 100, 4, 4)
    assert np.abs(np.array(predicted) - 1).max() < 0.3
