import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.table import Table
from typer.testing import CliRunner

import frbinfer as fi
from frbinfer.batch.table import failed_row, fitted_row, measured_cells, results_table, write_table
from frbinfer.cli.main import app
from frbinfer.report.latex import error_math
from frbinfer.results.verdict import verdict_on
from frbinfer.version import FORMAT_VERSION
from tests.edited import edited

SAVED = Path(__file__).parents[1] / "saved/format-1"
AWKWARD = "50% of B_58 \\input{x} $a^2$ #1 & ~\n# b: c"


def judged(result, passed, **changes):
    """The result with a verdict that is given, and not worked out."""
    record = replace(result.record, **{"converged": True, "approximate": False} | changes)
    checks = SimpleNamespace(passed=passed, p_value=0.5, checks={}, faults=(), untested=())
    return result.amended(replace(record, verdict=verdict_on(record, checks)))


@pytest.fixture(scope="module")
def theory():
    result = fi.load(SAVED / "stimulated")
    return judged(edited(result, burst={"meta": {"name": AWKWARD}}), True)


@pytest.fixture(scope="module")
def gaussian():
    return judged(fi.load(SAVED), True)


def latex(result, folder, table="parameters", **options):
    result.export(folder / f"{table}.tex", table, overwrite=True, **options)
    return (folder / f"{table}.tex").read_text("utf-8")


def rows_of(text):
    return [line[:-3].split(" & ") for line in text.splitlines() if line.endswith(r" \\")]


def test_ecsv_keeps_every_digit(theory, tmp_path):
    theory.export(tmp_path / "fit.ecsv")
    table, summary = Table.read(tmp_path / "fit.ecsv"), theory.summary()
    assert list(table["name"]) == list(summary.index)
    assert list(table["label"]) == list(summary["label"])
    for column in ("median", "low", "high", "r_hat"):
        np.testing.assert_array_equal(table[column], summary[column].astype(float))
    assert table.meta["format_version"] == FORMAT_VERSION
    assert table.meta["verdict"]["passed"] is True
    assert table.meta["caption"].startswith(theory.verdict.headline)
    assert AWKWARD.replace("\n", "\\n") in table.meta["caption"]


@pytest.mark.parametrize("table", ["parameters", "validity"])
def test_latex_is_rectangular_and_users_text_stays_text(theory, tmp_path, table):
    text = latex(theory, tmp_path, table)
    assert (
        r"50\% of B\_58 \textbackslash{}input\{x\} \$a\textasciicircum{}2\$ \#1 \& "
        r"\textasciitilde{}\textbackslash{}n\# b: c"
    ) in text
    assert rf"\caption{{{theory.verdict.headline}." in text
    rows = rows_of(text)
    assert len(rows) > 5
    assert len(set(map(len, rows))) == 1
    assert all(cell.isascii() and cell.count("$") % 2 == 0 for row in rows for cell in row)


def test_each_label_is_written_as_what_it_is(theory, tmp_path):
    rows = dict(theory.record.parameters)
    rows["gain"] = replace(rows["gain"], label="measured", limit=None)
    rows["rise"] = replace(rows["rise"], label="upper limit", limit=0.241, low_68=0.01, high_68=0.2)
    rows["mu"] = replace(rows["mu"], label="set by priors", limit=None)
    text = latex(judged(theory, True, parameters=rows), tmp_path)
    values, gain = {row[1]: row[2] for row in rows_of(text)}, rows["gain"]
    assert values[r"$\Lambda$"] == f"${error_math(gain.median, gain.low_68, gain.high_68)}$"
    assert values[r"$\xi_\mathrm{p}$"] == "${<}0.25$"
    assert values[r"$\mu$"].endswith(r"^{\dagger}$")
    assert "Set by priors: not a measurement" in text


@pytest.mark.parametrize(
    ("passed", "state"), [(False, {}), (True, {"converged": False}), (True, {"approximate": True})]
)
def test_a_fit_in_doubt_states_no_finding(theory, tmp_path, passed, state):
    result = judged(theory, passed, **state)
    text = latex(result, tmp_path)
    assert re.search(r"\\caption\{[^.]*(does not describe|do not quote)", text)
    assert all(row[2].startswith("$[") or row[4] == "fixed" for row in rows_of(text)[1:])
    assert "measured" not in {row[4] for row in rows_of(text)}
    assert all(row[-1][:2] == "$[" for row in rows_of(latex(result, tmp_path, "validity"))[1:])


def measures(value, components=1):
    def entry(number, kind="measured"):
        return {"value": number, "low": number - 0.5, "high": number + 0.5, "kind": kind}

    shape = {"center": entry(value), "bandwidth": entry(200.0, "lower limit"), "width": entry(2.0)}
    found = {"structure_dm": entry(560.0), "arrival_mjd": None, "notes": []}
    return measured_cells(found | {"components": [shape] * components})


