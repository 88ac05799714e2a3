"""A fit as xarray objects: its waterfall, and what ArviZ needs of each channel."""

import numpy as np
import xarray as xr

from frbinfer.models.ensemble import Ensemble
from frbinfer.results.checks.features import fluence_weights
from frbinfer.results.checks.replicas import trials
from frbinfer.results.stored import StoredEnsemble

_BATCH = 128  # draws whose pixels are held at once


def waterfall(ensemble: Ensemble) -> xr.Dataset:
    """The data and the best draw, without channel gains. Masked data are NaN."""
    burst, planes = ensemble.prepared, ("freq", "time")
    data, unit = np.where(burst.usable, burst.data, np.nan), {"units": burst.unit}
    return xr.Dataset(
        {
            "data": (planes, data, unit),
            "model": (planes, ensemble.best_mean, unit),
            "residual": (planes, data - ensemble.best_mean, unit),
            "components": (("component", *planes), ensemble.best_components, unit),
            "noise": ("freq", burst.noise, unit),
        },
        coords={
            "freq": ("freq", burst.freq_mhz, {"units": "MHz"}),
            "time": ("time", burst.time_ms, {"units": "ms"}),
            "component": np.arange(1, ensemble.model.components + 1),
        },
    ).copy(deep=True)


def replica_spectra(ensemble: Ensemble) -> np.ndarray:
    """Each channel's matched fluence in one replica of every draw, as (draws, channels)."""
    if isinstance(ensemble, StoredEnsemble):
        return ensemble.saved["spectrum"].to_numpy()
    weights, rng = fluence_weights(ensemble.burst, ensemble.template), np.random.default_rng(0)
    spectra = []
    for first in range(0, ensemble.size, _BATCH):
        values = ensemble.take(slice(first, first + _BATCH))
        made = trials(ensemble, values, np.nan_to_num(ensemble.render(values)), 1, rng)
        spectra += [(trial.pixels[1] * weights).sum(axis=1) for trial in made]
    return np.array(spectra)


def for_arviz(idata: xr.DataTree, ensemble: Ensemble) -> xr.DataTree:
    """A copy of a result's tree with the groups that ArviZ's diagnostics of fit need."""
    burst, statistics = ensemble.burst, idata["sample_stats"].to_dataset()
    coords = {**statistics.coords, "channel": burst.freq_mhz}

    def by_channel(values: np.ndarray) -> xr.Dataset:
        shaped = values.reshape(*statistics["lp"].shape, -1)
        return xr.Dataset({"spectrum": (("chain", "draw", "channel"), shaped)}, coords)

    weights = fluence_weights(burst, ensemble.template)
    observed = (burst.data / burst.noise[:, None] * weights).sum(axis=1)
    groups = {name: idata[name].to_dataset() for name in ("posterior", "prior", "sample_stats")}
    return xr.DataTree.from_dict(
        groups
        | {
            "observed_data": xr.Dataset(
                {"spectrum": ("channel", observed)}, {"channel": burst.freq_mhz}
            ),
            "posterior_predictive": by_channel(replica_spectra(ensemble)),
            "log_likelihood": by_channel(ensemble.channel_log_likelihood(np.arange(ensemble.size))),
            "log_prior": xr.Dataset({"all": statistics["lp"] - statistics["total_log_likelihood"]}),
        }
    )
