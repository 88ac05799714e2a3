"""Which of several fits of the same pixels is best, and whether the data can tell."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.keywords import for_caller
from frbinfer.results.comparison.scores import Score, describe_fit, score_fit
from frbinfer.results.result import Result

FORMAT_VERSION = 1
DECISIVE = 5.0  # ln of the Bayes factor: odds of about 150 to 1
_PIXEL_FIELDS = {
    "freq_mhz": "channels",
    "sample_ms": "sample times",
    "usable": "masks or windows",
    "data": "intensities",
    "noise": "noise levels",
    "baseline_error": "baselines",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Fits ranked by their evidence, best first. docs/comparing.md explains the columns."""

    confident: bool  # whether the first beats every other
    sentence: str
    warnings: tuple[str, ...]
    ranking: pd.DataFrame = field(repr=False)
    regimes: pd.DataFrame = field(repr=False)  # the same, with the theory's two regimes apart
    regime_sentence: str = field(repr=False)  # empty where there are none

    def as_dict(self) -> dict[str, Any]:
        """What ``frbinfer compare --json`` prints. A missing number is None."""
        tables = {
            name: json.loads(getattr(self, name).to_json(orient="records"))
            for name in ("ranking", "regimes")
        }
        listed = {"warnings": list(self.warnings)}
        return {"format_version": FORMAT_VERSION, **vars(self), **tables, **listed}


def _check_same_pixels(fits: Sequence[Result], labels: Sequence[str]) -> None:
    for other, label in zip(fits[1:], labels[1:], strict=True):
        for name, words in _PIXEL_FIELDS.items():
            ours, theirs = (np.asarray(getattr(f.burst, name), float) for f in (fits[0], other))
            slack = 1e-6 * np.abs(np.nan_to_num(ours)).max()
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 0, slack, True):
                raise InputError(
                    f"'{labels[0]}' and '{label}' were fitted to different pixels: their {words} "
                    "differ. Fit both to the same file with the same DM, mask, band and window."
                )


def _labels(fits: Sequence[Result], names: Sequence[str | None]) -> list[str]:
    described = [describe_fit(result) for result in fits]
    uses = Counter(described)
    return [
        f"{text} [{name or f'fit {number}'}]" if uses[text] > 1 else text
        for number, (text, name) in enumerate(zip(described, names, strict=True), 1)
    ]


def _sum_error(terms: np.ndarray) -> float:
    return float(np.sqrt(len(terms) * terms.var()))


def _row(score: Score, best: Score) -> dict[str, Any]:
    """A candidate's scores, and how far it is behind the best."""
    rival, loo = score is not best, score.loo
    row = {
        "model": score.model,
        "label": score.label,
        "input": score.index,
        "log_evidence": score.log_evidence,
        "log_evidence_error": score.log_evidence_error,
        "upper_limit": score.upper_limit,
        "evidence_gap": best.log_evidence - score.log_evidence,
        "evidence_gap_error": rival * np.hypot(best.log_evidence_error, score.log_evidence_error),
        "elpd_loo": loo.elpd.sum() if loo else np.nan,
        "elpd_loo_error": _sum_error(loo.elpd) if loo else np.nan,
        "p_loo": loo.p_loo.sum() if loo else np.nan,
        "elpd_gap": np.nan,
        "elpd_gap_error": np.nan,
        "max_pareto_k": np.fmax.reduce(loo.pareto_k) if loo else np.nan,
        "unreliable_channels": int(loo.unreliable.sum()) if loo else 0,
        "trusted": score.trusted,
    }
    backed = False
    if loo and best.loo:
        gaps = best.loo.elpd - loo.elpd
        row |= {"elpd_gap": gaps.sum(), "elpd_gap_error": _sum_error(gaps)}
        # Importance sampling that fails flatters a model, so only the leader is docked for it.
        backed = gaps.sum() > _sum_error(gaps) + best.loo.p_loo[best.loo.unreliable].sum()
    return row | {"beaten": bool(_is_decisive(row) and backed and score.trusted and best.trusted)}


def _is_decisive(row: Any) -> bool:
    return bool(row["evidence_gap"] - 2 * row["evidence_gap_error"] > DECISIVE)


def rank(scores: Sequence[Score]) -> pd.DataFrame:
    """Candidates by falling evidence. One known only by an upper limit comes after the rest."""
    ordered = sorted(scores, key=lambda score: (score.upper_limit, -score.log_evidence))
    return pd.DataFrame([_row(score, ordered[0]) for score in ordered])


def with_error(value: float, error: float) -> str:
    """A value to one decimal. A smaller error is shown as 0.1, never as 0."""
    return f"{value:.1f} ± {max(error, 0.1):.1f}"


