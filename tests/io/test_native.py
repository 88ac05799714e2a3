from dataclasses import fields, replace

import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.native import write
from frbinfer.io.read import read
from frbinfer.notices import Keyword, Notice
from tests.recordings import FREQ, noise, spectrum_of


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_everything_reads_back_exactly(tmp_path, dtype):
    data = noise((64, 30)).astype(dtype)
    data[3, 4] = np.nan
    meta = {"name": "Ωmega's", "truth": {"gain": 0.1 + 0.2, "list": [1, None]}}
    spectrum = replace(
        spectrum_of(data, FREQ / 3, 1 / 3, dm=np.pi, unit="Jy", stokes={"V": -data}, meta=meta),
        dm_removed=1 / 7,
        dm_coherent=3.0,
        dm_constant=4148.808,
        smearing=False,
        row_start_ms=noise(64),
        start_mjd=59000 + 1 / 3,
        burst_time_s=0.004,
        notices=("careful", Notice("gap", "note", "A gap.", ("Give ", Keyword("dm", 3), "."))),
    )
    write(spectrum, tmp_path / "burst.anything")
    back = read(tmp_path / "burst.anything")
    assert back.data.dtype == dtype
    np.testing.assert_array_equal(back.data, data)
    np.testing.assert_array_equal(back.block(0, 30, stokes="V"), -data)
    assert meta.items() <= back.meta.items()
    for name in {field.name for field in fields(spectrum)} - {"source", "meta"}:
        np.testing.assert_equal(getattr(back, name), getattr(spectrum, name))


def test_nothing_is_overwritten_unasked_and_a_newer_version_is_refused(tmp_path):
    path = tmp_path / "a.fits"
    write(spectrum_of(noise((64, 30))), path)
    with pytest.raises(InputError, match="exists"):
        write(read(path), path)
    write(read(path), path, overwrite=True)
    fits.setval(path, "FRBINFER", value=99)
    with pytest.raises(InputError, match="Upgrade"):
        read(path)
