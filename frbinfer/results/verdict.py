"""What a reader must know first about a fit: what was tested, and how it fared."""

from collections.abc import Mapping, Sequence
from typing import Any

from frbinfer.notices import Command, Keyword, Words
from frbinfer.results.checks.predictive import Checks
from frbinfer.results.record import Record, Verdict

_THEORY = {
    "sample": "the paper's worked example",
    "paper": "the theory as the paper allows it",
    "sharp": "the theory with a sharp kHz spectrum",
    "beamed": "the theory with sharp, head-on kHz waves",
}
_FULL_FIT: Words = ("Run the fit without ", Keyword("quick", True), ".")
MORE_DRAWS: Words = ("Allow more draws with ", Keyword("max_draws"), ", or fix a parameter.")


def listed(items: Sequence[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _opening(phrase: str) -> str:
    return phrase[0].upper() + phrase[1:]


def what_was_tested(settings: Mapping[str, Any], engine: str | None) -> str:
    """Such as "the gaussian model (2 components, with free-free)". A theory has an `engine`."""
    model = settings["model"]
    name, details = f"the {model['name']} model", []
    if engine:
        name, details = _THEORY[model["freedom"]], [f"{model['freedom']} freedom"]
        details += [f"{model['pulse']} pulse"] * (model["pulse"] not in (None, "triangle"))
    count = model["components"]
    details.append(f"{count} components" if count > 1 else "1 component")
    wide_scintles = settings["noise"].get("gains") == "correlated"
    if on_the_way := [*model["effects"], *["wide scintles"] * wide_scintles]:
        details.append(f"with {listed(on_the_way)}")
    return f"{name} ({', '.join(details)})"


def _are_untested(untested: Sequence[str]) -> str:
    return f"its {listed(untested)} {'are' if len(untested) > 1 else 'is'} untested"


def outcome_in_words(record: Record, checks: Checks) -> str:
    """How a fit fared in its checks, and for one that fails, in what way."""
    tested, count = what_was_tested(record.settings, record.engine), len(checks.checks)
    subject = _opening(tested) if record.trusted else f"Provisional: {tested}"
    faults, untested = checks.faults, checks.untested
    if not checks.passed:
        failed = [check.title for check in checks.checks.values() if not check.passed]
        how = f": {listed(faults, ', and ')}" if faults else ""
        return (
            f"{subject} does not describe this burst{how}. It fails {len(failed)} of {count} "
            f"checks ({', '.join(failed)})."
        )
    passes = f"{subject} passes all {count} checks (p = {checks.p_value:.2g})"
    if untested:
        return (
            f"{passes}, but {_are_untested(untested)}: the scintillation and fine structure that "
            "the fit allows for could have drawn a shape that the model lacks."
        )
    return f"{passes}: these data do not contradict it."


def _advice(record: Record) -> Words:
    """What to try when a model does not describe a burst."""
    if record.engine and record.settings["model"]["freedom"] == "sample":
        why = ", to see whether more of the mechanism would describe it."
        return "Run ", Command("explain"), why
    return "Try more ", Keyword("components"), " or another ", Keyword("model"), "."


def verdict_on(record: Record, checks: Checks | str) -> Verdict:
    """`checks` may be the reason why they could not be run."""
    tested = what_was_tested(record.settings, record.engine)
    subject, severities = _opening(tested), {notice.severity for notice in record.notices}
    passed: bool | None = None
    faults: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()
    if isinstance(checks, str):
        sentence = f"{subject} could not be checked, so it neither passes nor fails. {checks}"
    else:
        passed, faults, untested = checks.passed, checks.faults, checks.untested
        sentence = outcome_in_words(record, checks)

    def verdict(headline: str, tone: str, cure: Words = ()) -> Verdict:
        return Verdict(passed, sentence, headline, tone, cure, tested, faults, untested)

    if record.approximate:
        headline = f"A quick, approximate fit of {tested}: do not quote these numbers"
        return verdict(headline, "doubt", _FULL_FIT)
    if not record.converged:
        sentence = f"The fit did not converge. {sentence}"
        cure = (*MORE_DRAWS, " ", *_advice(record)) if passed is False else MORE_DRAWS
        return verdict(
            f"The fit of {tested} did not converge: do not quote these numbers", "bad", cure
        )
    if passed is None:
        return verdict(f"{subject} could not be checked", "doubt")
    if not passed:
        return verdict(f"{subject} does not describe this burst", "bad", _advice(record))
    passes = f"{subject} passes its checks"
    if "failure" in severities:
        return verdict(f"{passes}, but do not quote these numbers", "bad")
    if untested:
        return verdict(f"{passes}, but {_are_untested(untested)}", "doubt")
    if "doubt" in severities:
        return verdict(f"{passes}, with cautions", "doubt")
    return verdict(passes, "good")
