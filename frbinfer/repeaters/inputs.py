"""What a joint fit takes from the single fits and from the user, checked."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError, unknown_name
from frbinfer.models.stimulated.source import WAVES
from frbinfer.notices import Keyword, Notice
from frbinfer.repeaters.combinations import FRAME, PARAMETERS, LogNormal, SourcePrior, combinations
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record

# Median and spread of the logarithm, in the order of the model's axes. docs/repeaters.md gives
# the reasons.
SCATTER_PRIORS = {
    "eps_out_scatter": (0.4, 0.6),
    "gamma_max_scatter": (0.2, 0.6),
    "nu0_scatter": (0.2, 0.5),
    "flux_error": (0.2, 0.0),
}
WAVE_SCATTER_PRIOR = (0.3, 0.5)  # in standard deviations of the parameter's own prior
MOST_BURSTS = 2000
_MOST_DRAWS = 8192


class Single(NamedTuple):
    """One burst's own fit."""

    name: str
    points: np.ndarray  # (draws, axes): the combinations, then the freed kHz parameters' scores
    flux_tied: bool  # whether its flux speaks of μ
    converged: bool
    passed: bool | None = True  # whether the theory describes it; None if that was not checked
    log_evidence: float | None = None
    notices: tuple[Notice, ...] = ()


def _shared_choices(record: Record) -> dict[str, Any]:
    """The prior or the value of each of the source's parameters."""
    return {
        name: record.priors[name]["text"] if name in record.priors else record.fixed.get(name)
        for name in (*PARAMETERS, *FRAME, *WAVES)
    }


def read_singles(fits: Iterable[tuple[str, Fit]]) -> tuple[list[Single], SourcePrior]:
    """The named fits' draws, and the prior that they share."""
    singles, choices = [], {}
    pixels: dict[int, str] = {}
    for name, result in fits:
        record = result.record
        if record.model != "stimulated" or record.settings["model"]["components"] > 1:
            raise InputError(
                f"{name} is not a fit of one stimulated component. Fit it as that; ",
                Keyword("window"),
                " can take sub-bursts one at a time.",
            )
        if record.approximate:
            raise InputError(
                f"{name} was fitted with ",
                Keyword("quick", True),
                ", so its errors are rough. Fit it in full.",
            )
        if (twin := pixels.setdefault(hash(result.burst.data.tobytes()), name)) != name:
            raise InputError(f"{twin} and {name} are the same burst. Give it once.")
        prior, choices[name] = SourcePrior.from_record(record, name), _shared_choices(record)
        first, shared = next(iter(choices.items()))
        for key in (key for key in shared if shared[key] != choices[name][key]):
            raise InputError(
                f"{first} and {name} were fitted with different priors or values of {key}. "
                "Fit a source's bursts with the same ones."
            )
        values = result.ensemble.values(_MOST_DRAWS)
        scores = [wave.scores(values[key]) for key, wave in prior.waves.items()]
        points = np.column_stack([combinations(values), *scores])
        facts = record.flux_tied, record.converged, result.verdict.passed, record.log_evidence
        singles.append(Single(name, points, *facts, record.notices))
    return singles, prior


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


def resolve_spreads(given: Mapping[str, Any], waves: Iterable[str] = ()) -> dict[str, LogNormal]:
    """The priors of the scatters and of the flux error. A fixed one has no spread."""
    defaults = SCATTER_PRIORS | {f"{name}_scatter": WAVE_SCATTER_PRIOR for name in waves}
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
