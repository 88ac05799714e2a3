"""How far the emulator is from a solver run."""

from typing import Any, NamedTuple

import jax
import numpy as np

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import model
from frbinfer.physics.emulator.runs import LOG_W

FRONT_LENGTH = 10.0  # the front is what arrives within this many advection times of the onset

_emission = jax.jit(model.emission)
_log_spectrum = jax.jit(model.log_spectrum, static_argnames="by")


class Errors(NamedTuple):
    """Shares. The first four are means of a spectrum's largest error over its own peak."""

    front: float  # over the front's time bins
    body: float  # over the later ones
    by_depth: float  # over instantaneous spectra behind the front
    by_arrival: float
    front_fluence: float  # of the front's energy, without sign
    wings: float  # median of the relative error where a bin is at 1e-3 to 1e-2 of its peak
    profile: float  # mean over frequency of the bins' summed errors over their summed fluence
    early: float  # the front's energy that arrives before its first bin
    late: float  # the burst's energy that arrives after the last bin, and is left out


def _largest(logs: Any, true_logs: np.ndarray) -> np.ndarray:
    top = true_logs.max(axis=-1, keepdims=True).astype(float)
    return np.abs(np.exp(np.asarray(logs) - top) - np.exp(true_logs - top)).max(axis=-1)


def compare(source: Source, run: dict[str, Any]) -> Errors:
    """``run`` comes from `runs.record`, for a source whose advection time is 1."""
    w, true = np.exp(LOG_W), run["bins"].astype(float)
    emission = _emission(source, w)
    logs = np.log(np.asarray(emission.fluence[1:], float) + 1e-300) + float(emission.log_scale)
    edges = np.asarray(emission.edges_ms[1:])
    front, errors = edges[1:] < edges[0] + FRONT_LENGTH, _largest(logs, true)
    fluence, true_fluence = np.exp(logs), np.exp(true)
    energy, true_energy = (values[front].sum(axis=0) @ w for values in (fluence, true_fluence))
    below_peak = true - true.max(axis=1, keepdims=True)
    wings = (below_peak > np.log(1e-3)) & (below_peak < np.log(1e-2))
    total = true_fluence.sum(axis=0)
    profiles = np.abs(fluence - true_fluence).sum(axis=0) / total
    by_depth, by_arrival = (
        np.nanmean(_largest(_log_spectrum(source, w, at, by=by), points)[at > FRONT_LENGTH])
        for at, points, by in zip(run["at"], run["points"], ("depth", "arrival"), strict=True)
    )
    return Errors(
        front=errors[front].mean(),
        body=errors[~front].mean(),
        by_depth=by_depth,
        by_arrival=by_arrival,
        front_fluence=abs(energy / true_energy - 1),
        wings=np.median(np.abs(np.expm1(logs - true)[wings])),
        profile=profiles[total > 1e-3 * total.max()].mean(),
        early=np.exp(run["early"]) / true_energy,
        late=1 / (1 + np.exp(true - run["late"]).sum(axis=0) @ w),
    )
