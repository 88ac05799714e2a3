"""The explain command from a file to its page."""

import json

import pytest

import frbinfer as fi
from tests.small import small_recording


@pytest.mark.slow
def test_the_worked_example_needs_nothing_more(run, tmp_path):
    values = {"eps_out": 0.015, "gamma_max": 440, "duration": 4.0, "rise": 0.4}
    fi.write(small_recording("stimulated", values, snr=24), tmp_path / "burst.fits")
    out = tmp_path / "why"
    status, text, _ = run("explain", tmp_path / "burst.fits", "--quick", "--json", "--out", out)
    found = json.loads(text)
    assert status == 0 and found == json.loads((out / "explanation.json").read_text())
    assert found["needs"] == "sample" and found["sentence"].startswith("Provisional")
    assert list(found["fits"]) == [
        "sample",
        "paper",
        "sharp",
        "beamed",
        "scintillation",
        "gaussian",
    ]
    assert "anisotropy" in found["bounds"]["beamed"]
    assert "nothing more freed" in (out / "report.html").read_text(encoding="utf-8")
    assert fi.load(out / "sharp").record.log_evidence == found["fits"]["sharp"]["log_evidence"]