def conclusion(ranking: pd.DataFrame) -> str:
    """What a ranking allows one to say, in a sentence or two."""
    best, rivals = ranking.iloc[0], ranking.iloc[1:]
    if not ranking["trusted"].all():
        names = " and ".join(f"'{label}'" for label in ranking["label"][~ranking["trusted"]])
        return f"Cannot tell: there is no full, converged fit of {names}, so the order is rough."
    standing, beaten = rivals[~rivals["beaten"]], rivals["label"][rivals["beaten"]]
    nearest = (standing if len(standing) else rivals).iloc[0]
    lead = (
        f"{with_error(nearest['evidence_gap'], nearest['evidence_gap_error'])} in ln evidence and "
        f"{with_error(nearest['elpd_gap'], nearest['elpd_gap_error'])} in cross-validation"
    )
    if standing.empty:
        return f"The data prefer '{best['label']}': it leads '{nearest['label']}' by {lead}."
    reason = "cross-validation does not bear the evidence out"
    reason = reason if _is_decisive(nearest) else "that is too little"
    behind = " and ".join(f"'{label}'" for label in beaten)
    return (
        f"Cannot tell '{best['label']}' from '{nearest['label']}': it leads by {lead}, "
        f"and {reason}." + (f" Clearly behind: {behind}." if behind else "")
    )


def _regime_sentence(parts: Sequence[Score]) -> str:
    """What the best fit of the theory says of its regime."""
    if len(parts) < 2:
        return "The priors allow the theory only one regime." if parts else ""
    table = rank(parts)
    lead, other = table.iloc[0], table.iloc[1]
    gap = with_error(other["evidence_gap"], other["evidence_gap_error"])
    if other["upper_limit"]:
        gap = f"at least {other['evidence_gap']:.1f}, the most that these draws can show,"
    if not lead["trusted"]:
        state = "the fit did not converge, so this is rough"
    elif _is_decisive(other):
        state = "the data favour it"
    elif other["upper_limit"]:
        state = "the posterior holds almost nothing of the other regime"
    else:
        state = "that does not settle the regime"
    return f"Within the theory, '{lead['label']}' leads by {gap} in ln evidence: {state}."


def _warnings(fits: Sequence[Result], scores: Sequence[Score]) -> tuple[str, ...]:
    found = []
    for result, score in zip(fits, scores, strict=True):
        name = f"'{score.label}'"
        if result.record.approximate:
            found.append(f"{name} is a quick fit, with only a rough evidence. Run a full fit.")
        elif not score.trusted:
            found.append(f"{name} did not converge. Fit it again with a larger --max-draws.")
        if result.record.verdict and result.record.verdict.passed is False:
            found.append(f"{name} fails its checks, so its regime and parameters are no findings.")
        if score.loo and score.loo.unreliable.any():
            found.append(
                f"Cross-validation of {name} is unreliable in {score.loo.unreliable.sum()} of "
                f"{len(score.loo.elpd)} channels (Pareto k up to "
                f"{np.fmax.reduce(score.loo.pareto_k):.2f}), and probably flatters it."
            )
        if result.ensemble.noise.gains == "correlated":
            found.append(
                f"{name} has correlated gains, which can mend a wrong spectrum, so the comparison "
                "says little about its spectrum."
            )
    noises = [result.ensemble.noise for result in fits if result.ensemble.noise.gains != "none"]
    if len({noise.positive_gains for noise in noises}) > 1:
        found.append(
            "Fits of format 1 allow channel gains of any strength. Repeat them to compare."
        )
    return tuple(map(for_caller, found))


def compare_fits(fits: Sequence[Result], names: Sequence[str | None] | None = None) -> Comparison:
    """Rank two or more fits of the same pixels. `names` tell fits of the same model apart."""
    if len(fits) < 2:
        raise InputError(f"Cannot compare {len(fits)} fit(s). Give two or more.")
    labels = _labels(fits, names or [None] * len(fits))
    _check_same_pixels(fits, labels)
    for result, label in zip(fits, labels, strict=True):
        if result.record.log_evidence is None:
            raise InputError(
                f"'{label}' has no evidence, which its sampler does not give. Fit it with "
                "--sampler jump, or pass each result's to_arviz() to ArviZ's compare."
            )
    scored = [score_fit(result, labels[index], index) for index, result in enumerate(fits)]
    scores = [whole for whole, _ in scored]
    ranking = rank(scores)
    split = [scored[index][1] for index in ranking["input"] if scored[index][1]]
    return Comparison(
        confident=bool(ranking["beaten"].iloc[1:].all()),
        sentence=conclusion(ranking),
        warnings=_warnings(fits, scores),
        ranking=ranking,
        regimes=rank([score for whole, parts in scored for score in parts or [whole]]),
        regime_sentence=_regime_sentence(split[0] if split else []),
    )
