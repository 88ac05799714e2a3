import json

import pytest
import typer
from typer.testing import CliRunner

from frbinfer.cli.inspect import inspect
from frbinfer.errors import InputError
from tests.recordings import FREQ, noise, observed, write_filterbank

app = typer.Typer()
app.command()(inspect)


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False).stdout


def test_json_of_a_real_burst(shared):
    facts = json.loads(run(shared / "bursts/frb20121102a_b58_arecibo.fil", "--dm", 565.3, "--json"))
    assert (facts["channels"], facts["samples"], facts["masked_channels"]) == (64, 48828, 11)
    assert (facts["freq_min_mhz"], facts["freq_max_mhz"]) == (987.03125, 1774.53125)
    assert facts["masked_rows"] == list(range(53, 64))
    assert facts["sample_ms"] == pytest.approx(0.08192)
    assert facts["burst_time_s"] == pytest.approx(2.0, abs=0.002)
    assert 12 < facts["snr"] < 19


def test_options_reach_the_pipeline_and_the_picture_is_not_overwritten(tmp_path):
    path = write_filterbank(tmp_path / "$\\odd{name}$.fil", observed(dm=20), FREQ)
    words = path, "--dm", 20, "--mask", "3-6", "--time-factor", 2, "--plot", tmp_path / "a.png"
    text = run(*words)
    assert "4 masked" in text
    assert "samples of 1 ms" in text
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="overwrite=True"):
        run(*words)


def test_it_says_how_much_was_masked_and_why(tmp_path):
    data = observed()
    data[0], data[30], data[20, 100] = 3, 20 * noise(1024), 50
    words = write_filterbank(tmp_path / "a.fil", data, FREQ), "--dm", 0, "--mask", "3-6"
    facts = json.loads(run(*words, "--band", "1000:1445", "--json"))
    channels = {cause: each["channels"] for cause, each in facts["masked_by"].items()}
    assert channels == {"mask": 4, "band": 2, "dead": 1, "unsteady": 1, "flash": 0}
    assert facts["masked_fraction"] == pytest.approx(8 / 64 + 1 / data.size)
    assert "6.2% named in your mask (4 whole channels)" in run(*words)


def test_a_file_without_a_burst_is_still_described(tmp_path):
    path = write_filterbank(tmp_path / "a.fil", noise((64, 300)), FREQ)
    facts = json.loads(run(path, "--dm", 0, "--json", "--plot", tmp_path / "a.png"))
    assert (facts["samples"], facts["snr"], facts["burst_time_s"]) == (300, None, None)
    assert "No burst" in facts["warnings"][0]


def test_stokes_parameters_from_files_of_their_own(shared):
    i, q, u = (shared / f"bursts/frb20220610a_askap_stokes_{name}.npy" for name in "iqu")
    words = i, "--freqs", "1437.5:1105.5", "--sample-time", 0.05, "--json"
    assert json.loads(run(*words, "--stokes-q", q, "--stokes-u", u))["stokes"] == "IQU"
    with pytest.raises(InputError, match="one grid"):
        run(*words, "--stokes-q", shared / "bursts/frb20121102a_b6_arecibo_frbgui.npz")
