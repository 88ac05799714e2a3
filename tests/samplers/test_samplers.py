"""Every sampler gives the same known answer through the same interface."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import frbinfer as fi
from frbinfer.inference.registry import SAMPLERS, find_sampler
from frbinfer.samplers.base import Request
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import Terms
from frbinfer.samplers.workers import start_workers
from tests.samplers.targets import KnownTarget
from tests.small import small_burst

WHITE_NOISE = {"gains": "none", "self_noise": False, "microstructure": False}
LOG_EVIDENCE = -7.0
MODE = Mode(np.full(2, np.log(4)), LOG_EVIDENCE - 0.46, np.array([[1, 1], [1, 2]]) / 4)


def skewed(point):
    """exp(x) is a gamma variable of shape 4, and y is x with normal noise."""
    x, y = point
    return LOG_EVIDENCE + 4 * x - jnp.exp(x) - 2 * (y - x) ** 2 - np.log(6 * (np.pi / 2) ** 0.5)


def sample(name, modes=(MODE,), density=skewed, quick=False, **options):
    with start_workers(1) as workers:
        request = Request(np.random.default_rng(0), workers, **options)
        return find_sampler(name, quick)(KnownTarget(density, 2, 3.0), list(modes), request)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jump", "nautilus"])
def test_the_draws_and_the_evidence_are_right(name):
    draws = sample(name)
    assert draws.diagnostics.converged
    x, y = draws.table[:, ::4, 1:].reshape(-1, 2).T
    assert stats.kstest(np.exp(x), stats.gamma(4).cdf).pvalue > 0.002
    assert stats.kstest(2 * (y - x), "norm").pvalue > 0.002
    assert abs(draws.evidence.value - LOG_EVIDENCE) < 4 * draws.evidence.error < 0.1


def test_a_quick_look_is_close_and_claims_no_convergence(monkeypatch):
    # Misfits that overstate the curvature by a third, which the quick look must mend.
    root = np.linalg.cholesky(np.linalg.inv(0.75 * MODE.covariance))
    monkeypatch.setattr(
        KnownTarget, "terms", lambda self, x: Terms(self.table(x), (x - MODE.point) @ root)
    )
    draws = sample("jump", [MODE._replace(covariance=0.75 * MODE.covariance)], quick=True)
    assert draws.diagnostics is None and draws.notices[0].code == "quick-fit"
    assert draws.evidence.value == pytest.approx(LOG_EVIDENCE, abs=0.05)
    assert np.cov(draws.table[0, :, 1:].T) == pytest.approx(MODE.covariance, rel=0.25)


@pytest.mark.slow
def test_nuts_owns_up_to_modes_that_it_cannot_weigh():
    @fi.spectral_model(side=dist.Uniform(-150, 150))
    def mirrored(freq_mhz, side):
        return jnp.exp(-(((freq_mhz - 1200 - jnp.abs(side)) / 60) ** 2) / 2)

    burst = small_burst(mirrored, {"side": 80})
    fixed = {n: v for n, v in burst.meta["truth"].items() if n != "side"} | {"sub_burst_slope": 0}
    options = {"sampler": "nuts", "max_draws": 100, "progress": False, **WHITE_NOISE}
    result = fi.fit(burst, mirrored, fixed, **options)
    assert not result.converged and "modes-not-weighed" in [n.code for n in result.notices]


@pytest.mark.slow
def test_the_samplers_agree_on_a_burst(gaussian_result):
    burst = gaussian_result.burst
    fixed = {n: v for n, v in burst.meta["truth"].items() if n not in ("center", "fluence")}
    fixed |= {"sub_burst_slope": 0}
    options = {"progress": False, **WHITE_NOISE}
    jump, *others = (fi.fit(burst, "gaussian", fixed, sampler=n, **options) for n in SAMPLERS)
    for other in others:
        assert other.converged and other.verdict.passed == jump.verdict.passed
        for name in ("center", "fluence"):
            ours, theirs = (each.idata["posterior"][name] for each in (jump, other))
            assert abs(ours.median() - theirs.median()) < ours.std() / 5
            assert float(theirs.std() / ours.std()) == pytest.approx(1, abs=0.1)
    nuts, nautilus = others
    assert nautilus.record.log_evidence == pytest.approx(jump.record.log_evidence, abs=0.1)
    with pytest.raises(fi.InputError, match="no evidence"):
        fi.compare([jump, nuts])


def test_a_sampler_that_is_unknown_or_missing_is_named(monkeypatch):
    with pytest.raises(fi.InputError, match="Did you mean 'nuts'"):
        find_sampler("nut")
    monkeypatch.setitem(sys.modules, "nautilus", None)
    with pytest.raises(fi.InputError, match=r"pip install .*\[nautilus\]"):
        sample("nautilus")


@pytest.mark.parametrize("threads", [1, 2])
def test_jobs_run_together_share_the_workers_and_their_errors_come_back(threads):
    found = []
    with jax.enable_x64(), start_workers(threads) as workers:

        def job():
            found.append(workers.by_rows(lambda x: np.asarray(jnp.asarray(x)), np.arange(16.0)))

        workers.together(job, job)
        with pytest.raises(ZeroDivisionError):
            workers.together(job, lambda: 1 / 0)
    assert [(rows.dtype, rows.sum()) for rows in found] == [(np.float64, 120)] * 3
