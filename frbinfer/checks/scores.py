"""What a fit, or one regime of a fit, brings to a comparison."""

from dataclasses import dataclass, replace

import numpy as np

from frbinfer.checks.loo import Loo, channel_log_likelihood, loo_draws, psis_loo
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.derived import regime
from frbinfer.inference.diagnostics import mean_error
from frbinfer.inference.fitted import Fitted
from frbinfer.inference.likelihood import NoiseModel

_LEAST_LOO_DRAWS = 200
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


def describe_fit(fitted: Fitted) -> str:
    """The model's name, with whatever differs from the defaults."""
    model, noise, plain = fitted.model, fitted.noise, BurstModel()
    differences = (
        (model.pulse != plain.pulse, model.pulse),
        (model.components > 1, f"{model.components} components"),
        (not model.shared_dm, "separate DMs"),
        (model.is_stimulated and model.engine != plain.engine, model.engine),
        (noise.gains != NoiseModel().gains, f"gains {noise.gains}"),
        (noise.self_noise, "self-noise"),
        (noise.heavy_tails, "heavy tails"),
    )
    return ", ".join([model.name, *(text for differs, text in differences if differs)])


def _regime_scores(fitted: Fitted, whole: Score, by_channel: np.ndarray) -> list[Score]:
    """The fit with its prior cut down to each regime of the first component.

    A regime's evidence is the whole fit's, times its posterior share over its prior share.
    """
    after = regime(fitted.model, loo_draws(fitted))["log_depth"] > 0
    before = regime(fitted.model, fitted.values(group="prior"))["log_depth"] > 0
    sizes = [row["ess"] for row in fitted.record["parameters"].values() if row["ess"]]
    independent = min(*sizes, len(after))
    scores = []
    for name, saturated in (("saturated", True), ("unsaturated", False)):
        drawn, allowed = after == saturated, before == saturated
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


def score_fit(fitted: Fitted, label: str, index: int) -> tuple[Score, list[Score]]:
    """A fit's score, and those of its regimes. A quick fit has only a rough evidence."""
    record = fitted.record
    value, error = (record[name] for name in ("log_evidence", "log_evidence_error"))
    whole = Score(
        fitted.model.name,
        label,
        index,
        -np.inf if value is None else value,
        np.nan if error is None else error,
        None,
        record["converged"] and not record["approximate"],
    )
    if record["approximate"]:
        return whole, []
    by_channel = channel_log_likelihood(fitted, loo_draws(fitted))
    whole = replace(whole, loo=psis_loo(by_channel))
    return whole, _regime_scores(fitted, whole, by_channel) if fitted.model.is_stimulated else []
