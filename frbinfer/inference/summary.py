"""What a posterior says: intervals, the prior's part in them, modes, regime and warnings."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from frbinfer.forward.parameters import base_name, numbered
from frbinfer.inference.derived import describe, regime
from frbinfer.inference.diagnostics import Diagnostics, mean_error
from frbinfer.inference.posterior import Evaluation, Posterior

_MOSTLY_PRIOR = 0.5
_STRONG_MODULATION = 0.5
_MODE_MARKERS = ("gain", "nu_f0", "center", "spectral_index", "scattering_time", "dm")


def prior_share(draws: np.ndarray, scores: np.ndarray) -> float:
    """The share of a quantity's posterior variance that the priors' finite width accounts for.

    `scores` are the draws of all free parameters in units of their priors' spread. For a normal
    posterior of covariance C and prior precision P this is (C P C) / C: 1 where widening the
    priors would widen the result in proportion, and 0 where the data alone set it.
    """
    normal = ndtri((draws.ravel().argsort().argsort() + 0.5) / draws.size)
    covariances = normal @ (scores - scores.mean(axis=0)) / draws.size
    return float(min(covariances @ covariances / normal.var(), 1.0))


def parameter_rows(
    posterior: Posterior,
    quantities: dict[str, np.ndarray],
    numbers: np.ndarray,
    diagnostics: Diagnostics | None,
) -> dict[str, dict[str, Any]]:
    """A row for each quantity. One that is fixed has an interval of no width."""
    scores = numbers / posterior.prior_spread
    rows = {}
    for name, draws in quantities.items():
        low, low68, median, high68, high = np.quantile(draws, [0.025, 0.16, 0.5, 0.84, 0.975])
        fixed = bool(np.ptp(draws) == 0)
        share = 1.0 if fixed else prior_share(draws, scores)
        judged = diagnostics if not fixed else None
        unit = describe(name).unit
        if base_name(name) == "fluence":
            unit = f"{posterior.burst.unit or 'data units'} ms"
        rows[name] = {
            "median": median,
            "low": low,
            "high": high,
            "low_68": low68,
            "high_68": high68,
            "unit": unit,
            "r_hat": judged.r_hat[name] if judged else None,
            "ess": judged.ess_bulk[name] if judged else None,
            "ess_tail": judged.ess_tail[name] if judged else None,
            "prior_dominated": share > _MOSTLY_PRIOR,
            "prior_share": share,
            "fixed": fixed,
        }
    return rows


def mode_rows(labels: np.ndarray, quantities: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Each mode's weight with its error, and the medians that tell it from the others."""
    return [
        {
            "weight": float(np.mean(labels == label)),
            "weight_error": mean_error(labels == label),
            "medians": {
                name: float(np.median(quantities[name][labels == label]))
                for name in _MODE_MARKERS
                if name in quantities
            },
        }
        for label in np.unique(labels)
    ]


def regime_findings(
    posterior: Posterior, values: dict[str, np.ndarray]
) -> tuple[dict[str, Any], list[str]]:
    """The probability of saturation and the shares beyond the emulator's range, with warnings."""
    model, warnings = posterior.model, []
    findings: dict[str, Any] = {}
    for index in range(model.components if model.is_stimulated else 0):
        found = regime(model, values, index)
        shares = {name: float(outside.mean()) for name, outside in found["outside"].items()}
        findings[numbered("saturated_probability", index)] = float(np.mean(found["log_depth"] > 0))
        findings[numbered("outside_emulator", index)] = shares
        warnings += [
            f"{share:.0%} of the posterior lies outside the emulator's checked range of {name}. "
            "Check the fit against the solver with --verify."
            for name, share in shares.items()
            if share > 0.025
        ]
    if model.is_stimulated and model.engine == "closed-form":
        warnings.append("The closed form leaves out advection, so its front is misplaced.")
    return findings, warnings


def fit_warnings(
    posterior: Posterior, found: Evaluation, mean: np.ndarray, chi2: float, dof: int
) -> list[str]:
    """Signs that the model or the window does not suit the burst. `mean` is the best model."""
    burst, grid, values, warnings = posterior.burst, posterior.grid, found.values, []
    if (in_wing := np.mean(found.band_share < 0.9)) > 0.025:
        warnings.append(
            f"{in_wing:.0%} of the posterior puts the band in the spectrum's far wing, where the "
            "model is rough and fluence is overstated. Check the fit with --verify."
        )
    if chi2 - dof > 4 * np.sqrt(2 * dof):
        warnings.append(
            f"Without channel gains the best model leaves chi2 = {chi2:.0f} for {dof} degrees of "
            "freedom. Run the predictive checks before quoting its parameters."
        )
    if (
        "modulation" in posterior.names
        and np.quantile(values["modulation"], 0.1) > _STRONG_MODULATION
    ):
        warnings.append(
            "The channel gains are strong: the burst scintillates, or the spectrum is wrong."
        )
    power = (mean**2).sum(axis=1) / burst.noise**2
    sweep = grid.sweep.reshape(len(grid.node_weight), -1)[: len(power), 0][
        power > 0.02 * power.max()
    ]
    residual = float(np.median(values["dm"]))
    if np.abs(sweep * residual).max(initial=0) > 3 * grid.margin:
        warnings.append(
            f"The DM is {residual:+.3g} from the one removed, which sweeps the burst across much "
            "of the window. Dedisperse to the fitted DM and fit again."
        )
    if burst.dm is None:
        warnings.append("The DM already removed is not known, so dm is only the remainder.")
    return warnings
