"""A burst that is only the very end of a long pulse is not left to the emulator."""

from dataclasses import replace

import numpy as np
import pytest

import frbinfer
from frbinfer.models.stimulated import theory
from tests.small import WHITE


@pytest.mark.parametrize(("widths", "share"), [(1, 0), (15, 0), (60, 1)])
def test_the_end_of_a_long_pulse_is_reported(stimulated_result, widths, share):
    ensemble, burst = stimulated_result.ensemble, stimulated_result.burst
    observed = widths * burst.width_ms
    end = burst.peak_ms - burst.start_ms + burst.width_ms
    draws = dict(ensemble.draws)
    draws["duration"] = observed / (1 + draws["redshift"])
    draws["rise"], draws["t0"] = draws["duration"] / 10, 0 * draws["t0"] + end - observed
    found = ensemble.model.theory.findings(replace(ensemble, draws=draws))
    assert found.entries["outside_emulator"]["pulse_end"] == share
    assert any(notice.code == "emulator-at-pulse-end" for notice in found.notices) == bool(share)
    assert bool(ensemble.model.theory.fallback(found.entries)) == bool(share)


@pytest.mark.slow
def test_such_a_fit_is_made_again_by_the_closed_form(stimulated_result, monkeypatch, draft_solver):
    monkeypatch.setattr(theory, "only_the_end", lambda values, _: np.ones_like(values["t0"], bool))
    best = stimulated_result.best_values()
    burst, names = stimulated_result.burst, stimulated_result.ensemble.model.names
    priors = {name: best[name] for name in names if name != "fluence"}
    result = frbinfer.fit(burst, priors=priors, quick=True, progress=False, **WHITE)
    assert result.record.engine == result.record.verification["engine"] == "closed-form"
    assert sum("very end of a far longer pulse" in text for text in result.warnings) == 1
    assert result.record.fixed["duration"] == pytest.approx(best["duration"])
