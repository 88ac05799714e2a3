"""Tell interference from sky. Every test here leaves a bright narrow-band burst alone."""

import numpy as np
from scipy.ndimage import median_filter

from frbinfer.prepare.search import Box
from frbinfer.prepare.statistics import (
    block_sums,
    moments,
    nan_median,
    pooled_variance,
    robust_sigma,
)

OUTLIER = 6.0  # standard deviations
SHORTEST_SWEEP = 8  # samples; below this, dispersion cannot tell a spike from a burst
_SAMPLED = 256  # of each channel's samples, for its median and spread
_GROSS, _NEAR_CHANNELS = 12.0, 16
_SCALES = (1, 4, 16, 64)


def robust_scores(values: np.ndarray, quiet: np.ndarray) -> tuple[np.ndarray, float]:
    """Pixels in units of their channel's noise, unswayed by outliers, and the noise's skewness."""
    columns = np.flatnonzero(quiet)
    sample = values[:, columns[:: -(-len(columns) // _SAMPLED)]].astype(float)
    spread = robust_sigma(sample)[:, None]
    if sample.shape[1] < 64:  # so few can make a channel look much stiller than it is
        spread = np.fmax(spread, nan_median(spread[:, 0]))
    with np.errstate(invalid="ignore"):
        far = (np.abs(sample - nan_median(sample)[:, None]) > 5 * spread) & (spread > 0)
    sample[far & (far.mean(1) < 1 / 3)[:, None]] = np.nan  # so many are the levels of a few bits
    count, mean, variance = moments(sample)
    sigma = np.sqrt(pooled_variance(variance, count - 1))
    scale = 1 / np.where(sigma > 0, sigma, np.nan)[:, None]
    some = ((sample - mean[:, None]) * scale)[sigma > 0][:: len(sample) // 256 + 1]
    cubes = moments(some * some * some)[1]
    scores = (values - mean[:, None].astype(values.dtype)) * scale.astype(values.dtype)
    skewness = max(float(np.median(cubes)), 0.0) if cubes.size else 0.0
    return np.clip(scores, -1e9, 1e9).astype(np.float32, copy=False), skewness


def skewed_limit(skewness: float, sigmas: float = OUTLIER) -> float:
    """`sigmas` for skewed noise, such as the power of a few voltages (Wilson and Hilferty)."""
    skewness = max(1.6 * skewness, 1e-3)  # clipping takes about that much off the estimate
    return 2 / skewness * ((1 - skewness**2 / 36 + sigmas * skewness / 6) ** 3 - 1)


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _beside(scores: np.ndarray, rows: np.ndarray, columns: np.ndarray, stride: int) -> np.ndarray:
    """The highest score in nearby channels, at about the same time."""
    highest = np.zeros(len(rows), np.float32)
    for away in (-2 * stride, -stride, stride, 2 * stride):
        inside = (rows + away >= 0) & (rows + away < len(scores))
        other = np.where(inside, rows + away, rows - away).clip(0, len(scores) - 1)
        for later in (-1, 0, 1):
            highest = np.fmax(
                highest, scores[other, (columns + later).clip(0, scores.shape[1] - 1)]
            )
    return highest


def _dropouts(scores: np.ndarray) -> np.ndarray:
    """Runs of low samples in a channel that, taken together, are outliers."""
    rows, columns = np.divmod(np.flatnonzero(scores < -OUTLIER / 2), scores.shape[1])
    run = np.cumsum((np.diff(columns, prepend=-2) != 1) | (np.diff(rows, prepend=-1) != 0)) - 1
    deep = np.bincount(run, scores[rows, columns]) < -OUTLIER * np.sqrt(np.bincount(run))
    found = np.zeros(scores.shape, bool)
    found[rows, columns] = deep[run]
    return found


def lone_pixels(scores: np.ndarray, skewness: float, burst: slice | None) -> np.ndarray:
    """Flashes in one channel, or a very few, that nearby channels do not share, and dropouts."""
    channels, samples = scores.shape
    found = _dropouts(scores)
    if channels < 16:
        return found
    filled, stride = np.nan_to_num(scores), max(channels // 128, 1)
    for scale in (scale for scale in _SCALES if scale == 1 or 16 * scale <= samples):
        if scale > 1:
            filled = block_sums(block_sums(filled, 2), 2) / 2
        spread = (
            1
            if scale == 1
            else np.fmax(robust_sigma(filled[:, :: filled.shape[1] // 256 + 1]), 1)[:, None]
        )
        rows, columns = np.nonzero(filled > skewed_limit(skewness / np.sqrt(scale)) * spread)
        height, beside = filled[rows, columns], _beside(filled, rows, columns, stride)
        lone = height > 3 * beside
        if burst is not None:
            # Scintles, microstructure and the burst's own noise make lone pixels too, so on the
            # pulse a flash must outshine everything for some way round it.
            on = (scale * (columns + 1) > burst.start) & (scale * columns < burst.stop)
            lone &= ~on | (scale == 1)
            for i in np.flatnonzero(lone & on):
                row, column, reach = rows[i], columns[i], _NEAR_CHANNELS * stride
                near = filled[
                    max(row - reach, 0) : row + reach + 1, max(column - 4, 0) : column + 5
                ]
                lone[i] = (near > height[i] / _GROSS).sum() == 1
        rows, columns = rows[lone], columns[lone]
        filled[rows, columns] = 0
        for offset in range(scale):
            found[rows, np.minimum(scale * columns + offset, samples - 1)] = True
    return found


def strongest_flash(scores: np.ndarray, flashes: np.ndarray) -> tuple[Box | None, bool]:
    """The strongest run of `flashes` in one row, and whether there is no other apart from it."""
    rows, columns = np.nonzero(flashes)
    if not rows.size:
        return None, False
    firsts = np.flatnonzero((np.diff(columns, prepend=-2) != 1) | (np.diff(rows, prepend=-1) != 0))
    lengths = np.diff(firsts, append=len(rows))
    snr = np.add.reduceat(np.nan_to_num(scores[rows, columns]), firsts) / np.sqrt(lengths)
    best = snr.argmax()
    row, first, length = int(rows[firsts[best]]), int(columns[firsts[best]]), int(lengths[best])
    apart = (np.abs(rows[firsts] - row) > 1) | (np.abs(columns[firsts] - first) > 4 * length)
    box = Box(float(snr[best]), first, first + length, row, row + 1)
    return box if box.snr >= OUTLIER else None, not (apart & (snr > 0)).any()


def _sweep_groups(lags: np.ndarray, samples: int) -> list[np.ndarray]:
    """Neighbouring channels, few enough that many groups see any one moment."""
    by_count = np.arange(len(lags)) // max(len(lags) // 32, 1)
    by_lag = lags // max(samples // 16, 1)
    cuts = np.flatnonzero((np.diff(by_count) != 0) | (np.diff(by_lag) != 0)) + 1
    return np.split(np.arange(len(lags)), cuts)


def undispersed_spikes(
    scores: np.ndarray, lags: np.ndarray, slack: int, burst: slice | None
) -> np.ndarray:
    """Pixels of flashes that reach most channels at one moment, as nothing from afar does.

    Sample j of a channel was recorded at moment ``j + lags``, to within `slack` samples.
    """
    samples, lags = scores.shape[1], lags - lags.min()
    found = np.zeros(scores.shape, bool)
    length = samples + int(lags.max())
    if not SHORTEST_SWEEP <= lags.max() <= 200 * samples:
        return found
    variance = moments(scores if burst is None else np.delete(scores, burst, axis=1))[2]
    steady = variance < 1.5 * np.median(variance)  # flickering channels would vote by chance
    total, count = np.zeros((2, length), np.float32)
    widths = [width for width in (1, 3, 9) if 8 * width <= lags.max()]
    votes, voters = np.zeros((2, len(widths), length), np.int16)
    for group in _sweep_groups(lags, samples):
        first = lags[group].min()
        sums, counts = np.zeros((2, samples + lags[group].max() - first), np.float32)
        known = np.isfinite(scores[group]) & steady[group, None]
        if burst is not None:
            known[:, burst] = False
        for row, present, lag in zip(
            np.where(known, scores[group], 0), known, lags[group] - first, strict=True
        ):
            sums[lag : lag + samples] += row
            counts[lag : lag + samples] += present
        part = slice(first, first + len(sums))
        total[part] += sums
        count[part] += counts
        for index, width in enumerate(widths):
            snr, present = _running_snr(sums, counts, width)
            votes[index, part] += snr > 1
            voters[index, part] += present
    flagged = np.zeros(length, bool)
    # Scores that leave out the tail of skewed noise lie a little high.
    total -= count * np.nan_to_num(nan_median(total / np.where(count > 0, count, np.nan)))
    for index, width in enumerate(widths):
        snr, present = _running_snr(np.where(flagged, 0, total), np.where(flagged, 0, count), width)
        snr /= max(np.nan_to_num(robust_sigma(snr[present])), 1) if present.any() else 1
        broad = (voters[index] >= 6) & (votes[index] >= np.maximum(0.55 * voters[index], 5))
        # Beside a spike that is flagged already, the votes are that spike's.
        broad &= np.convolve(flagged, np.ones(width), "same") == 0
        for start, stop in _runs((snr > 5) & broad):
            seeing = lags[(lags <= start) & (lags + samples > start)]
            # A burst lasts at least as long as its sweep across these channels.
            if seeing.size and 4 * (stop - start) <= np.ptp(seeing):
                margin = slack + width // 2
                flagged[max(start - margin, 0) : stop + margin] = True
    if flagged.any():
        found = np.lib.stride_tricks.sliding_window_view(flagged, samples)[lags]
    return found


def _running_snr(sums: np.ndarray, counts: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    total, count = (np.convolve(a, np.ones(width, np.float32), "same") for a in (sums, counts))
    return total / np.sqrt(np.maximum(count, 1)), count > 0


def aligned_spikes(scores: np.ndarray) -> list[tuple[int, int]]:
    """Spans of one or two samples that are sharp, isolated and equally strong in every sub-band.

    Without a sweep to go by, these are only suspects: a burst may look the same.
    """
    if len(scores) < 16 or scores.shape[1] < 32:
        return []
    size = -(-len(scores) // 8)
    sums = np.array([np.nansum(scores[i : i + size], 0) for i in range(0, len(scores), size)])
    counts = np.array(
        [np.isfinite(scores[i : i + size]).sum(0) for i in range(0, len(scores), size)]
    )
    sums -= counts * np.nan_to_num(nan_median(sums / np.where(counts > 0, counts, np.nan)))[:, None]
    snr = sums.sum(0) / np.sqrt(np.maximum(counts.sum(0), 1))
    spikes = []
    for start, stop in _runs(snr > OUTLIER):
        count = np.maximum(counts[:, start:stop].sum(1), 1)
        means = sums[:, start:stop].sum(1) / count
        flat = np.abs(means - np.median(means)) < 0.25 * np.median(means) + 3.5 / np.sqrt(count)
        sides = snr[max(start - 3, 0) : start], snr[stop : stop + 3]
        sharp = all(np.minimum(side, 4).sum() < 3.5 * np.sqrt(3) for side in sides)
        if stop - start <= 2 and sharp and flat.all():
            spikes.append((start, stop))
    return spikes


def _surprise(ratio: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """By how many standard deviations a variance exceeds what was expected."""
    spread = 2 / (9 * np.maximum(dof, 1))
    return (np.cbrt(ratio) - 1 + spread) / np.sqrt(spread)


def bad_channels(off_pulse: np.ndarray, flashes: np.ndarray) -> np.ndarray:
    """Channels that, off the pulse, are far louder or stiller than those round them, or flicker.

    `flashes` marks the pixels that `lone_pixels` took out of `off_pulse`.
    """
    count, _, variance = moments(off_pulse)
    live = (variance > 0) & (count > 2)
    bad = np.zeros(len(live), bool)
    if live.sum() < 8:
        return bad
    count, variance = count[live], variance[live]
    # The wide median looks past a crowd of loud channels; the near one follows a band's edge.
    near = median_filter(variance, 2 * min(len(variance) // 16 + 2, 32) + 1, mode="mirror")
    step = -(-len(variance) // 256)
    wide = median_filter(variance[::step], len(variance[::step]) // 2 | 1, mode="mirror")
    wide = wide.repeat(step)[: len(variance)]
    loud = (variance > 9 * wide) & (_surprise(variance / wide, count - 1) > 5)
    loud |= variance > 30 * np.median(variance)
    usual = np.minimum(np.minimum(near, wide), np.median(variance))
    still = (variance < usual / 25) & (_surprise(variance / usual, count - 1) < -5)
    bad[live] = loud | still
    events = (np.diff(flashes, axis=1, prepend=False) & flashes).sum(1)
    bad |= (events >= 4) & (flashes.mean(1) > 0.01) & (events > 4 * np.median(events[live]))
    if off_pulse.shape[1] >= 256:
        means = off_pulse[live, : off_pulse.shape[1] // 8 * 8].reshape(len(variance), -1, 8).mean(2)
        blocks, _, jitter = moments(np.diff(means, axis=1))
        jitter /= np.maximum(moments(np.diff(off_pulse[live], axis=1))[2], variance / 1e6)
        redness = jitter / max(np.median(jitter), 1e-12)
        bad[live] |= (redness > 2.5) & (_surprise(redness, blocks * 2 / 3) > 5)
    return bad
