"""Options are declared once, and messages name them as the caller would type them."""

import inspect
import json
import re
from pathlib import Path

import pytest

import frbinfer as fi
from frbinfer.api.batch import batch_entries
from frbinfer.batch import manifest
from frbinfer.notices import Command, Keyword, Notice
from frbinfer.options import OPTIONS
from tests.released.surface import commands


def flags(command):
    return {flag for flag in commands()[command] if flag.startswith("--")}


def test_every_keyword_in_a_message_is_a_flag_or_an_argument():
    sources = "".join(path.read_text() for path in Path(fi.__file__).parent.rglob("*.py"))
    known = {flag for command in commands() for flag in flags(command)}
    public = [getattr(fi, name) for name in fi.__all__]
    arguments = {
        a for each in public if inspect.isfunction(each) for a in inspect.signature(each).parameters
    }
    for name in set(re.findall(r'Keyword\("(\w+)"[,)]', sources)):
        assert Keyword(name).worded("command") in known or name in arguments, name


def test_a_batch_takes_every_option_of_a_fit():
    assert flags("fit") <= flags("batch")
    of_a_fit = {*OPTIONS, "priors"}
    assert of_a_fit <= set(inspect.signature(fi.fit).parameters)
    assert {option.column for option in OPTIONS.values()} <= set(manifest.OPTIONS)
    (entry,) = batch_entries(["a.fil"], None, dict.fromkeys(of_a_fit, 1))
    assert set(entry.options) == of_a_fit


@pytest.mark.parametrize(
    ("piece", "in_python", "as_command"),
    [
        (Keyword("overwrite", True), "overwrite=True", "--overwrite"),
        (Keyword("time_factor", 4), "time_factor=4", "--time-factor 4"),
        (Keyword("gains", "none"), 'gains="none"', "--gains none"),
        (Keyword("priors", {"dm": 0.19}), 'priors={"dm": 0.19}', "--set dm=0.19"),
        (Keyword("shared_dm", False), "shared_dm=False", "--separate-dm"),
        (Keyword("self_noise", False), "self_noise=False", "--no-self-noise"),
        (Keyword("mask", "Ann's mask"), 'mask="Ann\'s mask"', "--mask 'Ann'\"'\"'s mask'"),
        (Command("batch", "fit_batch"), "frbinfer.fit_batch", "frbinfer batch"),
        ("a --dm file", "a --dm file", "a --dm file"),
    ],
)
def test_each_interface_words_a_cure_for_itself(piece, in_python, as_command):
    error = fi.InputError("Try ", piece, ".")
    assert (str(error), error.worded("command")) == (f"Try {in_python}.", f"Try {as_command}.")
    notice = Notice.of(json.loads(json.dumps(Notice("a", "note", "So.", error.args).as_dict())))
    assert notice.message == f"So. Try {in_python}."
    assert notice.as_dict()["message"] == f"So. Try {as_command}."


def test_a_mistyped_keyword_is_named(gaussian_result):
    with pytest.raises(fi.InputError, match="Did you mean 'heavy_tails'"):
        fi.fit(gaussian_result.burst, heavytails=True)
    with pytest.raises(fi.InputError, match="Unknown keyword of simulate"):
        fi.simulate("fast", 10, sampler="nuts")
