"""How far the emulator is from a solver run."""

from typing import Any, NamedTuple

import numpy as np

from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import example, model

from .runs import LOG_W, Run
from .training import filled, quickly_compiled

FRONT_LENGTH = 10.0  # the front is what arrives within this many advection times of the onset
_W = np.exp(LOG_W)


class Errors(NamedTuple):
    """Shares. A spectrum's error is its largest, over its own peak."""

    front: float  # the mean error of the front's time bins
    body: float  # and of the later ones
    bright_body: float  # the same, with each bin weighted by its peak fluence
    whole_front: float  # the error of the front's spectrum, summed over its bins
    whole: float  # and of the whole burst's
    by_depth: float  # the mean error of instantaneous spectra behind the front
    by_arrival: float
    early: float  # of the front's light, what arrives before its first bin
    late: float  # of the burst's light, what arrives after the last bin and is left out


@quickly_compiled
def _emulated(source: Source, at: np.ndarray) -> Any:
    points = [
        model.log_spectrum(source, _W, at[0]),
        model.log_spectrum(source, _W, at[1], "arrival"),
    ]
    return model.emission(source, _W), points


def _largest(ours: np.ndarray, true: np.ndarray) -> np.ndarray:
    return np.abs(ours - true).max(axis=-1) / (true.max(axis=-1) + 1e-200)


def compare(run: Run) -> Errors:
    source = run.source if example.covers(run.source) else filled(run.source)
    emission, points = _emulated(source, run.at)
    ours = np.asarray(emission.fluence[1:], float) * np.exp(float(emission.log_scale))
    edges = np.asarray(emission.edges_ms[1:], float)
    binned = run.binned(np.concatenate([[0], edges, [np.inf]]))
    early, true, late = binned[0], binned[1:-1].copy(), binned[-1]
    true[0] += early
    front, errors = edges[1:] < edges[0] + FRONT_LENGTH, _largest(ours, true)
    front[0] = True
    by_depth, by_arrival = (
        np.ma.masked_invalid(_largest(np.exp(np.asarray(logs, float)), solved))[at > FRONT_LENGTH]
        for at, logs, solved in zip(run.at, points, run.points, strict=True)
    )
    return Errors(
        front=errors[front].mean(),
        body=errors[~front].mean(),
        bright_body=np.average(errors[~front], weights=true[~front].max(axis=1)),
        whole_front=float(_largest(ours[front].sum(axis=0), true[front].sum(axis=0))),
        whole=float(_largest(ours.sum(axis=0), true.sum(axis=0))),
        by_depth=float(by_depth.mean()),
        by_arrival=float(by_arrival.mean()),
        early=early.sum() / true[front].sum(),
        late=late.sum() / binned.sum(),
    )
