"""Python code that repeats a fit, built from its record."""

from typing import Any

from frbinfer.inference.priors import FREE
from frbinfer.inference.registry import SAMPLERS
from frbinfer.models.parameter import base_name
from frbinfer.models.separable import SUB_BURST_SLOPE
from frbinfer.options import OPTIONS
from frbinfer.results.fit import Fit
from frbinfer.results.record import Record

_NOT_ARGUMENTS = ("text", "link", "partner", "distribution", "base", "default")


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


def _prior_lines(result: Fit) -> list[str]:
    record = result.record
    lines = [f"{name!r}: {value!r}," for name, value in record.fixed.items()]
    describes = record.engine is None and record.settings["model"]["built_in"]
    if (
        describes and SUB_BURST_SLOPE.name not in record.parameters
    ):  # it was not yet free by default
        lines.append(f"{SUB_BURST_SLOPE.name!r}: 0.0,")
    # Naming these changes the model even when their prior is the default one.
    could_tie = result.burst.unit == "Jy" and record.engine is not None
    extras = record.settings["model"]["extras"]
    for name, described in record.priors.items():
        if not described["default"]:
            code = _code(described, record.origins.get(name, 0.0))
            lines.append(f"{name!r}: {code}," if code else f"{name!r}: ...,  # {described['text']}")
        elif name == "redshift" and record.flux_tied:
            lines.append(f"{name!r}: {_code(described)},")
        elif name in extras or (could_tie and base_name(name) == "fluence"):
            lines.append(f"{name!r}: {FREE!r},")
    return lines


def _choices(record: Record) -> dict[str, str]:
    """The code of each option that the record holds."""
    model = record.settings["model"]
    saved = {**record.settings, **record.settings["noise"], **model, "model": model["name"]}
    saved["verify"] = record.verification is not None
    if saved["sampler"] not in SAMPLERS:
        del saved["sampler"]
    if record.engine is None:
        del saved["pulse"]
    always = ("model", "seed")
    choices = {
        name: repr(saved[name])
        for name, option in OPTIONS.items()
        if name in saved and (name in always or (saved[name] or None) != (option.default or None))
    }
    if table := model.get("pulse_table"):
        choices["pulse"] = f"frbinfer.theory.pulse_table({table['depths_ms']}, {table['powers']})"
    return choices


def python_call(result: Fit) -> str:
    """A script that, run in the result's folder, fits the same pixels in the same way."""
    priors, lines = _prior_lines(result), ["import frbinfer"]
    if any("dist." in line for line in priors):
        lines.append("import numpyro.distributions as dist")
    if not result.record.settings["model"]["built_in"]:
        lines += ["", "# Give each part of your own as itself, or as 'FILE.py:NAME'."]
    lines += ["", "result = frbinfer.fit(", "    frbinfer.load('.').burst,"]
    if priors:
        lines += ["    priors={", *(f"        {line}" for line in priors), "    },"]
    choices = [f"    {name}={code}," for name, code in _choices(result.record).items()]
    return "\n".join([*lines, *choices, ")"])
