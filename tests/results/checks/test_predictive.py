import json

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from frbinfer import InputError
from frbinfer.prepare.storage import _DIMS
from frbinfer.results.checks.features import Features, spectral_features
from frbinfer.results.checks.predictive import judge
from frbinfer.results.checks.replicas import trials
from frbinfer.results.checks.residuals import _log_normal_density, strongest_run
from tests.edited import best_mean, edited, observed


def failures(result, mean, seed=0, **changes):
    fitted = edited(result, burst={"data": observed(result.burst, mean, seed)}, **changes)
    return {name for name, check in fitted.check().checks.items() if not check.passed}


def test_the_true_model_passes(gaussian_result, stimulated_result):
    for result in (gaussian_result, stimulated_result):
        checked = result.check()
        assert checked.passed and "passes all" in checked.sentence
        smallest = min(check.p_value for check in checked.checks.values())
        assert checked.p_value == min(1, smallest * len(checked.checks))
        assert list(checked.table().index) == list(checked.checks)
        json.dumps(checked.as_dict(), allow_nan=False)


def test_the_seed_sets_the_outcome(gaussian_result):
    first, again, other = (gaussian_result.check(seed=n).table() for n in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    with pytest.raises(InputError, match="seed"):
        gaussian_result.check(seed=-1)


def test_strong_gains_do_not_hide_a_narrow_spectrum(gaussian_result):
    mean, freq = best_mean(gaussian_result), gaussian_result.burst.freq_mhz
    narrowing = 2.2 * np.exp(-(((freq - freq[mean.sum(axis=1).argmax()]) / 50) ** 2) / 2)
    found = failures(gaussian_result, mean * narrowing[:, None], draws={"modulation": 0.8})
    assert "gain_smoothness" in found


def test_a_few_bright_channels_among_dark_ones_are_no_scintillation(gaussian_result):
    mean = best_mean(gaussian_result)
    gains = np.where(np.arange(len(mean)) % 12 == 6, 12.0, 0.0)
    found = failures(gaussian_result, mean * gains[:, None], draws={"modulation": 1.2})
    assert "gain_unevenness" in found


def test_scintillation_passes_only_where_the_fit_allows_it(gaussian_result):
    mean = best_mean(gaussian_result)
    mean = mean * np.random.default_rng(1).lognormal(-0.11, 0.47, (len(mean), 1))
    assert not failures(gaussian_result, mean, draws={"modulation": 0.5})
    assert failures(gaussian_result, mean, noise={"gains": "none"})


def test_broad_scintles_pass_under_correlated_gains(gaussian_result):
    mean, freq = best_mean(gaussian_result), gaussian_result.burst.freq_mhz
    covariance = 0.25 / (1 + ((freq[:, None] - freq) / 30) ** 2) + 1e-6 * np.eye(len(freq))
    mean = mean * (
        1 + np.linalg.cholesky(covariance) @ np.random.default_rng(1).normal(size=(len(freq), 1))
    )
    draws = {"modulation": 0.5, "scintle_width": 30.0}
    assert not failures(gaussian_result, mean, draws=draws, noise={"gains": "correlated"})
    assert edited(gaussian_result, noise={"gains": "correlated"}).verdict.untested == ("spectrum",)
    assert "gain_smoothness" in failures(gaussian_result, mean, draws=draws)


def test_each_fault_trips_its_check(gaussian_result):
    mean, burst = best_mean(gaussian_result), gaussian_result.burst
    peak_row, peak = np.unravel_index(mean.argmax(), mean.shape)
    stray, spike, late = mean.copy(), mean.copy(), mean.copy()
    stray[-6:] += 0.5 * mean[peak_row]
    assert "faint_channels" in failures(gaussian_result, stray)
    onset = np.searchsorted(mean.sum(axis=0).cumsum(), 0.05 * mean.sum())
    spike[:, onset] += 0.3 * mean.sum(axis=1)
    assert {"front_share", "residual_profile"} <= failures(gaussian_result, spike)
    late += 0.5 * np.roll(mean, 2 * (peak - onset), axis=1)
    assert "tail_slope" in failures(gaussian_result, late)
    drifting = np.array([np.roll(row, (peak_row - n) // 4) for n, row in enumerate(mean)])
    assert {"drift_rate", "residual_structure"} <= failures(gaussian_result, drifting)
    assert "peak_frequency" in failures(gaussian_result, np.roll(mean, 12, axis=0))
    noisier = mean + 0.5 * burst.noise[:, None] * np.random.default_rng(5).normal(size=mean.shape)
    assert "residual_power" in failures(gaussian_result, noisier)


def test_replicas_have_the_noise_of_the_likelihood(gaussian_result):
    draws = {"self_noise": 0.2, "tail_dof": 8.0, "modulation": 0.0, "microstructure": 0.0}
    fitted = edited(gaussian_result, draws=draws, noise={"self_noise": True, "heavy_tails": True})
    ensemble = fitted.ensemble
    trial = next(trials(ensemble, *ensemble.predictions(2), 200, np.random.default_rng(0)))
    scaled = (trial.pixels[1:] - trial.model) * np.sqrt(trial.precision)
    assert trial.precision.min() < 0.5
    assert scaled.var() == pytest.approx(8 / 6, rel=0.03)
    assert scaled[:, trial.precision < 0.7].var() == pytest.approx(8 / 6, rel=0.05)


def test_features_of_known_shapes(gaussian_result):
    grid = np.linspace(1000, 1500, 256)
    gaussian = np.exp(-(((grid - 1200) / 50) ** 2) / 2)
    edged = np.where(grid > 1100, (grid / 1100) ** -12, 0)
    found = spectral_features(grid, np.array([gaussian, edged]))
    assert found["peak_frequency"][0] == pytest.approx(1200, abs=0.5)
    assert found["fractional_width"][0] == pytest.approx(2.355 * 50 / 1200, rel=0.01)
    assert abs(found["spectral_asymmetry"][0]) < 0.01 and found["spectral_asymmetry"][1] > 0.7

    # The centre of this burst's spectrum falls by 10 MHz in each ms.
    burst = gaussian_result.burst
    time = burst.time_ms - burst.time_ms.mean()
    model = np.exp(-(time**2) / 2 - ((burst.freq_mhz[:, None] - 1250 + 10 * time) / 40) ** 2 / 2)
    template = gaussian_result.ensemble.template._replace(
        shape=model / model.sum(axis=1, keepdims=True), snr=np.linalg.norm(model, axis=1)
    )
    features = Features(burst, template)
    drift = features.measure(features.reduce(100 * model[None]))["drift_rate"][0]
    assert drift == pytest.approx(-10, rel=0.15)


def test_p_values_count_the_replicas_beyond_the_data():
    replicas = np.arange(999.0)
    assert judge("residual_profile", np.append(989.5, replicas)[None], 0.005).p_value == 0.01
    assert judge("residual_profile", np.append(-5, replicas)[None], 0.005).p_value == 1
    low = judge("fractional_width", np.append(-5, replicas)[None], 0.005)
    assert low.p_value == 0.002 and not low.passed and "narrower" in low.sentence
    assert judge("fractional_width", np.ones((2, 500)), 0.005).p_value == 1


def test_fast_sums_match_slow_ones():
    rng = np.random.default_rng(0)
    points, root = rng.normal(size=(3, 7)), rng.normal(size=(7, 7))
    covariance = np.eye(7) + root @ root.T
    slow = multivariate_normal(cov=covariance).logpdf(points) + 3.5 * np.log(2 * np.pi)
    np.testing.assert_allclose(_log_normal_density(points, covariance), slow)
    chosen = np.array([1, 1, 0, 1, 1, 1, 0], bool)
    runs = [np.arange(n, n + size) for size in (1, 2, 4) for n in range(8 - size)]
    runs = [run[chosen[run]] for run in runs if chosen[run].any()]
    slow = [max(abs(row[run].sum()) / np.sqrt(len(run)) for run in runs) for row in points]
    np.testing.assert_allclose(strongest_run(points, chosen), slow)


def test_masked_pixels_do_not_count(gaussian_result):
    burst = gaussian_result.burst
    usable = burst.usable.copy()
    usable[30], usable[:, 20:23], usable[10:20, 40:] = False, False, False
    data = np.where(usable, burst.data, 0)
    assert edited(gaussian_result, burst={"usable": usable, "data": data}).check().passed


def test_one_channel_skips_the_checks_of_the_spectrum(gaussian_result):
    burst, row = gaussian_result.burst, slice(30, 31)
    fields = {n: getattr(burst, n)[row] for n, dims in _DIMS.items() if dims[0] == "channel"}
    native = burst.native_row == 30
    fields |= {n: getattr(burst, n)[native] for n, dims in _DIMS.items() if dims[0] != "channel"}
    fields |= {"native_row": 0 * fields["native_row"], "detail": None}
    checks = edited(gaussian_result, burst=fields).check().predictive
    assert {"peak_frequency", "drift_rate", "gain_smoothness"} <= set(checks.skipped)
    assert "residual_profile" in checks.checks
    json.dumps(checks.as_dict(), allow_nan=False)


@pytest.mark.parametrize("state", [{"converged": False}, {"converged": False, "approximate": True}])
def test_an_unfinished_fit_gets_a_provisional_verdict(gaussian_result, state):
    checks = edited(gaussian_result, **state).check()
    assert checks.sentence.startswith("Provisional") and checks.warnings
