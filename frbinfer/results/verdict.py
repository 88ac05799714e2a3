"""What a reader must know first about a fit."""

from frbinfer.results.checks.predictive import Checks
from frbinfer.results.record import Record, Verdict

_FULL_FIT = "Run the fit without --quick."
_MORE_DRAWS = "Allow more draws with --max-draws, or fix a parameter."


def verdict_on(record: Record, checks: Checks | str, advice: str) -> Verdict:
    """`checks` may be the reason why they could not be run. `advice` is for a model that fails."""
    model = f"{record.model} model"
    if isinstance(checks, str):
        passed, sentence = None, f"The {model} could not be checked. {checks}"
    else:
        passed, sentence = checks.passed, checks.sentence
    if record.approximate:
        headline = "A quick, approximate fit: do not quote these numbers"
        return Verdict(passed, sentence, headline, "doubt", _FULL_FIT)
    if not record.converged:
        headline = "The fit did not converge: do not quote these numbers"
        step = _MORE_DRAWS if passed else f"{_MORE_DRAWS} {advice}"
        return Verdict(passed, f"The fit did not converge. {sentence}", headline, "bad", step)
    if passed is None:
        return Verdict(None, sentence, f"The {model} could not be checked", "doubt")
    if not passed:
        return Verdict(False, sentence, f"The {model} does not describe this burst", "bad", advice)
    # A parameter's note holds for any burst of its kind, and casts no doubt on this fit.
    if set(record.warnings) - {row.note for row in record.parameters.values()}:
        return Verdict(True, sentence, f"The {model} passes its checks, with cautions", "doubt")
    return Verdict(True, sentence, f"The {model} passes its checks", "good")
