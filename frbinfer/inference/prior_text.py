"""Priors as text: read from a TOML file, and described in a result."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import numpyro.distributions as dist

from frbinfer.errors import InputError, unknown_name
from frbinfer.inference.priors import FREE, PriorSet
from frbinfer.io.text import read_toml
from frbinfer.models.prior import LINKS, Prior

# NumPyro's own names and arguments; the optional ones are in the second tuple.
_FAMILIES = {
    "Normal": (("loc", "scale"), ()),
    "LogNormal": (("loc", "scale"), ()),
    "TruncatedNormal": (("loc", "scale"), ("low", "high")),
    "HalfNormal": (("scale",), ()),
    "Uniform": (("low", "high"), ()),
    "LogUniform": (("low", "high"), ()),
    "StudentT": (("df", "loc", "scale"), ()),
    "Exponential": (("rate",), ()),
    "Gamma": (("concentration", "rate"), ()),
    "Beta": (("concentration1", "concentration0"), ()),
}


def _distribution(name: str, table: dict[str, Any]) -> dist.Distribution:
    arguments = {key.lower(): value for key, value in table.items()}
    asked = str(arguments.pop("distribution", ""))
    family = {known.lower(): known for known in _FAMILIES}.get(re.sub(r"[-_ ]", "", asked.lower()))
    if family is None:
        raise unknown_name(f"distribution for {name}:", asked, _FAMILIES)
    for key, value in arguments.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
            raise InputError(f"{key} = {value!r} in the prior of {name} is not a number. Give one.")
    if family == "LogNormal" and "loc" not in arguments and arguments.get("median", 0) > 0:
        arguments["loc"] = math.log(arguments.pop("median"))
    needed, optional = _FAMILIES[family]
    if not set(needed) <= set(arguments) <= {*needed, *optional}:
        wanted = "median (or loc), scale" if family == "LogNormal" else ", ".join(needed + optional)
        raise InputError(f"The {family} prior of {name} has the wrong keys. Give {wanted}.")
    positive = [v for key, v in arguments.items() if key not in ("loc", "low", "high")]
    positive += [arguments.get("high", math.inf) - arguments.get("low", -math.inf)]
    if min(*positive, arguments["low"] if family == "LogUniform" else 1) <= 0:
        raise InputError(
            f"The {family} prior of {name} is impossible. Give a positive width, and low < high."
        )
    return getattr(dist, family)(**{key: float(value) for key, value in arguments.items()})


def read_priors(path: str | Path) -> dict[str, Any]:
    """A TOML file's priors: a number fixes, "free" asks for the default, a table replaces it."""
    entries = read_toml(path)
    if not entries:
        raise InputError(f"{path} holds no priors. Write name = value, one to a line.")
    priors = {}
    for name, entry in entries.items():
        if isinstance(entry, bool | list):
            raise InputError(f'{name} in {path} must be a number, "{FREE}" or a distribution.')
        priors[name.lower()] = _distribution(name, entry) if isinstance(entry, dict) else entry
    return priors


def given_priors(priors: Mapping[str, Any] | str | Path | None) -> Mapping[str, Any]:
    """A user's priors, whether they come as a mapping or in a file."""
    return read_priors(priors) if isinstance(priors, str | Path) else priors or {}


def describe_distribution(distribution: Any) -> dict[str, Any]:
    """A distribution's class and arguments, with those of any distribution inside it."""
    described: dict[str, Any] = {"distribution": type(distribution).__name__}
    keys = [*distribution.arg_constraints, "low", "high"]
    for key in dict.fromkeys(key for key in keys if hasattr(distribution, key)):
        described[key] = np.asarray(getattr(distribution, key), float).tolist()
    if described["distribution"] not in _FAMILIES and hasattr(distribution, "base_dist"):
        described["base"] = describe_distribution(distribution.base_dist)
        for n, transform in enumerate(getattr(distribution, "transforms", ())):
            own = {k: float(v) for k, v in vars(transform).items() if k in ("loc", "scale")}
            described[f"transform{n + 1}"] = {"distribution": type(transform).__name__, **own}
    return described


def _formula(described: Any) -> str:
    if not isinstance(described, dict):
        return f"{described:.6g}" if isinstance(described, float) else str(described)
    shown = {key: value for key, value in described.items() if key != "distribution"}
    if described["distribution"].endswith("LogNormal"):
        shown = {"median": math.exp(shown.pop("loc")), **shown}
    inside = ", ".join(f"{key}={_formula(value)}" for key, value in shown.items())
    return f"{described['distribution']}({inside})"


def _record(prior: Prior, origin: float) -> dict[str, Any]:
    described = describe_distribution(prior.distribution)
    text = LINKS[prior.link].text.format(draw=_formula(described), partner=prior.partner)
    if origin and prior.link == "plain":
        text = f"{origin:.10g} + {text}"
    return {"text": text, "link": prior.link, "partner": prior.partner, **described}


def prior_records(priors: PriorSet) -> dict[str, dict[str, Any]]:
    """Each free parameter's prior, as `text` for people and as numbers for programs."""
    return {
        name: _record(prior, priors.origins.get(name, 0.0))
        | {"default": name not in priors.replaced}
        for name, prior in priors.free.items()
    }
