"""Drift rate against duration.

The theory's bursts scale with their duration, so it predicts one number, the sweep: drift rate ×
duration / peak frequency. The rate is the slope of frequency on time over the light in the band.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from frbinfer.catalogs.kinds import THEORY_KINDS, THEORY_SHAPE, ModelBursts
from frbinfer.catalogs.library import PHASES
from frbinfer.catalogs.likelihood import shares_by_kind
from frbinfer.catalogs.survey import Search, Sightings, Survey, sight, spectra
from frbinfer.catalogs.verdicts import TOO_NARROW_P, gain_range
from frbinfer.io.catalog.widths import FWHM_PER_SIGMA

_STEP = 0.005
SWEEPS = _STEP * np.arange(-400, 401)
_DEFAULT_ERROR = 0.2
_ESTIMATOR_ERROR = 0.1  # of the sweep, since tables measure drift in several ways


def sweeps(survey: Survey, light: np.ndarray, seen: Sightings) -> tuple[np.ndarray, np.ndarray]:
    """Each detection's sweep, and its FWHM in time as a share of the explosion's duration."""
    sums = []
    for phase in range(len(PHASES) - 1):
        start = np.full_like(seen.first, phase)
        rows = spectra(survey, light, seen._replace(first=start, last=start + 1))
        rows = rows * ((seen.first <= phase) & (phase < seen.last))[:, None]
        sums.append([rows @ survey.weights, rows @ (survey.weights * survey.freq)])
    fluence, moment = np.transpose(sums, (1, 2, 0))
    shares = fluence / fluence.sum(axis=1, keepdims=True)
    times = (PHASES[1:] + PHASES[:-1]) / 2
    offsets = times - (shares @ times)[:, None]
    between = np.sum(shares * offsets**2, axis=1)
    rate = np.sum(moment * offsets, axis=1) / moment.sum(axis=1) / (between + 1e-12)
    width = FWHM_PER_SIGMA * np.sqrt(between + shares @ np.diff(PHASES) ** 2 / 12)
    return rate * width, width


def model_sweeps(
    survey: Survey, models: ModelBursts, found: Search, sample_ms: float, seed: int
) -> np.ndarray:
    """(the theory's kinds, sweeps): shares of the detections that are resolved in time."""
    each = np.tile(np.arange(len(models.library.gain)), 6)
    sweep, width = sweeps(
        survey, models.light, sight(found, each, np.random.default_rng([seed, 3]))
    )
    resolved = width * models.duration_ms[each] > sample_ms
    cells = np.clip(np.rint((sweep - SWEEPS[0]) / _STEP), 0, len(SWEEPS) - 1).astype(int)
    return shares_by_kind(models.kind[each], cells, resolved * 1.0, (THEORY_KINDS, len(SWEEPS)))


def pooled(shares: np.ndarray, present: np.ndarray) -> np.ndarray:
    """(regimes, pulses, sweeps), with all gains weighed alike."""
    sums = np.sum(shares.reshape(*THEORY_SHAPE, -1) * present[..., None], axis=2)
    return sums / np.maximum(sums.sum(axis=-1, keepdims=True), 1e-300)


def judge_drift(rows: pd.DataFrame, shares: np.ndarray, present: np.ndarray) -> pd.DataFrame:
    """Verdicts for rows with a drift rate and a duration, by the best regime and pulse."""
    per_rate = rows.duration_ms / rows.peak_mhz
    sweep = rows.drift_mhz_per_ms * per_rate
    own = (rows.drift_error * per_rate).fillna(_DEFAULT_ERROR * sweep)
    relative = np.hypot((rows.duration_error_ms / rows.duration_ms).fillna(0), _ESTIMATOR_ERROR)
    error = np.sqrt(own**2 + (relative * sweep) ** 2 + _STEP**2).to_numpy()
    deviations = (sweep.to_numpy()[:, None] - SWEEPS) / error[:, None]
    classes = pooled(shares, present)
    falling, rising = (
        (ndtr(sign * deviations) @ classes.reshape(-1, len(SWEEPS)).T).max(axis=1)
        for sign in (1, -1)
    )
    p_value = np.minimum(falling, rising)
    excluded = p_value < TOO_NARROW_P
    kernels = np.exp(-(deviations**2) / 2) + 1e-200
    unsaturated, saturated = classes.sum(axis=1) @ kernels.T
    low, high = gain_range(kernels @ shares.T, present)
    allowed = {
        "drift_prob_saturated": saturated / (saturated + unsaturated + 1e-300),
        "drift_gain_low": low,
        "drift_gain_high": high,
    }
    fault = np.where(falling < rising, "falls too fast", "rises too fast")
    columns = {
        "sweep": sweep,
        "sweep_error": error,
        "drift_verdict": np.where(excluded, fault, "allowed"),
        "drift_p_value": p_value,
    }
    columns |= {name: np.where(excluded, np.nan, values) for name, values in allowed.items()}
    return pd.DataFrame(columns, index=rows.index)
