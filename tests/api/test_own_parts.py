"""Users' models, pulse shapes and effects, by every way in."""

import json
import shutil
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import frbinfer as fi
from frbinfer.models.parts import Effect, Emitter, Pulse
from frbinfer.models.registry import find_part
from tests import own_parts
from tests.small import CUT, assert_recovered, small_burst, small_recording

FILE = Path(own_parts.__file__)
WINDOW = "{}:{}".format(*CUT["window"])
FLAGS = ("--window", WINDOW, "--time-factor", 1, "--clean", "off", "--quick")
FLAGS += ("--no-self-noise", "--no-microstructure")
QUICK = {"quick": True, "progress": False, "self_noise": False, "microstructure": False}
EXPLOSION = {"eps_out": 0.015, "gamma_max": 440, "duration": 4.0}
# For each: its kind, the keyword and the flag that take it, and the truth.
PARTS = {
    "lorentzian": (Emitter, "model", "--model", {"center": 1310, "width": 60}),
    "flare": (Emitter, "model", "--model", {"decay": 0.7, "index": -2}),
    "echo": (Effect, "effects", "--effect", {"delay": 4.2, "strength": 0.4}),
    "arch": (Pulse, "pulse", "--pulse", {"bend": 2.0}),
}
BASES = {"echo": ("gaussian", {"sigma_time": 0.5}), "arch": ("stimulated", EXPLOSION)}


@pytest.mark.slow
@pytest.mark.parametrize("name", PARTS)
def test_python_the_command_and_a_batch_all_recover_the_truth(name, run, no_cluster, tmp_path):
    kind, keyword, flag, truth = PARTS[name]
    base, values = BASES.get(name, (None, {}))
    reference = f"{FILE}:{name}"
    options = {"model": base, keyword: find_part(kind, reference)}
    file = tmp_path / "burst.fits"
    fi.write(small_recording(values=values | truth, snr=60, **options), file)

    result = fi.fit(fi.read(file), **CUT, **QUICK, **options)
    assert_recovered(result, "fluence", *truth)
    assert result.verdict.passed
    expected = result.summary()["median"][list(truth)].tolist()

    words = (*(("--model", base) if base else ()), flag, reference, *FLAGS)
    status, out, _ = run("fit", file, "--out", tmp_path / "fit", *words)
    assert status == 0 and all(parameter in out for parameter in truth)
    assert fi.load(tmp_path / "fit").summary()["median"][list(truth)].tolist() == expected
    assert all(parameter in (tmp_path / "fit/report.html").read_text() for parameter in truth)

    assert run("batch", file, "--out", tmp_path / "batch", "--no-report", *words)[0] == 0
    row = pd.read_csv(tmp_path / "batch/results.csv").iloc[0]
    assert row[list(truth)].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_parts_travel_to_a_batchs_worker_as_objects(tmp_path):
    options = {"model": own_parts.lorentzian, "effects": [own_parts.echo]}
    truth = PARTS["lorentzian"][3] | PARTS["echo"][3]
    fi.write(small_recording(values=truth, snr=60, **options), tmp_path / "a.fits")
    options |= CUT | QUICK | {"out": tmp_path / "out", "report": False}
    table = fi.fit_batch([tmp_path / "a.fits"], workers=1, **options)
    assert table["status"][0] == "ok", table["error"][0]
    assert_recovered(fi.load(tmp_path / "out/a"), *truth)
    with pytest.raises(fi.InputError, match="another model"):
        fi.fit_batch([tmp_path / "a.fits"], **options | {"model": own_parts.flare})


@pytest.mark.slow
def test_a_constant_outside_the_function_counts_as_it_is_at_each_fit():
    def off_centre(freq_mhz, offset):
        return freq_mhz - pivot - settings["shift"] - offset

    @fi.spectral_model(offset=(dist.Uniform(-200, 200), "MHz", r"$\delta\nu$", "from the pivot"))
    def line(freq_mhz, offset):
        return jnp.exp(-((off_centre(freq_mhz, offset) / 60) ** 2) / 2) * scale

    burst = small_burst("gaussian", {"center": 1280, "sigma_freq": 60})
    pivot, scale, settings = 1300.0, 1.0, {"shift": 0.0}
    first = fi.fit(burst, line, gains="none", **QUICK)
    settings["shift"] = -100.0
    second = fi.fit(burst, line, gains="none", **QUICK)
    rows = [each.record.parameters["offset"] for each in (first, second)]
    assert [row.median for row in rows] == pytest.approx([-20, 80], abs=15)
    assert (rows[0].unit, rows[0].symbol, rows[0].meaning) == (
        "MHz",
        r"\delta\nu",
        "from the pivot",
    )

    # The same function gives the same part, whose compiled code is kept.
    part = find_part(Emitter, line)
    assert find_part(Emitter, line) is part
    scale = 2.0
    assert find_part(Emitter, line) is not part and part(1200.0, offset=0.0) == 1
    with pytest.raises(fi.InputError, match="has changed since its fit"):
        first.ensemble.model.emitter.spectrum({"offset": 0.0}, first.ensemble.grid)


@pytest.mark.parametrize("column", ["model", "pulse", "effect"])
@pytest.mark.parametrize("cell", ["mine.py:x", " mine.py:x ", "MINE.PY:x", "free-free mine.py:x"])
def test_a_manifest_cannot_run_code(tmp_path, column, cell):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "list.csv").write_text(f"file,{column}\na.fits,{cell}\n")
    with pytest.raises(fi.InputError, match="names code"):
        fi.fit_batch(manifest=tmp_path / "list.csv", out=tmp_path / "out")
    assert not (tmp_path / "ran").exists()


def test_an_installed_package_can_offer_parts(tmp_path, monkeypatch):
    info = tmp_path / "offered-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: offered\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[frbinfer.models]\nlorentzian = offered:lorentzian\nbroken = not_there:model\n"
        "gaussian = offered:flare\n"
        "[frbinfer.pulses]\narch = offered:arch\n[frbinfer.effects]\necho = offered:echo\n"
    )
    shutil.copy(FILE, tmp_path / "offered.py")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("lorentzian", "arch", "echo"):
        found = find_part(PARTS[name][0], name)
        assert found is find_part(PARTS[name][0], getattr(sys.modules["offered"], name))
    assert find_part(Emitter, "gaussian").name == "gaussian"
    with pytest.raises(fi.InputError, match="Did you mean 'lorentzian'"):
        find_part(Emitter, "lorenzian")
    with pytest.raises(fi.InputError, match="'broken' failed to load from not_there:model"):
        find_part(Emitter, "broken")
    del sys.modules["offered"]


@pytest.mark.slow
def test_a_pulse_from_a_table_is_fitted_verified_and_saved_whole(tmp_path, draft_solver):
    depths = np.linspace(0, 4, 41)
    table = fi.theory.pulse_table(depths, 0.01 + depths * np.exp(-depths))
    burst = small_burst("stimulated", EXPLOSION, pulse=table)
    result = fi.fit(burst, pulse=table, verify=True, **QUICK)
    assert_recovered(result, "fluence", "duration")
    assert "rise" not in result.record.parameters
    assert 0 < result.record.verification["total"] < 40 * 0.05  # 5% of the S/N

    result.save(tmp_path, report=False)
    saved = json.loads((tmp_path / "summary.json").read_text())["settings"]["model"]
    assert saved["built_in"] and len(saved["pulse_table"]["powers"]) == 41
    np.testing.assert_allclose(fi.load(tmp_path).waterfall()["model"], result.waterfall()["model"])
