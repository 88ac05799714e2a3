"""The explain command from a file to its page, and back from its folder."""

import json

import pytest

import frbinfer as fi
from frbinfer.api.fitter import Fitter
from tests.small import small_recording

FITS = ["sample", "paper", "sharp", "beamed", "scintillation", "lens", "maser", "gaussian"]


@pytest.mark.slow
def test_the_worked_example_needs_nothing_more_after_an_interruption(run, tmp_path, monkeypatch):
    values = {"eps_out": 0.015, "gamma_max": 440, "duration": 4.0, "rise": 0.4}
    fi.write(small_recording("stimulated", values, snr=24), tmp_path / "burst.fits")
    out, finish, finished = tmp_path / "why", Fitter.finish, []

    def interrupted_once(fitter, *arguments):
        finished.append(repr(fitter.options))
        if len(finished) == 3:
            raise KeyboardInterrupt
        return finish(fitter, *arguments)

    monkeypatch.setattr(Fitter, "finish", interrupted_once)
    monkeypatch.setattr("frbinfer.samplers.workers.available_cores", lambda: 1)  # for a set order
    command = "explain", tmp_path / "burst.fits", "--quick", "--json", "--out", out
    command += "--no-self-noise", "--no-microstructure"
    assert run(*command)[0] == 130 and len(list(tmp_path.glob("why.unfinished/*/*.nc"))) == 2
    status, text, _ = run(*command)
    assert (len(finished), len(set(finished))) == (9, 8)
    assert {path.name for path in tmp_path.iterdir()} == {"burst.fits", "why"}

    found = json.loads(text)
    assert status == 0 and found == json.loads((out / "explanation.json").read_text())
    assert found["needs"] == "sample" and found["sentence"].startswith("Provisional")
    assert list(found["fits"]) == FITS and found["fits"]["sample"]["components"] == 1
    assert found["fits"]["scintillation"]["passed"] is None  # its scintles could draw any spectrum
    assert "anisotropy" in found["bounds"]["beamed"]
    assert "nothing more freed" in (out / "report.html").read_text(encoding="utf-8")
    assert fi.load(out).as_dict() == found
    assert fi.load(out / "sharp").record.log_evidence == found["fits"]["sharp"]["log_evidence"]
