"""Our models inside users' own programs, and their draws as our results."""

import numpy as np
import pytest

import frbinfer as fi


def test_forward_gives_a_results_waterfall_from_its_values(gaussian_result):
    pixels, values = fi.forward(gaussian_result.burst, "gaussian"), gaussian_result.best_values()
    expected = gaussian_result.waterfall()["model"].to_numpy()
    np.testing.assert_allclose(pixels(values), expected, atol=1e-4 * expected.max())
    with pytest.raises(fi.InputError, match="Did you mean 'center'"):
        pixels(values | {"centre": 1})
    with pytest.raises(fi.InputError, match="needs a value of t0"):
        pixels({name: value for name, value in values.items() if name != "t0"})


def test_a_fits_own_draws_give_the_same_result_again(gaussian_result):
    evidence = gaussian_result.record.log_evidence
    again = fi.from_draws(
        gaussian_result.burst, "gaussian", gaussian_result.idata, log_evidence=evidence
    )
    assert again.converged and again.verdict.passed and again.record.log_evidence == evidence
    for name in ("lp", "total_log_likelihood"):
        ours, theirs = (each.idata["sample_stats"][name] for each in (again, gaussian_result))
        np.testing.assert_allclose(ours, theirs, atol=0.02)
    assert again.summary()["label"].equals(gaussian_result.summary()["label"])


def test_draws_that_are_wrong_are_not_passed_as_right(gaussian_result):
    burst = gaussian_result.burst
    draws = {n: x.to_numpy() for n, x in gaussian_result.idata["posterior"].data_vars.items()}
    apart = draws["center"] + 60.0 * (np.arange(4) > 0)[:, None]
    result = fi.from_draws(burst, "gaussian", draws | {"center": apart})
    assert not result.converged and "R-hat of center" in result.warnings[0]
    for changed, words in (
        ({name: x for name, x in draws.items() if name != "dm"}, "lack dm"),
        (draws | {"fluence": -draws["fluence"]}, "fluence are NaN or outside its prior"),
        (draws | {"fluence": draws["fluence"][:, :50]}, "differ in their number"),
        (draws | {"center": np.ones(5)}, r"center have the shape \(5,\)"),
    ):
        with pytest.raises(fi.InputError, match=words):
            fi.from_draws(burst, "gaussian", changed)
