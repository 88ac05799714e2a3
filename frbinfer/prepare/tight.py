"""Measure a burst that takes up much of its recording.

The usual search takes whatever is slow for drift and whatever is common for noise, and in a tight
cut-out the burst is both. Here the noise comes from differences between neighbouring samples,
which a smooth burst hardly touches, and the baseline is a constant, from before the burst.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtrc

from frbinfer.prepare import search
from frbinfer.prepare.search import Box, SubBands
from frbinfer.prepare.statistics import common_excess, moments, nan_median, pooled_variance
from frbinfer.prepare.stretch import Stretch
from frbinfer.prepare.window import extent

_SAMPLES_PER_DOF = 35 / 18  # second differences overlap, so each says less than a sample does
_FILLING_SNR = 7.0  # above the usual threshold, since red noise cannot be measured in such a file
_FAINT = 0.5  # of a sample's noise: a burst this faint adds no noise of its own


@dataclass(frozen=True, eq=False)
class TightBurst:
    """A burst measured against a constant baseline. Indices count the stretch's samples."""

    bands: SubBands
    box: Box
    start: int
    stop: int
    quiet: np.ndarray
    variance: np.ndarray  # (channels,) of one sample's noise
    fills: bool  # no sample is surely free of the burst


def _variance(values: np.ndarray, faint: np.ndarray | None = None) -> np.ndarray:
    """Each channel's noise variance from second differences, leaving out sharp moments.

    `faint` says which differences may be used; it has two columns fewer than `values`.
    """
    values = values.astype(float)
    squares = (values[:, 2:] - 2 * values[:, 1:-1] + values[:, :-2]) ** 2 / 6
    if faint is not None:
        squares[~faint] = np.nan
    calm = np.ones(squares.shape[1], bool)
    for _ in range(4):
        count, variance, _ = moments(squares[:, calm])
        variance = pooled_variance(variance, count / _SAMPLES_PER_DOF)
        channels, power, _ = moments(
            (squares / np.where(variance > 0, variance, np.nan)[:, None]).T
        )
        if not channels.any():
            break
        spread = 2 / (9 * np.maximum(channels, 1))
        usual = np.quantile((power / (1 - spread) ** 3)[calm & (channels > 0)], 0.5)
        sharp = calm & (power > usual * (1 - spread + 4 * np.sqrt(spread)) ** 3)
        if not sharp.any():
            break
        calm &= ~sharp
    return variance


def _with_correlation(variance: np.ndarray, quiet: np.ndarray, trusted: bool) -> np.ndarray:
    """Correct variances from differences, which understate noise that is correlated in time.

    Unless the `quiet` samples can be `trusted`, any burst in them is cancelled between channels.
    """
    live = variance > 0
    scores = quiet[live] / np.sqrt(variance[live])[:, None]
    if not trusted:
        count, _, ratio = moments((scores[:-1:2] - scores[1::2]) / np.sqrt(2))
        return variance * max(common_excess(ratio, count - 1), 1)
    count, _, ratio = moments(scores)
    common, dof = common_excess(ratio, count - 1), np.maximum(count - 1, 1)
    corrected = variance.copy()
    corrected[live] *= np.where(chdtrc(dof, dof * ratio / common) < 1e-6, ratio, common)
    return corrected


def _against(values: np.ndarray, variance: np.ndarray, quiet: np.ndarray) -> SubBands | None:
    """Sub-bands less the mean of the `quiet` samples; None if no channel has any."""
    count, mean, _ = moments(values[:, quiet])
    live = (variance > 0) & (count > 0)
    if not live.any():
        return None
    scores = (values - mean[:, None]) / np.sqrt(np.where(live, variance, np.nan))[:, None]
    sums, counts, edges = search.group_sums(scores.astype(np.float32))
    return SubBands(sums, counts, edges, quiet=quiet, baseline=counts[:, quiet].sum(1))


