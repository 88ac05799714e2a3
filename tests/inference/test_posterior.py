"""The compiled posterior: its priors, its gradients and its NumPyro model."""

from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.handlers import seed
from numpyro.infer.util import log_density
from scipy import stats

import frbinfer as fi
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import find_modes
from frbinfer.inference.templates import TemplateBank
from frbinfer.models.fine_structure import fine_structure, radiometer_share
from frbinfer.models.gains import modulation_limit
from frbinfer.models.noise import NoiseModel, integrated, make_pixels
from frbinfer.models.registry import make_model
from frbinfer.models.stimulated.theory import Theory
from frbinfer.samplers.workers import start_workers
from tests.small import WHITE, small_burst


@pytest.fixture(scope="module")
def posterior(stimulated_result):
    return Posterior(stimulated_result.burst, make_model(), stimulated_result.ensemble.noise, {})


@pytest.fixture
def no_likelihood(monkeypatch):
    """No pixel counts in the density, though all still guide the search."""

    def unused(burst):
        pixels = make_pixels(burst)
        return pixels._replace(usable=0 * pixels.usable)

    monkeypatch.setattr("frbinfer.inference.posterior.make_pixels", unused)
    monkeypatch.setattr(Theory, "engine_error", lambda *_: 0.0)  # so the solver need not run


@pytest.fixture
def no_far_wing(monkeypatch):
    """Without the priors' cut for a band in the far wing, which depends on the band."""
    monkeypatch.setattr("frbinfer.models.stimulated.source.FAINTEST_WING", 1e-30)
    jax.clear_caches()
    yield
    jax.clear_caches()


def draw_templates(posterior, rng, count):
    bank = TemplateBank(posterior)
    return bank.evaluated(*bank.draw(rng, count)[:2]).points


def heights(posterior, points):
    return posterior.table(points)[:, 0]


def assert_follows(draws, cdf):
    assert stats.kstest(np.asarray(draws)[:, ::4].ravel(), cdf).pvalue > 1e-3


@pytest.mark.slow
def test_without_the_likelihood_the_stated_priors_come_back(
    stimulated_result, no_likelihood, no_far_wing
):
    burst = stimulated_result.burst
    draws = fi.fit(burst, draws=512, max_draws=512, progress=False).idata["posterior"]
    stated = {"eps_out": (0.05, 0.8), "gamma_max": (350, 0.5), "nu0": (10, 0.6), "mu": (1e33, 1.15)}
    stated |= {"r_out": (1e10, 0.6), "duration": (2, 1.2), "q_seed": (1e-16, 3.45)}
    stated |= {"redshift": (0.3, 0.8), "scattering_time": (0.2, 2.3)}
    for name, (median, sigma) in stated.items():
        assert_follows(draws[name], stats.lognorm(sigma, scale=median).cdf)
    uncapped = stats.lognorm(1.2, scale=0.15).cdf
    assert_follows(draws["modulation"], lambda m: uncapped(m) / uncapped(modulation_limit(burst)))
    assert_follows(draws["self_noise"], stats.lognorm(1.2, scale=radiometer_share(burst)).cdf)
    uncapped, limit = stats.lognorm(3, scale=0.003).cdf, fine_structure(burst).time.strongest
    assert_follows(draws["microstructure"], lambda m: uncapped(m) / uncapped(limit))
    share = draws["rise"] / (0.95 * draws["duration"])
    assert_follows(np.log(share / (1 - share)), stats.norm(-3, 2.5).cdf)
    window = burst.data.shape[1] * burst.sample_ms
    assert_follows(draws["t0"], stats.norm(burst.peak_ms, 2 * window).cdf)


