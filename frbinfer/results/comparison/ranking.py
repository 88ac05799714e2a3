"""Which of several fits of the same pixels is best, and whether the data can tell."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from frbinfer.errors import InputError
from frbinfer.notices import Keyword, Notice, messages
from frbinfer.results.comparison.scores import Score, describe_fit, score_fit
from frbinfer.results.fit import Fit
from frbinfer.saving import FORMAT_VERSION

DECISIVE = 5.0  # ln of the Bayes factor: odds of about 150 to 1
_PIXEL_FIELDS = {
    "dm": "DMs",
    "freq_mhz": "channels",
    "sample_ms": "sample times",
    "usable": "masks or windows",
    "clipped": "clipped pixels",
    "data": "intensities",
    "noise": "noise levels",
    "baseline_error": "baselines",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits ranked by their evidence, best first. docs/comparing.md explains the columns."""

    confident: bool  # whether the first beats every other
    sentence: str
    notices: tuple[Notice, ...]
    ranking: pd.DataFrame
    regimes: pd.DataFrame  # the same, with the theory's two regimes apart
    regime_sentence: str  # empty where there are none

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

    def __repr__(self) -> str:
        return f"<frbinfer.Comparison: {self.sentence}>"

    def _repr_html_(self) -> str:
        from frbinfer.plotting.notebook import notebook_html

        columns = ["evidence_gap", "evidence_gap_error", "elpd_gap", "elpd_gap_error", "beaten"]
        return notebook_html(
            self.sentence,
            tone="good" if self.confident else "doubt",
            sentences=[self.regime_sentence, *self.warnings],
            table=self.ranking.set_index("label")[columns],
        )

    def as_dict(self) -> dict[str, Any]:
        """What ``frbinfer compare --json`` prints. A missing number is None."""
        tables = {
            name: json.loads(getattr(self, name).to_json(orient="records"))
            for name in ("ranking", "regimes")
        }
        listed = {
            "notices": [notice.as_dict() for notice in self.notices],
            "warnings": list(messages(self.notices, "command")),
        }
        return {"format_version": FORMAT_VERSION, **vars(self), **tables, **listed}


def _check_same_pixels(fits: Sequence[Fit], labels: Sequence[str]) -> None:
    for other, label in zip(fits[1:], labels[1:], strict=True):
        for name, words in _PIXEL_FIELDS.items():
            ours, theirs = (np.asarray(getattr(f.burst, name), float) for f in (fits[0], other))
            slack = 1e-6 * np.abs(np.nan_to_num(ours)).max()
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 0, slack, True):
                raise InputError(
                    f"'{labels[0]}' and '{label}' were fitted to different pixels: their {words} "
                    "differ. Fit both with the same DM, mask, band and window; in Python, fit the "
                    "second to the first one's `burst`."
                )


def _likelihood(fit: Fit) -> tuple[Any, Any]:
    """The release whose likelihood a fit used, and its choice of noise terms."""
    noise = dict(fit.record.settings["noise"])
    unbounded_gains = not noise.pop("positive_gains", True) and noise["gains"] != "none"
    chosen = {name: value for name, value in noise.items() if value}
    return (fit.record.versions["frbinfer"], unbounded_gains), (chosen, unbounded_gains)


def _check_same_likelihood(fits: Sequence[Fit], labels: Sequence[str]) -> None:
    """Noise models of one release may be ranked. Across releases, the noise would decide unseen."""
    for (one, first), (other, second) in combinations(zip(fits, labels, strict=True), 2):
        if all(a != b for a, b in zip(_likelihood(one), _likelihood(other), strict=True)):
            raise InputError(
                f"'{first}' and '{second}' come from releases that describe the noise differently, "
                "so their evidences cannot be compared. Fit the older one again; in Python, fit "
                "its `burst`."
            )


def _labels(fits: Sequence[Fit], names: Sequence[str | None]) -> list[str]:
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


def _notices(fit: Fit, score: Score) -> Iterator[Notice]:
    name = f"'{score.label}'"
    if fit.record.approximate:
        cure = ("Fit it again without ", Keyword("quick", True), ".")
        yield Notice("quick-fit", "doubt", f"{name} is a quick fit, with a rough evidence.", cure)
    elif not score.trusted:
        cure = ("Fit it again with a larger ", Keyword("max_draws"), ".")
        yield Notice("not-converged", "doubt", f"{name} did not converge.", cure)
    if fit.record.verdict and fit.record.verdict.passed is False:
        finding = f"{name} fails its checks, so do not quote its regime or its parameters."
        yield Notice("fails-checks", "note", finding)
    if score.loo and score.loo.unreliable.any():
        finding = (
            f"Cross-validation of {name} is unreliable in {score.loo.unreliable.sum()} of "
            f"{len(score.loo.elpd)} channels (Pareto k up to "
            f"{np.fmax.reduce(score.loo.pareto_k):.2f}), and probably flatters it."
        )
        yield Notice("cross-validation-unreliable", "note", finding)
    if fit.ensemble.noise.gains == "correlated":
        finding = (
            f"{name} has correlated gains, which can mend a wrong spectrum, so the comparison "
            "says little about its spectrum."
        )
        yield Notice("spectrum-untested", "doubt", finding)


def compare_fits(fits: Sequence[Fit], names: Sequence[str | None] | None = None) -> Comparison:
    """Rank two or more fits of the same pixels. `names` tell fits of the same model apart."""
    if len(fits) < 2:
        raise InputError(f"Cannot compare {len(fits)} fit(s). Give two or more.")
    labels = _labels(fits, names or [None] * len(fits))
    _check_same_pixels(fits, labels)
    _check_same_likelihood(fits, labels)
    for result, label in zip(fits, labels, strict=True):
        if result.record.log_evidence is None:
            raise InputError(
                f"'{label}' has no evidence, which its sampler does not give. Fit it with ",
                Keyword("sampler", "jump"),
                ", or pass each result's to_arviz() to ArviZ's compare.",
            )
    scored = [score_fit(result, labels[index], index) for index, result in enumerate(fits)]
    scores = [whole for whole, _ in scored]
    ranking = rank(scores)
    split = [scored[index][1] for index in ranking["input"] if scored[index][1]]
    return Comparison(
        confident=bool(ranking["beaten"].iloc[1:].all()),
        sentence=conclusion(ranking),
        notices=tuple(n for pair in zip(fits, scores, strict=True) for n in _notices(*pair)),
        ranking=ranking,
        regimes=rank([score for whole, parts in scored for score in parts or [whole]]),
        regime_sentence=_regime_sentence(split[0] if split else []),
    )
