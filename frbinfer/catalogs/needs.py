"""The least freedom of the theory that each burst's width needs, and the population's shares.

A row is judged against each freedom's narrowest explosions. The shares are those of true widths
between one floor and the next, from a mixture of steady spectra that assumes nothing of the theory.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from frbinfer.catalogs.floors import RANGES, Floor
from frbinfer.catalogs.kinds import LEAST_STEADY_WIDTH, steady_light
from frbinfer.catalogs.mixture import Likelihoods, flat_shares
from frbinfer.catalogs.verdicts import TOO_NARROW_P
from frbinfer.inference.population import Population, sample_population
from frbinfer.samplers.base import Request

NEEDS = (*RANGES, "none")  # from the widest bursts to the narrowest
BINS = (4, 3, 1, 2, 2)  # of width, in each of those
_WIDEST = 4.0
_PER_BIN = 80


class WidthBins(NamedTuple):
    """Steady spectra in bins of width, followed by each freedom's narrowest explosions."""

    light: np.ndarray
    duration_ms: np.ndarray
    kind: np.ndarray  # each steady spectrum's bin
    narrowest_sets: np.ndarray  # (freedoms, explosions)


def make_bins(floors: dict[str, Floor], integration_ms: float) -> WidthBins:
    """Bins that part at the floors, each filled evenly in ln(width)."""
    tops = [_WIDEST, *(floor.width for floor in floors.values())]
    edges = np.minimum.accumulate([*tops, min(LEAST_STEADY_WIDTH, tops[-1] / 2)])
    widths = [
        np.geomspace(high, low, bins * _PER_BIN)
        for high, low, bins in zip(edges[:-1], edges[1:], BINS, strict=True)
    ]
    # A Gaussian in ln ν whose FWHM there is x has a fractional width of 2 sinh(x/2).
    steady = steady_light(2 * np.arcsinh(np.concatenate(widths) / 2))
    durations = [floor.values["duration"] for floor in floors.values()]
    return WidthBins(
        np.concatenate([steady, *(floor.light for floor in floors.values())]),
        np.concatenate([np.full(len(steady), integration_ms), *durations]),
        np.arange(len(steady)) // _PER_BIN,
        len(steady) + np.arange(np.size(durations)).reshape(len(floors), -1),
    )


def width_model(rows: Likelihoods) -> None:
    """Flat Dirichlet priors on the needs' shares, and on the bins within each."""
    shares = flat_shares("shares", len(NEEDS))
    within = [
        flat_shares(f"within_{need}", bins) if bins > 1 else np.ones(1)
        for need, bins in zip(NEEDS, BINS, strict=True)
    ]
    rows.observe(jnp.concatenate([share * own for share, own in zip(shares, within, strict=True)]))


def fit_widths(rows: Likelihoods, request: Request) -> Population:
    """The posterior of one group's shares."""
    return sample_population(width_model, rows.padded(), ("shares",), request)


def judge_needs(rows: pd.DataFrame, p_values: np.ndarray) -> pd.DataFrame:
    """From (freedoms, rows) p-values. A cut row has none, and rules no freedom out."""
    p_values = np.maximum.accumulate(p_values)  # a freedom can do what a lesser one can
    needs = np.array(NEEDS)[np.sum(p_values < TOO_NARROW_P, axis=0)]
    columns = {f"p_value_{name}": own for name, own in zip(RANGES, p_values, strict=True)}
    return pd.DataFrame({"freedom": needs} | columns, index=rows.index)
