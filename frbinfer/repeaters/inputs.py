"""What a joint fit takes from the single fits and from the user, checked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.priors import FREE
from frbinfer.models.parameter import base_name, numbered
from frbinfer.models.stimulated.source import WAVES
from frbinfer.notices import Keyword, Notice
from frbinfer.repeaters.combinations import FRAME, OWN, PARAMETERS, SEEDS, LogNormal, SourcePrior
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record

# Median and spread of the logarithm. docs/repeaters.md gives the reasons.
SCATTER_PRIORS = {
    "eps_out_scatter": (0.4, 0.6),
    "gamma_max_scatter": (0.2, 0.6),
    "nu0_scatter": (0.2, 0.5),
    "flux_error": (0.2, 0.0),
    "q_seed_scatter": (1.0, 0.5),
    "seed_radius_scatter": (0.2, 0.5),
}
WAVE_SCATTER_PRIOR = (0.3, 0.5)  # in standard deviations of the parameter's own prior
_SEEDS = (*SEEDS, "alpha_seed")  # shared only where all the fits have one prior for them
MOST_BURSTS = 2000
_MOST_DRAWS = 8192


class Single(NamedTuple):
    """One burst's own fit."""

    name: str
    points: np.ndarray  # (draws, columns), as `SourcePrior.combinations` gives them
    flux_tied: bool  # whether its flux speaks of μ
    converged: bool
    passed: bool | None = True  # whether the theory describes it; None if that was not checked
    log_evidence: float | None = None
    notices: tuple[Notice, ...] = ()


def _shared_choices(record: Record) -> dict[str, Any]:
    """The prior or the value of each of the source's parameters."""
    return {
        name: record.priors[name]["text"] if name in record.priors else record.fixed.get(name)
        for name in (*PARAMETERS, *FRAME, *WAVES, *_SEEDS)
    }


def read_singles(
    fits: Iterable[tuple[str, Fit]], quick: bool = False
) -> tuple[list[Single], SourcePrior]:
    """The named fits' draws, and the prior that they share. `quick` lets in quick fits."""
    found, choices, unshared = [], {}, set()
    pixels: dict[int, str] = {}
    for name, result in fits:
        record = result.record
        if record.model != "stimulated":
            raise InputError(f"{name} is not a fit of the stimulated model. Fit it with that.")
        if record.approximate and not quick:
            raise InputError(
                f"{name} was fitted with ",
                Keyword("quick", True),
                ", so its errors are rough. Fit it in full.",
            )
        if (twin := pixels.setdefault(hash(result.burst.data.tobytes()), name)) != name:
            raise InputError(f"{twin} and {name} are the same burst. Give it once.")
        prior, choices[name] = SourcePrior.from_record(record, name), _shared_choices(record)
        first, shared = next(iter(choices.items()))
        unshared |= {key for key in shared if shared[key] != choices[name][key]}
        for key in sorted(unshared - {*_SEEDS}):
            raise InputError(
                f"{first} and {name} were fitted with different priors or values of {key}. "
                "Fit a source's bursts with the same ones."
            )
        components = record.settings["model"]["components"]
        for key in (numbered(key, n) for key in PARAMETERS[:OWN] for n in range(1, components)):
            if record.priors.get(key, {}).get("text") != shared[base_name(key)]:
                raise InputError(f"{name} has a prior or value of its own for {key}. Leave it out.")
        facts = record.flux_tied, record.converged, result.verdict.passed, record.log_evidence
        found.append(
            (name, result.ensemble.values(_MOST_DRAWS), components, *facts, record.notices)
        )
    prior = prior.without(unshared)
    return [Single(x[0], prior.combinations(*x[1:3]), *x[3:]) for x in found], prior


def check_priors(given: Mapping[str, Any]) -> None:
    """Refuse, before any burst is fitted, the priors that `read_singles` would."""
    for name in {*PARAMETERS, *FRAME} & given.keys():
        chosen = given[name]
        usable = type(chosen) is dist.LogNormal or (isinstance(chosen, str) and chosen == FREE)
        if not usable and (name not in FRAME or isinstance(chosen, dist.Distribution)):
            also = " or a fixed value" * (name in FRAME)
            raise InputError(f"A source needs a LogNormal prior{also} for {name}. Give that.")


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


def resolve_spreads(
    given: Mapping[str, Any], axes: Iterable[str] = PARAMETERS
) -> dict[str, LogNormal]:
    """The prior of each axis's scatter; for μ, of the flux error. A fixed one has no spread."""
    names = ("flux_error" if axis == "mu" else f"{axis}_scatter" for axis in axes)
    defaults = {name: SCATTER_PRIORS.get(name, WAVE_SCATTER_PRIOR) for name in names}
    spreads = {name: (math.log(median), spread) for name, (median, spread) in defaults.items()}
    for name, value in given.items():
        if name not in spreads:
            raise unknown_name("setting of a joint fit", name, spreads)
        if type(value) is dist.LogNormal and name != "flux_error":
            spreads[name] = (float(value.loc), float(value.scale))
        elif isinstance(value, dist.Distribution):
            also = " or a LogNormal" if name != "flux_error" else ""
            raise InputError(f"{name} cannot take a {type(value).__name__}. Give a number{also}.")
        else:
            spreads[name] = (math.log(_positive(name, value)), 0.0)
    return spreads
