"""What a fit, or one regime of a fit, brings to a comparison."""

from dataclasses import dataclass, replace

import numpy as np

from frbinfer.models.ensemble import spread_evenly
from frbinfer.results.comparison.loo import Loo, psis_loo
from frbinfer.results.fit import Fit
from frbinfer.samplers.diagnostics import mean_error

_LEAST_LOO_DRAWS, _MOST_LOO_DRAWS = 200, 2048
_LEAST_PRIOR_DRAWS = 10
_LEAST_REGIME_DRAWS = 5


@dataclass(frozen=True, eq=False)
class Score:
    """The evidence and the cross-validation of one candidate."""

    model: str
    label: str
    index: int  # its fit's place among those given
    log_evidence: float
    log_evidence_error: float  # NaN for a quick fit
    loo: Loo | None
    trusted: bool  # a full fit that converged
    upper_limit: bool = False  # the evidence is at most this, at 95%


def describe_fit(result: Fit) -> str:
    """The model's name, with whatever differs from the defaults."""
    model, noise = result.record.settings["model"], result.record.settings["noise"]
    freed = model["freedom"] != "sample"
    differences = (
        (freed, model["freedom"]),
        (model["pulse"] != ("flat-top" if freed else "triangle"), model["pulse"]),
        *((True, effect) for effect in model["effects"]),
        (model["components"] > 1, f"{model['components']} components"),
        (not model["shared_dm"], "separate DMs"),
        (result.record.engine not in (None, "emulator"), model["engine"]),
        (noise["gains"] != "independent", f"gains {noise['gains']}"),
        (not noise["self_noise"], "no self-noise"),
        (not noise.get("microstructure"), "no microstructure"),
        (noise["heavy_tails"], "heavy tails"),
    )
    return ", ".join([result.model, *(text for differs, text in differences if differs)])


def _regime_scores(
    result: Fit, whole: Score, chosen: np.ndarray, by_channel: np.ndarray
) -> list[Score]:
    """The fit with its prior cut down to each of its model's regimes, from the `chosen` draws.

    A regime's evidence is the whole fit's, times its posterior share over its prior share.
    """
    ensemble, theory = result.ensemble, result.ensemble.model.theory
    if theory is None:
        return []
    after = theory.regimes(replace(ensemble, draws=ensemble.take(chosen)))
    before = theory.regimes(replace(ensemble, draws=result.group_draws("prior")))
    independent = min(
        *(row.ess for row in result.record.parameters.values() if row.ess), len(chosen)
    )
    scores = []
    for name, drawn in after.items():
        allowed = before[name]
        if allowed.sum() < _LEAST_PRIOR_DRAWS:
            continue  # the priors all but rule this regime out, so the fit did not try it
        rare = bool(drawn.sum() < _LEAST_REGIME_DRAWS)
        share = drawn.mean() + rare * 3 / independent
        errors = [whole.log_evidence_error, np.sqrt((1 - allowed.mean()) / allowed.sum())]
        errors += [] if rare else [mean_error(drawn[None]) / share]
        score = replace(
            whole,
            label=f"{whole.label} ({name})",
            log_evidence=whole.log_evidence + float(np.log(share / allowed.mean())),
            log_evidence_error=float(np.linalg.norm(errors)),
            loo=psis_loo(by_channel[drawn]) if drawn.sum() >= _LEAST_LOO_DRAWS else None,
            upper_limit=rare,
        )
        scores.append(score)
    return scores


def score_fit(result: Fit, label: str, index: int) -> tuple[Score, list[Score]]:
    """A fit's score, and those of its regimes. A quick fit has only a rough evidence."""
    record = result.record
    value, error = record.log_evidence, record.log_evidence_error
    whole = Score(
        record.model,
        label,
        index,
        -np.inf if value is None else value,
        np.nan if error is None else error,
        None,
        record.trusted,
    )
    if record.approximate:
        return whole, []
    chosen = spread_evenly(result.ensemble.size, _MOST_LOO_DRAWS)
    by_channel = result.ensemble.channel_log_likelihood(chosen)
    whole = replace(whole, loo=psis_loo(by_channel))
    return whole, _regime_scores(result, whole, chosen, by_channel)
