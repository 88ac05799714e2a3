"""The whole comparison of a catalogue with the theory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from frbinfer.catalogs import drift, predictions
from frbinfer.catalogs.floors import Floor, Seeds, find_floors
from frbinfer.catalogs.kinds import ModelBursts, log_selection, make_model_bursts
from frbinfer.catalogs.library import Library
from frbinfer.catalogs.likelihood import (
    Members,
    Mock,
    likelihoods,
    narrowness,
    row_cells,
    row_labels,
    run_mock,
)
from frbinfer.catalogs.mixture import Likelihoods, fit_population
from frbinfer.catalogs.needs import fit_widths, judge_needs, make_bins
from frbinfer.catalogs.survey import Search, Survey, search
from frbinfer.catalogs.verdicts import TOO_NARROW_P, judge
from frbinfer.errors import InputError
from frbinfer.inference.population import Population
from frbinfer.io.catalog.read import Catalog
from frbinfer.models.stimulated.parameters import FREED
from frbinfer.notices import Keyword
from frbinfer.samplers.base import Progress, Request
from frbinfer.samplers.diagnostics import Diagnostics
from frbinfer.samplers.workers import start_workers

# Scintle widths over the band's middle frequency, for which the too narrow share is found again.
SCINTLE_SHARES = (0.0, 0.001, 0.003, 0.01, 0.03)
REPEATS, _SCAN_REPEATS = 24, 6  # detections of each explosion
_KEPT_DRAWS = 500
_MOST_SURVEYS = 60  # each costs about a second
_CHUNK = 2000  # rows that are in memory against every width at once
Fitter = Callable[[Likelihoods, Request], Population]


class Options(NamedTuple):
    """The user's choices. None leaves a value to the table or its telescope."""

    scintle_mhz: float | None = None
    threshold: float | None = None
    integration_ms: float | None = None
    seed: int = 0
    scan: bool = True


class SurveyRows(NamedTuple):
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


class Comparison(NamedTuple):
    """The rows against each survey's detections of some model bursts."""

    mocks: list[Mock]
    likelihood: np.ndarray  # (rows, kinds)
    p_values: np.ndarray  # (narrowest sets, rows)
    part: np.ndarray  # (rows,): which survey

    @property
    def p_value(self) -> np.ndarray:
        """The best that any set gives."""
        return self.p_values.max(axis=0)


class Needs(NamedTuple):
    """The freedoms' floors, and each group's shares of the widths between them."""

    seeds: Seeds
    floors: dict[str, Floor]
    groups: dict[str, Group]


class Trial(NamedTuple):
    """The result if every burst had scintles of one width."""

    scintle_share: float
    too_narrow_share: np.ndarray  # draws
    too_narrow_rows: int


class Analysis(NamedTuple):
    """All that was found. Predictions that depend on the survey are for the largest one."""

    verdicts: pd.DataFrame  # for the rows in use
    models: ModelBursts
    parts: list[SurveyRows]
    groups: dict[str, Group]
    observed: np.ndarray  # bursts in each bin of width
    expected: np.ndarray  # (draws, classes, bins)
    luminosities: predictions.Luminosities
    trials: list[Trial]
    sweeps: np.ndarray | None  # (regimes, pulses, sweeps), where the table has drift rates
    needs: Needs
    sources: dict[str, int | None]  # in each group; None if the table does not name them all
    by_source: dict[str, Group]  # with each source counted once, if any has several bursts


def overall(groups: dict[str, Group], name: str, count: int = _KEPT_DRAWS) -> np.ndarray:
    """Draws of a share among all bursts."""
    each = [group.thinned(name, count) for group in groups.values()]
    return np.average(each, axis=0, weights=[group.bursts for group in groups.values()])


def _integration(rows: pd.DataFrame, options: Options) -> float:
    """A model burst is summed over no less time than the catalogue's typical burst."""
    typical = rows.duration_ms.fillna(rows.duration_ms.dropna().median()).fillna(1.0).median()
    return options.integration_ms or float(f"{max(typical, rows.sample_ms.median()):.2g}")


def _sources(rows: pd.DataFrame) -> pd.Series:
    """What tells each row's source from the others. Without a name, a burst is its own."""
    names = rows.source.str.replace(r"[\W_]", "", regex=True).str.casefold()
    return ("source " + names).where(
        (rows.group == "repeaters") & (names != ""), "burst " + rows.burst
    )


def _scintles(rows: pd.DataFrame, catalog: Catalog, options: Options) -> pd.Series:
    """Each row's scintle width at 1 GHz: the user's, or else as measured for its source; or NaN."""
    if options.scintle_mhz is not None:
        return pd.Series(options.scintle_mhz, rows.index)
    measured = rows.scintle_mhz.groupby(_sources(rows)).transform("median")
    return measured.fillna(catalog.layout.scintle_mhz or np.nan)


