"""The whole comparison of a catalogue with the theory."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from frbinfer.catalogs import drift, predictions
from frbinfer.catalogs.kinds import CLASSES, KINDS, Cast, log_selection, make_cast
from frbinfer.catalogs.library import Library
from frbinfer.catalogs.likelihood import (
    Mock,
    likelihoods,
    narrowness,
    row_cells,
    run_mock,
)
from frbinfer.catalogs.mixture import Evidence, sample_population
from frbinfer.catalogs.survey import Search, Survey, search
from frbinfer.catalogs.verdicts import TOO_NARROW_P, judge
from frbinfer.errors import InputError
from frbinfer.inference.diagnostics import Diagnostics, diagnose
from frbinfer.io.catalog.read import Catalog

# Scintle widths over the band's middle frequency, for which the too narrow share is found again.
SCINTLE_SHARES = (0.0, 0.001, 0.003, 0.01, 0.03)
REPEATS, _SCAN_REPEATS = 24, 6  # detections of each explosion
_KEPT_DRAWS = 500


class Options(NamedTuple):
    """The user's choices. None leaves a value to the table or its telescope."""

    scintle_mhz: float | None = None
    threshold: float | None = None
    integration_ms: float | None = None
    seed: int = 0
    scan: bool = True


class Part(NamedTuple):
    """The rows that share a survey."""

    members: np.ndarray  # a mask over the rows in use
    survey: Survey
    found: Search


class Group(NamedTuple):
    """The population fitted to repeaters, to one-offs or to unclassified bursts."""

    bursts: float
    draws: dict[str, np.ndarray]  # (chains, draws, ...)
    diagnostics: Diagnostics

    def thinned(self, name: str, count: int = _KEPT_DRAWS) -> np.ndarray:
        """A fixed number of draws from all chains, so that groups can be combined."""
        flat = np.concatenate(self.draws[name]).astype(float)
        return flat[np.linspace(0, len(flat) - 1, count).astype(int)]


class Trial(NamedTuple):
    """The result if every burst had scintles of one width."""

    scintle_share: float
    too_narrow_share: np.ndarray  # draws
    too_narrow_rows: int


class Analysis(NamedTuple):
    """All that was found. Predictions that depend on the survey are for the largest one."""

    verdicts: pd.DataFrame  # for the rows in use
    cast: Cast
    parts: list[Part]
    groups: dict[str, Group]
    observed: np.ndarray  # bursts in each bin of width
    expected: np.ndarray  # (draws, classes, bins)
    luminosities: predictions.Luminosities
    trials: list[Trial]
    sweeps: np.ndarray | None  # (regimes, pulses, sweeps), where the table has drift rates


def overall(groups: dict[str, Group], name: str, count: int = _KEPT_DRAWS) -> np.ndarray:
    """Draws of a share among all bursts."""
    each = [group.thinned(name, count) for group in groups.values()]
    return np.average(each, axis=0, weights=[group.bursts for group in groups.values()])


def _integration(rows: pd.DataFrame, options: Options) -> float:
    """A model burst is summed over no less time than the catalogue's typical burst."""
    typical = rows.duration_ms.fillna(rows.duration_ms.dropna().median()).fillna(1.0).median()
    return options.integration_ms or float(f"{max(typical, rows.sample_ms.median()):.2g}")


def _parts(rows: pd.DataFrame, catalog: Catalog, cast: Cast, options: Options) -> list[Part]:
    """Rows of one edge level, in much the same band, share a survey. The largest comes first."""
    low, high = np.log(rows.band_low_mhz), np.log(rows.band_high_mhz)
    keys = np.rint(np.column_stack([np.log(high - low) / 0.15, (low + high) / 0.5]))
    keys = np.column_stack([keys, rows.edge_level.round(2)])
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    parts = []
    for label in np.argsort(-np.bincount(labels), kind="stable"):
        own = rows[labels == label]
        survey = Survey(
            (float(own.band_low_mhz.median()), float(own.band_high_mhz.median())),
            catalog.shape,
            float(own.edge_level.iloc[0]),
            _integration(own, options),
            options.threshold or float(own.threshold.median()),
            catalog.layout.scintle_mhz if options.scintle_mhz is None else options.scintle_mhz,
        )
        parts.append(Part(labels == label, survey, search(survey, cast.light, cast.duration_ms)))
    return parts


def _compare(
    rows: pd.DataFrame, parts: list[Part], cast: Cast, repeats: int, seed: int
) -> tuple[list[Mock], np.ndarray, np.ndarray]:
    """Each survey's mock, each row's likelihood under each kind, and its p-value."""
    mocks, likelihood, p_value = [], np.empty((len(rows), KINDS)), np.empty(len(rows))
    for members, survey, found in parts:
        mocks.append(run_mock(survey, cast, found, max(round(repeats * members.mean()), 3), seed))
        likelihood[members] = likelihoods(rows[members], mocks[-1])
        p_value[members] = narrowness(rows[members], mocks[-1])
    return mocks, likelihood, p_value


