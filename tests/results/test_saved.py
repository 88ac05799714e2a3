"""Files in each format version still open. They hold a simulated burst; never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest
from frbinfer.inference.fitted import FORMAT_VERSION

import frbinfer as fi

SAVED = Path(__file__).parents[1] / "saved"
VERSIONS = [SAVED / f"format-{number}" for number in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_saved_result_and_its_burst_open_whole(folder):
    result, spectrum = fi.load(folder), fi.read(folder / "burst.fits")
    written = json.loads((folder / "summary.json").read_text())
    for key in ("model", "parameters", "priors", "settings", "versions", "warnings"):
        assert result.as_dict()[key] == written[key]
    centre = np.median(result.idata["posterior"]["center"])
    assert centre == pytest.approx(written["parameters"]["center"]["median"], rel=1e-6)
    assert result.burst.meta["truth"] == spectrum.meta["truth"]
    assert (result.burst.data.shape, spectrum.data.shape) == ((16, 32), (16, 192))
    np.testing.assert_allclose(result.burst.freq_mhz, spectrum.freq_mhz)
