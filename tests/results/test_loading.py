"""`load` opens every kind of thing that any release saved. The files are in tests/saved."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import frbinfer as fi
from tests.released.keys import lost_keys

SAVED = Path(__file__).parents[1] / "saved"
KINDS = {
    "format-2/fit": "fit",
    "format-2/explanation": "explanation",
    "format-1/joint": "joint fit",
    "format-2/joint": "joint fit",
    "format-1/catalog": "catalogue result",
    "format-2/catalog": "catalogue result",
}


def summary_file(folder):
    return next(folder.glob("*.json"))


def lost(opened, written, path=()):
    """Where something that was written is missing, or has another value."""
    if not isinstance(written, dict):
        return [] if json.dumps(opened) == json.dumps(written) else [path]
    keys = written.keys() - {"format_version", "prior_dominated"}  # these are brought up to date
    return [each for key in keys for each in lost(opened.get(key, {}), written[key], (*path, key))]


@pytest.mark.parametrize("name", KINDS)
def test_a_folder_opens_whole_and_can_be_saved_over_itself(name, tmp_path):
    folder = shutil.copytree(SAVED / name, tmp_path / "copy")
    written = json.loads(summary_file(folder).read_text("utf-8"))
    opened = fi.load(folder)
    assert opened.kind == KINDS[name] and not lost(opened.as_dict(), written)
    opened.save(folder, overwrite=True, report=False)
    assert fi.load(folder).as_dict() == opened.as_dict()


@pytest.mark.parametrize("name", [name for name in KINDS if KINDS[name] != "fit"])
def test_another_kind_is_neither_taken_for_a_fit_nor_replaced_by_one(name, run, tmp_path):
    folder = shutil.copytree(SAVED / name, tmp_path / "copy")
    status, _, error = run("check", folder)
    assert status == 2 and f"holds a saved {KINDS[name]}" in error
    with pytest.raises(fi.InputError, match="no part of an earlier fit"):
        fi.load(SAVED / "format-2").save(folder, overwrite=True)


def test_an_explanation_opens_with_its_fits_and_spares_a_users_file_among_them(tmp_path):
    folder = shutil.copytree(SAVED / "format-2/explanation", tmp_path / "copy")
    why, written = fi.load(folder), json.loads(summary_file(folder).read_text("utf-8"))
    assert (why.needs, why.sentence) == (written["needs"], written["sentence"])
    for name, fit in written["fits"].items():
        assert why.results[name].record.log_evidence == fit["log_evidence"]
    assert not lost_keys("explain", type(why)(why.results).as_dict())
    (folder / "sharp/mine.tex").write_text("")
    with pytest.raises(fi.InputError, match=r"sharp.mine\.tex"):
        why.save(folder, overwrite=True)


@pytest.mark.parametrize("name", ["format-1/catalog", "format-2/catalog"])
def test_a_catalogues_result_opens_with_its_table_and_its_draws(name):
    result = fi.load(SAVED / name)
    written = pd.read_csv(SAVED / name / "bursts.csv").replace("'=Café", "=Café")
    as_text = [table.to_csv(float_format="%.9g") for table in (result.bursts[[*written]], written)]
    assert as_text[0] == as_text[1]
    drawn = result.idata["repeaters/posterior"].shares.sel({"class": "too_narrow"}).median()
    assert float(drawn) == pytest.approx(result.summary()["median"]["repeaters", "too_narrow"])


def test_a_batch_opens_with_its_table_and_its_fits():
    batch, written = (
        fi.load(SAVED / "format-2/batch"),
        pd.read_csv(SAVED / "format-2/batch/results.csv"),
    )
    pd.testing.assert_frame_equal(batch.table[written.columns], written, check_dtype=False)
    assert list(batch.table["status"]) == ["ok", "ok", "failed"] and "mostly_prior" in batch.table
    assert batch["second"].summary()["median"]["gain"] == pytest.approx(written["gain"][1])


def test_saved_measures_open_whole():
    path = SAVED / "format-2/measures.json"
    measures, written = fi.load(path), json.loads(path.read_text("utf-8"))
    assert measures == written
    assert measures.table()["value"]["structure_dm"] == written["structure_dm"]["value"]


def test_a_list_of_found_bursts_opens_whole():
    found = fi.load(SAVED / "format-2/found.csv")
    pd.testing.assert_frame_equal(found, pd.read_csv(SAVED / "format-2/found.csv"))
    assert list(found["time"]) == [0.6, 1.4]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mine.csv", "a,b\n1,2\n", "not a frbinfer result"),
        ("mine.json", "[1]", "not a frbinfer result"),
        ("found.csv", "name,format_version\na,99\n", "Upgrade"),
        ("measures.json", '{"format_version": 99}', "Upgrade"),
        ("measures.json", '{"format_version": 1, "flu', "damaged"),
    ],
)
def test_a_file_that_is_foreign_newer_or_cut_short_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(fi.InputError, match=message):
        fi.load(tmp_path / name)
