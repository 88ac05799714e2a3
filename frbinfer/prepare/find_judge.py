"""Tell a burst from interference: it must fill several rows, and follow the sweep."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from frbinfer.prepare.find_scan import TRIGGER_SNR, Piece, Trigger
from frbinfer.prepare.interference import aligned_spikes
from frbinfer.prepare.search import Box, SubBands, max_width
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma
from frbinfer.prepare.stretch import shifted
from frbinfer.prepare.window import extent

_REACH = 48  # widths of the trigger on each side, for baseline and noise
_WITHOUT_BRIGHTEST = (4.0, 2.0)  # the S/N that must be left without one row, and without two
_CLEARLY_LOUDER = 1.3
# A candidate too narrow to show its sweep is kept only if it is this broad and this brief.
_BROAD_SHARE, _BRIEF_MS = 0.03, 30.0
_THUMBNAIL_WIDTHS, _THUMBNAIL_SAMPLES = 10, (32, 96)
_TILTS = np.geomspace(1e-4, 8, 100)
_SURE = 6.5  # the significance that is enough, whatever the threshold
_OTHER_BAND_WIDTHS = 4  # beyond this gap, light in another band is another burst

# Why a candidate may be no burst.
Fault = Literal[
    "",
    "spike",  # one or two samples, equal in all channels of a file that is stored aligned
    "flash",  # masked for lying in one row
    "narrow",  # in a row or two
    "unswept",  # too long, or too narrow in frequency, to pass without showing its sweep
    "undispersed",  # clearly stronger at DM 0
]


@dataclass(frozen=True, eq=False)
class FoundBurst:
    """A candidate's best boxcar. Times are ms from the file's start, in the top channel, at `dm`.

    The `span_ms` of an undispersed one says when it was received.
    """

    time_ms: float
    width_ms: float
    dm: float | None
    snr: float
    band_mhz: tuple[float, float]
    span_ms: tuple[float, float]  # with its wings and other components
    significance: float  # the S/N that is as rare in white, normal noise, on the scanner's grid
    fault: Fault
    on_common_level: bool
    row_edges_mhz: np.ndarray = field(repr=False)  # (rows, 2)
    shows_sweep: bool = False  # false where dispersion is too slight to rule out interference
    # (rows, samples) in units of the noise; empty for interference
    thumbnail: np.ndarray = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    thumbnail_ms: tuple[float, float] = field(default=(0.0, 0.0), repr=False)


@dataclass(frozen=True, eq=False)
class _Cutout:
    """Sums of `step` samples round a trigger, and how many pixels each holds."""

    sums: np.ndarray
    counts: np.ndarray
    starts: np.ndarray  # (rows,) the piece's sample at which each row begins
    step: int

    def snr(self, rows: slice | np.ndarray, start: int, stop: int) -> float:
        count = self.counts[rows, start:stop].sum()
        return float(self.sums[rows, start:stop].sum() / math.sqrt(max(count, 1)))

    def row_snr(self, box: Box) -> np.ndarray:
        part = slice(box.start, box.stop)
        return self.sums[:, part].sum(1) / np.sqrt(np.maximum(self.counts[:, part].sum(1), 1))

    def scores(self, rows: slice, length: int) -> np.ndarray:
        """The S/N of each row in blocks of `length`; NaN where there are no data."""
        sums, counts = (block_sums(each[rows], length) for each in (self.sums, self.counts))
        return sums / np.sqrt(np.where(counts > 0, counts, np.nan))

    def extent(self, box: Box, components: bool) -> tuple[int, int]:
        """The samples that hold an event, with its wings and perhaps its other components."""

        def joins(other: Box) -> bool:
            gap = max(other.start - box.stop, box.start - other.stop)
            same_band = other.low < box.high and box.low < other.high
            return components and (same_band or gap <= _OTHER_BAND_WIDTHS * box.width)

        return extent(SubBands(self.sums, self.counts, np.arange(len(self.sums) + 1)), box, joins)

    def mask(self, piece: Piece, rows: range, start: int, stop: int) -> None:
        for row in rows:
            first, last = (max(self.starts[row] + edge * self.step, 0) for edge in (start, stop))
            piece.scores[row, first:last] = np.nan


def _cut(piece: Piece, trigger: Trigger) -> tuple[_Cutout, Box]:
    """The trigger's surroundings less each row's baseline, and its box in their samples."""
    step = max(trigger.box.width // 6, 1)
    width = -(-trigger.box.width // step)
    reach = _REACH * max(width, 3)
    starts = trigger.box.start - reach * step + piece.moves(trigger.dm_offset)
    scores = shifted(piece.scores, starts, (2 * reach + width) * step, np.nan)
    sums = block_sums(np.nan_to_num(scores), step)
    counts = block_sums(np.isfinite(scores).astype(np.float32), step)
    total, count = block_sums(sums, width), block_sums(counts, width)
    means = total / np.where(count > 0, count, np.nan)
    means[:, reach // width - 1 : reach // width + 3] = np.nan
    # A median alone would lie too low in skewed noise.
    means[np.abs(means - nan_median(means)[:, None]) > 6 * robust_sigma(means)[:, None]] = np.nan
    baseline = moments(means)[1]
    box = replace(trigger.box, start=reach, stop=reach + width)
    return _Cutout(sums - counts * baseline[:, None], counts, starts, step), box


def _best_span(sums: np.ndarray, counts: np.ndarray) -> tuple[int, int]:
    """The run of entries whose sum has the highest S/N."""
    total, count = (np.append(0, each.cumsum(dtype=float)) for each in (sums, counts))
    snr = np.triu((total - total[:, None]) / np.sqrt(np.maximum(count - count[:, None], 1)))
    first, last = np.unravel_index(snr.argmax(), snr.shape)
    held = first + np.flatnonzero(counts[first:last])
    return (int(held[0]), int(held[-1]) + 1) if held.size else (int(first), int(first) + 1)


def _climb(cut: _Cutout, box: Box) -> Box:
    """The best box near one, by moving its edges in time and in frequency by turns."""
    first, last = max(box.start - 3 * box.width, 0), box.stop + 3 * box.width
    low, high = box.low, box.high
    for _ in range(3):
        planes = cut.sums[:, first:last], cut.counts[:, first:last]
        start, stop = _best_span(*(plane[low:high].sum(0) for plane in planes))
        low, high = _best_span(*(plane[:, start:stop].sum(1) for plane in planes))
    start, stop = first + start, first + stop
    return Box(cut.snr(slice(low, high), start, stop), start, stop, low, high)


def _loudness(cut: _Cutout, box: Box) -> float:
    """How much noisier than usual the box's band is near it; 1 unless it clearly is."""
    band = slice(box.low, box.high)
    total, count = (block_sums(each[band].sum(0), box.width) for each in (cut.sums, cut.counts))
    blocks = total[count > 0] / np.sqrt(count[count > 0])
    ordinary = blocks[np.abs(blocks - np.median(blocks)) <= 3 * robust_sigma(blocks)]
    red = float(ordinary.std()) if len(blocks) >= 16 else 1.0
    # A burst only adds, so the pixels below the baseline show the noise even on the pulse.
    near = cut.scores(band, 1)[:, max(box.start - 2 * box.width, 0) : box.stop + 2 * box.width]
    below = near[near < 0]
    loud = math.sqrt(np.mean(below**2)) if below.size >= 16 else 1.0
    return max(each if each > _CLEARLY_LOUDER else 1.0 for each in (red, loud))