def _faint(bands: SubBands, box: Box, channels: int) -> np.ndarray:
    """Where the burst is faint, judged by sums of three, which second differences ignore."""

    def is_faint(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        total, count = (a[:, 2:] + a[:, 1:-1] + a[:, :-2] for a in (sums, counts))
        count = np.maximum(count, 1)
        level = total / count
        return level <= np.maximum(_FAINT + 2 / np.sqrt(count), np.median(level, 1)[:, None])

    faint, own = is_faint(bands.sums, bands.counts), slice(box.low, box.high)
    faint[own] &= is_faint(*(a[own].sum(0, keepdims=True) for a in (bands.sums, bands.counts)))
    return faint[np.searchsorted(bands.edges[1:-1], np.arange(channels), "right")]


def _excess(sums: np.ndarray, counts: np.ndarray, one: slice, other: slice) -> np.ndarray:
    """By how many standard errors each row is higher in one span than in the other."""
    sizes = [np.maximum(counts[:, span].sum(1), 1e-9) for span in (one, other)]
    step = sums[:, one].sum(1) / sizes[0] - sums[:, other].sum(1) / sizes[1]
    return step / np.sqrt(1 / sizes[0] + 1 / sizes[1])


def _quiet(bands: SubBands, start: int, stop: int) -> tuple[np.ndarray, bool]:
    """The samples free of a burst, and whether there are none, so that the faintest must do.

    A tail outlasts what shows of it, so later samples count only from a whole extent beyond.
    """
    samples, span = bands.sums.shape[1], stop - start
    least = max(samples // 25, 2)
    before = slice(0, max(start - span // 2, min(-(-3 * start // 4), samples // 5)))
    after = slice(min(stop + span, samples), samples)
    if before.stop < least:
        after = slice(min(after.start, (stop + samples + 1) // 2), samples)
    sides = [side for side in (before, after) if side.stop - side.start >= least]
    choices = search.band_choices(len(bands.sums))
    sums, counts = (search.over_bands(a, choices) for a in (bands.sums, bands.counts))
    if len(sides) == 2:
        excess = _excess(sums, counts, after, before)
        if np.abs(excess).max() > 3.5:
            sides = [before if excess.max() > -excess.min() else after]
    fills = not sides
    if fills:
        ends = slice(0, least), slice(samples - least, samples)
        sides = [ends[int(_excess(sums, counts, *ends)[0] > 0)]]
    quiet = np.zeros(samples, bool)
    for side in sides:
        quiet[side] = True
    return quiet, fills


def measure_tight(values: np.ndarray, start: int, stop: int) -> TightBurst | None:
    """The burst round samples `start` to `stop`; None if no channel has noise to measure."""
    variance, quiet = _variance(values), np.ones(values.shape[1], bool)
    bands, fills, box = _against(values, variance, quiet), False, None
    for turn in range(8):
        if bands is None:
            return None
        before, (quiet, fills) = quiet, _quiet(bands, start, stop)
        if box is not None:
            if turn > 1 and (quiet == before).all():
                break
            variance = _variance(values, _faint(bands, box, len(values)))
        variance = _with_correlation(variance, values[:, quiet], box is not None and not fills)
        bands = _against(values, variance, quiet)
        if bands is None:
            return None
        plain = replace(bands, baseline=None)
        box = search.refine(bands, search.strongest(plain, len(quiet), start, stop)[0])
        reach = extent(bands, box)
        start, stop = reach if turn < 3 else (min(start, reach[0]), max(stop, reach[1]))
    assert bands is not None and box is not None
    return TightBurst(bands, box, start, stop, quiet, variance, fills)


def filling_burst(cleaned: Stretch, start: int, stop: int) -> tuple[tuple[int, int] | None, bool]:
    """A burst between two recorded samples that so fills its file that the scanner lost it.

    Returns its best boxcar in recorded samples, or else whether the level drifts.
    """
    samples, scores = cleaned.samples, search.standardise(cleaned.values)
    if samples > 10 * search.max_width(3 * samples, cleaned.sample_ms) or np.isnan(scores).all():
        return None, False
    start, stop = ((edge - cleaned.first) // cleaned.factor for edge in (start, stop))
    bands = SubBands(*search.group_sums(scores), quiet=np.zeros(samples, bool))
    seed = search.strongest(bands, samples // 3, max(start, 0), stop)[0]
    found = measure_tight(cleaned.values, seed.start, seed.stop) if seed.snr else None
    if found is None or 16 * found.box.width < samples:  # the scanner would have seen it
        return None, False
    box = found.box
    best = search.strongest(found.bands, samples, box.start, box.stop)[0]
    if best.snr < _FILLING_SNR or not start <= (box.start + box.stop) // 2 <= stop:
        return None, False
    if not (is_burst_like(found) and _has_one_peak(found)):
        return None, True
    first = cleaned.first + box.start * cleaned.factor
    return (first, first + box.width * cleaned.factor), False


def is_burst_like(burst: TightBurst) -> bool:
    """Whether it rises from a floor and falls back towards it, as a drifting baseline need not."""
    bands, box = burst.bands, burst.box
    samples = bands.sums.shape[1]
    dips = replace(bands, sums=-bands.sums, quiet=np.zeros(samples, bool))
    dip, trials = search.strongest(dips, samples, 0, samples)
    if dip.snr > max(search.threshold(trials), box.snr / 6):
        return False
    own = _profile(bands, box.low, box.high)
    whole = _profile(bands, 0, len(bands.sums))
    known = np.flatnonzero(own[1][0] >= own[1].max() / 2)
    first, last = known[0], known[-1] + 1
    spans = np.clip([(box.start, box.stop), (burst.start, burst.stop)], first, last)
    for step, (core, reach) in ((1, spans - first), (-1, last - spans[:, ::-1])):
        own_way, whole_way = ([a[:, first:last][:, ::step] for a in each] for each in (own, whole))
        if not (_ends_lower(own_way, core[0], core[1], 1) or (step == 1 and _top_fades(bands))):
            return False
        if reach[1] > 0.85 * (last - first) and _climbs(whole_way, core[1]):
            return False
    return True


def _profile(bands: SubBands, low: int, high: int) -> list[np.ndarray]:
    return [a[low:high].sum(0, keepdims=True) for a in (bands.sums, bands.counts)]


def _ends_lower(profile: list[np.ndarray], start: int, stop: int, by: float) -> bool:
    """Whether a profile ends `by` standard errors under a part of it, or that part's first half."""
    sums, counts = profile
    end = slice(-max(sums.shape[1] // 20, 1), None)
    parts = slice(start, stop), slice(start, (start + stop + 1) // 2)
    return any(_excess(sums, counts, part, end)[0] > by for part in parts)


def _top_fades(bands: SubBands) -> bool:
    """Whether the top quarter of the band, where a tail is shortest, clearly rises and falls."""
    count, samples = bands.sums.shape
    sums, counts = _profile(bands, count - max(count // 4, 1), count)
    top = SubBands(sums, counts, bands.edges[:2], quiet=np.zeros(samples, bool))
    box = search.strongest(top, samples // 3, 0, samples)[0]
    return _ends_lower([sums, counts], box.start, box.stop, 3.5)


def _climbs(profile: list[np.ndarray], start: int) -> bool:
    """Whether a profile rises steadily from `start` to its end, as no tail does."""
    sums, counts = profile
    third = (sums.shape[1] - start) // 3
    if 15 * third < sums.shape[1]:  # too little is left to tell
        return False
    early, middle, late = (slice(start + i * third, start + (i + 1) * third) for i in range(3))
    steps = _excess(sums, counts, middle, early)[0], _excess(sums, counts, late, middle)[0]
    return bool(_excess(sums, counts, late, early)[0] > 2 and min(steps) > -1)


def _has_one_peak(burst: TightBurst) -> bool:
    """Whether the profile only rises and then only falls, within its noise."""
    sums, counts = (a[0] for a in _profile(burst.bands, 0, len(burst.bands.sums)))
    sums, counts = sums[counts > 0].astype(float), counts[counts > 0].astype(float)
    level = sums / counts
    misfits = []
    for peak in np.linspace(1, len(level) - 1, 32).astype(int):
        rise = isotonic_regression(level[:peak], weights=counts[:peak]).x
        fall = isotonic_regression(level[peak:], weights=counts[peak:], increasing=False).x
        misfits.append((level - np.append(rise, fall)) * np.sqrt(counts))
    left = np.append(0, min(misfits, key=np.linalg.norm).cumsum())
    widths = 2 ** np.arange(int(np.log2(len(level))))
    return all(np.abs(left[w:] - left[:-w]).max() < 4 * np.sqrt(w) for w in widths)


def stepping_channels(values: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Channels whose level differs between the file's ends as that of no neighbour does.

    A tail does the same, but only in a channel where samples `start` to `stop` are bright too.
    """
    channels, samples = values.shape
    variance = _variance(values)
    live = np.flatnonzero(variance > 0)
    found = np.zeros(channels, bool)
    if len(live) < 8:
        return found
    length, sigma = max(samples // 10, 2), np.sqrt(variance[live])
    (before, first, _), (_, peak, _), (after, last, _) = (
        moments(values[live, span])
        for span in (slice(length), slice(start, stop), slice(-length, None))
    )
    seen = (before > 0) & (after > 0)
    step, height = seen * (last - first) / sigma, (peak - np.minimum(first, last)) / sigma
    error = np.sqrt(1 / np.maximum(before, 1) + 1 / np.maximum(after, 1))
    near_step, near_height = (
        np.delete(np.lib.stride_tricks.sliding_window_view(np.pad(a, 3, "reflect"), 7), 3, axis=1)
        for a in (np.abs(step), height)
    )
    tail = nan_median(near_step) + error
    brighter = np.maximum(height / np.maximum(nan_median(near_height), error), 1)
    found[live] = (np.abs(step) > 7 * error) & (np.abs(step) > 4 * tail * brighter)
    return found
