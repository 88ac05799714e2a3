"""The verdict comes first wherever numbers go, and a model that fails yields no findings."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import frbinfer as fi
from frbinfer.cli.printing import print_result
from tests.small import CUT, small_recording


@pytest.fixture(scope="module")
def failed(stimulated_result):
    """The theory's fit of a burst and its echo, which one explosion cannot make."""
    burst = stimulated_result.burst
    data = burst.data + np.roll(stimulated_result.ensemble.best_mean, burst.data.shape[1] // 3, 1)
    return fi.fit(replace(burst, data=data), quick=True, progress=False)


def test_a_model_that_fails_states_no_findings(failed):
    assert failed.verdict.passed is False and not failed.check().passed
    assert "fails its checks" in repr(failed) and failed.record.statements == ()


def test_channel_gains_cannot_draw_a_narrow_line_for_the_theory(stimulated_result):
    burst = stimulated_result.burst
    line = np.exp(-(((burst.freq_mhz[:, None] - 1300) / 3.3) ** 2) / 2)
    line = line * np.exp(-(((burst.time_ms - burst.peak_ms) / 0.7) ** 2) / 2)
    data = np.random.default_rng(0).normal(60 * line / np.linalg.norm(line))
    result = fi.fit(replace(burst, data=data * burst.noise[:, None]), quick=True, progress=False)
    assert result.verdict.passed is False


@pytest.mark.parametrize("fixture", ["failed", "stimulated_result"])
def test_every_output_has_the_verdict(fixture, request, capsys, tmp_path):
    result = request.getfixturevalue(fixture)
    passed, verdict = fixture != "failed", result.verdict
    assert ("passes all" if passed else "does not describe this burst") in verdict.sentence

    print_result(result, tmp_path)
    out = capsys.readouterr().out
    assert out.splitlines()[:2] == [f"{verdict.headline}.", verdict.sentence]
    assert ("is saturated in" in out, "Next:" in out) == (passed, not passed)

    result.save(tmp_path / "fit", report=False)
    saved = json.loads((tmp_path / "fit/summary.json").read_text())["verdict"]
    assert (saved["passed"], saved["sentence"]) == (passed, verdict.sentence)
    for name in ("fit.ecsv", "fit.tex"):
        result.export(tmp_path / name)
    for text in (str(Table.read(tmp_path / "fit.ecsv").meta), (tmp_path / "fit.tex").read_text()):
        assert ("passes" in text, "does not describe" in text) == (passed, not passed)


def test_a_full_fit_that_fails_names_the_next_step(stimulated_result, failed):
    record = replace(stimulated_result.record, verdict=None)
    verdict = failed.amended(record).verdict
    assert (verdict.tone, verdict.passed) == ("bad", False) and "explain" in verdict.next_step


@pytest.mark.slow
def test_a_batchs_table_says_which_bursts_fail(run, no_cluster, tmp_path):
    twins = {"center": 1120, "center_2": 1380, "sigma_freq": 50, "sigma_freq_2": 50, "t0_2": 50}
    fi.write(small_recording("gaussian"), tmp_path / "one.fits")
    fi.write(small_recording("gaussian", twins, components=2), tmp_path / "two.fits")
    words = ("--model", "gaussian", "--quick", "--no-report", "--out", tmp_path / "out")
    words += ("--window", "{}:{}".format(*CUT["window"]), "--time-factor", 1, "--clean", "off")
    status, out, _ = run("batch", tmp_path / "one.fits", tmp_path / "two.fits", *words)
    assert status == 0 and "1 fail their checks" in out
    table = pd.read_csv(tmp_path / "out/results.csv")
    assert list(table["passed"]) == [True, False] and "does not describe" in table["verdict"][1]
    assert list(table).index("verdict") < list(table).index("center")
