"""Whether a joint fit can be quoted, and what else its reader must know."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from frbinfer.notices import Command, Keyword, Notice, Words
from frbinfer.repeaters.inputs import Single
from frbinfer.samplers.diagnostics import Diagnostics

MAX_REWEIGHTING_ERROR = 0.2  # posterior standard deviations; it widens the total error by 2%
MIN_EFFECTIVE_DRAWS = 10
_MOST_NAMED = 10


def some_names(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def unmet_rules(
    singles: Sequence[Single],
    diagnostics: Diagnostics,
    errors: Mapping[str, float],
    effective: np.ndarray,
) -> list[Notice]:
    """A notice for each rule of convergence that is broken."""
    found: dict[str, Words] = {}
    if names := [single.name for single in singles if not single.converged]:
        found[f"the single fit of {some_names(names)} did not converge"] = ("Fit it again.",)
    if diagnostics.failures:
        found["; ".join(diagnostics.failures)] = ("Raise ", Keyword("max_draws"), ".")
    worst = max(errors, key=errors.__getitem__)
    if errors[worst] > MAX_REWEIGHTING_ERROR:
        factor = math.ceil(1.2 * (errors[worst] / MAX_REWEIGHTING_ERROR) ** 2)
        finding = (
            f"the single fits' draws leave an error of {errors[worst]:.2f} standard deviations in "
            f"{worst} (limit {MAX_REWEIGHTING_ERROR})"
        )
        found[finding] = (f"Fit the bursts with {factor} times the ", Keyword("draws"), ".")
    if effective.min() < MIN_EFFECTIVE_DRAWS:
        name = singles[int(effective.argmin())].name
        found[f"only {effective.min():.0f} draws of {name} agree with the other bursts"] = (
            "Check its calibration and that it is from this source, and fit it with more ",
            Keyword("draws"),
            ".",
        )
    return [
        Notice(
            "not-converged", "failure", f"Not converged: {why}. Do not quote these numbers.", cure
        )
        for why, cure in found.items()
    ]


def joint_notices(singles: Sequence[Single], unmet: Sequence[Notice]) -> list[Notice]:
    """All notices. Bursts that the theory does not describe come first."""
    notices = []
    if failed := [single.name for single in singles if single.passed is False]:
        finding = (
            f"The theory fails the checks of {len(failed)} of the {len(singles)} bursts: "
            f"{some_names(failed)}. The source's values assume that it describes them all."
        )
        cure = (
            "Try a wider ",
            Keyword("freedom"),
            " for all; ",
            Command("explain"),
            " says which.",
        )
        notices.append(Notice("theory-fails-bursts", "doubt", finding, cure))
    notices += unmet
    if doubted := [s.name for s in singles if any(n.severity == "doubt" for n in s.notices)]:
        finding = f"The single fits of {some_names(doubted)} have warnings, which hold here."
        notices.append(Notice("single-fits-in-doubt", "doubt", finding))
    if untied := [single.name for single in singles if not single.flux_tied]:
        which = "No burst" if len(untied) == len(singles) else f"None of {some_names(untied)}"
        finding = (
            f"{which} was fitted in Jy with a redshift or distance, so their fluences say "
            "nothing of μ."
        )
        notices.append(Notice("flux-not-used", "note", finding))
    return notices
