"""The second stage against exact answers, on bursts whose likelihoods are normal."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

from frbinfer.errors import InputError
from frbinfer.repeaters.combinations import SourcePrior
from frbinfer.repeaters.inputs import Single, resolve_spreads
from frbinfer.repeaters.joint import fit_jointly
from frbinfer.repeaters.likelihoods import smoothed
from frbinfer.repeaters.quantities import observables
from frbinfer.repeaters.waves import WavePrior

MEDIANS = {"eps_out": 0.05, "gamma_max": 350, "nu0": 10, "mu": 1e33, "r_out": 1e10, "redshift": 0.3}
SPREADS = {"eps_out": 0.8, "gamma_max": 0.5, "nu0": 0.6, "mu": 1.15, "r_out": 0.6, "redshift": 0}
SCATTERS = {"eps_out_scatter": 0.4, "gamma_max_scatter": 0.2, "nu0_scatter": 0.2, "flux_error": 0.4}
# A burst measures its gain, its frequency and its flux well, and the front's length hardly at all.
SEEN = np.array([[1, 0, 1, 0], [0, 2, 1, 0], [0, 0, -1, 1], [0, 1, 0, 0]])
OFFSET = np.array([0.3, 0.1, -0.2, 0.3])  # of the simulated source from the prior's centre
ERRORS = np.array([0.2, 0.1, 0.1, 0.5])


def prior_with(medians=MEDIANS, **spreads):
    return SourcePrior({n: (np.log(medians[n]), s) for n, s in (SPREADS | spreads).items()})


def normal_bursts(prior, rng, count=3, draws=1024):
    """Exact draws of each burst's own posterior, and the measurements behind them."""
    typical = prior.means[0] + OFFSET
    truths = typical + [0.4, 0.2, 0.2, 0.2] * rng.standard_normal((count, 4))
    measured = truths @ SEEN.T + ERRORS * rng.standard_normal((count, 4))
    precision = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(precision + SEEN.T / ERRORS**2 @ SEEN)
    means = (precision @ prior.means[0] + measured / ERRORS**2 @ SEEN) @ covariance
    points = [rng.multivariate_normal(mean, covariance, draws) for mean in means]
    return [Single(f"b{n}", p, True, True) for n, p in enumerate(points)], measured


def exact(prior, measured):
    """Means and spreads of the source's combinations and each burst's; the source's covariance."""
    count = len(measured)
    own = np.diag(np.array([0.4, 0.2, 0.2, 0.2]) ** 2)
    covariance = np.tile(prior.covariance, (count + 1, count + 1))
    covariance += block_diag(0 * own, *[own] * count)
    design = block_diag(np.zeros((0, 4)), *[SEEN] * count)
    noise = np.diag(np.tile(ERRORS**2, count))
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
    mean = np.tile(prior.means[0], count + 1)
    mean += gain @ (measured.ravel() - design @ mean)
    covariance -= gain @ design @ covariance
    return mean.reshape(-1, 4), np.sqrt(np.diag(covariance)).reshape(-1, 4), covariance[:4, :4]


def record_of(idata):
    return json.loads(idata.attrs["joint"])


@pytest.mark.parametrize("distance", [{}, {"distance": 0.3}])
def test_the_prior_of_the_combinations_is_that_of_the_parameters(distance):
    medians, rng = MEDIANS | {"distance": 900}, np.random.default_rng(0)
    prior = prior_with(medians, redshift=0.8, **distance)
    values = {n: rng.lognormal(loc, s, 8000) for n, (loc, s) in prior.priors.items()}
    points = prior.combinations(values)
    for size in (3, 4):
        some = points[:, :size]
        narrow = multivariate_normal(some.mean(axis=0), np.cov(some.T) / 2)
        ratios = np.exp(narrow.logpdf(some) - prior.log_density(some, range(size)))
        assert ratios.mean() == pytest.approx(1, abs=0.04)
    # Drawing the frame afresh, given the combinations, must leave the joint distribution alone.
    frame = prior.draw_frame(points, rng)
    before, after = (
        np.column_stack([points, *(np.log(source[name]) for name in frame)])
        for source in (values, frame)
    )
    assert after.mean(axis=0) == pytest.approx(before.mean(axis=0), abs=0.04)
    assert after.std(axis=0) == pytest.approx(before.std(axis=0), rel=0.04)
    assert np.corrcoef(after.T) == pytest.approx(np.corrcoef(before.T), abs=0.05)


