"""What a fitted population predicts: its widths, its gains and its luminosities."""

from typing import NamedTuple

import numpy as np

from frbinfer.catalogs.kinds import (
    CLASSES,
    KIND_CLASS,
    KINDS,
    THEORY_KINDS,
    THEORY_SHAPE,
    ModelBursts,
    detection_chances,
    explosion_shares,
)
from frbinfer.catalogs.library import GAIN_EDGES
from frbinfer.catalogs.likelihood import CUT_CELLS, LOG_WIDTHS, Mock
from frbinfer.catalogs.survey import Search

_MERGED = 10  # fine cells in a bin of the histogram
WIDTH_BINS = len(LOG_WIDTHS) // _MERGED
WIDTH_EDGES = np.exp(
    LOG_WIDTHS[0] + np.diff(LOG_WIDTHS)[0] * (_MERGED * np.arange(WIDTH_BINS + 1) - 0.5)
)
BIN_OF_CELL = np.append(np.arange(len(LOG_WIDTHS)) // _MERGED, WIDTH_BINS + np.arange(CUT_CELLS))
WELL_SATURATED = 125.0  # a gain well past the onset
LUMINOSITY_EDGES = np.arange(-22.0, -2.9, 1.0)  # log10 of L / Lmax


class Luminosities(NamedTuple):
    """Shares in each bin of mean luminosity, for the theory's two regimes."""

    explosions: np.ndarray  # (draws, regimes, bins), seen or not
    detected: np.ndarray


def expected_counts(mock: Mock, weights: np.ndarray, bursts: float) -> np.ndarray:
    """(draws, classes, bins): the listed widths, then the cut bursts' cells."""
    binned = mock.noisy[:KINDS] @ np.eye(WIDTH_BINS + CUT_CELLS)[BIN_OF_CELL]
    parts = [
        weights[:, own] @ binned[own] for own in np.eye(len(CLASSES), dtype=bool)[:, KIND_CLASS]
    ]
    return bursts * np.stack(parts, axis=1)


def histogram_p_value(observed: np.ndarray, expected: np.ndarray, seed: int) -> float:
    """The share of replicated catalogues that stray further from the model than this one."""
    totals = expected.sum(axis=1)
    shares = totals / totals.sum(axis=1, keepdims=True)
    replicas = np.random.default_rng([seed, 4]).multinomial(round(observed.sum()), shares)
    real, replicated = (
        np.sum((np.sqrt(counts) - np.sqrt(totals)) ** 2, axis=1) for counts in (observed, replicas)
    )
    return float(np.mean(replicated >= real))


def detected_gains(weights: np.ndarray) -> np.ndarray:
    """(draws, gain bins): shares of the detected bursts that the theory can make."""
    shares = weights[:, :THEORY_KINDS].reshape(-1, *THEORY_SHAPE).sum(axis=(1, 2))
    return shares / shares.sum(axis=1, keepdims=True)


def median_gains(weights: np.ndarray) -> np.ndarray:
    """(draws,): the median gain of the detected bursts."""
    summed = np.pad(np.cumsum(detected_gains(weights), axis=1), ((0, 0), (1, 0)))
    return np.exp([np.interp(0.5, row, np.log(GAIN_EDGES)) for row in summed])


def luminosities(
    models: ModelBursts, found: Search, log_selection: np.ndarray, weights: np.ndarray
) -> Luminosities:
    """Undo the selection: each kind's detections over its chance of being detected."""
    library = models.library
    places = np.searchsorted(LUMINOSITY_EDGES[1:-1], library.log_luminosity / np.log(10))
    present = np.isfinite(log_selection.ravel())
    per_chance = weights[:, :THEORY_KINDS] * np.exp(
        -np.where(present, log_selection.ravel(), np.inf)
    )
    results = []
    for counted in (1.0, detection_chances(models, found)):
        table = np.zeros((THEORY_KINDS, 2, len(LUMINOSITY_EDGES) - 1))
        where = (models.kind[: len(places)], library.saturated * 1, places)
        np.add.at(table, where, counted * explosion_shares(models))
        shares = np.tensordot(per_chance, table, 1)
        results.append(shares / shares.sum(axis=(1, 2), keepdims=True))
    return Luminosities(*results)


def allowed_widths(models: ModelBursts) -> tuple[float, float]:
    """The 95th percentile of unsaturated widths, and the 5th of well saturated ones, up to 0.7."""
    widths, library = np.minimum(models.widths, 0.7), models.library
    unsaturated = widths[~library.saturated & (library.gain > GAIN_EDGES[2])]
    saturated = widths[library.gain > WELL_SATURATED]
    return float(np.quantile(unsaturated, 0.95)), float(np.quantile(saturated, 0.05))
