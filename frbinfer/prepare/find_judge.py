"""Tell a burst from interference: it must fill several rows, and follow the sweep."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from frbinfer.prepare.find_scan import TRIGGER_SNR, Piece, Trigger, shifted
from frbinfer.prepare.interference import skewed_limit
from frbinfer.prepare.search import Box, SubBands, max_width
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma
from frbinfer.prepare.window import extent

_REACH = 48  # widths of the trigger on each side, for baseline and noise
_WITHOUT_BRIGHTEST = (4.0, 2.0)  # the S/N that must be left without one row, and without two
_CLEARLY_LOUDER = 1.3
# A candidate too narrow to show its sweep is kept only if it is this broad and this brief.
_BROAD_SHARE, _BRIEF_MS = 0.03, 30.0
_THUMBNAIL_WIDTHS, _THUMBNAIL_SAMPLES = 12, 48


@dataclass(frozen=True, eq=False)
class FoundBurst:
    """A burst's best boxcar. Times are ms from the file's start, in the top channel, at `dm`."""

    time_ms: float
    width_ms: float
    dm: float | None
    snr: float
    band_mhz: tuple[float, float]
    span_ms: tuple[float, float]  # with its wings and other components
    shows_sweep: bool  # false where dispersion is too slight to rule out interference
    thumbnail: np.ndarray = field(repr=False)  # (rows, samples) in units of the noise
    thumbnail_ms: tuple[float, float] = field(repr=False)
    row_edges_mhz: np.ndarray = field(repr=False)  # (rows, 2)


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
    return int(first), max(int(last), int(first) + 1)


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
    red = float(ordinary.std())
    # A burst only adds, so the pixels below the baseline show the noise even on the pulse.
    near = cut.scores(band, 1)[:, max(box.start - 2 * box.width, 0) : box.stop + 2 * box.width]
    below = near[near < 0]
    loud = math.sqrt(np.mean(below**2)) if below.size >= 16 else 1.0
    return max(each if each > _CLEARLY_LOUDER else 1.0 for each in (red, loud))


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


def _mask_rival(piece: Piece, view: _Cutout, rival: Box) -> None:
    """Mask interference; in every row if it is a brief flash that fills several."""
    rows = range(rival.low, rival.high)
    sweep = np.ptp(piece.lags[rival.low : rival.high]) / view.step
    if len(rows) >= 4 and sweep > rival.width:
        rows = range(len(piece.scores))
    margin = rival.width // 2 + 1
    view.mask(piece, rows, rival.start - margin, rival.stop + margin)


def _describe(piece: Piece, cut: _Cutout, box: Box, trigger: Trigger, sweeps: bool) -> FoundBurst:
    """An accepted burst, which is then masked so that its wings do not count as others."""
    rows = len(cut.sums)
    start, stop = extent(SubBands(cut.sums, cut.counts, np.arange(rows + 1)), box)
    guard = max(box.width // 2, 1)
    cut.mask(piece, range(rows), start - guard, stop + 2 * guard)
    origin = cut.starts[-1] - piece.moves(trigger.dm_offset)[-1]

    def time_ms(edge: float) -> float:
        return float(piece.start_ms + (origin + edge * cut.step) * piece.sample_ms)

    length = -(-max(_THUMBNAIL_WIDTHS * box.width, 2 * (stop - start)) // _THUMBNAIL_SAMPLES)
    first = max((start + stop) // 2 // length - _THUMBNAIL_SAMPLES // 2, 0)
    picture = cut.scores(slice(None), length)[:, first : first + _THUMBNAIL_SAMPLES]
    return FoundBurst(
        time_ms=time_ms((box.start + box.stop) / 2),
        width_ms=box.width * cut.step * piece.sample_ms,
        dm=None if piece.dm is None else piece.dm + trigger.dm_offset,
        snr=box.snr,
        band_mhz=(float(piece.edges_mhz[box.low, 0]), float(piece.edges_mhz[box.high - 1, 1])),
        span_ms=(time_ms(start), time_ms(stop)),
        shows_sweep=sweeps,
        thumbnail=picture.astype(np.float32),
        thumbnail_ms=(time_ms(first * length), time_ms((first + picture.shape[1]) * length)),
        row_edges_mhz=piece.edges_mhz,
    )


def judge(piece: Piece, trigger: Trigger, min_snr: float) -> tuple[FoundBurst | None, bool]:
    """The burst that a trigger is, if any, and whether interference was masked in the piece."""
    cut, seed = _cut(piece, trigger)
    if cut.snr(slice(seed.low, seed.high), seed.start, seed.stop) < TRIGGER_SNR - 1:
        return None, False  # it was part of something that has been dealt with
    box = _climb(cut, seed)
    scale = max(trigger.redness, _loudness(cut, box))
    pixels = cut.counts[box.low : box.high, box.start : box.stop].sum()
    if box.snr < scale * skewed_limit(piece.skewness / math.sqrt(max(pixels, 1)), min_snr):
        return None, False
    brightest = box.low + int(cut.row_snr(box)[box.low : box.high].argmax())
    view, rival = _undispersed(piece, cut, box, brightest)
    lead = (box.snr**2 - rival.snr**2) / scale**2
    width = box.width * cut.step
    sweep = np.ptp((cut.starts + piece.lags)[box.low : box.high]) / width
    sweeps = bool(sweep >= 0.5 and lead > 12 + 0.03 * (box.snr / scale) ** 2)
    low, high = piece.edges_mhz[box.low, 0], piece.edges_mhz[box.high - 1, 1]
    broad = high - low >= min(_BROAD_SHARE * high, np.ptp(piece.edges_mhz) / 2)
    brief = width * piece.sample_ms < _BRIEF_MS or width <= 4
    plausible = broad and brief and sweep < 2 and lead > (-4 if sweep < 0.5 else 0)
    short_enough = width <= 2 * max_width(piece.scores.shape[1], piece.sample_ms)
    if (sweeps or plausible) and short_enough and _fills_several_rows(cut, box, scale):
        return _describe(piece, cut, replace(box, snr=box.snr / scale), trigger, sweeps), False
    _mask_rival(piece, view, rival)
    return None, True
