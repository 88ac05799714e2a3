"""The verdict comes first wherever numbers go, and a model that fails yields no findings."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import frbinfer as fi
from frbinfer.cli.printing import print_result
from frbinfer.notices import Keyword, Notice
from frbinfer.results.verdict import verdict_on
from tests.small import CUT, small_recording


@pytest.fixture(scope="module")
def failed(stimulated_result):
    """The theory's fit of a narrow line, which neither it nor the noise terms can draw."""
    burst = stimulated_result.burst
    line = np.exp(-(((burst.freq_mhz[:, None] - 1300) / 3.3) ** 2) / 2)
    line = line * np.exp(-(((burst.time_ms - burst.peak_ms) / 0.7) ** 2) / 2)
    data = np.random.default_rng(0).normal(60 * line / np.linalg.norm(line))
    return fi.fit(replace(burst, data=data * burst.noise[:, None]), quick=True, progress=False)


def test_a_model_that_fails_states_no_findings(failed):
    assert failed.verdict.passed is False and not failed.check().passed
    assert failed.verdict.faults[0] in failed.verdict.sentence
    assert "fails its checks" in repr(failed) and failed.record.statements == ()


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


@pytest.fixture
def clean(gaussian_result):
    """A fit that passes, with no notices."""
    record = replace(gaussian_result.record, notices=(), verdict=None)
    return gaussian_result.amended(record)


@pytest.mark.parametrize(
    ("severity", "tone"), [("note", "good"), ("doubt", "doubt"), ("failure", "bad")]
)
def test_only_a_notice_that_casts_doubt_colours_the_verdict(
    clean, tmp_path, capsys, severity, tone
):
    notice = Notice("some-code", severity, "It is so.", ("Give ", Keyword("time_factor", 4), "."))
    clean.with_notices(notice).save(tmp_path, report=False)
    result = fi.load(tmp_path)
    assert result.notices == (notice,) and result.warnings == ("It is so. Give time_factor=4.",)
    assert (result.verdict.passed, result.verdict.tone) == (True, tone)
    (saved,) = result.as_dict()["notices"]
    assert result.as_dict()["warnings"] == [saved["message"]] == ["It is so. Give --time-factor 4."]
    print_result(result, tmp_path)
    assert ("Warning: It is so" in capsys.readouterr().out) == (severity != "note")


@pytest.mark.parametrize("state", [{}, {"converged": False}, {"approximate": True}])
@pytest.mark.parametrize("outcome", ["passes", "fails", "unchecked"])
def test_every_verdict_names_the_freedom_the_components_and_the_effects(
    stimulated_result, state, outcome
):
    settings = stimulated_result.record.settings
    model = settings["model"] | {"freedom": "sharp", "components": 2, "effects": ["plasma-lens"]}
    record = replace(stimulated_result.record, settings=settings | {"model": model}, **state)
    checks = replace(stimulated_result.check().predictive, passed=outcome == "passes")
    verdict = verdict_on(record, "No draw is finite." if outcome == "unchecked" else checks)
    assert verdict.passed == {"passes": True, "fails": False, "unchecked": None}[outcome]
    for text in (verdict.headline, verdict.sentence):
        assert "sharp kHz spectrum (sharp freedom, 2 components, with plasma-lens)" in text
        assert outcome == "fails" or "does not describe" not in text


def test_a_verdict_says_how_a_model_fails_and_what_went_untested(clean):
    checks = clean.check().predictive
    faults = "the burst is narrower than the model", "it drifts faster"
    failed = verdict_on(clean.record, replace(checks, passed=False, faults=faults))
    assert "this burst: the burst is narrower than the model, and it drifts" in failed.sentence
    blunt = verdict_on(clean.record, replace(checks, untested=("spectrum",)))
    assert (blunt.passed, blunt.tone, blunt.untested) == (True, "doubt", ("spectrum",))
    assert all("its spectrum is untested" in text for text in (blunt.headline, blunt.sentence))


@pytest.mark.slow
def test_a_batchs_table_says_which_bursts_fail(run, no_cluster, tmp_path):
    twins = {"center": 1120, "center_2": 1380, "sigma_freq": 50, "sigma_freq_2": 50, "t0_2": 50}
    fi.write(small_recording("gaussian"), tmp_path / "one.fits")
    fi.write(small_recording("gaussian", twins, components=2), tmp_path / "two.fits")
    words = ("--model", "gaussian", "--quick", "--no-report", "--out", tmp_path / "out")
    words += ("--window", "{}:{}".format(*CUT["window"]), "--time-factor", 1, "--clean", "off")
    rows = "one.fits,one,no", "two.fits,two,no", "two.fits,modulated,yes"
    (tmp_path / "list.csv").write_text("\n".join(["file,name,microstructure", *rows]))
    status, out, _ = run("batch", "--manifest", tmp_path / "list.csv", *words)
    assert status == 0 and "1 fail their checks, 1 pass with a shape untested" in out
    table = pd.read_csv(tmp_path / "out/results.csv")
    assert list(table["passed"]) == [True, False, True] and "not describe" in table["verdict"][1]
    assert list(table["untested"].notna()) == [False, False, True]
    assert list(table).index("verdict") < list(table).index("center")
