"""Predictions that are saved with a fit of a user's model, so that it opens without its code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from frbinfer.errors import InputError
from frbinfer.models.burst_model import BurstModel
from frbinfer.models.ensemble import Ensemble, ParameterDraws, spread_evenly
from frbinfer.models.noise import NOISE_PARAMETERS
from frbinfer.models.parameter import ANY, Parameter, base_name
from frbinfer.models.parts import Emitter
from frbinfer.results.record import Record

GROUP = "predictions"
_KEPT = 64  # draws whose pixels are kept: as many as the checks use


@dataclass(frozen=True, eq=False)
class _Absent(Emitter):
    """Stands for a model of which only the names are known."""

    name: str
    parameters: tuple[Parameter, ...]


def absent_model(record: Record) -> BurstModel:
    """A model with the components and the parameters of a record, and no light."""
    settings, names = record.settings["model"], [*record.priors, *record.fixed]
    bare = BurstModel(_Absent(record.model, ()), settings["components"], settings["shared_dm"])
    common = {*bare.names, *bare.optional_names, *NOISE_PARAMETERS}
    own = tuple(
        Parameter(name, record.parameters[name].unit, low=ANY, shared=f"{name}_2" not in names)
        for name in names
        if base_name(name) == name and name not in common
    )
    return BurstModel(_Absent(record.model, own), bare.components, bare.shared_dm).with_parameters(
        names
    )


@dataclass(frozen=True, eq=False)
class StoredEnsemble(Ensemble):
    """Gives the saved predictions in place of fresh ones."""

    saved: Any = field(kw_only=True)

    def render(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        raise InputError(
            f"This needs the code of {self.model.name}, which a saved result does not hold. Fit "
            "result.burst with it again."
        )

    def predictions(self, count: int) -> tuple[ParameterDraws, np.ndarray]:
        chosen = spread_evenly(self.saved.sizes["kept"], count)
        pixels = self.saved["pixels"].to_numpy()[chosen].astype(float)
        return self.take(self.saved["kept"].to_numpy()[chosen]), pixels

    @cached_property
    def best_components(self) -> np.ndarray:
        return self.saved["best"].to_numpy().astype(float)

    def channel_log_likelihood(self, indices: np.ndarray) -> np.ndarray:
        return self.saved["log_likelihood"].to_numpy()[indices].astype(float)


def predictions_to_save(ensemble: Ensemble, spectra: np.ndarray) -> xr.Dataset:
    """What `StoredEnsemble` needs. `spectra` are replicas of each draw's spectrum."""
    planes = ("component", "channel", "sample")
    arrays = {
        "best": (planes, ensemble.best_components),
        "pixels": (("kept", *planes), ensemble.predictions(_KEPT)[1]),
        "log_likelihood": (
            ("each", "channel"),
            ensemble.channel_log_likelihood(np.arange(ensemble.size)),
        ),
        "spectrum": (("each", "channel"), spectra),
    }
    single = {name: (dims, values.astype(np.float32)) for name, (dims, values) in arrays.items()}
    return xr.Dataset(single, coords={"kept": spread_evenly(ensemble.size, _KEPT)})
