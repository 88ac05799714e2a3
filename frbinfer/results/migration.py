"""Opens fits of earlier formats: their records, and the likelihood that format 1 was made with."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr

from frbinfer.inference.prior_text import describe_distribution
from frbinfer.models.gains import Gains
from frbinfer.models.noise import NoiseModel, Projections
from frbinfer.models.parameter import Setting, component_of
from frbinfer.models.registry import restored
from frbinfer.notices import Notice
from frbinfer.prepare.storage import from_dataset
from frbinfer.results import labels
from frbinfer.results.record import Record
from frbinfer.results.verdict import what_was_tested
from frbinfer.version import FORMAT_VERSION


@dataclass(frozen=True)
class NormalGains(NoiseModel):
    """The noise of format 1, whose independent channel gains were normal and could be negative."""

    def integrate_gains(self, variance: Any, correlation: Any, sums: Projections) -> Gains:
        if correlation is not None:
            return super().integrate_gains(variance, correlation, sums)
        pull = sums.rm / (1 + variance * sums.mm)
        best = variance * pull
        partial = best * (1 - 1 / (1 + jnp.sqrt(1 + variance * sums.mm)))
        return Gains(best, best * pull, jnp.log1p(variance * sums.mm) / 2, partial)


def noise_model(settings: Mapping[str, Any]) -> NoiseModel:
    """The noise model that a record's settings describe."""
    fields = dict(settings)
    return (NoiseModel if fields.pop("positive_gains", True) else NormalGains)(**fields)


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
    known = model.parameters | noise_model(settings["noise"]).parameters | model.derived_parameters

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
    rows = entries["parameters"]
    for name in (name for name in rows if known[name].at_source):
        own = not entries["priors"].get("redshift", {}).get("default", True)
        row, redshift = rows[name], rows["redshift"]["label"]
        label = labels.at_source(row["label"], row["prior_share"], redshift, own)
        row |= {} if label == row["label"] else labels.label_entries(label, None)
    entries["parameters"] = labels.measured_first(rows)
    entries["statements"] = model.theory.statements(entries) if model.theory else ()


def _from_format_2(entries: dict[str, Any]) -> None:
    """Format 2 had bare warnings, a second label, and a verdict that named only the model."""
    rows = entries["parameters"].values()
    for row in rows:
        row.pop("prior_dominated", None)
    notes = {row.get("note") for row in rows}
    entries["notices"] = [
        Notice("other", "note" if text in notes else "doubt", text) for text in entries["warnings"]
    ]
    if verdict := entries.get("verdict"):
        verdict["cure"] = [verdict["next_step"]] if verdict["next_step"] else []
        verdict["tested"] = what_was_tested(entries["settings"], entries["engine"])
        verdict |= {"faults": [], "untested": []}


def read_record(idata: xr.DataTree) -> Record:
    """The record of a fit of any format up to the present one."""
    entries = json.loads(idata.attrs["record"])
    if entries["format_version"] < 2:
        _from_format_1(entries, idata)
    if entries["format_version"] < 3:
        _from_format_2(entries)
    return Record.from_dict(entries | {"format_version": FORMAT_VERSION})
