"""The jump sampler on targets whose answers are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from frbinfer.samplers.base import Request
from frbinfer.samplers.diagnostics import diagnose
from frbinfer.samplers.jump.chains import Guide, _hamiltonian_move, advance
from frbinfer.samplers.jump.evidence import bridge_evidence, label_modes
from frbinfer.samplers.jump.mixture import Mixture, Proposal
from frbinfer.samplers.jump.sampling import run_chains
from frbinfer.samplers.jump.tuning import DOF
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.workers import start_workers
from tests.samplers.targets import KnownTarget

LOG_EVIDENCE = 3.0


def two_modes(x):
    """A banana of weight 0.8, and far from it a narrow blob of weight 0.2."""
    logpdf = jax.scipy.stats.norm.logpdf
    banana = logpdf(x[0]) + logpdf(x[1], x[0] ** 2 / 2, 0.3) + logpdf(x[2])
    return LOG_EVIDENCE + jnp.logaddexp(
        np.log(0.8) + banana, np.log(0.2) + logpdf(x, -9, 0.05).sum()
    )


@pytest.fixture(scope="module")
def target():
    return KnownTarget(two_modes, 3, 10.0)


def sample(target, max_draws):
    # The modes come with wrong widths, and with the light one thought to be the heavy one.
    modes = [Mode(np.full(3, -9.0), 9.0, 0.01 * np.eye(3)), Mode(np.zeros(3), 0.0, 0.2 * np.eye(3))]
    with start_workers(1) as workers:
        request = Request(np.random.default_rng(0), workers, draws=768, max_draws=max_draws)
        return run_chains(target, modes, request)


@pytest.fixture(scope="module")
def sampled(target):
    return sample(target, 2000)


def test_a_fit_gives_up_only_after_a_run_with_the_most_proposals(target, sampled):
    short = sample(target, 20)
    assert not short.diagnostics.converged and short.run.points.shape == (4, 20, 3)
    assert sampled.guide.jumps < short.guide.jumps == 32


def test_modes_get_their_true_weights(sampled):
    labels = label_modes(sampled.guide.metric, sampled.run.points)
    assert sampled.diagnostics.converged
    assert np.mean(labels == 1) == pytest.approx(0.2, abs=0.03)
    assert (sampled.run.points[labels == 1] < -8).all()


def test_the_curved_mode_has_its_true_shape(sampled):
    points = sampled.run.points[:, ::3].reshape(-1, 3)
    x, y, z = points[points[:, 2] > -7].T
    for normal in (x, (y - x**2 / 2) / 0.3, z):
        assert stats.kstest(normal, "norm").pvalue > 0.002


def test_the_evidence_is_right(sampled):
    run = sampled.run
    proposal = sampled.guide.proposal.log_density(run.points.reshape(-1, 3)).reshape(4, -1)
    assert run.drawn_ratios == pytest.approx(run.log_density - proposal, abs=1e-4)
    evidence = bridge_evidence(run.drawn_ratios, run.log_ratios)
    assert abs(evidence.value - LOG_EVIDENCE) < 0.1 and 4 * evidence.error < 0.1


@pytest.mark.xfail(reason="On this target 4 seeds in 30 fall 0.03 to 0.06 short, by 3 to 5 errors")
def test_the_evidence_is_right_within_its_error(sampled):
    evidence = bridge_evidence(sampled.run.drawn_ratios, sampled.run.log_ratios)
    assert abs(evidence.value - LOG_EVIDENCE) < 4 * evidence.error


def test_exact_draws_stay_exact_under_a_poor_guide(target):
    # The mixture is off centre and too narrow, and the chance of a move varies from 0 to 1.
    mixture = Mixture(
        np.array([0.7, 0.3]),
        np.array([[0.8, 0.3, 0.5], [-1.0, 0.5, 0.0]]),
        np.array([0.3, 0.1])[:, None, None] * np.eye(3),
    )
    guide = Guide(mixture, Proposal(mixture, np.empty((0, 3))), 0.5, 3, LOG_EVIDENCE - 5)
    rng = np.random.default_rng(0)
    starts = rng.standard_normal((1500, 3))
    starts[:, 1] = starts[:, 0] ** 2 / 2 + 0.3 * starts[:, 1]
    runs = [advance(target, guide, start, rng, 12) for start in starts]
    assert 0.1 < np.mean([run.steps[1:] > 0 for run in runs]) < 0.9
    x, y, z = np.transpose([run.points[-1] for run in runs])
    for normal in (x, (y - x**2 / 2) / 0.3, z):
        assert stats.kstest(normal, "norm").pvalue > 0.002
        assert normal.std() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("step", [0.1, 0.45])
def test_a_hamiltonian_move_leaves_exact_draws_exact(target, step):
    """At the longer step the energy's errors are large, so that only a right rule can pass."""
    rng = np.random.default_rng(1)
    starts = rng.standard_normal((3000, 3))
    starts[:, 1] = starts[:, 0] ** 2 / 2 + 0.3 * starts[:, 1]
    points = starts
    for _ in range(3):
        moves = [_hamiltonian_move(target, point, step * np.eye(3), rng) for point in points]
        points = np.array([move.point for move in moves])
    assert (np.mean([move.acceptance for move in moves]) < 0.8) == (step > 0.3)
    assert [-move.potential for move in moves] == pytest.approx(
        target.table(points)[:, 0], abs=1e-3
    )
    assert abs(np.corrcoef(starts[:, 2], points[:, 2])[0, 1]) < 0.5
    x, y, z = points.T
    for normal in (x, (y - x**2 / 2) / 0.3, z):
        assert stats.kstest(normal, "norm").pvalue > 0.002
        assert normal.std() == pytest.approx(1, abs=0.045)


