"""What a joint fit takes from the single fits and from the user, checked."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError, unknown_name
from frbinfer.repeaters.combinations import LogNormal, SourcePrior, combinations
from frbinfer.repeaters.sampler import Terms
from frbinfer.results.result import Result

# Median and spread of the logarithm. docs/repeaters.md gives the reasons.
SCATTER_PRIORS = {
    "eps_out_scatter": (0.4, 0.6),
    "gamma_max_scatter": (0.2, 0.6),
    "nu0_scatter": (0.2, 0.5),
}
FLUX_ERROR = 0.2
_MOST_DRAWS = 8192


class Single(NamedTuple):
    """One burst's own fit."""

    name: str
    points: np.ndarray  # (draws, 4) combinations, chain after chain
    flux_tied: bool  # whether its flux speaks of μ
    converged: bool
    warnings: tuple[str, ...] = ()


def read_singles(fits: Mapping[str, Result]) -> tuple[list[Single], SourcePrior]:
    """The fits' draws, and the prior that they share."""
    singles, priors = [], {}
    pixels: dict[bytes, str] = {}
    for name, result in fits.items():
        record = result.record
        if record.model != "stimulated" or record.settings["model"]["components"] > 1:
            raise InputError(
                f"{name} is not a fit of one stimulated component. Fit it as that; --window can "
                "take sub-bursts one at a time."
            )
        if record.approximate:
            raise InputError(f"{name} is a --quick fit, whose errors are rough. Fit it in full.")
        if (twin := pixels.setdefault(result.burst.data.tobytes(), name)) != name:
            raise InputError(f"{twin} and {name} are the same burst. Give it once.")
        priors[name] = SourcePrior.from_record(record, name)
        first, shared = next(iter(priors.items()))
        for key in sorted({*shared.priors, *priors[name].priors}):
            pair = [prior.priors.get(key, (np.nan, np.nan)) for prior in (shared, priors[name])]
            if not np.allclose(pair[0], pair[1], rtol=1e-6, atol=1e-6):
                raise InputError(
                    f"{first} and {name} were fitted with different priors or values of {key}. "
                    "Fit a source's bursts with the same ones."
                )
        points = combinations(result.ensemble.values(_MOST_DRAWS))
        failed = record.verdict is not None and record.verdict.passed is False
        warnings = record.warnings + ("The theory fails this burst's checks.",) * failed
        singles.append(Single(name, points, record.flux_tied, record.converged, warnings))
    return singles, shared


def _positive(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0.01 <= number <= 5:
        raise InputError(
            f"{name} = {value} is not a usable spread of a natural logarithm. Give a number from "
            "0.01 to 5, such as 0.2 for about 20%."
        )
    return number


def resolve_spreads(given: Mapping[str, Any]) -> dict[str, LogNormal]:
    """The priors of the three scatters, and last the flux error. A fixed one has no spread."""
    spreads = {name: (math.log(median), s) for name, (median, s) in SCATTER_PRIORS.items()}
    spreads["flux_error"] = (math.log(FLUX_ERROR), 0.0)
    for name, value in given.items():
        if name not in spreads:
            raise unknown_name("setting of a joint fit", name, spreads)
        if type(value) is dist.LogNormal and name in SCATTER_PRIORS:
            spreads[name] = (float(value.loc), float(value.scale))
        elif isinstance(value, dist.Distribution):
            also = " or a LogNormal" if name in SCATTER_PRIORS else ""
            raise InputError(f"{name} cannot take a {type(value).__name__}. Give a number{also}.")
        else:
            spreads[name] = (math.log(_positive(name, value)), 0.0)
    return spreads


def make_terms(
    singles: Sequence[Single], prior: SourcePrior, spreads: Mapping[str, LogNormal]
) -> tuple[Terms, np.ndarray]:
    """The sampler's inputs, and the centre from which they count the combinations."""
    centre = np.mean([single.points.mean(axis=0) for single in singles], axis=0)
    shape = len(singles), max(len(single.points) for single in singles)
    points, log_weights = np.zeros((4, *shape)), np.full(shape, -np.inf)
    used = np.ones((4, len(singles)))
    for n, single in enumerate(singles):
        count, used[3, n] = len(single.points), single.flux_tied
        points[:, n, :count] = (single.points - centre).T
        log_prior = prior.log_density(single.points[:, : 3 + single.flux_tied])
        log_weights[n, :count] = log_prior.mean() - log_prior
    terms = Terms(
        points,
        log_weights,
        used,
        prior.means - centre,
        prior.log_weights,
        np.linalg.inv(np.linalg.cholesky(prior.covariance)),
        np.array([spreads[name] for name in SCATTER_PRIORS]).T,
        math.exp(spreads["flux_error"][0]) / 2,
    )
    return terms, centre
