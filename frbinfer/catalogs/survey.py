"""Model bursts as a survey sees them: its band, boxcar, threshold, noise and estimator.

Sources are spread evenly in ln ν_F0 and through Euclidean space. The chance of a detection then
goes as (S/N)^1.5, and the S/N of those detected follows that power law above the threshold.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frbinfer.catalogs.estimator import Fit, fit_parabolas
from frbinfer.catalogs.library import LOG_STEP, LOG_W, PHASES
from frbinfer.catalogs.scintillation import channel_gains, milky_way_scintles
from frbinfer.io.catalog.widths import Extent, parabola_extent

COUNT_SLOPE = 1.5
_CHANNEL_STEP = 0.012  # in ln ν
_PLACE_STEP = 4 * LOG_STEP
_STARTS, _ENDS = np.triu_indices(len(PHASES), 1)


@dataclass(frozen=True)
class Survey:
    """What decides the width that a catalogue lists."""

    band: tuple[float, float]  # MHz
    shape: str = "gaussian"  # the curve that it fits: "gaussian" or "running"
    level: float = 0.5  # a burst is cut if it is above this share of its maximum at an edge
    integration_ms: float = 1.0  # its shortest boxcar
    threshold: float = 8.0  # S/N of the band-summed series
    scintle_mhz: float | None = None  # at 1 GHz; None for random lines of sight

    @property
    def edges(self) -> np.ndarray:
        """Channel edges in MHz."""
        channels = np.clip(round(np.log(self.band[1] / self.band[0]) / _CHANNEL_STEP), 24, 200)
        return np.geomspace(*self.band, channels + 1)

    @property
    def freq(self) -> np.ndarray:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    @property
    def weights(self) -> np.ndarray:
        """Each channel's share of the band."""
        return np.diff(self.edges) / (self.band[1] - self.band[0])

    def fit(self, spectra: np.ndarray) -> Fit:
        axis = np.log if self.shape == "running" else np.asarray
        t = np.interp(axis(self.freq), axis(self.band), (-1, 1))
        return fit_parabolas(spectra, t, self.weights, self.band)

    def extent(self, fit: Fit) -> Extent:
        """The fitted curves' extents in MHz."""
        _, slope, curvature = fit.coefficients.T
        found = parabola_extent(slope, curvature, -1.0, 1.0, self.level)
        shares, (low, high) = (np.array(found[:3]) + 1) / 2, self.band
        running = self.shape == "running"
        peak, first, last = low * (high / low) ** shares if running else low + (high - low) * shares
        return Extent(peak, first, last, found.cut)


class Search(NamedTuple):
    """How a survey responds to each explosion, at each place of its spectrum in the band."""

    places: np.ndarray  # (places,) ln w at the band's low edge
    chance: np.ndarray  # (explosions, places), relative, for spectra that peak at 1
    boxcar: np.ndarray  # (explosions, places), the best one


class Sightings(NamedTuple):
    """Detected bursts, before scintillation and noise."""

    explosion: np.ndarray
    place: np.ndarray
    first: np.ndarray  # the boxcar's ends, as indices into PHASES
    last: np.ndarray


class Observed(NamedTuple):
    """Detected spectra, (bursts, channels), scaled to a band-summed signal of 1."""

    clean: np.ndarray
    noisy: np.ndarray
    snr: np.ndarray
    weight: np.ndarray  # how much scintillation raised each one's chance of detection


def _at_channels(survey: Survey, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place and channel, the cell of the grid in w and the share of it that is crossed."""
    position = (places[:, None] + np.log(survey.freq / survey.band[0]) - LOG_W[0]) / LOG_STEP
    position = np.clip(position, 0, len(LOG_W) - 1.001)
    return position.astype(np.int32), (position % 1).astype(np.float32)


def search(survey: Survey, light: np.ndarray, duration_ms: np.ndarray) -> Search:
    """Run the survey's boxcar search on each explosion's light."""
    span = min(np.log(survey.band[1] / survey.band[0]), 4.0)
    places = np.arange(LOG_W[0] + _PLACE_STEP / 2, LOG_W[-1] - span, _PLACE_STEP)
    cells, shares = _at_channels(survey, places)
    in_band = np.zeros((len(places), len(LOG_W)), np.float32)
    for offset, share in enumerate((1 - shares, shares)):
        np.add.at(
            in_band, (np.arange(len(places))[:, None], cells + offset), share * survey.weights
        )
    summed = (light.reshape(-1, len(LOG_W)) @ in_band.T).reshape(*light.shape[:2], -1)

    # A boxcar is no shorter than the survey's, which may well hold the whole burst.
    lengths = duration_ms[:, None] * (PHASES[_ENDS] - PHASES[_STARTS])
    allowed = lengths >= np.minimum(survey.integration_ms, duration_ms)[:, None] * 0.999
    per_fluence = (allowed / np.sqrt(np.maximum(lengths, survey.integration_ms))).astype(np.float32)
    best = np.zeros((len(light), len(places)), np.float32)
    boxcar = np.full(best.shape, len(PHASES) - 2)
    for index, (start, end) in enumerate(zip(_STARTS, _ENDS, strict=True)):
        snr = (summed[:, end] - summed[:, start]) * per_fluence[:, index, None]
        np.copyto(boxcar, index, where=snr > best)
        np.maximum(best, snr, out=best)
    return Search(places, best.astype(float) ** COUNT_SLOPE, boxcar)


def sight(found: Search, explosions: np.ndarray, rng: np.random.Generator) -> Sightings:
    """One detection of each of these explosions, placed by its chance."""
    seen = sight_at(found, explosions, rng.uniform(1e-9, 1, len(explosions)))
    return seen._replace(place=seen.place + _PLACE_STEP * rng.uniform(-0.5, 0.5, len(explosions)))


def sight_at(found: Search, explosions: np.ndarray, quantiles: np.ndarray) -> Sightings:
    """The detections at these quantiles of each explosion's places."""
    summed = np.cumsum(found.chance, axis=1)
    summed = summed / summed[:, -1:] + np.arange(len(summed))[:, None]
    index = np.searchsorted(summed.ravel(), explosions + quantiles) - explosions * len(found.places)
    boxcar = found.boxcar[explosions, index]
    return Sightings(explosions, found.places[index], _STARTS[boxcar], _ENDS[boxcar])


def spectra(survey: Survey, light: np.ndarray, seen: Sightings) -> np.ndarray:
    """(bursts, channels): the fluence in each one's boxcar."""
    cells, shares = _at_channels(survey, seen.place)
    rows = light[seen.explosion, seen.last] - light[seen.explosion, seen.first]
    below, above = (np.take_along_axis(rows, cells + offset, 1) for offset in (0, 1))
    return np.maximum(below + shares * (above - below), 1e-30)


def observe(survey: Survey, emitted: np.ndarray, rng: np.random.Generator) -> Observed:
    """Add the line of sight's scintillation and the telescope's noise."""
    count, clean = len(emitted), emitted / (emitted @ survey.weights)[:, None]
    if survey.scintle_mhz is None:
        clean = clean * channel_gains(survey.edges, milky_way_scintles(rng, count), rng)
    elif survey.scintle_mhz > 0:
        clean = clean * channel_gains(survey.edges, np.full(count, survey.scintle_mhz), rng)
    boost = clean @ survey.weights
    clean = clean / boost[:, None]
    snr = survey.threshold * (1 + rng.pareto(COUNT_SLOPE, count))
    noise = rng.standard_normal(clean.shape, np.float32) / np.sqrt(survey.weights) / snr[:, None]
    return Observed(clean, clean + noise, snr, boost**COUNT_SLOPE)
