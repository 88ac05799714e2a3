"""A burst that is only the very end of a long pulse is reported as outside the checked range."""

from dataclasses import replace

import pytest


@pytest.mark.parametrize(("widths", "share"), [(1, 0), (15, 0), (60, 1)])
def test_the_end_of_a_long_pulse_is_reported(stimulated_result, widths, share):
    ensemble, burst = stimulated_result.ensemble, stimulated_result.burst
    observed = widths * burst.width_ms
    end = burst.peak_ms - burst.start_ms + burst.width_ms
    draws = dict(ensemble.draws)
    draws["duration"] = observed / (1 + draws["redshift"])
    draws["rise"], draws["t0"] = draws["duration"] / 10, 0 * draws["t0"] + end - observed
    found = ensemble.model.emitter.findings(replace(ensemble, draws=draws))
    assert found.entries["outside_emulator"]["pulse_end"] == share
    assert any("very end of a far longer pulse" in text for text in found.warnings) == bool(share)
