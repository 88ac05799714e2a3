"""What users may know of a source, its spin and its distance, as the theory's parameters."""

from math import pi, sqrt
from typing import Any

import numpyro.distributions as dist

from frbinfer.errors import InputError
from frbinfer.models.common import DISTANCE
from frbinfer.models.cosmology import redshift_at
from frbinfer.models.parameter import Parameter
from frbinfer.models.parts import Values
from frbinfer.physics.scales import LIGHT_SPEED

_PERIOD = Parameter("spin_period", "s", "spin period", low=1e-3, high=1e5)
_DERIVATIVE = Parameter("spin_period_derivative", "", "its rate of change", high=1e-3)
# μ = √(3 c³ I P Ṗ / 8π²) for a dipole in vacuum at right angles to the spin, with I = 1e45 g cm².
_MOMENT = sqrt(3 * LIGHT_SPEED**3 * 1e45 / 8) / pi


def _taken(given: dict[str, Any], known: Parameter, sets: str) -> float:
    if sets in given:
        raise InputError(f"{known.name} sets {sets}. Give one of the two.")
    if isinstance(given[known.name], dist.Distribution):
        raise InputError(f"{known.name} takes a number. For a range, give {sets} a prior instead.")
    return known.checked(given.pop(known.name))


def with_known_source(given: Values) -> dict[str, Any]:
    """`r_out` at the light cylinder, `mu` from the spin-down, and the redshift of a distance."""
    values = dict(given)
    if _DERIVATIVE.name in values and _PERIOD.name not in values:
        raise InputError(f"{_DERIVATIVE.name} needs the period. Give {_PERIOD.name} too.")
    if _PERIOD.name in values:
        period = _taken(values, _PERIOD, "r_out")
        values["r_out"] = LIGHT_SPEED * period / (2 * pi)
        if _DERIVATIVE.name in values:
            values["mu"] = _MOMENT * sqrt(period * _taken(values, _DERIVATIVE, "mu"))
    distance = values.get("distance", "free")
    is_number = not isinstance(distance, dist.Distribution) and str(distance) != "free"
    if is_number and "redshift" not in values:
        values["redshift"] = redshift_at(DISTANCE.checked(distance))
    return values
