"""The released JSON keys and exit statuses, through the commands."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import frbinfer as fi
from tests.released.keys import lost_keys

SAVED = Path(__file__).parents[1] / "saved"
BURST = SAVED / "format-1/burst.fits"


def test_a_fits_summary_keeps_its_keys(stimulated_result):
    assert not lost_keys("fit", stimulated_result.as_dict())


@pytest.mark.parametrize("command", ["check", "compare", "measure", "inspect"])
def test_a_command_keeps_the_keys_that_it_prints(run, stimulated_result, tmp_path, command):
    stimulated_result.save(tmp_path, report=False)
    words = {"compare": [tmp_path, tmp_path], "inspect": [BURST]}.get(command, [tmp_path])
    status, out, _ = run(command, *words, "--json")
    assert status == 0 and not lost_keys(command, json.loads(out))


@pytest.mark.parametrize(
    ("state", "passed", "status"),
    [
        ({}, True, 0),
        ({}, False, 0),
        ({"converged": False, "approximate": True}, True, 0),
        ({"converged": False}, True, 3),
    ],
)
def test_a_fit_exits_with_3_only_if_it_did_not_converge(
    run, gaussian_result, monkeypatch, tmp_path, state, passed, status
):
    verdict = replace(gaussian_result.verdict, passed=passed)
    result = gaussian_result.amended(replace(gaussian_result.record, verdict=verdict, **state))
    monkeypatch.setattr("frbinfer.api.fitting.fit", lambda *_, **__: result)
    monkeypatch.setattr("frbinfer.report.export.report_files", lambda _: {})
    assert run("fit", BURST, "--out", tmp_path)[0] == status
    assert fi.load(tmp_path).verdict.passed is passed


@pytest.mark.parametrize(
    "command",
    [
        *(f"{name} absent --out out" for name in ("fit", "explain", "find", "catalog")),
        *(f"{name} absent" for name in ("check", "measure", "inspect")),
        *("compare absent too", "repeater absent too --out out", "export absent out.tex"),
        *("batch --manifest absent --out out", "simulate out.fits --telescope absent --snr 20"),
        "fit --absent",
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, monkeypatch, tmp_path, command):
    monkeypatch.chdir(tmp_path)
    status, _, error = run(*command.split())
    assert status == 2 and error.count("\n") == 1 and "absent" in error
