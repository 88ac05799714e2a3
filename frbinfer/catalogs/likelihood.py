"""The chance of each row's width, or of its limit, under each kind of burst.

Model detections are counted in cells: fine ones in ln(width) for bursts that lie inside the band,
and a few coarse ones for those that it cuts. A row's own error then blurs the fine cells.
"""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import gammaln, stdtr

from frbinfer.catalogs.survey import Search, Survey, observe, sight, spectra
from frbinfer.io.catalog.read import ERROR_TIMES_SNR
from frbinfer.io.catalog.widths import Extent

LEAST_WIDTH = 0.05  # narrower bursts count as this wide
_STEP = 0.02
LOG_WIDTHS = np.log(LEAST_WIDTH) + _STEP * np.arange(200)
# Cut bursts by ln(high / low). All below the first share a cell, so a sliver at the band's edge
# never counts as narrow. The last cell is for bursts that are cut at both ends.
SPAN_EDGES = np.array([0.3, 0.45, 0.7])
CUT_CELLS = len(SPAN_EDGES) + 2
CELLS = len(LOG_WIDTHS) + CUT_CELLS
MODEL_ERROR = 0.04  # of ln(width), for the engine and the library's finite size
STRAY_SHARE = 1e-3  # of rows, which may lie anywhere
_NARROWEST_DETECTIONS = 8000
# Scintles grow as ν⁴, so a row's p-value comes from detections in its own part of the band.
ZONES = 3
_MOST_UNMERGED = 600  # rows


class Members(Protocol):
    """Model bursts. The first have a `kind` each, from 0 up; `narrowest_sets` holds indices."""

    @property
    def light(self) -> np.ndarray: ...
    @property
    def duration_ms(self) -> np.ndarray: ...
    @property
    def kind(self) -> np.ndarray: ...
    @property
    def narrowest_sets(self) -> np.ndarray: ...


class Mock(NamedTuple):
    """A survey's detections of each kind, as shares in cells. Then the narrowest sets', by zone."""

    clean: np.ndarray  # (kinds + sets × zones, cells): widths before noise, which decides cuts
    noisy: np.ndarray  # widths as the survey would list them
    crossed: np.ndarray  # the part of `clean` that only noise brought inside the band
    typical_error: float  # of ln(width)
    kinds: int

    def noise_saved(self, rows: pd.DataFrame) -> np.ndarray:
        """(rows, 1): how much less noise each row has than these detections, from 0 to 1."""
        errors = rows.log_error_up.fillna(np.inf).to_numpy()[:, None]
        return np.maximum(1 - errors / self.typical_error, 0)


def cells_of(extent: Extent, width: np.ndarray, band: tuple) -> np.ndarray:
    """The cell of each burst."""
    fine = np.rint((np.log(np.maximum(width, LEAST_WIDTH)) - LOG_WIDTHS[0]) / _STEP)
    both = (extent.low <= band[0] * 1.0001) & (extent.high >= band[1] * 0.9999)
    coarse = np.searchsorted(SPAN_EDGES, np.log(extent.high / extent.low))
    coarse = np.where(both, CUT_CELLS - 1, coarse)
    inside = np.minimum(fine, len(LOG_WIDTHS) - 1)
    return np.where(extent.cut, len(LOG_WIDTHS) + coarse, inside).astype(int)


def _zones(peak: np.ndarray, band: tuple) -> np.ndarray:
    share = np.log(peak / band[0]) / np.log(band[1] / band[0])
    return np.clip(share * ZONES, 0, ZONES - 1).astype(int)


def row_cells(rows: pd.DataFrame) -> np.ndarray:
    """The cell of each row of a catalogue."""
    names = ["peak_mhz", "low_mhz", "high_mhz", "fractional_width", "band_low_mhz", "band_high_mhz"]
    peak, low, high, width, *band = rows[names].to_numpy().T
    return cells_of(Extent(peak, low, high, rows.band_limited.to_numpy(bool)), width, tuple(band))


def shares_by_kind(
    kind: np.ndarray, cell: np.ndarray, weight: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """A weighted histogram over cells for each kind, each summing to 1 or, if empty, to 0."""
    counts = np.bincount(kind * shape[1] + cell, weight, shape[0] * shape[1]).reshape(shape)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)


def run_mock(survey: Survey, models: Members, found: Search, repeats: int, seed: int) -> Mock:
    """Detect every model burst `repeats` times, and measure it as the survey does."""
    rng = np.random.default_rng([seed, 1])
    members = np.tile(np.arange(len(models.kind)), repeats)
    narrowest_sets = [np.resize(own, _NARROWEST_DETECTIONS) for own in models.narrowest_sets]
    seen = sight(found, np.append(members, narrowest_sets), rng)
    observed = observe(survey, spectra(survey, models.light, seen), rng)

    listed = survey.extent(survey.fit(observed.noisy))
    noisy = cells_of(listed, listed.fractional_width(survey.level), survey.band)
    clean, inside = noisy.copy(), ~listed.cut
    if inside.any():
        ideal = survey.extent(survey.fit(observed.clean[inside]))
        cells = cells_of(ideal, ideal.fractional_width(survey.level), survey.band)
        clean[inside] = np.where(ideal.cut, noisy[inside] + CELLS, cells)
    sets = np.repeat(np.arange(len(narrowest_sets)), _NARROWEST_DETECTIONS)
    zones = _zones(listed.peak[len(members) :], survey.band)
    first_set = int(models.kind.max()) + 1
    kinds = np.append(models.kind[members], first_set + ZONES * sets + zones)
    count = first_set + ZONES * len(narrowest_sets)
    both = shares_by_kind(kinds, clean, observed.weight, (count, 2 * CELLS))
    sure, crossed = np.split(both, 2, axis=1)
    listed_shares = shares_by_kind(kinds, noisy, observed.weight, (count, CELLS))
    typical_error = ERROR_TIMES_SNR / float(np.median(observed.snr))
    return Mock(sure + crossed, listed_shares, crossed, typical_error, first_set)