def _significance(piece: Piece, cut: _Cutout, box: Box) -> float:
    """The normal S/N that is as rare as the box's sum, among sums of the piece's own pixels.

    This is Chernoff's bound, which holds for noise of any skew and any tails. Pixels brighter than
    all of the box's are cut down to that, so that other events do not count against it.
    """
    rows, scores = slice(box.low, box.high), piece.scores.ravel()
    starts = cut.starts[rows] + box.start * cut.step
    own = shifted(piece.scores[rows], starts, box.width * cut.step, np.nan)
    count, top, stride = np.isfinite(own).sum(), np.nanmax(own), len(scores) // 2**15 | 1
    bulk = scores[::stride][scores[::stride] < 3]
    tail = np.sort(np.append(scores[scores >= 3], piece.flashes))  # heavy tails make flashes
    values, index = np.unique(np.minimum(np.append(bulk, tail), top).round(2), return_inverse=True)
    weights = np.bincount(index, np.append(np.full(len(bulk), stride), np.ones(len(tail))))
    pixels, below = weights.sum(), values.astype(float) - values[-1]
    level = min(below @ weights / pixels + box.snr / math.sqrt(count), np.nanmean(own) - top)
    rate = _TILTS * level - np.log(np.exp(np.outer(_TILTS, below)) @ weights / pixels)
    found, rank = math.sqrt(max(2 * count * rate.max(), 0)), 2 * count + 4
    if count > 8 or 2 * rank > pixels:
        return found
    # A few pixels cannot be rarer than the piece is large, so trust them as far as the next
    # brightest are those of normal noise.
    tails = tail[-rank] / -ndtri(rank / pixels) if len(tail) >= rank else 1.0
    return max(found, box.snr / max(tails, 1) ** 3)


