"""Finds damage in netCDF files without a checksum: those of format 1, or rewritten by others."""

import json
from typing import Any

import numpy as np
import xarray as xr

_QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_68": 0.16, "high_68": 0.84}


def _has_hole(array: Any) -> bool:
    """Whether values that vary continuously hold a run of exact zeros, as a lost block leaves."""
    return bytes(256) in array.to_numpy().tobytes()


def agrees_with_itself(tree: xr.DataTree) -> bool:
    """Whether the draws give the recorded quantiles, and the two copies of the pixels agree."""
    text = tree.attrs.get("record") or tree.attrs.get("joint")
    if text is None:
        return True  # not one of ours, as the caller will say
    record, posterior = json.loads(text), tree["posterior"]
    for name, row in record["parameters"].items():
        if name in posterior and not row.get("fixed"):
            recorded = [row[key] for key in _QUANTILES]
            found = np.quantile(posterior[name], list(_QUANTILES.values()))
            if not np.allclose(found, recorded, rtol=1e-6, atol=1e-3 * np.ptp(recorded)):
                return False
    if "record" not in tree.attrs:
        return True
    burst, statistics = tree["burst"], tree["sample_stats"]
    varied = [tree[group][name] for group in ("posterior", "prior") for name in record["priors"]]
    varied.append(statistics["total_log_likelihood"])
    if not all((burst[name] > 0).all() for name in ("noise", "freq_mhz", "width_mhz")):
        return False
    twice_saved = tree["observed_data"]["intensity"], burst["data"]
    return np.array_equal(*twice_saved, equal_nan=True) and not any(map(_has_hole, varied))
