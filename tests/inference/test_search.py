"""The search finds the right mode where a wide prior or several components could mislead it."""

import numpy as np
import pytest

import frbinfer as fi
from frbinfer.inference import search
from tests.small import assert_recovered

QUICK = {"quick": True, "progress": False}


def test_a_start_leads_to_a_mode_that_the_search_missed(gaussian_result, monkeypatch, tmp_path):
    climb, burst = search._Search.climb, gaussian_result.burst

    def astray(self, *arguments):
        best = climb(self, *arguments)[0]
        point = best.point + 0.2 * (np.array(self.posterior.names) == "center")
        return [best._replace(point=point, log_density=self.posterior.table(point[None])[0, 0])]

    monkeypatch.setattr(search._Search, "climb", astray)
    assert fi.fit(burst, "gaussian", **QUICK).verdict.passed is False
    gaussian_result.save(tmp_path, report=False)
    for start in (gaussian_result, tmp_path, {"center": 1230, "t0": burst.peak_ms}):
        assert_recovered(fi.fit(burst, "gaussian", start=start, **QUICK), "center", "fluence")


@pytest.mark.parametrize(
    ("start", "words"),
    [({"centre": 1200}, "Did you mean 'center'"), ({"center": -1}, "impossible"), (3, "start=")],
)
def test_a_bad_start_is_refused(gaussian_result, start, words):
    with pytest.raises(fi.InputError, match=words):
        fi.fit(gaussian_result.burst, "gaussian", start=start, **QUICK)
