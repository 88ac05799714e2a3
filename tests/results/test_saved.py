"""Files in each format version still open. They hold simulated bursts; never write them again.

format-2/own is a fit of own_parts.lorentzian, and format-2 one of a Gaussian to the same pixels.
The other folders in format-2 are as the second release's commands wrote them, but that the paths in
batch/results.csv were made relative.
"""

import json
from dataclasses import replace
from html import unescape
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table

import frbinfer as fi
from tests import own_parts
from tests.small import assert_recovered, small_burst

SAVED = Path(__file__).parents[1] / "saved"
FOLDERS = ["format-1", "format-2", "format-1/stimulated", "format-2/own"]


@pytest.mark.parametrize("folder", [*FOLDERS, "format-2/fit", "format-2/batch/first"])
def test_a_saved_result_opens_whole_and_saves_again(folder, tmp_path):
    result = fi.load(SAVED / folder)
    written = json.loads((SAVED / folder / "summary.json").read_text())
    assert result.as_dict() == written
    assert (result.model, result.converged) == (written["model"], written["converged"])
    assert list(result.warnings) == written["warnings"]
    for key, value in (written.get("verdict") or {}).items():
        assert getattr(result.verdict, key) == value
    table = result.summary()
    assert set(table.index) == set(written["parameters"])
    for name, row in written["parameters"].items():
        assert all(table[key][name] == row[key] for key in ("median", "low", "high", "unit"))
        if not row["fixed"]:
            drawn = result.idata["posterior"][name]
            assert np.median(drawn) == pytest.approx(row["median"], rel=1e-6)

    result.save(tmp_path, report=False)
    again = fi.load(tmp_path)
    assert again.as_dict() == written and again.summary().equals(table)
    xr.testing.assert_equal(again.idata, result.idata)


@pytest.mark.parametrize(
    "folder", [pytest.param(f, marks=[pytest.mark.slow] * ("stimulated" in f)) for f in FOLDERS]
)
def test_a_saved_result_is_checked_drawn_exported_and_compared(folder, tmp_path):
    result = fi.load(SAVED / folder)
    view = result.waterfall()
    chi2 = float(((view["residual"] / view["noise"]) ** 2).sum())
    # The emulator may have been trained again since, within its stated accuracy.
    assert chi2 == pytest.approx(result.record.chi2, abs=2 if result.record.engine else 0.05)
    assert result.check().passed is result.verdict.passed is True
    assert result.plot().axes

    result.export(tmp_path / "fit.ecsv")
    assert list(Table.read(tmp_path / "fit.ecsv")["median"]) == list(result.summary()["median"])
    result.export(tmp_path / "fit.html")
    assert result.verdict.headline in unescape((tmp_path / "fit.html").read_text("utf-8"))
    ranking = fi.compare([result, SAVED / folder]).ranking
    assert list(ranking["log_evidence"]) == [result.record.log_evidence] * 2
    assert np.isfinite(ranking["elpd_loo"]).all() != result.record.approximate


@pytest.mark.slow
def test_what_is_worked_out_afresh_for_an_old_fit_of_the_theory_says_so(tmp_path):
    result, words = fi.load(SAVED / "format-1/stimulated"), "worked out afresh"
    assert not any(words in text for text in result.warnings)
    assert words in result.check().warnings[-1] and words in result.waterfall().attrs["note"]
    assert any(words in note for note in result.measure()["notes"])
    assert any(words in text.get_text() for text in result.plot().texts)
    for name in ("page.html", "table.tex"):
        result.export(tmp_path / name)
        assert words in (tmp_path / name).read_text(encoding="utf-8")
    assert "note" not in fi.load(SAVED / "format-1").waterfall().attrs  # a Gaussian has no engine


def test_the_released_burst_file_holds_what_was_fitted():
    result, spectrum = fi.load(SAVED / "format-1"), fi.read(SAVED / "format-1/burst.fits")
    assert result.burst.meta["truth"] == spectrum.meta["truth"]
    assert (result.burst.data.shape, spectrum.data.shape) == ((16, 32), (16, 192))
    np.testing.assert_allclose(result.burst.freq_mhz, spectrum.freq_mhz)


def test_a_released_fit_keeps_the_likelihood_that_it_was_made_with():
    result = fi.load(SAVED / "format-1")
    some = np.arange(0, result.ensemble.size, 97)
    saved = result.idata["sample_stats"]["total_log_likelihood"].to_numpy().ravel()[some]
    assert result.ensemble.channel_log_likelihood(some).sum(1) == pytest.approx(saved, abs=0.01)
    assert fi.load(SAVED / "format-1/stimulated").saturated_probability == 0


def test_a_users_model_is_compared_without_its_code():
    comparison = fi.compare([SAVED / "format-2", SAVED / "format-2/own"])
    assert list(comparison.ranking["model"]) == ["lorentzian", "gaussian"] and comparison.confident
    own = fi.load(SAVED / "format-2/own")
    assert own.check().figures().keys() == {"checks", "prior_sensitivity"}
    with pytest.raises(fi.InputError, match="needs the code of lorentzian"):
        own.ensemble.render(own.ensemble.values(1))


@pytest.mark.slow
def test_a_users_model_gives_the_same_answers_once_its_code_is_gone(tmp_path):
    burst = small_burst(own_parts.lorentzian)
    live = fi.fit(burst, own_parts.lorentzian, progress=False)
    assert live.converged and live.verdict.passed
    assert_recovered(live, "center", "width", "fluence")
    live.save(tmp_path, report=False)
    saved = fi.load(tmp_path)
    assert saved.summary().equals(live.summary()) and saved.summary()["unit"]["center"] == "MHz"
    xr.testing.assert_allclose(saved.waterfall(), live.waterfall(), atol=1e-5)
    xr.testing.assert_allclose(*(r.to_arviz()["log_likelihood"].dataset for r in (saved, live)))
    ours, theirs = (each.check(seed=3).table()["p_value"] for each in (saved, live))
    assert list(ours) == pytest.approx(list(theirs), abs=0.005)


@pytest.mark.parametrize("built_in", [True, False])
def test_a_doctored_record_runs_no_code(tmp_path, monkeypatch, built_in):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    monkeypatch.setattr("frbinfer.models.registry.entry_points", pytest.fail)
    result = fi.load(SAVED / ("format-2" if built_in else "format-2/own"))
    keys = ("name", "pulse", "effects", "engine", "freedom")
    for key, name in product(keys, (f"{tmp_path / 'mine.py'}:part", "an-entry-point")):
        model = result.record.settings["model"] | {key: [name] if key == "effects" else name}
        record = replace(result.record, settings=result.record.settings | {"model": model})
        doctored = result.amended(record)  # as `load` makes one, from the tree alone
        if built_in:
            with pytest.raises(fi.InputError):
                doctored.waterfall()
        else:
            xr.testing.assert_identical(doctored.waterfall(), result.waterfall())
    assert not (tmp_path / "ran").exists()
