import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import frbinfer as fi
from tests.small import small_burst


def test_a_saved_result_loads_back_whole(stimulated_result, tmp_path):
    stimulated_result.save(tmp_path / "fit", report=False)
    loaded = fi.load(tmp_path / "fit")
    xr.testing.assert_identical(loaded.idata, stimulated_result.idata)
    assert loaded.summary().equals(stimulated_result.summary())
    assert loaded.burst.meta == stimulated_result.burst.meta
    record = json.loads((tmp_path / "fit/summary.json").read_text(), parse_constant=pytest.fail)
    assert record == loaded.as_dict()
    assert {"format_version", "model", "converged", "warnings", "chi2", "dof"} <= set(record)
    assert record["settings"]["seed"] == 0
    assert record["priors"]["nu0"]["text"] == "LogNormal(median=10, scale=0.6)"


def test_an_unsaturated_burst_is_recovered_and_priors_are_owned_up_to(stimulated_result):
    table = stimulated_result.summary()
    assert stimulated_result.converged
    assert stimulated_result.saturated_probability < 0.5
    assert table.loc["nu_f0", "median"] == pytest.approx(420**2 * 0.01, rel=0.05)
    assert set(table.loc[["nu_f0", "fluence"], "label"]) == {"measured"}
    assert set(table.loc[["gamma_max", "nu0", "r_out", "mu"], "label"]) == {"set by priors"}


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(gaussian_result):
    again = fi.fit(gaussian_result.burst, "gaussian", threads=1, progress=False)
    xr.testing.assert_identical(again.idata["posterior"], gaussian_result.idata["posterior"])


def test_a_quick_fit_is_close_and_says_that_it_is_approximate(gaussian_result):
    quick = fi.fit(gaussian_result.burst, "gaussian", quick=True, progress=False)
    rough, full = (r.summary().loc["center"] for r in (quick, gaussian_result))
    assert not quick.converged
    assert "approximate" in quick.warnings[0] and quick.warnings[0] == quick.notices[0].message
    # It finds the mode, which in this skewed posterior is not the median.
    heights = [r.idata["sample_stats"]["lp"].max() for r in (quick, gaussian_result)]
    assert heights[0] > heights[1] - 0.1
    interval = gaussian_result.as_dict()["parameters"]["center"]
    assert interval["low_68"] < rough["median"] < interval["high_68"]
    assert rough["high"] - rough["low"] == pytest.approx(full["high"] - full["low"], rel=0.3)


@pytest.mark.slow
def test_two_components_are_found():
    values = {"center": 1350, "center_2": 1150, "sigma_freq": 50, "sigma_freq_2": 50}
    burst = small_burst("gaussian", values | {"t0": 44, "t0_2": 47}, components=2)
    table = fi.fit(burst, "gaussian", components="auto", quick=True, progress=False).summary()
    assert "center_3" not in table.index
    assert table.loc[["center", "center_2"], "median"].tolist() == pytest.approx(
        [1350, 1150], abs=15
    )


def test_nothing_is_overwritten_unasked(gaussian_result, tmp_path):
    gaussian_result.save(tmp_path, report=False)
    with pytest.raises(fi.InputError, match="overwrite=True"):
        gaussian_result.save(tmp_path)
    gaussian_result.save(tmp_path, overwrite=True, report=False)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(fi.InputError, match=r"notes\.txt"):
        gaussian_result.save(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("beside_a_fit", [False, True])
@pytest.mark.parametrize("name", ["report.html", "summary.json"])
def test_a_users_file_with_one_of_our_names_is_not_overwritten(
    gaussian_result, tmp_path, name, beside_a_fit
):
    if beside_a_fit:
        gaussian_result.save(tmp_path, report=False)
    (tmp_path / name).write_text('{"chi2": "mine"}')
    with pytest.raises(fi.InputError, match=f"holds {name}"):
        gaussian_result.save(tmp_path, overwrite=True, report=False)
    assert (tmp_path / name).read_text() == '{"chi2": "mine"}'


def test_a_damaged_result_can_be_replaced(gaussian_result, tmp_path):
    gaussian_result.save(tmp_path, report=False)
    (tmp_path / "posterior.nc").write_bytes(bytes(100))
    gaussian_result.save(tmp_path, overwrite=True, report=False)
    assert fi.load(tmp_path / "posterior.nc").as_dict() == gaussian_result.as_dict()


def test_a_failed_save_leaves_the_earlier_result(gaussian_result, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    gaussian_result.save(tmp_path / "fit", report=False)
    monkeypatch.setattr("pathlib.Path.write_text", full_disk)
    with pytest.raises(fi.InputError, match="No space"):
        gaussian_result.save(tmp_path / "fit", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]
    assert fi.load(tmp_path / "fit").converged


def test_what_is_not_a_result_is_refused(gaussian_result, tmp_path):
    path = tmp_path / "posterior.nc"
    with pytest.raises(fi.InputError, match="no result"):
        fi.load(tmp_path)
    newer = gaussian_result.idata.copy()
    newer.attrs["format_version"] = 99
    newer.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(fi.InputError, match="Upgrade"):
        fi.load(tmp_path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(fi.InputError, match="damaged"):
        fi.load(tmp_path)
    xr.Dataset({"x": np.arange(3)}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(fi.InputError, match="not a frbinfer result"):
        fi.load(tmp_path / "other.nc")


@pytest.mark.slow
def test_importing_changes_no_jax_setting():
    program = (
        "import jax; before = dict(jax.config.values); import frbinfer as fi;"
        "[getattr(fi, name) for name in fi.__all__];"
        "assert all(jax.config.values[key] == value for key, value in before.items())"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