@pytest.fixture(scope="module")
def three_bursts():
    prior = prior_with()
    singles, measured = normal_bursts(prior, np.random.default_rng(0))
    return prior, measured, fit_jointly(singles, prior, SCATTERS)


def test_what_data_can_fix_is_recovered_more_tightly_than_by_any_burst(three_bursts):
    prior, measured, idata = three_bursts
    truth = observables(prior.means[0] + OFFSET)
    for row, name in zip(SEEN, ("gain", "nu_f0", "mu_per_nu0_r2_d"), strict=False):
        draws = idata["posterior"][name].to_numpy()
        low, high = np.quantile(draws, [0.025, 0.975])
        assert low < truth[name] < high
        alone = min(row @ exact(prior, one[None])[2] @ row for one in measured) ** 0.5
        assert np.log(draws).std() < 0.8 * alone


def test_the_joint_posterior_is_the_exact_one(three_bursts):
    prior, measured, idata = three_bursts
    assert record_of(idata)["converged"]
    draws = {name: v.to_numpy() for name, v in idata["posterior"].data_vars.items()}
    means, spreads, _ = exact(prior, measured)
    typical = prior.combinations(draws | {"redshift": 0.3}).reshape(-1, 4)
    assert np.abs((typical.mean(axis=0) - means[0]) / spreads[0]).max() < 0.25
    assert typical.std(axis=0) == pytest.approx(spreads[0], rel=0.15)
    own = np.log(draws["burst_eps_out"]).reshape(-1, 3)
    assert np.abs((own.mean(axis=0) - means[1:, 0]) / spreads[1:, 0]).max() < 0.25
    assert own.std(axis=0) == pytest.approx(spreads[1:, 0], rel=0.15)
    # However well the combinations are known, R is no tighter than its four priors make it.
    floor = (0.6**-2 + (0.5 / 0.5) ** 2 + 0.6**-2 + 1.15**-2) ** -0.5
    assert np.log(draws["r_out"]).std() > 0.95 * floor


def test_the_evidence_is_the_exact_one(three_bursts):
    prior, measured, idata = three_bursts
    shared, noise = SEEN @ prior.covariance @ SEEN.T, np.diag(ERRORS**2)
    own = SEEN * np.array([0.4, 0.2, 0.2, 0.2]) ** 2 @ SEEN.T + noise
    offsets = measured - SEEN @ prior.means[0]
    together = multivariate_normal(cov=np.tile(shared, (3, 3)) + block_diag(*[own] * 3))
    apart = multivariate_normal(cov=shared + noise).logpdf(offsets).sum()
    found = record_of(idata)["log_evidence_over_separate"]
    assert found == pytest.approx(together.logpdf(offsets.ravel()) - apart, abs=0.2)


def test_a_freed_slope_is_shared_and_listed():
    """Each burst measures the slope's score to ±0.5, and the scores scatter by 0.3."""
    described = {"distribution": "LogUniform", "low": 2.0, "high": 20.0, "link": "plain"}
    wave, rng = WavePrior.of(described, "alpha_rise", "b"), np.random.default_rng(0)
    prior = replace(prior_with(), waves={"alpha_rise": wave})
    singles, seen = normal_bursts(prior_with(), rng, draws=4096)[0], np.array([1.2, 0.6, 0.9])
    for n, single in enumerate(singles):
        slopes = 2 * 10 ** norm.cdf(rng.normal(0.8 * seen[n], 0.2**0.5, 4096))
        singles[n] = single._replace(points=np.column_stack([single.points, wave.scores(slopes)]))
    idata = fit_jointly(singles, prior, SCATTERS | {"alpha_rise_scatter": 0.3})
    scores = norm.ppf(np.log10(idata["posterior"]["alpha_rise"] / 2))
    precision = 1 + 3 / 0.34
    assert scores.mean() == pytest.approx(seen.sum() / 0.34 / precision, abs=0.06)
    assert scores.std() == pytest.approx(precision**-0.5, rel=0.12)
    record = record_of(idata)
    assert record["converged"] and "alpha_rise" in record["bursts"]["b0"]["parameters"]


