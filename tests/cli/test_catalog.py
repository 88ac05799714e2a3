import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import frbinfer
from frbinfer.cli.main import app
from frbinfer.errors import InputError

HTML = "<img src=x onerror=alert(1)>"
TABLE = f"""name,source,Centre,BW,duration_ms,drift
=1+1,{HTML},560,24±1,2,-10
{HTML},{HTML},560,140±2,2,-900
wide,{HTML},600,360±10,2,400
edge,{HTML},410,60±5,,
=bad(),,560,{HTML},,
"""
MAP = ("--column", "fwhm=BW", "--band", "400:800")


def run(*arguments):
    return CliRunner().invoke(app, ["catalog", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("catalog")
    (folder / "t.csv").write_text(TABLE, "utf-8")
    result = run(folder / "t.csv", "--out", folder / "out", *MAP)
    assert result.exit_code == 0 and "Too narrow for the theory: 1 of 3" in result.output
    assert "sample 1, paper 1, sharp 0, beamed 0, none 1" in result.output
    return folder


def test_every_row_gets_a_verdict_or_a_reason(folder):
    bursts = pd.read_csv(folder / "out/bursts.csv")
    assert list(bursts.verdict[[0, 3, 4]]) == ["too narrow", "lower limit", "left out"]
    assert list(bursts.freedom[:4]) == ["none", "paper", "sample", "sample"]
    assert list(bursts.band_limited[:4]) == [False, False, False, True]
    assert (
        bursts.fractional_width[1] == pytest.approx(0.25) and "not a number" in bursts.left_out[4]
    )
    assert bursts.prob_too_narrow[0] > 0.9 > 0.1 > bursts.prob_too_narrow[2]
    assert bursts.gain_low[1] < 80 and bursts.gain_high[1] < bursts.gain_high[2]
    assert list(bursts.drift_verdict[:3]) == ["allowed", "falls too fast", "rises too fast"]


def test_summary_draws_and_figures_are_written(folder):
    record = json.loads((folder / "out/summary.json").read_text())
    rows = [trial["too_narrow_rows"] for trial in record["scintillation"]]
    assert record["format_version"] == 3 and (rows[0], min(rows)) == (1, 0)
    with xr.open_datatree(folder / "out/population.nc", engine="h5netcdf") as tree:
        assert float(tree["repeaters/posterior"].shares.sum("class").mean()) == pytest.approx(1)
    page = (folder / "out/report.html").read_text("utf-8")
    assert f">{record['freedoms']['floors']['beamed']:.2g}<" in page
    assert page.count("data:image/png") == len(list(folder.glob("out/*.png"))) == 5


def test_the_folder_loads_whole_and_saves_again(folder, tmp_path):
    result = frbinfer.load(folder / "out")
    assert list(result.bursts.name[:2]) == ["=1+1", HTML] and len(result.figures()) == 5
    assert "Too narrow for the theory" in result._repr_html_()
    result.save(tmp_path / "copy")
    for name in ("summary.json", "bursts.csv", "widths.png", "report.html"):
        assert (tmp_path / "copy" / name).read_bytes() == (folder / "out" / name).read_bytes()


def test_names_stay_text(folder):
    names = pd.read_csv(folder / "out/bursts.csv").name
    assert list(names[[0, 1, 4]]) == ["'=1+1", HTML, "'=bad()"]
    page = (folder / "out/report.html").read_text("utf-8")
    assert "<img src=x" not in page and page.count("&lt;img src=x") >= 3


def test_a_table_without_centres_gets_a_page_that_says_so(folder, tmp_path):
    shutil.copytree(folder / "out", tmp_path / "out")
    (tmp_path / "t.csv").write_text("bandwidth\n100\n200\n")
    result = run(tmp_path / "t.csv", "--out", tmp_path / "out", "--overwrite")
    assert result.exit_code == 0 and "cannot test the theory" in result.output
    assert "no centre frequencies" in (tmp_path / "out/report.html").read_text("utf-8")
    assert not list(tmp_path.glob("out/*.png"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--band", "400-800"), "LOW:HIGH"),
        (("--band", "0.4:0.8"), "MHz"),
        (("--column", "fwhm"), "FIELD=HEADING"),
        (("--scintle-width", "-1"), "impossible"),
        (("--set", "eps_out=0.1"), "Unknown parameter"),
        (("--set", "plateau=2"), "impossible"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(folder, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(folder / "t.csv", "--out", tmp_path / "out", *MAP, *options)
    assert not (tmp_path / "out").exists()


def test_earlier_work_and_the_users_own_table_are_safe(folder, tmp_path):
    with pytest.raises(InputError, match="exists already"):
        run(folder / "t.csv", "--out", folder / "out", *MAP)
    (tmp_path / "bursts.csv").write_text(TABLE, "utf-8")
    with pytest.raises(InputError, match="would delete"):
        run(folder / "t.csv", "--out", tmp_path, "--overwrite", *MAP)
