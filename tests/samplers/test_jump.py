"""The jump sampler on targets whose answers are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from frbinfer.samplers.base import Request
from frbinfer.samplers.diagnostics import diagnose
from frbinfer.samplers.jump.chains import Run, Walkers, advance
from frbinfer.samplers.jump.evidence import bridge_evidence, label_modes
from frbinfer.samplers.jump.learning import Trainer
from frbinfer.samplers.jump.mixture import Mixture
from frbinfer.samplers.jump.moves import Guide
from frbinfer.samplers.jump.network import Network
from frbinfer.samplers.jump.sampling import run_chains
from frbinfer.samplers.jump.surrogate import Surrogate
from frbinfer.samplers.jump.tuning import DOF, DRAWS_PER_JUMP
from frbinfer.samplers.modes import Mode
from frbinfer.samplers.terms import Terms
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


def on_the_banana(rng, count):
    points = rng.standard_normal((count, 3))
    points[:, 1] = points[:, 0] ** 2 / 2 + 0.3 * points[:, 1]
    return points


def assert_on_the_banana(points, spread=0.06):
    x, y, z = points.T
    for normal in (x, (y - x**2 / 2) / 0.3, z):
        assert stats.kstest(normal, "norm").pvalue > 0.002
        assert normal.std() == pytest.approx(1, abs=spread)


def test_a_run_that_is_too_short_says_so(target, monkeypatch):
    monkeypatch.setattr("frbinfer.samplers.jump.tuning.MOST_ROUNDS", 1)
    monkeypatch.setattr("frbinfer.samplers.jump.tuning.FURTHER_ROUNDS", 1)
    short = sample(target, 20)
    assert not short.diagnostics.converged and short.run.points.shape == (4, 20, 3)


def test_brief_proposals_do_not_dilute_the_share_of_divergences(sampled):
    brief = np.arange(1000) < 350
    run = Run(*sampled.run[:-2], diverged=np.arange(1000) >= 996, brief=brief)
    assert run.full_divergences.mean() == 4 / 650


def test_a_run_that_still_diverges_is_made_again_with_shorter_steps(target, monkeypatch):
    for name, value in {"PATIENCE": (1,), "MOST_ROUNDS": 1, "STEPS": (30.0, 30.0)}.items():
        monkeypatch.setattr(f"frbinfer.samplers.jump.tuning.{name}", value)
    shares = []
    for shortening in (1.0, 0.003):
        monkeypatch.setattr("frbinfer.samplers.jump.tuning.SHORTENING", shortening)
        shares.append(sample(target, 200).diagnostics.divergent_share)
    assert shares[0] > 0.05 and shares[1] < 0.005


def test_modes_get_their_true_weights(sampled):
    labels = label_modes(sampled.guide.mixture, sampled.run.points)
    assert sampled.diagnostics.converged
    assert np.mean(labels == 1) == pytest.approx(0.2, abs=0.03)
    assert (sampled.run.points[labels == 1] < -8).all()


def test_what_was_learned_of_one_density_serves_one_that_is_moved_a_little(target):
    shift = np.array([0.0, 0.4, -0.5])
    moved = KnownTarget(lambda x: two_modes(x - shift), 3, 10.0)
    learned = sample(target, 2000).warmup
    with start_workers(1) as workers:
        request = Request(np.random.default_rng(1), workers, draws=768, learned=learned)
        blob, banana = (
            Mode(x, 0.0, s * np.eye(3)) for x, s in ((-9 + shift, 0.0025), (shift, 0.2))
        )
        again = run_chains(moved, [blob, banana], request)
    points = again.run.points[:, ::3].reshape(-1, 3)
    assert again.diagnostics.converged and again.warmup.rounds <= 3
    assert np.mean(points[:, 2] < -7) == pytest.approx(0.2, abs=0.04)
    assert_on_the_banana(points[points[:, 2] > -7] - shift, spread=0.1)


def test_the_curved_mode_has_its_true_shape(sampled):
    points = sampled.run.points[:, ::3].reshape(-1, 3)
    assert_on_the_banana(points[points[:, 2] > -7], spread=0.1)


def test_the_evidence_is_right_within_its_error(sampled):
    run = sampled.run
    proposal = sampled.guide.mixture.log_density(run.points.reshape(-1, 3)).reshape(4, -1)
    assert run.drawn_ratios == pytest.approx(run.table[..., 0] - proposal, abs=1e-4)
    evidence = bridge_evidence(run.drawn_ratios, run.offered_ratios)
    assert abs(evidence.value - LOG_EVIDENCE) < 4 * evidence.error < 0.1


def random_network(rng):
    """A lumpy bowl, which is nothing like the target."""
    net = Network(3, 4, 0.0, rng)
    net.linear[:3, 1:] = np.eye(3)
    net.layers[-1] += rng.normal(0, 0.15, net.layers[-1].shape).astype(np.float32)
    net.reframe(np.array([0.5, 0, -1]), np.eye(3) + 0.3 * rng.standard_normal((3, 3)))
    return net


@pytest.mark.parametrize(
    ("step", "trajectories", "brief_share"), [(0.15, 1, 0), (0.8, 1, 0), (0.8, 2, 0.5)]
)
def test_exact_draws_stay_exact_under_a_poor_guide(target, step, trajectories, brief_share):
    """At the longer step the energy's errors are large, so that only a right rule can pass."""
    rng = np.random.default_rng(0)
    mixture = Mixture(
        np.array([0.7, 0.3]),
        np.array([[0.8, 0.3, 0.5], [-1.0, 0.5, 0.0]]),
        np.array([1.5, 0.1])[:, None, None] * np.eye(3),
    )
    surrogate = Surrogate(mixture, np.arange(2), [random_network(rng), random_network(rng)])
    guide = Guide(surrogate, mixture, np.full(2, step), trajectories, brief_share)
    starts = on_the_banana(rng, 3000)
    walkers = Walkers(starts, target.table(starts))
    for _ in range(8 * DRAWS_PER_JUMP):
        walkers = advance(target.table, guide, walkers, rng)[0]
    assert abs(np.corrcoef(starts[:, 2], walkers.points[:, 2])[0, 1]) < 0.3
    assert walkers.table == pytest.approx(target.table(walkers.points), abs=1e-4)
    assert_on_the_banana(walkers.points, spread=0.045)


