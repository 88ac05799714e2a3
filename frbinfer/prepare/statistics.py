"""Means and variances of noisy rows with gaps."""

import numpy as np
from scipy.special import chdtr

MAD_TO_SIGMA = 1.4826
_DRIFT_LAG = 8  # samples; noise is taken to be independent, and a drift the same, this far apart


def moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's count, mean and unbiased variance, leaving out NaN; 0 where there are too few."""
    known = np.isfinite(values)
    count = known.sum(1)
    filled = np.where(known, values, 0)
    mean = filled.sum(1, dtype=float) / np.maximum(count, 1)
    filled -= mean[:, None].astype(filled.dtype)
    filled *= known
    return (
        count,
        mean,
        np.einsum("ij,ij->i", filled, filled, dtype=float) / np.maximum(count - 1, 1),
    )


def steady_moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`moments`, but where most rows drift, the variance leaves the drift out."""
    count, mean, variance = moments(values)
    if values.shape[1] < 16 * _DRIFT_LAG:
        return count, mean, variance

    def fast(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        steady = moments(values[rows, _DRIFT_LAG:] - values[rows, :-_DRIFT_LAG])[2] / 2
        return steady, variance[rows] / np.where(steady > 0, steady, np.nan)

    typical = nan_median(fast(slice(None, None, len(values) // 16 + 1))[1])
    if not typical > 1.1:
        return count, mean, variance
    steady, ratio = fast(slice(None))
    return count, mean, np.where(ratio < 9 * typical, steady, variance)


def nan_median(values: np.ndarray) -> np.ndarray:
    """The median along the last axis, leaving out NaN; NaN where nothing is left."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(values).sum(-1, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, i, -1) for i in (np.maximum(count - 1, 0) // 2, count // 2)
    )
    return (low + high)[..., 0] / 2


def robust_sigma(values: np.ndarray) -> np.ndarray:
    """The standard deviation along the last axis, from the median absolute deviation."""
    return MAD_TO_SIGMA * nan_median(np.abs(values - nan_median(values)[..., None]))


def _shrink(variance: np.ndarray, dof: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, float]:
    """Posterior mean variances under an inverse-gamma prior about `level`, and its spread."""
    ratio = variance / level
    chance = 2 / dof
    plausible = np.abs(chdtr(dof, dof * ratio) - 0.5) < 0.5 - 1e-9
    if plausible.mean() < 0.5:
        return variance, np.inf
    scale = np.average(ratio[plausible], weights=dof[plausible])
    excess = np.mean(((ratio / scale - 1) ** 2 - chance)[plausible] / (1 + chance[plausible]))
    spread = max(float(excess), 1e-9)
    trust = spread / (spread + chance)
    shrunk = trust * variance + (1 - trust) * scale * level
    return np.where(plausible, shrunk, variance), spread + (1 - plausible.mean()) * chance.mean()


def pooled_variance(variance: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Sharpen channel variances with their neighbours', as far as the channels are alike.

    A short file measures each channel poorly, and weights from such variances would make the
    noise of a weighted mean look smaller than it is.
    """
    live = (variance > 0) & (dof > 0)
    if live.sum() < 8:
        return variance
    own, dof = variance[live], dof[live].astype(float)
    unbiased_median = own / (1 - 2 / (9 * np.maximum(dof, 1))) ** 3
    level = np.full(len(own), np.median(unbiased_median))
    shrunk, spread = _shrink(own, dof, level)
    if len(own) >= 32:  # a bandpass may shape the noise
        half = min(len(own) // 8, 32)
        padded = np.pad(unbiased_median, half, mode="reflect")
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1)
        local, local_spread = _shrink(own, dof, np.median(np.delete(around, half, 1), axis=1))
        shrunk = local if local_spread < spread else shrunk
    result = variance.copy()
    result[live] = shrunk
    return result


def common_excess(ratio: np.ndarray, dof: np.ndarray) -> float:
    """The factor shared by measured over expected variances; 1 if chance explains it."""
    ratio, dof = ratio[dof > 0], dof[dof > 0]
    if not dof.any():
        return 1.0
    typical = max(np.median(ratio / (1 - 2 / (9 * dof)) ** 3), 1e-12)
    ordinary = chdtr(dof, dof * ratio / typical) < 1 - 1e-5
    common = float(np.average(ratio[ordinary], weights=dof[ordinary]))
    return common if abs(common - 1) > 3.5 * np.sqrt(2 / dof[ordinary].sum()) and common else 1.0


def block_sums(values: np.ndarray, length: int) -> np.ndarray:
    """Sums of `length` neighbours along the last axis; the last may be of fewer."""
    if length == 2:  # several times faster than the general way
        sums = values[..., ::2].copy()
        sums[..., : values.shape[-1] // 2] += values[..., 1::2]
        return sums
    return np.add.reduceat(values, np.arange(0, values.shape[-1], length), axis=-1)


def slow_level(values: np.ndarray, length: int) -> np.ndarray:
    """Each row's baseline: medians of blocks of about `length` samples, joined by lines."""
    rows, samples = values.shape
    blocks = max(samples // length, 1)
    length = samples // blocks
    medians = nan_median(values[:, : blocks * length].reshape(rows, blocks, length))
    centres = length * (np.arange(blocks) + 0.5) - 0.5
    level = np.zeros_like(values)
    for row, points in zip(level, medians, strict=True):
        known = np.isfinite(points)
        if known.any():
            row[:] = np.interp(np.arange(samples), centres[known], points[known])
    return level