def _fit(evidence: Evidence, attempts: tuple[int, ...], seed: int) -> Group:
    """Sample with more chains until they converge or the attempts are spent."""
    for chains in attempts:
        draws = sample_population(evidence, chains, seed)
        watched = dict(zip(CLASSES, np.moveaxis(draws["shares"], -1, 0), strict=True))
        watched |= {name: draws[name] for name in ("gain_median", "gain_spread")}
        diagnostics = diagnose(watched, draws["diverging"])
        if diagnostics.converged:
            break
    return Group(float(evidence.counts.sum()), draws, diagnostics)


def _groups(
    rows: pd.DataFrame,
    likelihood: np.ndarray,
    selection: np.ndarray,
    attempts: tuple[int, ...],
    seed: int,
) -> dict[str, Group]:
    groups = {}
    for number, name in enumerate(sorted(set(rows.group), reverse=True)):
        own = (rows.group == name).to_numpy()
        evidence = Evidence(likelihood[own], rows.counted.to_numpy()[own], selection)
        groups[name] = _fit(evidence, attempts, 3 * seed + number)
    return groups


def _with_scintles(part: Part, share: float) -> Part:
    """The survey with scintles of this share of its middle frequency."""
    middle = float(np.sqrt(np.prod(part.survey.band)))
    at_one_ghz = share * middle * (1e3 / middle) ** 4
    return part._replace(survey=replace(part.survey, scintle_mhz=at_one_ghz))


def _scan(
    rows: pd.DataFrame, parts: list[Part], cast: Cast, selection: np.ndarray, seed: int
) -> list[Trial]:
    trials = []
    for share in SCINTLE_SHARES:
        changed = [_with_scintles(part, share) for part in parts]
        _, likelihood, p_value = _compare(rows, changed, cast, _SCAN_REPEATS, seed)
        narrow = overall(_groups(rows, likelihood, selection, (2,), seed), "shares", 1000)[:, 2]
        trials.append(Trial(share, narrow, int(np.sum(p_value < TOO_NARROW_P))))
    return trials


def _drifts(
    rows: pd.DataFrame, parts: list[Part], cast: Cast, present: np.ndarray, seed: int
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Verdicts on drift, and the sweeps that the largest survey with drift rates would see."""
    able = (rows.drift_mhz_per_ms * rows.duration_ms).notna().to_numpy()
    tables, sweeps = [], []
    for members, survey, found in parts:
        if len(own := rows[members & able]):
            shares = drift.model_sweeps(survey, cast, found, own.sample_ms.median(), seed)
            tables.append(drift.judge_drift(own, shares, present))
            sweeps.append(drift.pooled(shares, present))
    return (pd.concat(tables), sweeps[0]) if tables else (pd.DataFrame(), None)


def analyse(catalog: Catalog, library: Library, options: Options) -> Analysis:
    """Judge every row in use, and fit the population. There must be at least one such row."""
    rows, seed = catalog.rows[catalog.rows.left_out == ""], options.seed
    # The components of one burst are not independent, so together they count once.
    rows = rows.assign(counted=1 / rows.groupby("burst").burst.transform("size"))
    cast = make_cast(library, catalog.shape, _integration(rows, options))
    parts = _parts(rows, catalog, cast, options)
    selection = log_selection(cast, parts[0].found)
    present = np.isfinite(selection)
    if not (present.any(axis=(1, 2)).all() and np.isfinite(cast.floor)):
        raise InputError("These priors leave the theory only one regime, or no peak. Widen them.")

    mocks, likelihood, p_value = _compare(rows, parts, cast, REPEATS, seed)
    groups = _groups(rows, likelihood, selection, (4, 12), seed)
    verdicts, expected = [], []
    for name, group in groups.items():
        own, weights = (rows.group == name).to_numpy(), group.thinned("weights")
        verdicts.append(judge(rows[own], likelihood[own], p_value[own], weights, present))
        for part, mock in zip(parts, mocks, strict=True):
            bursts = rows.counted[own & part.members].sum()
            expected.append(predictions.expected_counts(mock, weights, bursts))
    drifts, sweeps = _drifts(rows, parts, cast, present, seed)
    found = parts[0].found
    bins = predictions.BIN_OF_CELL
    return Analysis(
        verdicts=pd.concat(verdicts).join(drifts).loc[rows.index],
        cast=cast,
        parts=parts,
        groups=groups,
        observed=np.bincount(bins[row_cells(rows)], rows.counted, bins[-1] + 1),
        expected=np.sum(expected, axis=0),
        luminosities=predictions.luminosities(cast, found, selection, overall(groups, "weights")),
        trials=_scan(rows, parts, cast, selection, seed) if options.scan else [],
        sweeps=sweeps,
    )
