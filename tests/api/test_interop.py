"""Our models inside users' own programs, and their draws as our results."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive, init_to_value

import frbinfer as fi
from tests.small import assert_recovered, small_burst


def test_forward_gives_a_results_waterfall_from_its_values(gaussian_result):
    pixels, values = fi.forward(gaussian_result.burst, "gaussian"), gaussian_result.best_values()
    expected = gaussian_result.waterfall()["model"].to_numpy()
    np.testing.assert_allclose(pixels(values), expected, atol=1e-4 * expected.max())
    with pytest.raises(fi.InputError, match="Did you mean 'center'"):
        pixels(values | {"centre": 1})
    with pytest.raises(fi.InputError, match="needs a value of t0"):
        pixels({name: value for name, value in values.items() if name != "t0"})


@pytest.mark.slow
def test_forward_has_the_gradients_of_the_theory(stimulated_result):
    values, data = stimulated_result.best_values(), stimulated_result.burst.data
    steps = {"eps_out": 2e-5, "gamma_max": 0.5, "duration": 0.02, "t0": 0.01, "dm": 0.01}
    pixels = fi.forward(stimulated_result.burst)

    def misfit(some):
        return ((pixels(values | some) - data) ** 2 * np.arange(data.shape[1])).sum()

    at = {name: 1.05 * values[name] if name != "dm" else values[name] for name in steps}
    at["t0"] = values["t0"] + 0.3
    slopes = jax.jit(jax.grad(misfit))(at)
    for name, step in steps.items():
        high, low = (float(misfit(at | {name: at[name] + side * step})) for side in (1, -1))
        assert slopes[name] == pytest.approx((high - low) / (2 * step), rel=0.05), name


@pytest.mark.slow
def test_forward_serves_a_hierarchical_model_of_two_bursts():
    bursts = [small_burst("gaussian", {"center": 1210, "fluence": 2}, 30, seed=n) for n in (1, 2)]
    forwards = [fi.forward(burst, "gaussian") for burst in bursts]

    def model():
        center = numpyro.sample("center", dist.Uniform(1100, 1400))
        for n, (burst, pixels) in enumerate(zip(bursts, forwards, strict=True)):
            fluence = numpyro.sample(f"fluence{n}", dist.LogNormal(0, 1))
            mean = pixels(burst.meta["truth"] | {"center": center, "fluence": fluence})
            numpyro.sample(f"pixels{n}", dist.Normal(mean, burst.noise[:, None]), obs=burst.data)

    mcmc = MCMC(NUTS(model), num_warmup=150, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0))
    for name, truth in (("center", 1210), ("fluence0", 2), ("fluence1", 2)):
        draws = mcmc.get_samples()[name]
        assert abs(draws.mean() - truth) < 4 * draws.std() < 0.2 * truth


@pytest.mark.slow
def test_the_numpyro_model_observes_the_pixels_and_predicts_them(gaussian_result):
    burst, values = gaussian_result.burst, gaussian_result.best_values() | {"modulation": 0.1}
    for name, origin in gaussian_result.record.origins.items():
        values[f"{name}_draw"] = values.pop(name) - origin
    model = fi.numpyro_model(burst, "gaussian", self_noise=False, microstructure=False)

    def observed():
        site = handlers.trace(handlers.substitute(model, values)).get_trace()["pixels"]
        assert site["is_observed"]
        return site["value"]

    np.testing.assert_allclose(jax.jit(observed)(), burst.data, rtol=1e-6)
    repeated = {name: np.full(200, value) for name, value in values.items()}
    found = Predictive(model, repeated)(jax.random.key(0), observed=False)
    mean = gaussian_result.waterfall()["model"].to_numpy()
    np.testing.assert_allclose(found["model_pixels"][0], mean, atol=1e-4 * mean.max())
    assert found["t0"][0] == pytest.approx(gaussian_result.best_values()["t0"], abs=1e-3)
    # Along each row's own profile, noise, baseline and gain all add to the scatter.
    along = (np.asarray(found["pixels"]) - mean) * mean
    power, total = (mean**2).sum(axis=1), mean.sum(axis=1)
    variance = power * burst.noise**2 + (total * burst.baseline_error) ** 2 + (0.1 * power) ** 2
    assert (along.sum(axis=2) ** 2 / variance).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_predicted_microstructure_keeps_the_bursts_mean_and_adds_to_its_scatter():
    burst = small_burst("gaussian", snr=60)
    fixed = burst.meta["truth"] | {"sub_burst_slope": 0, "microstructure": 0.4}
    model = fi.numpyro_model(burst, "gaussian", fixed, gains="none", self_noise=False)
    predict = Predictive(model, num_samples=300)
    found = jax.jit(lambda key: predict(key, observed=False))(jax.random.key(0))
    mean = np.asarray(found["model_pixels"][0])
    bright = mean > 0.5 * mean.max()
    ratios = np.asarray(found["pixels"])[:, bright] / mean[bright]
    white = np.broadcast_to(burst.noise[:, None], mean.shape)[bright] / mean[bright]
    assert ratios.mean() == pytest.approx(1, abs=0.06)
    assert ratios.var() - np.mean(white**2) == pytest.approx(0.16, rel=0.3)


@pytest.mark.slow
def test_numpyros_own_draws_become_a_result():
    burst = small_burst("gaussian", {"scattering_time": 0.5})
    truth, free = burst.meta["truth"], ("center", "fluence", "t0")
    options = {"priors": {n: v for n, v in truth.items() if n not in free}, "gains": "none"}
    options["priors"] |= {"sub_burst_slope": 0}
    start = {name: truth[name] for name in free[:2]} | {"t0_draw": truth["t0"] - burst.start_ms}
    model = fi.numpyro_model(burst, "gaussian", self_noise=False, microstructure=False, **options)
    kernel = NUTS(model, init_strategy=init_to_value(values=start))
    mcmc = MCMC(kernel, num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    result = fi.from_draws(burst, "gaussian", mcmc, **options)
    assert result.converged and result.verdict.passed and result.record.log_evidence is None
    assert_recovered(result, *free)
    for name in free:
        drawn = result.idata["posterior"][name].to_numpy().ravel()
        np.testing.assert_allclose(drawn, mcmc.get_samples()[name], rtol=1e-5)


def test_a_fits_own_draws_give_the_same_result_again(gaussian_result):
    evidence = gaussian_result.record.log_evidence
    again = fi.from_draws(
        gaussian_result.burst, "gaussian", gaussian_result.idata, log_evidence=evidence
    )
    assert again.converged and again.verdict.passed and again.record.log_evidence == evidence
    for name in ("lp", "total_log_likelihood"):
        ours, theirs = (each.idata["sample_stats"][name] for each in (again, gaussian_result))
        np.testing.assert_allclose(ours, theirs, atol=0.02)
    assert again.summary()["label"].equals(gaussian_result.summary()["label"])


def test_draws_that_are_wrong_are_not_passed_as_right(gaussian_result):
    burst = gaussian_result.burst
    draws = {n: x.to_numpy() for n, x in gaussian_result.idata["posterior"].data_vars.items()}
    apart = draws["center"] + 60.0 * (np.arange(4) > 0)[:, None]
    result = fi.from_draws(burst, "gaussian", draws | {"center": apart})
    assert not result.converged and "R-hat of center" in result.warnings[0]
    for changed, words in (
        ({name: x for name, x in draws.items() if name != "dm"}, "lack dm"),
        (draws | {"fluence": -draws["fluence"]}, "fluence are NaN or outside its prior"),
        (draws | {"fluence": draws["fluence"][:, :50]}, "differ in their number"),
        (draws | {"center": np.ones(5)}, r"center have the shape \(5,\)"),
    ):
        with pytest.raises(fi.InputError, match=words):
            fi.from_draws(burst, "gaussian", changed)
