"""A finished fit: its data, its draws, and the predictions that follow from them."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.forward.batched import over_draws
from frbinfer.forward.grid import Grid, make_grid
from frbinfer.forward.propagation import render
from frbinfer.forward.spec import BurstModel
from frbinfer.inference.likelihood import NoiseModel
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.storage import from_dataset

FORMAT_VERSION = 1


def mean_pixels(
    model: BurstModel, values: dict[str, np.ndarray], burst: PreparedBurst, grid: Grid
) -> np.ndarray:
    """The model of a burst for each draw, as (draws, rows, samples)."""
    rows, samples = burst.data.shape
    inputs = {name: values[name] for name in model.names}
    return over_draws(render, model, inputs, grid)[:, :rows, :samples]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A view of `idata`, which holds everything; docs/results.md gives its layout."""

    idata: xr.DataTree

    def __post_init__(self) -> None:
        version = self.idata.attrs.get("format_version")
        if version is None or "record" not in self.idata.attrs:
            raise InputError("This is not a frbinfer result. Give a folder written by a fit.")
        if version > FORMAT_VERSION:
            raise InputError(f"This result has format {version}, from a newer frbinfer. Upgrade.")

    @cached_property
    def record(self) -> dict[str, Any]:
        """Settings, priors, versions, diagnostics and findings: what summary.json holds."""
        return json.loads(self.idata.attrs["record"])

    @cached_property
    def burst(self) -> PreparedBurst:
        """The pixels that were fitted."""
        return from_dataset(self.idata["burst"])

    @cached_property
    def model(self) -> BurstModel:
        settings = self.record["settings"]["model"]
        return BurstModel(**settings | {"extras": tuple(settings["extras"])})

    @cached_property
    def noise(self) -> NoiseModel:
        return NoiseModel(**self.record["settings"]["noise"])

    @cached_property
    def grid(self) -> Grid:
        return make_grid(self.burst)

    def values(self, count: int | None = None, group: str = "posterior") -> dict[str, np.ndarray]:
        """Flat draws of every parameter, fixed ones too, as the forward model takes them.

        `t0` is counted from the first sample and `dm` from the DM removed. `count` takes that
        many, evenly spread. `group` is "posterior" or "prior".
        """
        draws = {str(n): v.to_numpy().ravel() for n, v in self.idata[group].data_vars.items()}
        total = len(next(iter(draws.values())))
        draws |= {name: np.full(total, value) for name, value in self.record["fixed"].items()}
        chosen = np.linspace(0, total - 1, min(count or total, total)).round().astype(int)
        origins = self.record["origins"]
        names = (*self.model.names, *self.noise.names)
        return {name: draws[name][chosen] - origins.get(name, 0.0) for name in names}

    @property
    def best_values(self) -> dict[str, np.ndarray]:
        """The draw of highest likelihood, as `values` of length 1."""
        best = int(self.idata["sample_stats"]["total_log_likelihood"].to_numpy().argmax())
        return {name: draws[best : best + 1] for name, draws in self.values().items()}

    def means(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """The model's (draws, rows, samples) pixels, without channel gains."""
        return mean_pixels(self.model, values, self.burst, self.grid)
