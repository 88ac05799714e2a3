"""Turns the outcomes of the calibration studies into Markdown."""

import re
from collections import Counter
from typing import Any

import numpy as np

from calibration.ranks import uniformity

Outcomes = list[dict[str, Any]]
_RECOVERED = ("gain", "nu_f0", "observed_duration", "dm", "scattering_time", "fluence")


def only_the_engine(warnings: list[str]) -> bool:
    """Whether a fit's sampler converged, and its engine's gap to the solver alone was too wide."""
    return any(re.match(r"Not converged: the engine is up to [^;]*$", text) for text in warnings)


def _row(*cells: Any) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _head(*cells: str) -> list[str]:
    return ["", _row(*cells), _row(*["---"] * len(cells))]


def _count(flags: list[Any]) -> str:
    return f"{sum(map(bool, flags))} of {len(flags)}"


def _census(outcomes: Outcomes) -> list[str]:
    tried = [o for o in outcomes if "skipped" not in o]
    fits = [done for o in tried for done in o.get("converged", {}).values()]
    skipped = Counter(o["skipped"] for o in outcomes if "skipped" in o)
    lines = [
        f"{len(tried)} bursts; {_count(fits)} fits converged; median CPU time "
        f"{np.median([o['cpu_seconds'] for o in tried]):.1f} s a burst."
    ]
    if gaps := sum(only_the_engine(o.get("warnings", [])) for o in tried):
        lines.append(f"In {gaps} more the sampler converged, but the engine was too far off.")
    lines += [f"Drawn but {reason}: {count}." for reason, count in skipped.items()]
    return lines + [f"Burst {o['index']} failed: {o['error']}" for o in tried if "error" in o]


def _ranks(scored: Outcomes) -> list[str]:
    columns = {name: [o["scores"][name] for o in scored] for name in scored[0]["scores"]}
    family, each = uniformity({n: [s["rank"] for s in column] for n, column in columns.items()})
    lines = [f"Family-wise p-value of uniform ranks, unconverged fits included: {family:.3f}."]
    lines += _head("Quantity", "p", "In 68%", "In 95%", "Width over the prior's (median)")
    for name, column in columns.items():
        coverage = (
            f"{np.mean([s[key] for s in column]):.0%}" for key in ("inside_68", "inside_95")
        )
        shrunk = [s["shrinkage"] for s in column if "shrinkage" in s]
        width = f"{np.median(shrunk):.2g}" if shrunk else ""
        lines.append(_row(f"`{name}`", f"{each[name]:.3f}", *coverage, width))
    return lines


def _recovery(scored: Outcomes) -> list[str]:
    lines = _head("Truth inside 95%", *(f"`{n}`" for n in _RECOVERED), "Worst `nu_f0` error")
    for regime in [*dict.fromkeys(o["regime"] for o in scored), "all"]:
        some = [o["scores"] for o in scored if regime in ("all", o["regime"])]
        worst = max(abs(s["nu_f0"]["median"] / s["nu_f0"]["truth"] - 1) for s in some)
        counts = (_count([s[name]["inside_95"] for s in some]) for name in _RECOVERED)
        lines.append(_row(regime, *counts, f"{worst:.1%}"))
    return lines


def _resolved_front(outcome: dict[str, Any]) -> list[str]:
    lines = _head("Baseband front", "Truth", "Median", "In 95%", "Width/prior's", "Mostly prior")
    for name in ("eps_out", "gamma_max", "nu0"):
        score = outcome["scores"][name]
        numbers = (f"{score[key]:.3g}" for key in ("truth", "median"))
        shrunk, leaning = f"{score['shrinkage']:.2g}", name in outcome["set_by_priors"]
        lines.append(_row(f"`{name}`", *numbers, score["inside_95"], shrunk, leaning))
    return lines


def _verdicts(judged: dict[str, Outcomes]) -> list[str]:
    lines = _head(
        "True model",
        "Checks reject it",
        "Checks reject the other",
        "`compare` confidently wrong",
        "Confidently right at S/N ≥ 80",
    )
    for truth, other in (("stimulated", "gaussian"), ("gaussian", "stimulated")):
        some = judged[truth]
        rejected = (_count([not o["passed"][m] for o in some]) for m in (truth, other))
        wrong = _count([o["winner"] == other for o in some])
        right = _count([o["winner"] == truth for o in some if o["snr"] >= 80])
        lines.append(_row(truth, *rejected, wrong, right))
    return lines


def report(studies: dict[str, Outcomes]) -> str:
    """The report on whatever has been run so far."""
    lines, scored = [], {}
    for study, outcomes in studies.items():
        scored[study] = [o for o in outcomes if "scores" in o]
        if not scored[study]:
            continue
        lines += ["", f"## {study}", "", *_census(outcomes)]
        if study != "narrow":
            lines += (_recovery if "regime" in scored[study][0] else _ranks)(scored[study])
        for outcome in scored[study]:
            lines += _resolved_front(outcome) if outcome.get("regime") == "baseband front" else []
    judged = {
        "stimulated": scored.get("recovery", []) + scored.get("bright", []),
        "gaussian": scored.get("narrow", []),
    }
    if any(judged.values()):
        lines += ["", "## verdicts", *_verdicts(judged)]
    return "\n".join(lines)
