import pytest

from frbinfer.explanation.ladder import (
    Outcome,
    against_the_theory,
    answer,
    close_calls,
    least_freedom,
    undecided,
)

NAMES = ("sample", "paper", "sharp", "beamed", "scintillation", "gaussian")


def outcomes(passed, evidences, unconverged=()):
    return {
        name: Outcome(name not in unconverged, {"+": True, "-": False, "?": None}[flag], evidence)
        for name, flag, evidence in zip(NAMES, passed, evidences, strict=True)
    }


@pytest.mark.parametrize(
    ("passed", "evidences", "needs"),
    [
        ("++++++", (0, 4.9, 3, 1, 0, 0), "sample"),
        ("++++++", (0, 1, 2, 5.1, 0, 0), "paper"),  # any greater freedom counts, not only the next
        ("-+++++", (9, 0, 0, 0, 0, 0), "paper"),
        ("--++++", (-30, -20, -6, 0, 0, 0), "beamed"),
        ("++++++", (0, 0, 0, 0, 50, 50), "sample"),  # rivals are not rungs
        ("----++", (0, 0, 0, 0, 9, 9), None),
        ("+---++", (0, 0, 0, 6, 0, 0), None),
    ],
)
def test_the_least_freedom_that_passes_and_is_not_beaten(passed, evidences, needs):
    assert least_freedom(outcomes(passed, evidences)) == needs


def test_an_untested_fit_is_neither_a_pass_nor_a_failure():
    open_question, beaten = (outcomes("?+++++", (0, lead, 0, 0, 0, 0)) for lead in (1, 9))
    assert (least_freedom(open_question), undecided(open_question)) == (None, "sample")
    assert answer(open_question, quick=False).startswith("These data cannot tell")
    assert (least_freedom(beaten), undecided(beaten)) == ("paper", None)
    assert undecided(outcomes("----?+", (0,) * 6)) is None


def test_the_sentence_names_the_answer_and_its_doubts():
    narrow = ("--++++", (-30, -20, -6, 0, -3, 7))
    assert "needs the freedom 'beamed'" in answer(outcomes(*narrow), quick=False)
    assert answer(outcomes(*narrow), quick=False).startswith("To make")
    assert answer(outcomes(*narrow), quick=True).startswith("Provisional, from quick fits")
    assert "since 'sharp' did not converge" in answer(outcomes(*narrow, ["sharp"]), quick=False)
    assert "No freedom" in answer(outcomes("----++", (0,) * 6), quick=False)
    beaten = answer(outcomes("+---++", (0, 0, 0, 6, 0, 0)), quick=False)
    assert "'sample' passes its checks, but 'beamed' fits far better" in beaten


def test_rivals_are_set_against_the_best_freedom():
    fits = outcomes("--++-+", (-30, -20, -6, 0, -3, 7))
    assert against_the_theory(fits, "gaussian").startswith("passes its checks, and is 7.0 ahead of")
    rival = against_the_theory(fits, "scintillation")
    assert "fails its checks, and is 3.0 behind 'beamed'" in rival and "too little" in rival


@pytest.mark.parametrize(
    ("passed", "evidences", "words"),
    [
        ("-+--++", (0, 0.2, 0, 0, 0, 0), ["'sample' fails its checks"]),
        ("-+++++", (-30, -9, -4.3, 0, 0, 0), ["'beamed' is 4.3 ahead of 'sharp'"]),
        ("-+++++", (-30, 0, 1, 2, 9, 9), []),
        ("----++", (0, 0, 0, 0, 0, 0), []),
    ],
)
def test_an_answer_that_could_easily_have_been_another_says_so(passed, evidences, words):
    calls = close_calls(outcomes(passed, evidences))
    assert all(text in call for text, call in zip(words, calls, strict=True))
