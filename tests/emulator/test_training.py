import jax
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.physics.emulator import network, runs, training, weights


def test_runs_and_training_resume_and_learn(tmp_path, monkeypatch):
    solved = list(runs.runs(tmp_path, 7, ["triangle"] * 2, level="draft"))
    monkeypatch.setattr(runs, "record", None)
    again = list(runs.runs(tmp_path, 7, ["triangle"] * 2))
    np.testing.assert_array_equal(again[1][1]["bins"], solved[1][1]["bins"])

    rows = jax.tree.map(lambda leaf: leaf[-1:], training.rows_of(solved, "bins"))
    monkeypatch.setattr(training, "BATCH", 32)
    fitted = training.fit(rows, (16,), 1000, 0, tmp_path / "checkpoint.npz")
    log_height, log_shape = jax.jit(network.evaluate)(fitted, rows.estimate, rows.log_w)
    errors = np.abs(np.exp(log_height[..., None] + log_shape) - rows.target).max(axis=-1)
    assert np.median(errors) < 0.1

    monkeypatch.setattr(training, "_stage", None)
    resumed = training.fit(rows, (16,), 1000, 0, tmp_path / "checkpoint.npz")
    np.testing.assert_array_equal(resumed.layers[0][0], fitted.layers[0][0])


def test_weights_come_back_whole_and_a_newer_format_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "weights.npz"
    weights.save(path, weights.shipped())
    jax.tree.map(np.testing.assert_array_equal, weights.read(path), weights.shipped())
    monkeypatch.setattr(weights, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer format"):
        weights.read(path)
