"""A catalogue's result and a joint fit in format 1, of simulated bursts. Never write them again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import frbinfer as fi
from frbinfer.io.catalog.read import read_catalog
from tests.released.keys import lost_keys

SAVED = Path(__file__).parents[1] / "saved/format-1"
GONE = {"shares_with_edges_at_a_tenth", "level unknown"}  # the level of the edges is now asked for


def keys(record, path=()):
    """Every path of keys, but for those that come from the table's own text."""
    if not isinstance(record, dict) or path[-1:] in (("left_out",), ("drift_verdicts",)):
        return {path}
    return {path}.union(*(keys(value, (*path, key)) for key, value in record.items()))


def test_a_saved_table_of_bursts_reads_as_a_catalogue():
    saved = pd.read_csv(SAVED / "catalog/bursts.csv")
    rows = read_catalog(SAVED / "catalog/bursts.csv").rows
    inside = saved.band_limited.eq(False)
    assert rows.name[1] == "=Café" and list(rows.group) == list(saved.group)
    assert list(rows.band_limited.fillna(True)) == list(~inside)
    np.testing.assert_allclose(rows.fractional_width[inside], saved.fractional_width[inside])


@pytest.mark.slow
def test_a_new_catalogue_keeps_every_saved_key_and_column_and_may_replace_it(tmp_path):
    folder = shutil.copytree(SAVED / "catalog", tmp_path / "out")
    record = json.loads((folder / "summary.json").read_text())
    columns = list(pd.read_csv(folder / "bursts.csv"))
    result = fi.catalog(SAVED / "catalog/bursts.csv", scintillation_scan=False)
    assert {path[-1] for path in keys(record) - keys(result.as_dict())} <= GONE
    assert not lost_keys("catalog", result.as_dict())
    assert set(columns) <= set(result.bursts)
    with xr.open_datatree(folder / "population.nc", engine="h5netcdf") as tree:
        for name, old in tree["repeaters/posterior"].data_vars.items():
            new = result.idata["repeaters/posterior"][name]
            assert (new.dims, new.shape[2:]) == (old.dims, old.shape[2:])
    result.save(folder, overwrite=True)
    assert "freedom" in pd.read_csv(folder / "bursts.csv")


def test_a_saved_joint_fit_opens_whole():
    joint = fi.load_repeater(SAVED / "joint")
    written = json.loads((SAVED / "joint/summary.json").read_text())
    assert {key: joint.as_dict()[key] for key in written} == written
    median = np.median(joint.idata["posterior"]["r_out"])
    assert median == pytest.approx(joint.summary()["median"]["r_out"], rel=1e-5)
    table = pd.read_csv(SAVED / "joint/bursts.csv", index_col="name").drop(columns="format_version")
    pd.testing.assert_frame_equal(joint.bursts()[table.columns], table)


@pytest.mark.slow
def test_fits_of_an_earlier_batch_can_be_joined_and_the_summary_keeps_its_keys(run, tmp_path):
    fits = [SAVED.parent / "format-2/batch" / name for name in ("first", "second")]
    assert run("repeater", *fits, "--max-draws", 40, "--out", tmp_path)[0] == 3
    assert not lost_keys("repeater", fi.load(tmp_path).as_dict())
