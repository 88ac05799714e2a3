import numpy as np
import pytest

from frbinfer.models.stimulated.front import FRONT_MS, fit_share, front_and_body, measure_front
from tests.edited import edited, observed


@pytest.fixture(scope="module")
def resolved(stimulated_result):
    """A saturated burst of S/N 60 in pixels of 4 µs, and its fit."""
    burst = stimulated_result.burst
    shrink = 0.004 / burst.sample_ms
    pixels = {"sample_ms": 0.004, "native_sample_ms": burst.native_sample_ms * shrink}
    pixels |= {"width_ms": burst.width_ms * shrink, "peak_ms": burst.start_ms + 0.04}
    draws = {"eps_out": 0.1, "gamma_max": 600, "nu0": 10, "r_out": 1e10, "q_seed": 1e-16}
    draws |= {"rise": 0.01, "duration": 0.12, "redshift": 0.0, "scattering_time": 0.002}
    draws |= {"t0": burst.start_ms + 0.04, "dm": burst.dm, "modulation": 0.0, "fluence": 1.0}
    fitted = edited(stimulated_result, burst=pixels, draws=draws)
    mean = fitted.ensemble.best_mean
    scale = 60 / np.linalg.norm(mean / burst.noise[:, None])
    return edited(fitted, draws={"fluence": scale}), mean * scale


def test_front_and_body_make_up_the_burst(resolved):
    fitted, mean = resolved
    (share,), ((front, body),) = front_and_body(fitted.ensemble, fitted.ensemble.values(1))
    np.testing.assert_allclose(share * front + (1 - share) * body, mean, atol=0.01 * mean.max())
    profile = mean.mean(axis=0).cumsum() / mean.mean(axis=0).sum()
    # Pixel j ends at j + 0.5 samples, and scattering delays the light by about 1 µs.
    slow = np.interp((0.04 + FRONT_MS + 0.001) / 0.004 - 0.5, np.arange(len(profile)), profile)
    assert 0.2 < share < 0.95 and share == pytest.approx(slow, abs=0.08)


def test_the_share_follows_the_data_and_not_the_prediction(resolved):
    fitted, _ = resolved
    _, ((front, body),) = front_and_body(fitted.ensemble, fitted.ensemble.values(1))
    for share, status in ((0.9, "measured"), (0.3, "measured"), (0.0, "upper limit")):
        data = observed(fitted.burst, share * front + (1 - share) * body)
        found = measure_front(edited(fitted, burst={"data": data}).ensemble)
        assert found.status == status
        assert abs(found.share - share) < 3 * found.share_error < 0.2
    assert 0 < found.upper_limit < found.predicted and "less than" in found.sentence


@pytest.mark.parametrize("body_snr", [0.01, 2, 30])
def test_a_bright_front_is_seen_and_its_share_is_honest_however_faint_the_body(body_snr):
    rng, parts = np.random.default_rng(0), np.diag([60.0, body_snr])[None]
    found = [fit_share([0.7, 0.3] @ parts[0] + rng.normal(size=2), parts, 0.7) for _ in range(100)]
    mean, error, limit, snr = np.transpose(found)
    assert snr.min() > 35
    assert np.mean(np.abs(mean - 0.7) < 2 * error) > 0.88 and np.mean(limit > 0.7) > 0.88


def test_blurred_data_say_what_it_would_take(resolved, stimulated_result, gaussian_result):
    assert gaussian_result.check().front is None
    coarse = stimulated_result.check().front
    assert (
        coarse.status == "unresolved" and coarse.share is None and "pixels are" in coarse.sentence
    )
    fitted, _ = resolved
    scattered = measure_front(edited(fitted, draws={"scattering_time": 0.16}).ensemble)
    assert "10 µs or less" in scattered.sentence and "above 2 GHz" in scattered.sentence
    smeared = {"native_smear_ms": fitted.burst.native_smear_ms + 0.05}
    assert "smear it by 50 µs" in measure_front(edited(fitted, burst=smeared).ensemble).sentence