def test_the_surrogates_gradients_match_differences_and_survive_a_new_frame():
    rng = np.random.default_rng(0)
    net, points = random_network(rng), rng.standard_normal((20, 3))
    steps = 0.01 * np.eye(3)
    slopes = [(net.heights(points + s) - net.heights(points - s)) / 0.02 for s in steps]
    before = net.heights(points)
    net.reframe(np.ones(3), np.diag([2.0, 0.5, 1.0]))
    assert net.heights(points) == pytest.approx(before, abs=1e-4)
    gradients = net.slopes(net.whitened(points)) @ net.whitening.T
    assert gradients == pytest.approx(np.transpose(slopes), abs=5e-3)


def test_the_surrogate_learns_a_thin_curved_ridge_from_points_beside_it():
    def terms(points):
        x, y, z = points.T
        misfits = np.column_stack([x, (y - x**2 / 2) / 0.3, z])
        return Terms(-np.sum(misfits**2, axis=1, keepdims=True) / 2, misfits)

    rng = np.random.default_rng(0)
    trainer, points = (
        Trainer(np.zeros(3), terms(np.zeros((1, 3))), rng),
        rng.normal(0, 1.5, (1500, 3)),
    )
    trainer.add(points, terms(points))
    trainer.train(400)
    fresh = on_the_banana(rng, 500)
    assert np.median(np.abs(trainer.network.heights(fresh) - terms(fresh).heights)) < 0.1


def test_mixture_density_matches_scipy():
    rng = np.random.default_rng(0)
    roots, means = rng.standard_normal((2, 3, 3)), rng.standard_normal((2, 3))
    mixture = Mixture(np.array([0.3, 0.7]), means, roots @ roots.transpose(0, 2, 1) + np.eye(3))
    points = mixture.sample(rng, 50)
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    expected = sum(w * stats.multivariate_t(m, c, DOF).pdf(points) for w, m, c in parts)
    assert mixture.log_density(points) == pytest.approx(np.log(expected))


def test_bad_runs_are_reported_as_bad():
    good = np.random.default_rng(0).standard_normal((4, 500))
    calm = np.zeros(good.shape, bool)
    assert diagnose({"x": good}, calm).converged
    apart = good + np.array([0, 0, 0, 1.0])[:, None]
    assert "R-hat of y" in diagnose({"x": good, "y": apart}, calm).failures[0]
    assert any("ESS" in text for text in diagnose({"x": good[:, :50]}, calm).failures)
    assert "diverged" in diagnose({"x": good}, good > 2).failures[0]
    assert not diagnose({"x": good, "y": good * np.nan}, calm).converged
