"""What a reader must know first about a fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from frbinfer.checks.predictive import Checks
from frbinfer.report.tables import validity_entries


class Verdict(NamedTuple):
    """A headline with its grounds. `tone` is "good", "doubt" or "bad"."""

    tone: str
    headline: str
    findings: list[str]
    warnings: list[str]


def _headline(record: Mapping[str, Any], checks: Checks | None, cautious: bool) -> tuple[str, str]:
    model = f"{record['model']} model"
    if record["approximate"]:
        return "doubt", "A quick, approximate fit: do not quote these numbers"
    if not record["converged"]:
        return "bad", "The fit did not converge: do not quote these numbers"
    if checks is None:
        return "doubt", f"The fit converged, but the {model} could not be checked"
    if not checks.passed:
        return "bad", f"The {model} does not describe this burst"
    if cautious:
        return "doubt", f"The {model} passes its checks, with cautions"
    return "good", f"The {model} passes its checks"


def verdict(record: Mapping[str, Any], checks: Checks | None) -> Verdict:
    """The verdict on a fit. `checks` is None where they could not be run."""
    findings = [checks.sentence] if checks else []
    for name, share in record.items():
        if name.startswith("saturated_probability"):
            number = name.removeprefix("saturated_probability").lstrip("_")
            subject = f"Component {number}" if number else "The burst"
            findings.append(f"{subject} is saturated in {share:.0%} of the posterior.")
    if len(record["modes"]) > 1:
        findings.append(
            f"The posterior has {len(record['modes'])} modes, so a median may lie between them."
        )
    rows = record["parameters"].items()
    leaning = [name for name, row in rows if row["prior_dominated"] and not row["fixed"]]
    if leaning:
        findings.append(f"Mostly prior, and so not measurements: {', '.join(leaning)}.")
    validity = validity_entries(record)
    findings += [entry["sentence"] for entry in validity]
    if "verification" in record:
        findings.append(record["verification"]["sentence"])
    # The checks of an untrusted fit would only repeat its own warning.
    further = checks.warnings if checks and record["converged"] else ()
    warnings = [*record["warnings"], *further]
    broken = any(c["broken_share"] > 0.5 for e in validity for c in e["conditions"].values())
    return Verdict(*_headline(record, checks, bool(warnings) or broken), findings, warnings)
