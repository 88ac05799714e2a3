from dataclasses import fields

import numpy as np
import pytest
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.storage import from_dataset, to_dataset
from tests.recordings import observed, spectrum_of


@pytest.mark.parametrize("dm", [None, 123.456789012345])
def test_round_trip_through_netcdf_is_exact(tmp_path, dm):
    data = observed(t0=2)
    data[5, 3:9] = data[9, 600:620] = np.nan
    data = np.minimum(data, 4)
    meta = {"name": "Ωmega <b>", "truth": {"gain": 0.1 + 0.2}}
    burst = prepare(spectrum_of(data, dm=dm, stokes={"Q": data / 2}, meta=meta))
    xr.DataTree.from_dict({"burst": to_dataset(burst)}).to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf"
    )
    with xr.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as tree:
        back = from_dataset(tree["burst"])
    assert burst.warnings
    assert burst.clipped.any()
    for field in fields(burst):
        before, after = getattr(burst, field.name), getattr(back, field.name)
        np.testing.assert_equal(after, before)
        pairs = zip(after, before, strict=True) if field.name == "detail" else [(after, before)]
        assert all(np.asarray(new).dtype == np.asarray(old).dtype for new, old in pairs)


def test_the_sentences_of_format_1_become_notices():
    dataset = to_dataset(prepare(spectrum_of(observed())))
    settings = dataset.attrs["settings"].replace('"notices": []', '"warnings": ["Mind this."]')
    assert from_dataset(dataset.assign_attrs(format_version=1, settings=settings)).warnings == (
        "Mind this.",
    )


def test_a_prepared_burst_prints_in_one_line():
    text = repr(prepare(spectrum_of(observed())))
    assert text.startswith("PreparedBurst(64 channels, 1200 to 1452 MHz") and len(text) < 120


def test_a_newer_version_is_refused():
    dataset = to_dataset(prepare(spectrum_of(observed()))).assign_attrs(format_version=99)
    with pytest.raises(InputError, match="Upgrade"):
        from_dataset(dataset)
