import jax
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.physics import kinetic
from frbinfer.physics.emulator import network, weights
from scripts.emulator import optimiser, runs, training


def test_a_stored_run_resumes_and_gives_the_solvers_fluence_in_other_bins(tmp_path, monkeypatch):
    run = runs.run(tmp_path, 7, 1)
    edges = np.geomspace(10, run.end, 20)
    accuracy = runs.training_accuracy(run.source, rough=True)
    solved = kinetic.solve(run.source, accuracy).emission(np.exp(runs.LOG_W), edges)
    true = solved.fluence * np.exp(solved.log_scale)
    missed = np.abs(run.binned(edges) - true)[:, runs.LOG_W < 2]  # the solver's grid ends above
    assert (missed.max(axis=1) < 0.005 * true.max(axis=1)).all()

    monkeypatch.setattr(runs, "record", None)
    again = runs.run(tmp_path, 7, 1)
    np.testing.assert_array_equal(again.fluence, run.fluence)


@pytest.mark.slow
def test_training_learns_and_resumes_and_the_mark_of_rough_runs_folds_away(tmp_path, monkeypatch):
    features = np.random.default_rng(0).random((400, 3), np.float32)
    features[:, 0] = features[:, 0] > 0.5
    rows = features, np.sin(3 * features[:, 1]) + features[:, 0]
    start, checkpoint = optimiser.untrained(features, (8, 1)), tmp_path / "checkpoint.npz"
    fitted = optimiser.fit(start, training.onset_loss, rows, 1000, checkpoint)
    careful = training.for_careful_runs(fitted)(features[:, 1:])[:, 0]
    assert np.abs(careful - np.sin(3 * features[:, 1])).mean() < 0.03

    monkeypatch.setattr(optimiser, "_stage", None)
    resumed = optimiser.fit(start, training.onset_loss, rows, 1000, checkpoint)
    np.testing.assert_array_equal(resumed.layers[0][0], fitted.layers[0][0])


def test_weights_come_back_whole_and_a_newer_format_is_refused(tmp_path, monkeypatch):
    path, networks = tmp_path / "weights.npz", {"bins": weights.shipped("bins")}
    assert networks["bins"].layers[-1][0].shape[-1] == network.OUTPUTS
    weights.save(path, networks)
    jax.tree.map(np.testing.assert_array_equal, weights.read(path), networks)
    monkeypatch.setattr(weights, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer format"):
        weights.read(path)
