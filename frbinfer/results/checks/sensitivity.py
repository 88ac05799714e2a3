"""How far each parameter's posterior follows the priors, by power scaling.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari (2024). The priors are scaled as
densities of the sampler's unbounded numbers, mostly logarithms, so that a log-normal prior
widens about its median instead of sliding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from frbinfer.results import labels
from frbinfer.results.record import Record

THRESHOLD = 0.05
_POWERS = (0.99, 1.01)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each parameter's sensitivity to the `prior` and the `likelihood`, beside its `label`."""

    parameters: dict[str, dict[str, Any]]
    sentence: str
    warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """A row for each parameter."""
        return pd.DataFrame.from_dict(self.parameters, orient="index")

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"warnings": list(self.warnings)}


def power_sensitivity(draws: np.ndarray, log_density: np.ndarray) -> float:
    """How fast the draws' distribution moves as a factor of the posterior is raised to a power."""
    from arviz_stats.base import array_stats

    # So near a power of 1 the weights are almost even, and need no smoothing.
    centred = log_density[None] - np.median(log_density)
    lower, upper = (np.exp(np.clip((power - 1) * centred, -30, 30)) for power in _POWERS)
    return float(array_stats.power_scale_sense(draws[None], lower, upper, *_POWERS))


def log_prior(idata: xr.DataTree) -> np.ndarray:
    """ln of the prior density of each draw's unbounded numbers.

    The sampler's coordinates are these numbers with shifts whose Jacobian is 1.
    """
    stats = idata["sample_stats"]
    return (stats["lp"] - stats["total_log_likelihood"]).to_numpy().ravel()


def prior_sensitivity(
    idata: xr.DataTree, record: Record, doubts: tuple[str, ...] = ()
) -> Sensitivity | None:
    """Scale all priors together, and then the likelihood, and see which posteriors move.

    None for a quick fit, whose draws do not follow the posterior closely enough to be reweighted.
    """
    if record.approximate:
        return None
    prior = log_prior(idata)
    possible = np.isfinite(prior)
    likelihood = idata["sample_stats"]["total_log_likelihood"].to_numpy().ravel()
    rows: dict[str, dict[str, Any]] = {}
    for name, array in idata["posterior"].data_vars.items():
        draws = array.to_numpy().ravel()[possible]
        draws = np.log(draws) if draws.min() > 0 else draws
        to_prior, to_data = (power_sensitivity(draws, f[possible]) for f in (prior, likelihood))
        label = record.parameters[str(name)].label
        rows[str(name)] = {"prior": to_prior, "likelihood": to_data, "label": label}
    measured = {name: row for name, row in rows.items() if row["label"] == labels.MEASURED}
    moved = ", ".join(name for name, row in measured.items() if row["prior"] >= THRESHOLD)
    sentence = (
        f"Measured, but with an interval that wider priors would change: {moved}."
        if moved
        else "No measured parameter is sensitive to the priors."
    )
    return Sensitivity(rows, sentence, doubts)
