"""Fits with their pixels, draws or record changed, which is far cheaper than fitting again."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from frbinfer.api.result import Result
from frbinfer.prepare.storage import to_dataset


def edited(result, *, burst=None, draws=None, noise=None, **record):
    """`burst` and `noise` map fields to new values; `draws` maps parameters to theirs.

    The verdict is worked out afresh, unless one is given.
    """
    groups = {name: node.to_dataset() for name, node in result.idata.children.items()}
    groups["burst"] = to_dataset(replace(result.burst, **(burst or {})))
    like = groups["sample_stats"]["lp"]
    changes = {name: xr.zeros_like(like) + value for name, value in (draws or {}).items()}
    record = json.loads(result.record.to_json()) | {"verdict": None} | record
    for name in changes.keys() - groups["posterior"].keys():
        record["priors"][name] = record["priors"]["fluence"]
    groups["posterior"] = groups["posterior"].assign(changes)
    record["settings"]["noise"] |= noise or {}
    groups["/"] = xr.Dataset(attrs={**result.idata.attrs, "record": json.dumps(record)})
    return Result(xr.DataTree.from_dict(groups))


def best_mean(result):
    return result.ensemble.best_mean.copy()


def observed(burst, mean, seed=0):
    """`mean` with the burst's noise and baseline errors."""
    rng = np.random.default_rng(seed)
    baselines = burst.baseline_error * rng.standard_normal(len(mean))
    return mean + burst.noise[:, None] * rng.standard_normal(mean.shape) + baselines[:, None]