def _parts(
    rows: pd.DataFrame, catalog: Catalog, models: Members, options: Options
) -> list[SurveyRows]:
    """Rows of one edge level, and much the same band and scintles, share a survey.

    The largest comes first.
    """
    low, high = np.log(rows.band_low_mhz), np.log(rows.band_high_mhz)
    scintles = _scintles(rows, catalog, options)
    keys = np.column_stack(
        [np.log(high - low) / 0.15, (low + high) / 0.5, np.log2(scintles + 1e-9)]
    )
    keys = np.column_stack([np.rint(np.nan_to_num(keys, nan=99)), rows.edge_level.round(2)])
    labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    if labels.max() >= _MOST_SURVEYS:
        raise InputError(
            f"The rows differ in band, edge level or scintles in over {_MOST_SURVEYS} ways. Split "
            "the table, or give one ",
            Keyword("band"),
            ".",
        )
    parts = []
    for label in np.argsort(-np.bincount(labels), kind="stable"):
        own, widths = rows[labels == label], scintles[labels == label].dropna()
        survey = Survey(
            (float(own.band_low_mhz.median()), float(own.band_high_mhz.median())),
            catalog.shape,
            float(own.edge_level.iloc[0]),
            _integration(own, options),
            options.threshold or float(own.threshold.median()),
            float(widths.median()) if len(widths) else None,
        )
        found = search(survey, models.light, models.duration_ms)
        parts.append(SurveyRows(labels == label, survey, found))
    return parts


def _chunks(chosen: np.ndarray) -> Iterator[np.ndarray]:
    places = np.flatnonzero(chosen)
    return (places[first : first + _CHUNK] for first in range(0, len(places), _CHUNK))


def _compare(
    rows: pd.DataFrame, parts: list[SurveyRows], models: Members, repeats: int, seed: int
) -> Comparison:
    mocks = [
        run_mock(survey, models, found, max(round(repeats * members.mean()), 3), seed)
        for members, survey, found in parts
    ]
    likelihood = np.empty((len(rows), mocks[0].kinds))
    p_values = np.empty((len(models.narrowest_sets), len(rows)))
    for part, mock in zip(parts, mocks, strict=True):
        for some in _chunks(part.members):
            likelihood[some] = likelihoods(rows.iloc[some], mock)
            p_values[:, some] = narrowness(rows.iloc[some], mock)
    return Comparison(mocks, likelihood, p_values, np.argmax([p.members for p in parts], axis=0))


def _groups(
    rows: pd.DataFrame, compared: Comparison, fit: Fitter, seed: int, only: str = ""
) -> dict[str, Group]:
    groups = {}
    for number, name in enumerate([only] if only else sorted(set(rows.group), reverse=True)):
        own = (rows.group == name).to_numpy()
        labels = np.column_stack([compared.part[own], row_labels(rows[own])])
        merged = Likelihoods.merged(compared.likelihood[own], rows.counted.to_numpy()[own], labels)
        with start_workers(1) as workers:
            found = fit(merged, Request(np.random.default_rng([seed, 2, number]), workers))
        groups[name] = Group(float(merged.counts.sum()), found.draws, found.diagnostics)
    return groups


def _by_source(
    rows: pd.DataFrame, compared: Comparison, fit: Fitter, seed: int
) -> tuple[dict[str, int | None], dict[str, Group]]:
    """Each group's number of sources, and the repeaters' population if each counts once."""
    sources = _sources(rows)
    counts: dict[str, int | None] = {
        str(name): own.nunique()
        if name == "one-offs" or own.str.startswith("source").all()
        else None
        for name, own in sources.groupby(rows.group)
    }
    bursts = rows.counted.groupby(sources).transform("sum")
    if sources.nunique() == 1 or bursts.max() < 1.5:
        return counts, {}
    once = rows.assign(counted=rows.counted / bursts)
    return counts, _groups(once, compared, fit, seed, only="repeaters")


def _verdicts(
    rows: pd.DataFrame,
    likelihood: np.ndarray,
    p_value: np.ndarray,
    groups: dict[str, Group],
    present: np.ndarray,
) -> pd.DataFrame:
    tables = [
        judge(rows.iloc[some], likelihood[some], p_value[some], group.thinned("weights"), present)
        for name, group in groups.items()
        for some in _chunks((rows.group == name).to_numpy())
    ]
    return pd.concat(tables).loc[rows.index]


def _needs(
    rows: pd.DataFrame, catalog: Catalog, library: Library, options: Options
) -> tuple[np.ndarray, Needs]:
    """The (freedoms, rows) p-values, and the shares."""
    seeds, integration = Seeds.of(library), _integration(rows, options)
    floors = find_floors(seeds, catalog.shape, integration)
    bins = make_bins(floors, integration)
    compared = _compare(rows, _parts(rows, catalog, bins, options), bins, 2 * REPEATS, options.seed)
    groups = _groups(rows, compared, fit_widths, options.seed)
    return compared.p_values, Needs(seeds, floors, groups)


