"""Find a burst: boxcars in time over sub-bands, against a threshold that allows for the trials."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from frbinfer.errors import InputError
from frbinfer.notices import Keyword, Notice, Words
from frbinfer.prepare.statistics import (
    block_sums,
    moments,
    pooled_variance,
    robust_sigma,
    slow_level,
    steady_moments,
)

SUB_BANDS = 32
MAX_WIDTH_MS = 100.0
FALSE_ALARM = 1e-3
_SHORTEST_LEVEL = 32  # samples
_LEAST_BOXCARS = 32  # side by side, for their spread to be measured


class NoBurstError(InputError):
    """Nothing stands out from the noise."""


def said(*notices: Notice) -> Words:
    """Notices as further sentences of an error."""
    return tuple(
        piece
        for each in notices
        for piece in (f" {each.finding}{' ' * bool(each.cure)}", *each.cure)
    )


def no_burst(*hints: Notice, more: Words = ()) -> NoBurstError:
    return NoBurstError(
        "No burst stands out from the noise. ",
        *("Check ", Keyword("dm"), ", ", Keyword("time"), " and ", Keyword("window"), "."),
        *said(*hints),
        *more,
    )


def no_noise(*hints: Notice) -> InputError:
    return InputError(
        "Every channel is masked or constant, so there is no noise to measure. ",
        *("Check the file, ", Keyword("mask"), " and ", Keyword("band"), "."),
        *said(*hints),
    )


@dataclass(frozen=True)
class Box:
    """Samples `start` to `stop` of sub-bands `low` to `high`, the ends excluded."""

    snr: float
    start: int
    stop: int
    low: int
    high: int

    @property
    def width(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True, eq=False)
class SubBands:
    """Sums over groups of channels, each channel in units of its own noise."""

    sums: np.ndarray  # (sub-bands, samples)
    counts: np.ndarray  # the pixels in each sum, which is its variance in white noise
    edges: np.ndarray  # (sub-bands + 1,) channel indices
    skewness: float = 0.0  # of one pixel's noise
    quiet: np.ndarray | None = None  # the samples that show the noise, once the burst is known
    baseline: np.ndarray | None = None  # the pixels behind each baseline, if its error counts


def threshold(trials: float) -> float:
    """The S/N that noise passes with the probability `FALSE_ALARM` in so many trials."""
    return float(-ndtri(FALSE_ALARM / max(trials, 1)))


def max_width(samples: int, sample_ms: float) -> int:
    """The widest boxcar tried."""
    return max(min(max(round(MAX_WIDTH_MS / sample_ms), 64), samples // 3), 1)


def standardise(values: np.ndarray, quiet: np.ndarray | None = None) -> np.ndarray:
    """Each channel less its mean, over its noise, both from the `quiet` samples."""
    count, mean, variance = steady_moments(values if quiet is None else values[:, quiet])
    sigma = np.sqrt(pooled_variance(variance, count - 1))
    scale = 1 / np.where(sigma > 0, sigma, np.nan)
    scores = values - mean[:, None].astype(values.dtype)
    scores *= scale[:, None].astype(values.dtype)
    return scores.astype(np.float32, copy=False)


def group_sums(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `sums`, `counts` and `edges` of sub-bands with equal numbers of live channels."""
    known = np.isfinite(scores)
    live = np.flatnonzero(known.any(1))
    groups = np.array_split(live, min(SUB_BANDS, len(live)))
    edges = np.array([group[0] for group in groups] + [live[-1] + 1])
    parts = [slice(*pair) for pair in pairwise(edges)]
    sums = np.array([scores[part].sum(0, where=known[part]) for part in parts])
    counts = np.array([known[part].sum(0, dtype=np.float32) for part in parts])
    return sums, counts, edges


def sub_bands(scores: np.ndarray, level_samples: int, quiet: np.ndarray | None = None) -> SubBands:
    """Add standardised channels in groups, and take out drifts slower than `level_samples`."""
    sums, counts, edges = group_sums(scores)
    means = sums / np.where(counts > 0, counts, np.nan)
    if quiet is not None:
        means[:, ~quiet] = np.nan
    levelled = sums
    if quiet is None or scores.shape[1] >= 2 * level_samples:
        levelled = sums - counts * running_level(means, level_samples)
    levelled = without_fast_drift(levelled, counts, np.isfinite(means), level_samples)
    skewness = _skewness(scores if quiet is None else scores[::4, quiet])
    return SubBands(levelled, counts, edges, skewness, quiet)


