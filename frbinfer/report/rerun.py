"""Python code that repeats a fit, built from its record."""

from typing import Any

from frbinfer.errors import InputError
from frbinfer.forward.parameters import base_name
from frbinfer.inference.fitted import Fitted
from frbinfer.inference.prior_text import prior_records
from frbinfer.inference.priors import FREE, PriorSet, default_prior

_NOT_ARGUMENTS = ("text", "link", "partner", "distribution", "base")


def _is_default(fitted: Fitted, name: str) -> bool:
    recorded = fitted.record["priors"][name]
    if recorded["link"] != "plain":
        return True  # users' priors have no link
    try:
        prior = default_prior(name, fitted.burst, {})
    except InputError:
        return False
    default = prior_records(PriorSet({name: prior}, {}, fitted.record["origins"], False))
    return default[name]["text"] == recorded["text"]


def _code(described: dict[str, Any], origin: float = 0.0) -> str | None:
    """A NumPyro distribution's constructor, or None where the record does not pin it down."""
    family = described["distribution"]
    if origin and family == "TransformedDistribution":
        return _code(described["base"])
    numbers = {key: value for key, value in described.items() if key not in _NOT_ARGUMENTS}
    arguments = []
    if "base" in described:
        base = _code(described["base"])
        if base is None or not family.endswith("TruncatedDistribution"):
            return None
        family, arguments = "TruncatedDistribution", [base]
    for key, value in numbers.items():
        if not isinstance(value, float):
            return None
        number = value + origin if key in ("loc", "low", "high") else value
        arguments.append(f"{key}={number!r}".replace("=inf", "=1e999").replace("=-inf", "=-1e999"))
    return f"dist.{family}({', '.join(arguments)})"


def _prior_lines(fitted: Fitted) -> list[str]:
    record = fitted.record
    lines = [f"{name!r}: {value!r}," for name, value in record["fixed"].items()]
    # Naming these changes the model even when their prior is the default one.
    calibrated = fitted.burst.unit == "Jy" and fitted.model.is_stimulated
    for name, described in record["priors"].items():
        ties_flux = name == "redshift" and record["flux_tied"]
        if ties_flux or not _is_default(fitted, name):
            code = _code(described, record["origins"].get(name, 0.0))
            lines.append(f"{name!r}: {code}," if code else f"{name!r}: ...,  # {described['text']}")
        elif name in fitted.model.extras or (calibrated and base_name(name) == "fluence"):
            lines.append(f"{name!r}: {FREE!r},")
    return lines


def python_call(fitted: Fitted) -> str:
    """A script that, run in the result's folder, fits the same pixels in the same way."""
    model, settings = fitted.model, fitted.record["settings"]
    choices = {
        "model": model.name,
        **({"pulse": model.pulse, "engine": model.engine} if model.is_stimulated else {}),
        "components": model.components,
        "shared_dm": model.shared_dm,
        **settings["noise"],
        **{name: value for name, value in settings.items() if name not in ("model", "noise")},
        **({"verify": True} if "verification" in fitted.record else {}),
    }
    priors = _prior_lines(fitted)
    lines = ["import frbinfer"]
    if any("dist." in line for line in priors):
        lines.append("import numpyro.distributions as dist")
    lines += ["", "result = frbinfer.fit(", "    frbinfer.load('.').burst,"]
    if priors:
        lines += ["    priors={", *(f"        {line}" for line in priors), "    },"]
    return "\n".join([*lines, *(f"    {name}={value!r}," for name, value in choices.items()), ")"])