@pytest.fixture(scope="module")
def batch(gaussian, tmp_path_factory):
    """Fits that pass, that fail and that could not be made, more than a page of them."""
    folder, rows = tmp_path_factory.mktemp("batch"), {}
    settings = gaussian.record.settings
    double = settings | {"model": settings["model"] | {"components": 2}}
    fits = {"good": gaussian, "bad": judged(gaussian, False)}
    for name, fit in (fits | {"double": judged(gaussian, True, settings=double)}).items():
        (folder / name).mkdir()
        (folder / name / "summary.json").write_text(fit.record.to_json())
        cells = measures(1400.0, 1 + (name == "double")) | {"snr": 30.0}
        rows[name] = fitted_row(fit.record, cells)
    homes = {"=a_1%": "good", "007": "bad", "NA": "double", "lost": "lost"}
    homes |= {f"more{number}": "good" for number in range(40)}
    rows["lost"] = failed_row(fi.InputError("No burst\nwas found."))
    entries = [SimpleNamespace(name=n, folder=f, file="a", options={}) for n, f in homes.items()]
    write_table(results_table(entries, {name: rows[home] for name, home in homes.items()}), folder)
    return folder


def test_a_batch_has_each_bursts_verdict_before_its_numbers(batch, tmp_path):
    arguments = ["export", str(batch), str(tmp_path / "all.tex")]
    columns = ["--columns", "structure_dm,peak_freq,bandwidth"]
    assert CliRunner().invoke(app, [*arguments, *columns]).exit_code == 0
    text = (tmp_path / "all.tex").read_text("utf-8")
    assert r"\caption{The model passes its checks for 42 of 44 bursts" in text
    assert "of the gaussian model (1 component) or the gaussian model (2 components)." in text
    dm, peak, limit, none = r"$560.00\pm0.50$", r"$1400.00\pm0.50$", "${>}199.5$", r"$\cdots$"
    assert rows_of(text)[2:7] == [
        [r"=a\_1\%", "passes", dm, peak, limit],
        ["007", "model fails", dm, r"$[1400.00\pm0.50]$", "$[{>}199.5]$"],
        ["NA", "passes", dm, peak, limit],
        ["", "", "", peak, limit],
        ["lost", "not fitted", none, none, none],
    ]
    assert text.count(r"\begin{table*}") == 2
    with pytest.raises(fi.InputError, match="Did you mean 'structure_dm'"):
        fi.export_batch(batch, tmp_path / "other.tex", columns=["structure"])
    assert "does not apply" in str(CliRunner().invoke(app, [*arguments, "--sefd", "3"]).exception)


@pytest.mark.slow
def test_a_batch_of_the_first_format_is_exported(tmp_path):
    shutil.copytree(SAVED, tmp_path / "a", ignore=shutil.ignore_patterns("stimulated"))
    (tmp_path / "results.csv").write_text("name,status,error,snr,folder\na,ok,,30.04,a\n")
    fi.export_batch(tmp_path, tmp_path / "all.tex")
    dm = fi.load(SAVED).record.parameters["dm"]
    row = rows_of((tmp_path / "all.tex").read_text("utf-8"))[2]
    assert row[2] == "30.0"
    assert error_math(dm.median, dm.low_68, dm.high_68) in row[3]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_and_fits_a_page(theory, gaussian, batch, tmp_path):
    for table in ("parameters", "validity"):
        latex(judged(theory, False), tmp_path, table)
    latex(gaussian, tmp_path, "checks")
    assert r"$E_\mathrm{iso}$" in latex(gaussian, tmp_path, "measures", sefd=3, redshift=0.2)
    fi.export_batch(batch, tmp_path / "batch.tex")
    inputs = "".join(rf"\input{{{path.stem}}}" for path in tmp_path.glob("*.tex"))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\setlength{\textwidth}{7in}\setlength{\textheight}{9in}"
        rf"\begin{{document}}Text.{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.search("Overfull|too large|Missing", done.stdout)


@pytest.mark.slow
def test_the_command_writes_and_never_replaces_unasked(tmp_path):
    arguments = ["export", str(SAVED), str(tmp_path / "page.html")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert "gaussian model" in (tmp_path / "page.html").read_text("utf-8")
    assert "exists already" in str(CliRunner().invoke(app, arguments).exception)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.csv", {}, "End it in .tex"),
        ("a.tex", {"table": "check"}, "Did you mean 'checks'"),
        ("a.tex", {"table": "energetics"}, "data in Jy"),
        ("a.tex", {"sefd": 3}, "does not apply"),
        ("a.pdf", {"table": "checks"}, "does not apply"),
        ("a.pdf", {"width": "wide"}, "column, page"),
        ("a.pdf", {"cmap": "mauve"}, "colour map"),
        ("a.pdf", {"figure": "corner", "columns": "dm,centre"}, "Did you mean 'center'"),
    ],
)
def test_bad_requests_write_nothing(gaussian, tmp_path, name, options, words):
    with pytest.raises(fi.InputError, match=words):
        gaussian.export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