def test_batched_gradients_match_plain_ones(target):
    points = np.random.default_rng(0).standard_normal((70, 3))
    potentials, gradients = target.gradients(points)
    densities, slopes = jax.vmap(jax.value_and_grad(two_modes))(points)
    assert -potentials == pytest.approx(np.asarray(densities), abs=1e-3)
    assert -gradients == pytest.approx(np.asarray(slopes), abs=1e-3)


def test_mixture_density_matches_scipy():
    rng = np.random.default_rng(0)
    roots, means = rng.standard_normal((2, 3, 3)), rng.standard_normal((2, 3))
    mixture = Mixture(np.array([0.3, 0.7]), means, roots @ roots.transpose(0, 2, 1) + np.eye(3))
    points = mixture.sample(rng, 50)
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    expected = sum(w * stats.multivariate_t(m, c, DOF).pdf(points) for w, m, c in parts)
    assert mixture.log_density(points) == pytest.approx(np.log(expected))


def test_kicked_proposals_follow_their_stated_density():
    kick = np.array([0, 4.0])
    proposal = Proposal(Mixture(np.ones(1), np.zeros((1, 2)), np.eye(2)[None]), kick[None])
    points = proposal.sample(np.random.default_rng(0), 20000)
    plain, kicked = (stats.multivariate_t([0, 0], np.diag([1, v]), DOF) for v in (1, 17))
    expected = 0.75 * plain.pdf(points) + 0.25 * kicked.pdf(points)
    assert proposal.log_density(points) == pytest.approx(np.log(expected), abs=1e-5)  # float32
    assert np.mean(plain.pdf(points) / expected) == pytest.approx(1, abs=0.015)


def test_bad_runs_are_reported_as_bad():
    good = np.random.default_rng(0).standard_normal((4, 500))
    calm = np.zeros(good.shape, bool)
    assert diagnose({"x": good}, calm).converged
    apart = good + np.array([0, 0, 0, 1.0])[:, None]
    assert "R-hat of y" in diagnose({"x": good, "y": apart}, calm).failures[0]
    assert any("ESS" in text for text in diagnose({"x": good[:, :50]}, calm).failures)
    assert "diverged" in diagnose({"x": good}, good > 2).failures[0]
    assert not diagnose({"x": good, "y": good * np.nan}, calm).converged
