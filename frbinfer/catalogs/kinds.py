"""The kinds of burst that a population mixes: the theory's, and ones too narrow for it."""

from typing import NamedTuple

import numpy as np

from frbinfer.catalogs.library import GAIN_EDGES, LOG_W, PHASES, PULSES, Library
from frbinfer.catalogs.survey import COUNT_SLOPE, Search, Survey, search, sight, spectra
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA

CLASSES = ("unsaturated", "saturated", "too_narrow")
THEORY_SHAPE = (2, len(PULSES), len(GAIN_EDGES) - 1)  # regime, pulse, gain
THEORY_KINDS = int(np.prod(THEORY_SHAPE))
NARROW_KINDS = 3
KINDS = THEORY_KINDS + NARROW_KINDS
KIND_CLASS = np.repeat(np.arange(3), (THEORY_KINDS // 2, THEORY_KINDS // 2, NARROW_KINDS))
NARROWEST_SHARE = 0.003  # of the library: the explosions that count as its narrowest
LEAST_STEADY_WIDTH = 0.04
_NARROW_COUNT = 240
_FEWEST = 3  # explosions that can stand for a kind


class ModelBursts(NamedTuple):
    """The library's explosions, followed by steady Gaussian spectra that are too narrow."""

    library: Library
    light: np.ndarray
    duration_ms: np.ndarray
    kind: np.ndarray
    narrowest: np.ndarray  # the indices of the theory's narrowest explosions
    floor: float  # their median width
    narrowest_sets: np.ndarray  # (sets, explosions): a row's p-value is the best that any set gives
    widths: np.ndarray  # of the library's explosions, in an ideal survey; inf if it cuts them

    @property
    def counts(self) -> np.ndarray:
        """Members of each kind."""
        return np.bincount(self.kind, minlength=KINDS)


def ideal_widths(
    light: np.ndarray, duration_ms: np.ndarray, shape: str, integration_ms: float
) -> np.ndarray:
    """Each explosion's width in an octave band with no noise or scintillation; inf if cut."""
    survey = Survey((1e3, 2e3), shape, integration_ms=integration_ms)
    found = search(survey, light, duration_ms)
    each = np.repeat(np.arange(len(light)), 4)
    seen = sight(found, each, np.random.default_rng(0))
    extent = survey.extent(survey.fit(spectra(survey, light, seen).astype(float)))
    return np.where(extent.cut, np.inf, extent.fractional_width()).reshape(-1, 4).min(axis=1)


def steady_light(log_widths: np.ndarray) -> np.ndarray:
    """(spectra, phases, w): Gaussians in ln w of these FWHM, which do not change with time."""
    count = len(log_widths)
    centres = np.linspace(-0.5, -0.48, count)[np.arange(count) * 77 % count]
    offsets = (LOG_W - centres[:, None]) / log_widths[:, None] * FWHM_PER_SIGMA
    return (np.exp(-(offsets**2) / 2)[:, None] * PHASES[:, None]).astype(np.float32)


def _narrowest(widths: np.ndarray) -> np.ndarray:
    return np.argsort(widths)[: max(round(NARROWEST_SHARE * len(widths)), _FEWEST)]


def make_model_bursts(library: Library, shape: str, integration_ms: float) -> ModelBursts:
    """Find the theory's floor under this estimator, and fill the widths below it."""
    widths = ideal_widths(library.light, library.duration_ms, shape, integration_ms)
    narrowest = _narrowest(widths)
    floor, narrowest_sets = float(np.median(widths[narrowest])), [narrowest]
    if library.pulse_end:
        # That light shows in few sightings, so those that are narrow without it may be kinder.
        early = library.light[:, np.minimum(np.arange(len(PHASES)), len(PHASES) - 2)]
        narrowest_sets.append(
            _narrowest(ideal_widths(early, library.duration_ms, shape, integration_ms))
        )
    narrow = steady_light(np.geomspace(LEAST_STEADY_WIDTH, floor, _NARROW_COUNT))
    gain_bin = np.searchsorted(GAIN_EDGES[1:-1], library.gain)
    theory = np.ravel_multi_index((library.saturated * 1, library.pulse, gain_bin), THEORY_SHAPE)
    others = THEORY_KINDS + np.arange(_NARROW_COUNT) * NARROW_KINDS // _NARROW_COUNT
    return ModelBursts(
        library,
        np.concatenate([library.light, narrow], dtype=np.float32),
        np.concatenate([library.duration_ms, np.full(_NARROW_COUNT, integration_ms)]),
        np.concatenate([theory, others]),
        narrowest,
        floor,
        np.array(narrowest_sets),
        widths,
    )


def explosion_shares(models: ModelBursts) -> np.ndarray:
    """What each of the library's explosions counts for, among all of its pulse and gain."""
    cell = models.kind[: len(models.library.gain)] % (THEORY_KINDS // 2)
    return 1 / np.bincount(cell)[cell]


def detection_chances(models: ModelBursts, found: Search) -> np.ndarray:
    """Each of the library's explosions' relative chance of being detected."""
    brightness = models.library.log_brightness
    shape = found.chance[: len(brightness)].sum(axis=1)
    return shape * np.exp(COUNT_SLOPE * (brightness - brightness.max()))


def log_selection(models: ModelBursts, found: Search) -> np.ndarray:
    """ln of the relative chance that an explosion of a pulse and gain is seen, in each regime.

    It is −inf for a kind with too few members, such as saturated bursts of low gain.
    """
    chances = detection_chances(models, found) * explosion_shares(models)
    totals = np.bincount(models.kind[: len(chances)], chances, THEORY_KINDS)
    usable = models.counts[:THEORY_KINDS] >= _FEWEST
    return np.where(usable, np.log(totals + 1e-300), -np.inf).reshape(THEORY_SHAPE)
