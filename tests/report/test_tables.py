import numpy as np
import pytest
from astropy.table import Table
from typer.testing import CliRunner

import frbinfer
from frbinfer.cli.main import app
from tests.edited import edited

AWKWARD = "50% of B_58 \\input{x} $a^2$ #1 & ~\n# b: c"


@pytest.fixture(scope="module")
def result(stimulated_result):
    return frbinfer.Result(edited(stimulated_result, burst={"meta": {"name": AWKWARD}}).idata)


def test_ecsv_keeps_every_digit(result, tmp_path):
    result.export(tmp_path / "fit.ecsv")
    table, summary = Table.read(tmp_path / "fit.ecsv"), result.summary()
    assert list(table["name"]) == list(summary.index)
    for column in ("median", "low", "high", "r_hat", "prior_dominated"):
        np.testing.assert_array_equal(table[column], summary[column].astype(float))
    assert table.meta["format_version"] == 1
    assert table.meta["caption"].startswith(AWKWARD.replace("\n", "\\n"))


@pytest.mark.parametrize("table", ["parameters", "checks", "validity"])
def test_latex_is_rectangular_and_users_text_stays_text(result, tmp_path, table):
    result.export(tmp_path / "fit.tex", table)
    text = (tmp_path / "fit.tex").read_text("utf-8")
    assert (
        r"50\% of B\_58 \textbackslash{}input\{x\} \$a\textasciicircum{}2\$ \#1 \& "
        r"\textasciitilde{}\textbackslash{}n\# b: c"
    ) in text
    assert text.isascii()
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert len(rows) > 5
    assert len({row.count(" & ") for row in rows}) == 1
    assert all(row.count("$") % 2 == 0 and row.count("_") == row.count(r"\_") for row in rows)
    assert table != "parameters" or r"\times 10^{33}$" in text or r"\times 10^{32}$" in text


def test_the_command_writes_and_never_replaces_unasked(gaussian_result, tmp_path):
    gaussian_result.save(tmp_path / "fit", report=False)
    arguments = ["export", str(tmp_path / "fit"), str(tmp_path / "page.html")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert "gaussian model" in (tmp_path / "page.html").read_text("utf-8")
    assert "exists already" in str(CliRunner().invoke(app, arguments).exception)


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("a.csv", "parameters", "End it in .tex"),
        ("a.tex", "check", "Did you mean 'checks'"),
        ("a.tex", "energetics", "data in Jy"),
    ],
)
def test_bad_requests_write_nothing(result, tmp_path, name, table, words):
    with pytest.raises(frbinfer.InputError, match=words):
        result.export(tmp_path / name, table)
    assert not list(tmp_path.iterdir())
