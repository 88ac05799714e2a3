"""Options are declared once, and messages name them as the caller would type them."""

import inspect

import pytest

import frbinfer as fi
from frbinfer import keywords
from frbinfer.api.batch import _entries
from frbinfer.batch import manifest
from frbinfer.options import OPTIONS
from tests.edited import edited
from tests.released.surface import commands

FUNCTIONS = (fi.read, fi.prepare_burst, fi.fit, fi.fit_batch)
OF_THE_TERMINAL = {"--json", "--plot"}


def flags(command):
    return {flag for flag in commands()[command] if flag.startswith("--")}


@pytest.mark.parametrize("command", ["fit", "batch", "inspect"])
def test_every_flag_has_a_keyword_that_a_function_takes(command):
    taken = {name for function in FUNCTIONS for name in inspect.signature(function).parameters}
    for flag in flags(command) - OF_THE_TERMINAL:
        keyword, equals, _ = keywords.for_caller(flag).partition("=")
        assert equals and keyword in taken | {"overwrite"}, flag


def test_a_batch_takes_every_option_of_a_fit():
    assert flags("fit") <= flags("batch")
    assert {flag[2:].replace("-", "_") for flag in flags("fit") - {"--out", "--overwrite"}} <= set(
        manifest.OPTIONS
    )
    of_a_fit = set(inspect.signature(fi.fit).parameters) - {"burst", "threads", "progress"}
    assert of_a_fit == {*OPTIONS, "priors"}
    (entry,) = _entries(["a.fil"], None, dict.fromkeys(of_a_fit, 1))
    assert set(entry.options) == of_a_fit


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("Pass --overwrite to go on.", "Pass overwrite=True to go on."),
        ("Give --dm 565.3 or --time-factor 4.", "Give dm=565.3 or time_factor=4."),
        ("Use --gains none, or --band 1000:1200.", 'Use gains="none", or band="1000:1200".'),
        ("Try --set redshift=0.19.", 'Try priors={"redshift": 0.19}.'),
        ("Try --separate-dm.", "Try shared_dm=False."),
        ("Cannot read a--dm/--dm or '--dm'.", "Cannot read a--dm/--dm or '--dm'."),
        ("--unheard-of is unknown.", "--unheard-of is unknown."),
    ],
)
def test_python_gets_keywords_and_the_command_line_flags(message, in_python, monkeypatch):
    assert str(fi.InputError(message)) == in_python
    monkeypatch.setattr(keywords, "command_line", True)
    assert str(fi.InputError(message)) == message


def test_a_results_warnings_name_keywords(gaussian_result):
    result = edited(gaussian_result, converged=False, warnings=["Raise --max-draws."])
    assert result.warnings == ("Raise max_draws=.",)


def test_a_mistyped_keyword_is_named(gaussian_result):
    with pytest.raises(fi.InputError, match="Did you mean 'heavy_tails'"):
        fi.fit(gaussian_result.burst, heavytails=True)
    with pytest.raises(fi.InputError, match="Unknown keyword of simulate"):
        fi.simulate("fast", 10, sampler="nuts")
