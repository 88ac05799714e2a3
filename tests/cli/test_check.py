import json

import pytest
from typer.testing import CliRunner

import frbinfer
from frbinfer.cli.main import app
from tests.edited import best_mean, edited
from tests.results.checks.test_polarisation import polarised


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def folder(gaussian_result, tmp_path_factory):
    path = tmp_path_factory.mktemp("fits") / "[red]one"
    pixels = polarised(gaussian_result.burst, best_mean(gaussian_result), 218, 1.0, 0.0)
    fitted = edited(gaussian_result, burst={"stokes": pixels["stokes"]})
    fitted.save(path, report=False)
    return path


def test_check_prints_json(folder):
    found = json.loads(run("check", folder, "--json"))
    assert found["passed"] is True and found["front"] is None
    assert all(0 < check["p_value"] <= 1 for check in found["checks"].values())
    assert found["polarisation"]["rm"] == pytest.approx(218, abs=5)


def test_check_writes_plots_but_not_over_others(folder, tmp_path):
    text = run("check", folder, "--plots", tmp_path)
    assert "passes all" in text and "rotation measure" in text
    written = {path.stem for path in tmp_path.iterdir() if path.read_bytes()[1:4] == b"PNG"}
    assert written == {"checks", "prior_predictive", "prior_sensitivity", "polarisation"}
    with pytest.raises(frbinfer.InputError, match="overwrite=True"):
        run("check", folder, "--plots", tmp_path)


def test_compare_prints_a_ranking(folder):
    found = json.loads(run("compare", folder, folder, "--json"))
    assert [row["model"] for row in found["ranking"]] == ["gaussian"] * 2
    assert found["confident"] is False
    text = run("compare", folder, folder)
    assert "Cannot tell" in text and "[red]one" in text
    with pytest.raises(frbinfer.InputError, match="two or more"):
        run("compare", folder)
