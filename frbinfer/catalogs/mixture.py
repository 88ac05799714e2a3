"""The hierarchical model of a population, in NumPyro."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from frbinfer.catalogs.kinds import CLASSES, NARROW_KINDS, THEORY_SHAPE
from frbinfer.catalogs.library import GAIN_EDGES
from frbinfer.inference.population import Population, sample_population
from frbinfer.samplers.base import Request

_ABSENT = -1e4  # stands for ln 0
# Median and spread of the logarithm.
GAIN_MEDIAN_PRIOR, GAIN_SPREAD_PRIOR = (150.0, 1.0), (0.8, 0.5)
_STARTS = 128  # in a narrow band, the posterior can have modes far apart
_FEWEST_ROWS = 256


class Likelihoods(NamedTuple):
    """What a group of bursts says of the kinds that it mixes."""

    by_kind: Any  # (rows, kinds)
    counts: Any  # (rows,): how many bursts each row stands for

    @classmethod
    def merged(cls, by_kind: np.ndarray, counts: np.ndarray, labels: np.ndarray) -> "Likelihoods":
        """The rows of each label as one row, with their mean likelihood."""
        index = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        sums = np.zeros((index.max() + 1, by_kind.shape[1]))
        np.add.at(sums, index, by_kind * counts[:, None])
        return cls(sums / sums.max(axis=1, keepdims=True), np.bincount(index, counts))

    def padded(self) -> "Likelihoods":
        """With rows that count for nothing, so that tables of like length share compiled code."""
        more = max(2 ** (len(self.counts) - 1).bit_length(), _FEWEST_ROWS) - len(self.counts)
        return Likelihoods(
            np.pad(self.by_kind, [(0, more), (0, 0)]), np.pad(self.counts, (0, more))
        )

    def observe(self, weights: Any) -> None:
        """In a model: the rows are drawn from the kinds, with these weights."""
        with numpyro.handlers.scale(scale=self.counts):
            numpyro.factor("rows", jnp.log(self.by_kind @ weights + 1e-12))


def flat_shares(name: str, *shape: int) -> Any:
    """In a model: shares along the last axis, under a flat Dirichlet prior."""
    return numpyro.sample(name, dist.Dirichlet(np.ones(shape)))


def _log_normal(name: str, median: float, spread: float) -> Any:
    score = numpyro.sample(f"{name}_score", dist.Normal())
    return numpyro.deterministic(name, median * jnp.exp(spread * score))


def onset_gains(log_selection: Any) -> Any:
    """(pulses, gains): equal shares in the three lowest bins of gain that saturate."""
    present = log_selection[1] > _ABSENT
    lowest = present & (present.cumsum(axis=1) <= 3)
    return lowest / (lowest.sum(axis=1, keepdims=True) + 1e-30)


def population_model(inputs: tuple[Likelihoods, Any]) -> None:
    """Detected bursts are a mixture of unsaturated, saturated and too narrow ones.

    Explosions have log-normal gains. Selection turns that into the gains of detected bursts, in
    each regime and for each shape of pulse. The mix of pulses is free in each regime. So is a share
    of barely saturated bursts, which are as narrow as unsaturated ones and may stand in for them.
    """
    rows, log_selection = inputs
    shares = flat_shares("shares", len(CLASSES))
    mix = flat_shares("pulse_mix", *THEORY_SHAPE[:2])
    narrow = flat_shares("narrow_mix", NARROW_KINDS)
    median = _log_normal("gain_median", *GAIN_MEDIAN_PRIOR)
    spread = _log_normal("gain_spread", *GAIN_SPREAD_PRIOR)
    onset = numpyro.sample("onset_share", dist.Uniform())

    edges = np.log(GAIN_EDGES)
    offsets = ((edges[1:] + edges[:-1]) / 2 - jnp.log(median)) / spread
    gains = jax.nn.softmax(np.log(np.diff(edges)) - offsets**2 / 2 + log_selection)
    gains = gains.at[1].add(onset * (onset_gains(log_selection) - gains[1]))
    pulses = mix * (log_selection.max(axis=-1) > _ABSENT)
    pulses *= shares[:2, None] / pulses.sum(axis=-1, keepdims=True)
    weights = jnp.append(pulses[..., None] * gains, shares[2] * narrow)
    rows.observe(numpyro.deterministic("weights", weights))


def fit_population(log_selection: np.ndarray, rows: Likelihoods, request: Request) -> Population:
    """The posterior of one group. `log_selection` is (regimes, pulses, gains)."""
    inputs = rows.padded(), np.maximum(log_selection, _ABSENT)
    judged = ("shares", "gain_median", "gain_spread")
    return sample_population(population_model, inputs, judged, request, _STARTS)