@pytest.mark.slow
def test_users_priors_come_back_too(gaussian_result, no_likelihood):
    given = {
        "center": dist.Uniform(1100, 1400),
        "sigma_freq": dist.LogUniform(10, 300),
        "dm": dist.TruncatedNormal(500.0, 2.0, low=499.0),
        "sigma_time": dist.Gamma(3.0, 4.0),
        "scattering_time": 0,
    }
    fitted = fi.fit(
        gaussian_result.burst, "gaussian", given, gains="none", draws=512, progress=False
    )
    draws = fitted.idata["posterior"]
    assert_follows(draws["center"], stats.uniform(1100, 300).cdf)
    assert_follows(draws["sigma_freq"], stats.loguniform(10, 300).cdf)
    assert_follows(draws["dm"], stats.truncnorm(-0.5, np.inf, 500, 2).cdf)
    assert_follows(draws["sigma_time"], stats.gamma(3, scale=0.25).cdf)
    assert fitted.record.log_evidence == pytest.approx(0, abs=0.06)  # the priors integrate to 1
    assert all(row.label in ("set by priors", "fixed") for row in fitted.record.parameters.values())


@pytest.fixture(scope="module")
def points(posterior):
    """Across the prior, and at its edges."""
    rng = np.random.default_rng(0)
    points = draw_templates(posterior, rng, 400)
    points[200:] += 3 * points.std(axis=0) * rng.choice([-1, 0, 0, 1], points[200:].shape)
    return points


@pytest.mark.slow
def test_single_precision_gradients_are_finite(posterior, points):
    gradient_at = jax.jit(jax.grad(posterior.potential))
    possible = points[np.isfinite(heights(posterior, points))]
    assert np.isfinite([gradient_at(point, posterior.inputs) for point in possible]).all()


@pytest.mark.slow
def test_single_precision_rules_out_only_what_is_hopeless(posterior, points):
    values = posterior.terms(points).heights
    lost = ~np.isfinite(values)
    assert not lost[:200].any() and lost.mean() < 0.02 and (values[lost] == -np.inf).all()
    with jax.enable_x64():
        exact = Posterior(posterior.burst, make_model(), posterior.noise, {})
        assert (heights(exact, points)[lost] < values.max() - 100).all()


@pytest.mark.slow
def test_gradients_match_finite_differences_and_single_precision_is_enough(posterior):
    with start_workers(1) as workers:
        mode = find_modes(posterior, np.random.default_rng(0), workers).modes[0]
    rng = np.random.default_rng(1)
    near = rng.multivariate_normal(mode.point, mode.covariance / 4, 8)
    single = heights(posterior, near)
    with jax.enable_x64():
        exact = Posterior(posterior.burst, make_model(), posterior.noise, {})
        assert single == pytest.approx(heights(exact, near), abs=0.02)
        gradient_at = jax.jit(jax.grad(exact.potential))
        for point in (*near, *draw_templates(exact, rng, 8)):
            steps = 1e-6 * np.eye(len(point))
            slopes = (heights(exact, point - steps) - heights(exact, point + steps)) / 2e-6
            gradient = np.asarray(gradient_at(point, exact.inputs))
            assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-6 * np.abs(slopes).max())


@pytest.mark.parametrize("gains", ["independent", "correlated", "none"])
def test_the_squared_misfits_carry_the_changes_of_the_likelihood(gaussian_result, gains):
    burst, rng = gaussian_result.burst, np.random.default_rng(0)
    pixels, mean = make_pixels(burst), np.zeros(make_pixels(burst).data.shape)
    mean[: len(burst.data), : burst.data.shape[1]] = gaussian_result.ensemble.best_mean
    terms = jax.jit(integrated, static_argnums=0)
    totals, remainders = [], []
    for _ in range(5):
        values = {"modulation": rng.uniform(0.05, 0.3), "scintle_width": 20.0}
        values = {name: values[name] for name in NoiseModel(gains).names}
        changed = mean * rng.uniform(0.5, 1.5, (len(mean), 1))
        found = terms(NoiseModel(gains), values, changed, pixels)
        total, misfits = found.total, found.misfits
        totals.append(total)
        remainders.append(total + sum(np.sum(np.square(part, dtype=float)) for part in misfits) / 2)
    assert np.ptp(remainders) < 0.01 and np.ptp(totals) > 1


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"redshift": 0.3, "rise": 0.05}])
def test_the_numpyro_model_is_the_same_density(stimulated_result, given):
    burst = replace(stimulated_result.burst, unit="Jy" if given else "")
    posterior = Posterior(burst, make_model(), NoiseModel(), given)
    assert posterior.priors.flux_tied == bool(given)
    points = draw_templates(posterior, np.random.default_rng(0), 32)
    found = posterior.read(posterior.table(points))
    best = int(found.log_density.argmax())
    sites, log_jacobian = {}, 0.0
    for (name, axis), number in zip(posterior.axes.items(), found.numbers[best], strict=True):
        draw, slope = jax.value_and_grad(lambda x, axis=axis: axis.draw(x)[0])(number)
        direct = axis.prior.link == "plain" and name not in ("t0", "dm")
        sites[name if direct else f"{name}_draw"] = draw
        log_jacobian += np.log(float(slope))
    model = fi.numpyro_model(burst, priors=given, **WHITE)
    joint = jax.jit(lambda at: log_density(model, (), {}, at)[0])(sites)
    assert joint + log_jacobian == pytest.approx(found.log_density[best], abs=0.1)


