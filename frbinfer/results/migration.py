"""Brings the record of a result of an earlier format up to date, in memory."""

import json
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.inference.prior_text import describe_distribution
from frbinfer.models.noise import NoiseModel
from frbinfer.models.parameter import Setting, component_of
from frbinfer.models.registry import restored
from frbinfer.prepare.storage import from_dataset
from frbinfer.results import labels
from frbinfer.results.record import FORMAT_VERSION, Record


def _same(described: dict[str, Any], saved: dict[str, Any]) -> bool:
    return described["distribution"] == saved["distribution"] and all(
        np.isclose(described[key], saved[key]) for key in described if key != "distribution"
    )


def _from_format_1(entries: dict[str, Any], idata: xr.DataTree) -> None:
    """Format 1 had built-in models only, normal channel gains, no labels and no verdict."""
    settings = entries["settings"]
    settings["model"] |= {"freedom": "sample", "effects": [], "built_in": True}
    settings["noise"] |= {"positive_gains": False}
    settings["sampler"] = "jump"
    model, burst = restored(settings["model"]), from_dataset(idata["burst"])
    known = model.parameters | NoiseModel(**settings["noise"]).parameters | model.derived_parameters

    for name, prior in entries["priors"].items():
        prior["default"] = prior["link"] != "plain"  # users' priors have no link
        if known[name].prior and not prior["default"]:
            usual = known[name].default_prior(Setting(burst, component_of(name))).distribution
            prior["default"] = _same(describe_distribution(usual), prior)
    far = all(
        prior["distribution"] in ("Normal", "LogNormal") for prior in entries["priors"].values()
    )
    for name, row in entries["parameters"].items():
        label, draws = labels.FIXED, None
        if not row["fixed"]:
            draws, prior = (
                idata[group][name].to_numpy().ravel() for group in ("posterior", "prior")
            )
            label = labels.label_of(draws, prior, row["prior_share"], (far, far))
        row |= labels.labelled(name, known[name], label, draws)
    entries["parameters"] = labels.measured_first(entries["parameters"])
    entries["statements"] = model.emitter.statements(entries)


def check_format(idata: xr.DataTree) -> None:
    version = getattr(idata, "attrs", {}).get("format_version")
    if version is None or "record" not in idata.attrs:
        raise InputError("This is not a frbinfer result. Give a folder written by a fit.")
    if version > FORMAT_VERSION:
        raise InputError(f"This result has format {version}, from a newer frbinfer. Upgrade.")


def read_record(idata: xr.DataTree) -> Record:
    """The record of a result of any format up to the present one."""
    entries = json.loads(idata.attrs["record"])
    if entries["format_version"] == 1:
        _from_format_1(entries, idata)
    return Record.from_dict(entries)