def test_a_burst_of_two_components_counts_both():
    """Each explosion measures only its ln ε_out, to ±0.1."""
    prior, rng = prior_with(), np.random.default_rng(0)
    seen, singles = [[-2.2, -2.0], [-2.6]], []
    for name, logs in zip("ab", seen, strict=True):
        values = {n: rng.lognormal(loc, s, 4096) for n, (loc, s) in prior.priors.items()}
        for suffix, log in zip(("", "_2"), logs, strict=False):
            mean = (100 * log + np.log(0.05) / 0.64) / (100 + 1 / 0.64)
            values[f"eps_out{suffix}"] = rng.lognormal(mean, (100 + 1 / 0.64) ** -0.5, 4096)
            values[f"gamma_max{suffix}"] = rng.lognormal(np.log(350), 0.5, 4096)
        singles.append(Single(name, prior.combinations(values, len(logs)), False, True))
    idata = fit_jointly(singles, prior, SCATTERS)
    logs, precision = np.log(idata["posterior"]["eps_out"]), 1 / 0.64 + 3 / 0.17
    assert logs.mean() == pytest.approx((np.log(0.05) / 0.64 - 6.8 / 0.17) / precision, abs=0.04)
    assert logs.std() == pytest.approx(precision**-0.5, rel=0.1)
    first, second = (burst["parameters"] for burst in record_of(idata)["bursts"].values())
    assert np.log(first["eps_out_2"]["median"]) == pytest.approx(-2.0, abs=0.05)
    assert "eps_out_2" not in second and "nu0_2" not in first


def test_a_curved_posterior_with_two_modes_keeps_its_likelihood():
    rng, moments = np.random.default_rng(0), (np.zeros(3), np.eye(3))

    def likelihood(x):
        ridge = norm.pdf(x[:, 1] - 0.4 * x[:, 0] ** 2, 0, 0.05)
        return ridge + norm.pdf(x[:, 0], -1, 0.1) * norm.pdf(x[:, 1], -1, 0.1)

    trials = rng.standard_normal((400_000, 3))
    weights = likelihood(trials)
    points = rng.choice(trials, 2048, p=weights / weights.sum())
    found = smoothed(points, norm.logpdf(points).sum(axis=1), moments, np.full(3, 0.03))[0]
    for means in ([0, 0, 0], [1, 0.6, -1], [-1, -0.8, 0.5], [-0.7, -0.3, 0]):
        exact = likelihood(means + 0.3 * trials).mean() / weights.mean()
        ours = found.log_averaged(np.array(means, float), np.full(3, 0.3))
        assert ours == pytest.approx(np.log(exact), abs=0.2)


def test_a_likelihood_that_only_leans_does_not_rise_beyond_its_draws():
    points = np.random.default_rng(0).normal([1.2, 0], [1.02, 0.1], (4096, 2))
    found = smoothed(points, norm.logpdf(points).sum(axis=1), (np.zeros(2), np.eye(2)), np.zeros(2))

    def at(mean, scatter):
        return found[0].log_averaged(np.array([mean, 0.0]), np.array([scatter, 0.01]))

    assert at(2, 0.3) - at(0, 0.3) == pytest.approx(2 * 1.2, abs=0.2)
    assert max(at(50, 0.3), at(0, 100)) < at(4.5, 0.01) + 0.01 < at(0, 0.01) + 1.2 * 4.5


def test_a_burst_that_disagrees_is_named():
    prior = prior_with()
    singles, _ = normal_bursts(prior, np.random.default_rng(0))
    singles[1] = singles[1]._replace(points=singles[1].points + np.array([0, 0, 0, 4.0]))
    singles[0] = singles[0]._replace(passed=False)
    singles[2] = singles[2]._replace(converged=False)
    record = record_of(fit_jointly(singles, prior, SCATTERS))
    assert not record["converged"]
    first, *others = record["notices"]
    assert first["code"] == "theory-fails-bursts" and "1 of the 3 bursts: b0" in first["finding"]
    assert record["failed_bursts"] == ["b0"]
    assert "single fit of b2 did not converge" in others[0]["finding"]
    assert "draws of b1 agree" in others[-1]["finding"]


def test_without_calibration_mu_is_prior():
    prior = prior_with()
    singles, _ = normal_bursts(prior, np.random.default_rng(0))
    record = record_of(fit_jointly([s._replace(flux_tied=False) for s in singles], prior, {}))
    mu = record["parameters"]["mu"]
    assert np.log(mu["high_68"] / mu["low_68"]) / 2 == pytest.approx(1.15, rel=0.1)
    assert mu["label"] == "set by priors" and "mu_per_r_d" not in record["parameters"]
    assert any("nothing of μ" in warning for warning in record["warnings"])


@pytest.mark.parametrize(
    ("given", "message"),
    [({"nu0_scater": 0.1}, "nu0_scatter"), ({"flux_error": "0"}, "from 0.01 to 5")],
)
def test_bad_settings(given, message):
    with pytest.raises(InputError, match=message):
        resolve_spreads(given)