def test_masked_pixels_change_nothing(gaussian_result):
    burst = gaussian_result.burst
    usable = np.random.default_rng(0).random(burst.data.shape) > 0.2
    densities = []
    for filling in (0.0, np.nan, 1e30):
        masked = replace(burst, usable=usable, data=np.where(usable, burst.data, filling))
        posterior = Posterior(masked, make_model("gaussian"), NoiseModel(), {})
        densities.append(heights(posterior, draw_templates(posterior, np.random.default_rng(0), 8)))
    assert np.isfinite(densities).all()
    assert np.ptp(densities, axis=0).max() == 0


@pytest.mark.slow
def test_the_evidence_matches_quadrature(gaussian_result):
    truth = gaussian_result.burst.meta["truth"]
    fixed = {name: value for name, value in truth.items() if name not in ("center", "fluence")}
    fixed |= {"sub_burst_slope": 0.0}
    posterior = Posterior(gaussian_result.burst, make_model("gaussian"), NoiseModel("none"), fixed)
    record = fi.fit(
        posterior.burst, "gaussian", fixed, gains="none", progress=False, **WHITE
    ).as_dict()
    axes = [
        np.log(truth[name]) + np.linspace(-r, r, 41)
        for name, r in (("center", 0.02), ("fluence", 0.2))
    ]
    densities = heights(posterior, np.stack(np.meshgrid(*axes), -1).reshape(-1, 2))
    expected = np.logaddexp.reduce(densities) + np.log(0.001 * 0.01)
    assert abs(record["log_evidence"] - expected) < 4 * record["log_evidence_error"] < 0.1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"epsout": 0.1}, "Did you mean 'eps_out'"),
        ({"center": 1200}, "Unknown stimulated parameter"),
        ({"duration": 0}, "impossible"),
        ({"duration": "long"}, "not a number"),
        ({"rise": 2, "duration": 1}, "does not fit"),
        ({"eps_out": dist.Normal(0.1, 0.1)}, "reaches impossible values"),
        ({"eps_out": dist.Poisson(1.0)}, "not continuous"),
        ({"distance": "free"}, "no default prior"),
        ({"dm": dist.ImproperUniform(dist.constraints.real, (), ())}, "dm cannot be drawn from"),
    ],
)
def test_impossible_priors_name_their_cause(gaussian_result, given, words):
    with pytest.raises(fi.InputError, match=words):
        fi.fit(gaussian_result.burst, priors=given, progress=False)


def test_freeing_a_slope_keeps_the_engine_that_was_asked_for():
    for engine in ("emulator", "closed-form"):
        model = make_model(engine=engine).with_parameters({"alpha_seed": "free"})
        assert model.emitter.engine == engine and "alpha_seed" in model.names


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"freedom": "beamed", "pulse": "free-form", "effects": ["plasma-lens", "free-free"]},
        {"freedom": "beamed", "engine": "closed-form"},
        {"model": "gaussian"},
        {"model": "maser"},
    ],
)
def test_one_process_can_use_a_model_in_both_precisions(options):
    burst = small_burst("gaussian")
    for double in (False, True):
        with jax.enable_x64(double):
            model = fi.numpyro_model(burst, **options)
            traced = jax.jit(lambda key, model=model: log_density(seed(model, key), (), {}, {})[0])
            lowered = traced.lower(jax.random.key(0))
            assert lowered.out_info.dtype == (np.float64 if double else np.float32)
