"""Baseline and noise of each row of pixels, from off the pulse."""

from dataclasses import dataclass

import numpy as np

from frbinfer.prepare.statistics import block_sums, common_excess, moments


def _excess(ratio: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Measured over expected variances, taken as 1 as far as chance explains them."""
    known = dof > 0
    if not known.any():
        return np.ones(len(ratio))
    chance = 2 / np.maximum(dof, 1)
    typical = max(np.median((ratio / (1 - chance / 9) ** 3)[known]), 1e-12)
    # The cube root of a variance is close to normal.
    ordinary = known & (np.abs(np.cbrt(ratio / typical) - 1 + chance / 9) < 4 * np.sqrt(chance) / 3)
    if not ordinary.any():
        return np.where(known, ratio, typical)
    common = np.average(ratio[ordinary], weights=dof[ordinary])
    scatter = np.mean(((ratio / common - 1) ** 2 / chance)[ordinary]) - 1
    spread = scatter * chance[ordinary].mean() if scatter > 2 * np.sqrt(2 / ordinary.sum()) else 0
    if abs(common - 1) < 3 * np.sqrt(2 / dof[ordinary].sum()):
        common = 1.0
    shrunk = common + (ratio - common) * spread / (spread + chance)
    return np.where(ordinary, shrunk, np.where(known, ratio, common))


def _drifts(off: np.ndarray, length: int) -> np.ndarray:
    """Which rows wander from one block of `length` pixels to the next."""
    count, mean, variance = moments(off)
    known = np.isfinite(off)
    scores = (
        np.where(known, off - mean[:, None], 0) / np.sqrt(np.maximum(variance, 1e-300))[:, None]
    )
    sums, counts = block_sums(scores, length), block_sums(known.astype(int), length)

    def surprise(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        dof = np.maximum((counts > 0).sum(-1) - 1, 1)
        ratio = (sums**2 / np.maximum(counts, 1)).sum(-1) / dof
        return (np.cbrt(ratio) - 1 + 2 / (9 * dof)) / np.sqrt(2 / (9 * dof))

    each = surprise(sums, counts)
    together = max(
        surprise(sums.sum(0), counts.sum(0)), np.median(each) * np.sqrt(len(each)) / 1.25
    )
    return ((each > 3.5) | (together > 4)) & (count > 2 * length)


def _local_line(row: np.ndarray, centre: float, points: int) -> tuple[np.ndarray, float]:
    """A line through the `points` known pixels nearest to `centre`, and its variance there."""
    known = np.flatnonzero(np.isfinite(row))
    sides = known[known < centre][-points // 2 :], known[known >= centre][: points // 2]
    near = np.concatenate(sides)
    time = np.arange(len(row)) - near.mean()
    if min(map(len, sides)) < points // 8:
        return np.full(len(row), row[near].mean()), 1 / len(near)
    spread = time[near] @ time[near]
    line = row[near].mean() + time * (time[near] @ row[near]) / spread
    return line, 1 / len(near) + (centre - near.mean()) ** 2 / spread


@dataclass(frozen=True, eq=False)
class Levelled:
    data: np.ndarray  # the window, NaN where unusable
    off_pulse: np.ndarray
    excess: np.ndarray  # each row's variance over that of white noise
    baseline_share: np.ndarray  # the variance of its baseline over that of a pixel


def level_tight(
    pixels: np.ndarray,
    off: np.ndarray,
    quiet: np.ndarray,
    window: slice,
    white: np.ndarray,
    fills: bool,
) -> Levelled:
    """Like `level`, for pixels that are less a constant baseline already, with few `quiet` ones.

    `off` is like `pixels`, without the burst. The fit settles the baseline from the window. If
    the burst `fills` the file, the constant may be off by as much as the row varies.
    """
    inside = (np.isfinite(off) & quiet)[:, window].sum(1)
    off, data = off[:, quiet], pixels[:, window]
    count, _, variance = moments(off)
    outside = count - inside
    if fills:
        share = np.maximum(4 * moments(data)[2] / white, 1)
        return Levelled(data, off, np.ones(len(off)), share)
    ratio, dof = variance / white, count - 1
    few = np.median(dof) < 16
    excess = np.full(len(off), common_excess(ratio, dof)) if few else _excess(ratio, dof)
    return Levelled(data, off, excess, 1 / np.maximum(outside, 1))


def level(pixels: np.ndarray, quiet: np.ndarray, window: slice, white: np.ndarray) -> Levelled:
    """Take out each row's baseline, and measure its noise, from the `quiet` pixels.

    `white` is the variance that a pixel would have if the recorded noise were white. It is far
    better measured than the pixels' own, which correct it only where they disagree.
    """
    length = window.stop - window.start
    off = np.where(quiet, pixels, np.nan)
    count, mean, _ = moments(off)
    data, residual = pixels[:, window] - mean[:, None], off - mean[:, None]
    # Quiet pixels inside the window will be fitted too, and must not count twice.
    outside = count - np.isfinite(off[:, window]).sum(1)
    share, fitted = 1 / np.maximum(outside, 1), np.ones(len(off))
    # A drifting row takes its baseline from nearby, and from nearer still if it drifts there too.
    block = max(length // 2, 8)
    nearby = _drifts(off[:, max(window.start - 4 * length, 0) : window.stop + 4 * length], block)
    for row in np.flatnonzero(_drifts(off, block) | nearby):
        points = (2 if nearby[row] else 8) * length
        line, share[row] = _local_line(off[row], (window.start + window.stop - 1) / 2, points)
        data[row] = pixels[row, window] - line[window]
        for start in range(0, off.shape[1], 2 * length):
            part = residual[row, start : start + 2 * length]
            if np.isfinite(part).sum() < 8:
                part[:] = np.nan
                continue
            part -= _local_line(part, np.flatnonzero(np.isfinite(part)).mean(), 4 * length)[0]
            fitted[row] += 2
    count, _, variance = moments(residual)
    dof = count - fitted
    ratio = variance * np.maximum(count - 1, 1) / np.maximum(dof, 1) / white
    return Levelled(data, residual[:, quiet], _excess(ratio, dof), share)
