"""The least freedom that a burst needs, and that answer in words."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.results.comparison.ranking import DECISIVE
from frbinfer.results.fit import Fit
from frbinfer.results.verdict import listed

# Rivals of the freedoms, and not rungs. The Gaussian is always fitted, since it measures the burst.
SCINTILLATION, LENS, MASER = RIVALS = "scintillation", "lens", "maser"
GAUSSIAN = "gaussian"
FITS = (*FREEDOMS, *RIVALS, GAUSSIAN)

_NEARLY_LEVEL = 1.0  # in ln evidence
_CHECKS = {True: "passes its checks", False: "fails its checks", None: "is left untested"}


class Outcome(NamedTuple):
    """How one fit went."""

    converged: bool
    passed: bool | None  # None if it was not checked, or passed with its spectrum untested
    log_evidence: float

    @classmethod
    def of(cls, result: Fit) -> "Outcome":
        evidence, verdict = result.record.log_evidence, result.verdict
        passed = None if verdict.passed and "spectrum" in verdict.untested else verdict.passed
        return cls(result.converged, passed, -inf if evidence is None else evidence)


Outcomes = Mapping[str, Outcome]


def _better(fits: Outcomes, name: str) -> list[str]:
    """The greater freedoms that beat one decisively."""
    names = list(FREEDOMS)
    bar = fits[name].log_evidence + DECISIVE
    return [other for other in names[names.index(name) + 1 :] if fits[other].log_evidence > bar]


def _least_standing(fits: Outcomes) -> str | None:
    """The least freedom that neither fails its checks nor is beaten by a greater one."""
    return next((n for n in FREEDOMS if fits[n].passed is not False and not _better(fits, n)), None)


def least_freedom(fits: Outcomes) -> str | None:
    """The least freedom that is not ruled out, if it passes its checks; otherwise None."""
    name = _least_standing(fits)
    return name if name and fits[name].passed else None


def undecided(fits: Outcomes) -> str | None:
    """The least freedom that is not ruled out, if it could not be tested; otherwise None."""
    name = _least_standing(fits)
    return name if name and fits[name].passed is None else None


def answer(fits: Outcomes, quick: bool, subject: str = "this burst") -> str:
    """The answer in a sentence."""
    needs = least_freedom(fits)
    survivors = [name for name in FREEDOMS if fits[name].passed]
    if needs == "sample":
        text = f"the paper's worked example describes {subject}, with nothing more freed."
    elif needs:
        freedom = FREEDOMS[needs]
        text = (
            f"to make {subject} the theory needs the freedom '{needs}': {freedom.frees}, which is "
            f"{freedom.standing}."
        )
    elif untested := undecided(fits):
        text = (
            f"these data cannot tell what the theory needs: '{untested}' is not ruled out, but "
            "the checks could not test it."
        )
        text += f" The freedom '{survivors[0]}' passes them." if survivors else ""
    elif survivors:
        text = (
            f"no freedom of the theory holds for {subject}: '{survivors[-1]}' passes its checks, "
            f"but '{_better(fits, survivors[-1])[0]}' fits far better and fails them."
        )
    else:
        text = f"no freedom of the theory describes {subject}, not even {FREEDOMS['beamed'].frees}."
    unconverged = [f"'{name}'" for name in FREEDOMS if not fits[name].converged]
    if quick:
        return f"Provisional, from quick fits: {text}"
    if unconverged:
        return f"Provisional, since {listed(unconverged)} did not converge: {text}"
    return text[0].upper() + text[1:]


def close_calls(fits: Outcomes) -> list[str]:
    """Ways in which the answer could easily have been another, as sentences."""
    needs, names = least_freedom(fits), list(FREEDOMS)
    found: list[str] = []
    if needs is None:
        return found
    leads = {name: fits[name].log_evidence - fits[needs].log_evidence for name in names}
    lesser, greater = names[: names.index(needs)], names[names.index(needs) + 1 :]
    if level := [n for n in lesser if fits[n].passed is False and leads[n] > -_NEARLY_LEVEL]:
        found.append(
            f"This is a close call: '{level[0]}' fails its checks, but its evidence is about as "
            f"high as that of '{needs}'."
        )
    if ahead := [name for name in greater if leads[name] > DECISIVE - _NEARLY_LEVEL]:
        found.append(
            f"This is a close call: '{ahead[0]}' is {leads[ahead[0]]:.1f} ahead of '{needs}' in ln "
            f"evidence, and {DECISIVE:g} would decide."
        )
    return found


def against_the_theory(fits: Outcomes, name: str) -> str:
    """How a rival's evidence stands to that of the best freedom, as the end of a sentence."""
    best = max(FREEDOMS, key=lambda freedom: fits[freedom].log_evidence)
    lead = fits[name].log_evidence - fits[best].log_evidence
    checks = _CHECKS[fits[name].passed]
    doubt = "" if fits[name].converged or not fits[best].converged else " It did not converge."
    place = "ahead of" if lead > 0 else "behind"
    weight = "" if abs(lead) > DECISIVE else ", which is too little to tell them apart"
    return f"{checks}, and is {abs(lead):.1f} {place} '{best}' in ln evidence{weight}.{doubt}"
