"""Catalogues with known shares, as a survey would list them."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from frbinfer.catalogs.estimator import Fit, curvature_error
from frbinfer.catalogs.kinds import CLASSES, KIND_CLASS, NARROW_KINDS, ModelBursts, log_selection
from frbinfer.catalogs.library import GAIN_EDGES
from frbinfer.catalogs.mixture import onset_gains
from frbinfer.catalogs.survey import Search, Survey, observe, search, sight, spectra
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA

FLATTEST = -0.01  # no Gaussian is flat or hollow, so such a spectrum is listed with this curvature
_CANDIDATES = 8  # for each burst, among which scintillation picks the one that is detected


def _listed(survey: Survey, fit: Fit, snr: np.ndarray) -> dict[str, np.ndarray | float]:
    """The fits in fitburst's terms or in burstfit's."""
    (low, high), (_, slope, curvature) = survey.band, fit.coefficients.T
    error = curvature_error(fit) / snr
    if survey.shape == "running":
        half = np.log(high / low) / 2
        return {
            "pivot_mhz": np.sqrt(low * high),
            "spectral_index": slope / half,
            "spectral_running": curvature / half**2,
            "spectral_running_error": error / half**2,
        }
    half, curvature = (high - low) / 2, np.minimum(curvature, FLATTEST)
    fwhm = half * FWHM_PER_SIGMA / np.sqrt(-2 * curvature)
    return {
        "peak_mhz": low + half * (1 - slope / (2 * curvature)),
        "fwhm_mhz": fwhm,
        "fwhm_mhz_error": fwhm * error / (-2 * curvature),
    }


def simulate_catalog(
    models: ModelBursts,
    survey: Survey,
    count: int,
    shares: tuple[float, float, float],
    rng: np.random.Generator,
    gain: tuple[float, float] = (100.0, 0.5),
    pulses: tuple[float, float, float] = (1 / 3, 1 / 3, 1 / 3),
    onset_share: float = 0.0,
) -> pd.DataFrame:
    """A table of detections, with each one's class in the column `truth`.

    `shares` are of unsaturated, saturated and too narrow detections, and `pulses` of peaked, blunt
    and flat ones. `gain` is the explosions' median gain and the spread of its logarithm.
    `onset_share` of the saturated detections are only barely so.
    """
    found, edges = search(survey, models.light, models.duration_ms), np.log(GAIN_EDGES)
    offsets = ((edges[1:] + edges[:-1]) / 2 - np.log(gain[0])) / gain[1]
    selection = log_selection(models, found)
    gains = softmax(np.log(np.diff(edges)) + selection - offsets**2 / 2, axis=2)
    gains[1] += onset_share * (onset_gains(selection) - gains[1])
    theory = gains * np.outer(shares[:2], pulses)[..., None]
    kinds = np.append(theory, np.full(NARROW_KINDS, shares[2] / NARROW_KINDS))
    chances = kinds[models.kind] / models.counts[models.kind]
    members = rng.choice(len(chances), count, p=chances / chances.sum())
    truth = np.array(CLASSES)[KIND_CLASS[models.kind[members]]]
    return list_detections(models.light, survey, found, members, rng).assign(truth=truth)


def list_detections(
    light: np.ndarray, survey: Survey, found: Search, members: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for one detection of each of these members of `light`."""
    count = len(members)
    seen = sight(found, np.repeat(members, _CANDIDATES), rng)
    observed = observe(survey, spectra(survey, light, seen), rng)
    luck = np.log(observed.weight).reshape(count, -1) + rng.gumbel(size=(count, _CANDIDATES))
    chosen = _CANDIDATES * np.arange(count) + luck.argmax(axis=1)
    snr = observed.snr[chosen]
    return pd.DataFrame(
        {
            "name": [f"simulated {number + 1}" for number in range(count)],
            **_listed(survey, survey.fit(observed.noisy[chosen]), snr),
            "band_low_mhz": survey.band[0],
            "band_high_mhz": survey.band[1],
            "snr": snr,
            "duration_ms": survey.integration_ms,
        }
    )