def _undispersed(piece: Piece, cut: _Cutout, box: Box, row: int) -> tuple[_Cutout, Box]:
    """The cutout as it was received, lined up on `row`, and the best box there."""
    received = cut.starts + piece.lags
    moves = np.rint((received[row] - received) / cut.step).astype(np.int64)
    sums, counts = (shifted(each, moves, each.shape[1], 0) for each in (cut.sums, cut.counts))
    view = _Cutout(sums, counts, cut.starts + moves * cut.step, cut.step)
    seeds = box, replace(box, low=row, high=row + 1)
    return view, max((_climb(view, seed) for seed in seeds), key=lambda rival: rival.snr)


def _fills_several_rows(cut: _Cutout, box: Box, scale: float) -> bool:
    if len(cut.sums) < 16:  # one such row is as broad as many a burst
        return True
    snr, rows = cut.row_snr(box), np.arange(box.low, box.high)
    if len(rows) == 2:
        rows = np.arange(max(box.low - 1, 0), min(box.high + 1, len(snr)))
    faint_first = rows[np.argsort(snr[rows])]
    return all(
        cut.snr(faint_first[:-count], box.start, box.stop) >= max(least * scale, box.snr / 10)
        for count, least in enumerate(_WITHOUT_BRIGHTEST, 1)
    )


def _mask_rival(piece: Piece, view: _Cutout, rival: Box, start: int, stop: int) -> None:
    """Mask interference; in every row if it is a brief flash that fills several."""
    rows = range(rival.low, rival.high)
    sweep = np.ptp(piece.lags[rival.low : rival.high]) / view.step
    if len(rows) >= 4 and sweep > rival.width:
        rows = range(len(piece.scores))
    view.mask(piece, rows, start, stop)


def _candidate(piece: Piece, box: Box, origin: float = 0, step: int = 1) -> FoundBurst:
    """A box in sums of `step` of the piece's samples, counted from `origin`."""
    start, stop = (piece.time_ms(origin + edge * step) for edge in (box.start, box.stop))
    band = float(piece.edges_mhz[box.low, 0]), float(piece.edges_mhz[box.high - 1, 1])
    return FoundBurst(
        time_ms=(start + stop) / 2,
        width_ms=box.width * step * piece.sample_ms,
        dm=piece.dm,
        snr=box.snr,
        band_mhz=band,
        span_ms=(start, stop),
        significance=box.snr,
        fault="",
        on_common_level=piece.on_common_level,
        row_edges_mhz=piece.edges_mhz,
    )


def flash(piece: Piece, box: Box) -> FoundBurst:
    """The candidate for a flash in one row."""
    return replace(_candidate(piece, box), fault="flash")