def _reconciled(
    p_value: np.ndarray, by_freedom: np.ndarray, library: Library
) -> tuple[np.ndarray, np.ndarray]:
    """The library's p-values and the freedoms', such that a row's verdict and freedom agree.

    With the worked example's waves and seeds, the library holds all that `sample` does, and the
    other freedoms hold the library. A set of explosions can do what any part of it can.
    """
    if library.values.keys() & set(FREED):
        return p_value, by_freedom
    p_value = np.maximum(p_value, by_freedom[0])
    wider = by_freedom[1:] if library.pulse_end else np.maximum(by_freedom[1:], p_value)
    return p_value, np.vstack([by_freedom[:1], wider])


def _with_scintles(part: SurveyRows, share: float) -> SurveyRows:
    """The survey with scintles of this share of its middle frequency."""
    middle = float(np.sqrt(np.prod(part.survey.band)))
    at_one_ghz = share * middle * (1e3 / middle) ** 4
    return part._replace(survey=replace(part.survey, scintle_mhz=at_one_ghz))


def _scan(
    rows: pd.DataFrame,
    parts: list[SurveyRows],
    models: ModelBursts,
    fit: Fitter,
    seed: int,
    progress: Progress,
) -> list[Trial]:
    trials = []
    for number, share in enumerate(SCINTLE_SHARES, 1):
        progress(f"Trying other scintles, {number} of {len(SCINTLE_SHARES)}")
        changed = [_with_scintles(part, share) for part in parts]
        compared = _compare(rows, changed, models, _SCAN_REPEATS, seed)
        narrow = overall(_groups(rows, compared, fit, seed), "shares", 1000)[:, 2]
        trials.append(Trial(share, narrow, int(np.sum(compared.p_value < TOO_NARROW_P))))
    return trials


def _drifts(
    rows: pd.DataFrame, parts: list[SurveyRows], models: ModelBursts, present: np.ndarray, seed: int
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Verdicts on drift, and the sweeps that the largest survey with drift rates would see."""
    able = (rows.drift_mhz_per_ms * rows.duration_ms).notna().to_numpy()
    tables, sweeps = [], []
    for members, survey, found in parts:
        if len(own := rows[members & able]):
            shares = drift.model_sweeps(survey, models, found, own.sample_ms.median(), seed)
            chunks = _chunks(members & able)
            tables += [drift.judge_drift(rows.iloc[some], shares, present) for some in chunks]
            sweeps.append(drift.pooled(shares, present))
    return (pd.concat(tables), sweeps[0]) if tables else (pd.DataFrame(), None)


def analyse(
    catalog: Catalog, library: Library, options: Options, progress: Progress = lambda _: None
) -> Analysis:
    """Judge every row in use, and fit the population. There must be at least one such row."""
    rows, seed = catalog.rows[catalog.rows.left_out == ""], options.seed
    # The components of one burst are not independent, so together they count once.
    rows = rows.assign(counted=1 / rows.groupby("burst").burst.transform("size"))
    models = make_model_bursts(library, catalog.shape, _integration(rows, options))
    parts = _parts(rows, catalog, models, options)
    selection = log_selection(models, parts[0].found)
    present = np.isfinite(selection)
    if not (present.any(axis=(1, 2)).all() and np.isfinite(models.floor)):
        raise InputError("These priors leave the theory only one regime, or no peak. Widen them.")

    progress("Fitting the population")
    fit = partial(fit_population, selection)
    compared = _compare(rows, parts, models, REPEATS, seed)
    groups = _groups(rows, compared, fit, seed)
    progress("Finding the freedom that each burst needs")
    by_freedom, needs = _needs(rows, catalog, library, options)
    p_value, by_freedom = _reconciled(compared.p_value, by_freedom, library)
    verdicts = _verdicts(rows, compared.likelihood, p_value, groups, present)
    sources, by_source = _by_source(rows, compared, fit, seed)
    expected = [
        predictions.expected_counts(
            mock, group.thinned("weights"), rows.counted[(rows.group == name) & part.members].sum()
        )
        for name, group in groups.items()
        for part, mock in zip(parts, compared.mocks, strict=True)
    ]
    drifts, sweeps = _drifts(rows, parts, models, present, seed)
    found = parts[0].found
    bins = predictions.BIN_OF_CELL
    return Analysis(
        verdicts=verdicts.join(judge_needs(rows, by_freedom)).join(drifts),
        models=models,
        parts=parts,
        groups=groups,
        observed=np.bincount(bins[row_cells(rows)], rows.counted, bins[-1] + 1),
        expected=np.sum(expected, axis=0),
        luminosities=predictions.luminosities(models, found, selection, overall(groups, "weights")),
        trials=_scan(rows, parts, models, fit, seed, progress) if options.scan else [],
        sweeps=sweeps,
        needs=needs,
        sources=sources,
        by_source=by_source,
    )