class _Errors(NamedTuple):
    """Student's t errors of ln(width). A faint burst's fit can settle on a spike of noise, so the
    tails grow with the error: its reciprocal gives the degrees of freedom."""

    deviations: np.ndarray  # (rows, widths): by how many errors each row exceeds each width
    size: np.ndarray  # (rows, 1)

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_Errors":
        up, down = (
            np.hypot(rows[name].to_numpy()[:, None], MODEL_ERROR)
            for name in ("log_error_up", "log_error_down")
        )
        listed = np.clip(np.log(rows.fractional_width.to_numpy()), LOG_WIDTHS[0], LOG_WIDTHS[-1])
        excess = listed[:, None] - LOG_WIDTHS
        return cls(excess / np.where(excess < 0, up, down), (up + down) / 2)

    @property
    def dof(self) -> np.ndarray:
        return np.maximum(1 / self.size, 2.0)

    def density(self) -> np.ndarray:
        dof = self.dof
        top = np.exp(gammaln((dof + 1) / 2) - gammaln(dof / 2)) / np.sqrt(np.pi * dof)
        return top / self.size * (1 + self.deviations**2 / dof) ** (-(dof + 1) / 2)

    def below(self) -> np.ndarray:
        """The chance that each width is listed as the row's or less."""
        return stdtr(self.dof, self.deviations)


def row_kernels(rows: pd.DataFrame) -> np.ndarray:
    """(rows, cells): the likelihood of each row if its burst belongs in each cell."""
    cut, upper = rows.band_limited.to_numpy(bool), rows.upper_limit.to_numpy()
    kernels = np.zeros((len(rows), CELLS))
    kernels[~cut, : len(LOG_WIDTHS)] = _Errors.of(rows[~cut]).density()
    kernels[upper, : len(LOG_WIDTHS)] = _Errors.of(rows[upper]).below()
    kernels[cut, row_cells(rows[cut])] = 1.0
    return kernels


def likelihoods(rows: pd.DataFrame, mock: Mock) -> np.ndarray:
    """(rows, kinds), given that a burst of that kind was detected."""
    kernels = row_kernels(rows)
    anywhere = np.repeat([0.5 / len(LOG_WIDTHS), 0.5 / CUT_CELLS], [len(LOG_WIDTHS), CUT_CELLS])
    clean, crossed = (kernels @ shares[: mock.kinds].T for shares in (mock.clean, mock.crossed))
    own = clean - mock.noise_saved(rows) * crossed
    return (1 - STRAY_SHARE) * own + STRAY_SHARE * (kernels @ anywhere)[:, None]


def narrowness(rows: pd.DataFrame, mock: Mock) -> np.ndarray:
    """(sets, rows): how often each narrowest set is measured as narrow as each row; NaN if cut."""
    measured = ~rows.band_limited.to_numpy(bool)
    firsts = np.arange(mock.kinds, len(mock.clean), ZONES)[:, None]
    rows, chances = rows[measured], np.full((len(firsts), len(rows)), np.nan)
    band = rows.band_low_mhz.to_numpy(), rows.band_high_mhz.to_numpy()
    own = firsts + _zones(rows.peak_mhz.to_numpy(), band), slice(len(LOG_WIDTHS))
    inside = np.maximum(mock.clean[own] - mock.noise_saved(rows) * mock.crossed[own], 0)
    narrower = np.sum(_Errors.of(rows).below() * inside, axis=-1)
    # In a band that can hardly hold the theory's narrowest burst, lying inside is itself rare.
    chances[:, measured] = narrower / np.maximum(inside.sum(axis=-1), 0.05)
    return chances


def row_labels(rows: pd.DataFrame) -> np.ndarray:
    """(rows, any), equal for rows of one survey that may count as one.

    In a long table that holds for rows of about the same error whose widths agree to a third of it.
    """
    errors = np.log(np.hypot(rows[["log_error_up", "log_error_down"]].to_numpy(), MODEL_ERROR))
    widths = np.log(rows.fractional_width.to_numpy())
    if len(rows) > _MOST_UNMERGED:
        errors = 0.5 * np.rint(errors / 0.5)
        widths = np.rint(widths / np.minimum(np.exp(errors.min(axis=1)) / 3, 0.1))
    cut = rows.band_limited.to_numpy(bool)
    measured = np.column_stack([widths, errors, rows.upper_limit.to_numpy(float)])
    return np.column_stack([cut * row_cells(rows), np.where(cut[:, None], 0, measured)])