def _accepted(piece: Piece, cut: _Cutout, box: Box, origin: int, found: FoundBurst) -> FoundBurst:
    """A burst with its extent and picture. It is masked, so that its wings count as no others."""
    start, stop = cut.extent(box, components=not found.fault)
    guard = max(box.width // 2, 1)
    cut.mask(piece, range(len(cut.sums)), start - guard, stop + 2 * guard)
    shown = max(_THUMBNAIL_WIDTHS * box.width, 2 * (stop - start), _THUMBNAIL_SAMPLES[0])
    length = -(-shown // _THUMBNAIL_SAMPLES[1])
    first = max((start + stop - shown) // 2 // length, 0)
    picture = cut.scores(slice(None), length)[:, first : first + shown // length]
    edges = start, stop, first * length, (first + picture.shape[1]) * length
    begin, end, left, right = (piece.time_ms(origin + edge * cut.step) for edge in edges)
    return replace(
        found,
        span_ms=(begin, end),
        thumbnail=picture.astype(np.float32),
        thumbnail_ms=(left, right),
    )


def _is_spike(cut: _Cutout, box: Box) -> bool:
    if box.width * cut.step > 2:
        return False
    spikes = aligned_spikes(cut.scores(slice(None), 1))
    return any(start < box.stop and box.start < stop for start, stop in spikes)


def judge(piece: Piece, trigger: Trigger, min_snr: float) -> FoundBurst | None:
    """The candidate that a trigger is, unless it is noise. It is then masked in the piece."""
    cut, seed = _cut(piece, trigger)
    if cut.snr(slice(seed.low, seed.high), seed.start, seed.stop) < min(min_snr, TRIGGER_SNR) - 1:
        return None  # it was part of something that has been dealt with
    box = _climb(cut, seed)
    scale = max(trigger.redness, _loudness(cut, box))
    snr = box.snr / scale
    if snr < min_snr or (rarity := min(_significance(piece, cut, box), snr)) < min(min_snr, _SURE):
        return None
    brightest = box.low + int(cut.row_snr(box)[box.low : box.high].argmax())
    view, rival = _undispersed(piece, cut, box, brightest)
    lead = (box.snr**2 - rival.snr**2) / scale**2
    width = box.width * cut.step
    sweep = np.ptp((cut.starts + piece.lags)[box.low : box.high]) / width
    sweeps = bool(sweep >= 0.5 and lead > 12 + 0.03 * snr**2)
    low, high = piece.edges_mhz[box.low, 0], piece.edges_mhz[box.high - 1, 1]
    broad = high - low >= min(_BROAD_SHARE * high, np.ptp(piece.edges_mhz) / 2)
    brief = width * piece.sample_ms < _BRIEF_MS or width <= 4
    plausible = broad and brief and sweep < 2 and lead > (-4 if sweep < 0.5 else 0)
    short_enough = width <= 2 * max_width(piece.scores.shape[1], piece.sample_ms)
    origin = cut.starts[-1] - piece.moves(trigger.dm_offset)[-1]
    found = replace(
        _candidate(piece, replace(box, snr=snr), origin, cut.step),
        dm=None if piece.dm is None else piece.dm + trigger.dm_offset,
        significance=min(rarity, trigger.box.snr),
        shows_sweep=sweeps,
    )
    filled = _fills_several_rows(cut, box, scale)
    if (sweeps or plausible) and short_enough and filled:
        spike = piece.stored_aligned and _is_spike(cut, box)
        return _accepted(piece, cut, box, origin, replace(found, fault="spike" if spike else ""))
    rival_sweep = np.ptp(piece.lags[rival.low : rival.high])
    decided = -lead > max(25, 0.05 * snr**2) and rival_sweep >= max(5, rival.width * cut.step / 8)
    # With half a boxcar to spare on each side, for wings too faint to show.
    start, stop = view.extent(rival, components=False) if decided else (rival.start, rival.stop)
    start, stop = start - rival.width // 2 - 1, stop + rival.width // 2 + 1
    _mask_rival(piece, view, rival, start, stop)
    if not decided:
        return replace(found, fault="unswept" if filled else "narrow")
    received = view.starts[brightest] + piece.lags[brightest]
    begin, end = (piece.time_ms(received + edge * cut.step) for edge in (start, stop))
    return replace(found, fault="undispersed", span_ms=(begin, end))