def without_fast_drift(
    sums: np.ndarray, counts: np.ndarray | np.float32, known: np.ndarray, level_samples: int
) -> np.ndarray:
    """Take out ever shorter medians while the rows wander. The widest bursts go with them."""
    length, levelled = min(level_samples // 2, sums.shape[1] // 8), sums
    while length >= _SHORTEST_LEVEL and _wanders(np.where(known, levelled, np.nan)):
        means = sums / np.where(known, counts, np.nan)
        levelled, length = sums - counts * running_level(means, length), length // 2
    return levelled


def _skewness(scores: np.ndarray) -> float:
    """The lesser of two estimates: a burst misleads the moments, and few bits the quantiles."""
    sample = scores[:: len(scores) // 64 + 1, :: scores.shape[1] // 512 + 1]
    sample = sample[np.isfinite(sample)].astype(float)
    if sample.size < 1000:
        return 0.0
    low, middle, high = np.quantile(sample, [0.1, 0.5, 0.9])
    lopsided = (high + low - 2 * middle) / max(high - low, 1e-9) / 0.2136
    least = min(lopsided, np.mean(sample * sample * sample), 2.0)
    return float(least) if least > 0.2 else 0.0


def running_level(means: np.ndarray, length: int) -> np.ndarray:
    """Medians of short means, since coarsely quantised samples have a coarse median."""
    step = max(min(length, means.shape[1]) // 64, 1)
    blocks = block_sums(means, step) / step
    level = slow_level(blocks, max(length // step, 1))
    # In skewed noise a median lies under the mean, which is what a boxcar sees.
    rest = (blocks - level)[:, :: blocks.shape[1] // 1024 + 1]
    ordinary = np.abs(rest) <= 7 * robust_sigma(rest)[:, None]
    level += rest.sum(where=ordinary) / max(ordinary.sum(), 1)
    return level.repeat(step, axis=1)[:, : means.shape[1]]


def _wanders(sums: np.ndarray) -> bool:
    """Whether the band, or most sub-bands, vary much more than they do over a few samples."""
    rows = np.vstack([np.nansum(sums, axis=0), sums[::4]])
    rows[0, np.isnan(sums).all(0)] = np.nan
    rows = block_sums(rows, 4)
    every = rows.shape[1] // 1024 + 1
    slow, fast = (_lower_spread(a[:, ::every]) for a in (rows, rows[:, 3:] - rows[:, :-3]))
    wandering = slow > 1.7 * fast / np.sqrt(2)
    return bool(wandering[0] or wandering[1:].mean() > 0.5)


def _lower_spread(rows: np.ndarray) -> np.ndarray:
    """The spread of each row's lower half, which a drift widens and a burst hardly does."""
    lower = np.arange(rows.shape[1]) < np.isfinite(rows).sum(1, keepdims=True) / 2
    return np.sqrt(moments(np.where(lower, np.sort(rows), np.nan))[2])


def band_choices(count: int) -> np.ndarray:
    """(low, high) of the whole band, its halves, quarters and so on, overlapping by half."""
    choices, size = [(0, count)], count
    while size > 2:
        size = (size + 1) // 2
        lows = {*range(0, count - size, max(size // 2, 1)), count - size}
        choices += [(low, low + size) for low in sorted(lows)]
    return np.array(choices)


def over_bands(values: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Sum sub-bands over each choice of band."""
    index = np.arange(len(values))
    inside = (index >= choices[:, :1]) & (index < choices[:, 1:])
    return inside.astype(values.dtype) @ values


def sum_variance(count: np.ndarray, bands: SubBands, choices: np.ndarray) -> np.ndarray:
    """The variance of sums of `count` pixels in each choice of band, with the baseline's."""
    count = np.maximum(count, 1)
    if bands.baseline is None:
        return count
    return count * (1 + count / np.maximum(over_bands(bands.baseline, choices), 1)[:, None])


def redness(sample: np.ndarray, otherwise: np.ndarray | float = 1.0) -> np.ndarray:
    """The spread of each row of off-pulse S/N, where chance does not explain its being over 1."""
    if sample.shape[1] < _LEAST_BOXCARS:
        return otherwise * np.ones(len(sample), np.float32)
    spread = np.fmax(robust_sigma(sample), 1)
    by_chance = 1 + 4 / np.sqrt(np.maximum(np.isfinite(sample).sum(1), 1))
    return np.where(spread > by_chance, spread, np.minimum(spread, otherwise)).astype(np.float32)


def boxcars(bands: SubBands, widest: int) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """The width, the step and the S/N (bands, starts) of each boxcar, and each band's redness.

    The S/N is scaled by that. If `counts` has one column, it holds for every sample.
    """
    choices = band_choices(len(bands.sums))
    sums, counts = over_bands(bands.sums, choices), over_bands(bands.counts, choices)
    busy = None if bands.quiet is None else np.append(0, (~bands.quiet).cumsum())
    step, lengths, steady = 1, [1, 2, 3], counts.shape != sums.shape
    scale = np.ones(len(choices), np.float32)
    while True:
        for length in lengths:
            starts = sums.shape[1] - length + 1
            if length * step > widest or starts < 1:
                return
            total = _running(sums, length)
            count = counts * length * step if steady else _running(counts, length)
            snr = total / np.sqrt(sum_variance(count, bands, choices))
            if bands.skewness:  # the Gaussian S/N that is as unlikely (Wilson and Hilferty)
                skew = bands.skewness / np.sqrt(np.maximum(count, 1))
                snr = 6 / skew * (np.cbrt(1 + skew * snr / 2) - 1) + skew / 6
            if starts >= _LEAST_BOXCARS * length:
                every = max(length, starts // (512 if steady else 1024))
                sample = np.where(total[:, ::every] != 0, snr[:, ::every], np.nan)
                if busy is None:
                    scale = np.fmax(robust_sigma(sample) * (1 - 1.2 * sample.shape[1] ** -0.5), 1)
                else:
                    first = step * np.arange(0, starts, every)
                    last = np.minimum(first + length * step, len(busy) - 1)
                    scale = redness(sample[:, busy[first] == busy[last]], scale)
            snr /= scale[:, None]
            yield length * step, step, snr, scale
        sums, counts = block_sums(sums, 2), counts if steady else block_sums(counts, 2)
        step, lengths = 2 * step, [2, 3]


def _running(values: np.ndarray, length: int) -> np.ndarray:
    starts = values.shape[1] - length + 1
    return sum((values[:, i : i + starts] for i in range(1, length)), values[:, :starts])


def strongest(bands: SubBands, widest: int, start: int, stop: int) -> tuple[Box, int]:
    """The best box centred between two samples, and how many were tried."""
    choices = band_choices(len(bands.sums))
    best, trials = Box(0.0, start, start + 1, 0, len(bands.sums)), 0
    for width, step, snr, _ in boxcars(bands, widest):
        first = max(-((width // 2 - start) // step), 0)
        part = snr[:, first : max(-((width // 2 - stop) // step), 0)]
        trials += part.size
        if part.size and part.max() > best.snr:
            band, index = np.unravel_index(part.argmax(), part.shape)
            begin = int(first + index) * step
            end = min(begin + width, bands.sums.shape[1])
            best = Box(float(part.max()), begin, end, *map(int, choices[band]))
    return best, trials


def refine(bands: SubBands, box: Box) -> Box:
    """The best box near one from the coarse grid of widths and starts."""
    start, stop = max(box.start - box.width, 0), min(box.stop + box.width, bands.sums.shape[1])
    step = max(box.width // 64, 1)
    edges = np.unique([*range(start, stop + 1, step), box.start, box.stop])
    total, count = (
        np.append(0, values[box.low : box.high, start:stop].sum(0).cumsum(dtype=float))[
            edges - start
        ]
        for values in (bands.sums, bands.counts)
    )
    snr = np.triu((total - total[:, None]) / np.sqrt(np.maximum(count - count[:, None], 1)))
    before = snr[np.searchsorted(edges, box.start), np.searchsorted(edges, box.stop)]
    if before <= 0:
        return box
    first, last = edges[list(np.unravel_index(snr.argmax(), snr.shape))]
    return Box(float(box.snr * snr.max() / before), int(first), int(last), box.low, box.high)


def bright_samples(bands: SubBands, widest: int) -> np.ndarray:
    """The samples in and beside any event that noise would hardly make."""
    samples = bands.sums.shape[1]
    marks = np.zeros(samples + 1, int)
    needed = threshold(200 * samples)
    earlier = np.zeros(samples)
    for width, step, snr, _ in boxcars(bands, widest):
        starts = step * np.flatnonzero(snr.max(0) > needed)
        # A wide box that only holds a narrower event adds nothing.
        starts = starts[earlier[starts] == earlier[np.minimum(starts + width, samples - 1)]]
        np.add.at(marks, np.maximum(starts - width, 0), 1)
        np.add.at(marks, np.minimum(starts + 3 * width, samples), -1)
        earlier = (marks.cumsum()[:-1] > 0).cumsum()
    return marks.cumsum()[:-1] > 0


def calm_samples(bands: SubBands, quiet: np.ndarray) -> np.ndarray:
    """The `quiet` samples less those round other events, unless that leaves under half."""
    rest = SubBands(bands.sums * quiet, bands.counts * quiet, bands.edges, bands.skewness)
    calm = quiet & ~bright_samples(rest, max(len(quiet) // 32, 1))
    return calm if calm.sum() > quiet.sum() / 2 else quiet


def against_quiet(
    values: np.ndarray, quiet: np.ndarray, level_samples: int
) -> tuple[SubBands, np.ndarray]:
    """Sub-bands measured against the `quiet` samples, and those samples less any other event."""
    scores = standardise(values, quiet)
    if not np.isfinite(scores).any():
        raise no_burst()
    bands = sub_bands(scores, level_samples, quiet)
    calm = calm_samples(bands, quiet)
    if calm.sum() == quiet.sum():
        return bands, quiet
    return sub_bands(standardise(values, calm), level_samples, calm), calm
