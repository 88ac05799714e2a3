"""One piece of a long recording, reduced to a few rows and screened for anything bright."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import interference, search
from frbinfer.prepare.clean import named_pixels
from frbinfer.prepare.common import CommonLevel, common_level, shares_a_level, subtract
from frbinfer.prepare.flat import mask_padding
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.statistics import block_sums, moments, nan_median, robust_sigma
from frbinfer.prepare.stretch import Stretch, read_rows, recording_lags, shifted, whole_shifts

TRIGGER_SNR = 5.5
_MOST_ROWS = 256
_HUM = 2.0  # times the other rows' noise in blocks of samples


@dataclass(frozen=True, eq=False)
class Piece:
    """Dedispersed rows in units of their noise. Whatever has been dealt with is set to NaN."""

    scores: np.ndarray  # (rows, samples), ascending in frequency
    edges_mhz: np.ndarray  # (rows, 2)
    lags: np.ndarray  # (rows,) sample j of a row was received at moment j + lag
    sweep: np.ndarray  # (rows,) samples of delay for each unit of DM
    start_ms: float
    sample_ms: float
    dm: float | None
    skewness: float  # of a pixel's noise, with its outliers clipped
    on_common_level: bool  # whether a level that the channels share was taken out
    stored_aligned: bool  # whether the file holds next to no sweep
    flashes: list[float] = field(default_factory=list)  # the pixels masked as such

    def time_ms(self, edge: float) -> float:
        """When a sample begins, from the file's start."""
        return float(self.start_ms + edge * self.sample_ms)

    def moves(self, dm_offset: float) -> np.ndarray:
        """How many samples late each row is for a burst whose DM is so much higher."""
        return np.rint(dm_offset * self.sweep).astype(np.int64)


@dataclass(frozen=True)
class Trigger:
    """A boxcar over rows that is worth a closer look."""

    box: search.Box
    dm_offset: float
    redness: float  # how much noisier than white such boxcars are


def _rescaled(scores: np.ndarray) -> np.ndarray:
    """Give back to each row the scale that a drift had passed for."""
    if scores.shape[1] < 256:
        return scores
    sample = scores[:, :: scores.shape[1] // 2048 + 1]
    noise = np.sqrt(moments(np.where(np.abs(sample) < 5, sample, np.nan))[2])
    return scores / np.where((noise > 0) & (noise < 0.85), noise, 1)[:, None].astype(scores.dtype)


def _humming(scores: np.ndarray) -> np.ndarray:
    """The rows that keep swinging far more than the rest over tens of samples."""
    found, blocks = np.zeros(len(scores), bool), scores
    for length in (8, 64):
        blocks = block_sums(block_sums(block_sums(blocks, 2), 2), 2)
        if blocks.shape[1] >= 128:
            spread = robust_sigma(blocks[:, :: blocks.shape[1] // 512 + 1]) / math.sqrt(length)
            found |= spread > _HUM * np.fmax(nan_median(spread), 1)
    return found


def read_piece(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    first: int,
    samples: int,
    factor: int,
    common: CommonLevel | None = None,
) -> Piece | None:
    """`samples` means of `factor` recorded samples from `first` on; None if they hold no noise."""

    def mend(stretch: Stretch) -> None:
        if chosen.pixels is not None:
            stretch.values[named_pixels(stretch, chosen.pixels, spectrum)] = np.nan
        if common is not None:
            mask_padding(stretch.values)
            subtract(stretch.values, common.under(stretch, spectrum))
            stretch.values[:] -= moments(stretch.values)[1][:, None]

    read = read_rows(spectrum, chosen.wanted, first, samples, factor, _MOST_ROWS, mend)
    if read is None:
        return None
    (sums, groups), freq, sample_ms = read, spectrum.freq_mhz, factor * spectrum.sample_ms
    scores, skewness = interference.robust_scores(sums, np.isfinite(sums).any(0))
    level_samples, shifts = 6 * search.max_width(samples, sample_ms), whole_shifts(spectrum)
    lags = recording_lags(spectrum, shifts) / factor
    lags = np.array([round(lags[group].mean()) for group in groups])
    # A slow level needs no more than the running one, beside which a wide burst alone makes a dip.
    may_share = chosen.clean and common is None and not spectrum.cyclic
    may_share = may_share and shares_a_level(scores, lags, sample_ms)
    scores -= search.running_level(scores, level_samples)
    if may_share and shares_a_level(scores, lags, sample_ms):
        common = common_level(spectrum, chosen.wanted, first, samples, factor)
        if common is not None:
            return read_piece(spectrum, chosen, first, samples, factor, common)
    known = np.isfinite(scores)
    scores = search.without_fast_drift(scores, np.float32(1), known, level_samples)
    sweep = 1e3 * spectrum.dm_constant * (freq**-2.0 - freq[-1] ** -2.0) / sample_ms
    half = spectrum.width_mhz / 2
    return Piece(
        _rescaled(scores),
        np.array([(freq[group[0]] - half, freq[group[-1]] + half) for group in groups]),
        lags,
        np.array([sweep[group].mean() for group in groups]),
        first * spectrum.sample_ms,
        sample_ms,
        spectrum.dm,
        skewness,
        common is not None,
        bool(np.ptp(shifts) < interference.SHORTEST_SWEEP * factor),
    )


def mask_interference(piece: Piece) -> search.Box | None:
    """Take out the plainest hum, spikes and flashes, which would be slow to judge one by one.

    Returns the strongest flash, which may yet be a burst in the several channels of one row.
    """
    scores = piece.scores
    scores[_humming(scores)] = np.nan
    # Within a row, dedispersion spreads a spike over the row's own sweep.
    slack = 1 + int(np.median(np.abs(np.diff(piece.lags)))) // 2 if len(scores) > 1 else 0
    scores[interference.undispersed_spikes(scores, piece.lags, slack, None)] = np.nan
    flashes = interference.lone_pixels(scores, piece.skewness, None)
    strongest = interference.strongest_flash(scores, flashes)[0]
    piece.flashes.extend(scores[flashes & (scores > 0)].tolist())
    scores[flashes] = np.nan
    return strongest


def triggers(piece: Piece, dm_offsets: np.ndarray, least_snr: float) -> list[Trigger]:
    """The best boxcar of each event, over all trial DMs, brightest first."""
    samples = piece.scores.shape[1]
    if not np.isfinite(piece.scores).any():
        return []
    widest = search.max_width(samples, piece.sample_ms)
    bands = search.sub_bands(piece.scores, 6 * widest)
    if len(dm_offsets) > 1:  # several times quicker, and it can only lower an S/N
        bands = replace(bands, counts=bands.counts.max(1, keepdims=True))
    choices = search.band_choices(len(bands.sums))
    sweep = np.array([piece.sweep[low:high].mean() for low, high in pairwise(bands.edges)])
    columns = [np.empty((6, 0))]
    for offset in dm_offsets:
        sums = shifted(bands.sums, np.rint(offset * sweep).astype(np.int64), samples, 0)
        for width, step, snr, redness in search.boxcars(replace(bands, sums=sums), widest):
            at = np.flatnonzero(snr.max(0) > least_snr)
            band = snr[:, at].argmax(0)
            found = snr[band, at], at * step, width, band, redness[band], offset
            columns.append(np.array(np.broadcast_arrays(*found)))
    left = np.hstack(columns)
    left, kept = left[:, np.argsort(-left[0], kind="stable")], []
    while left.size:
        snr, start, width, band, redness, offset = left[:, 0].tolist()
        low, high = bands.edges[choices[int(band)]].tolist()
        box = search.Box(snr, int(start), int(start + width), low, high)
        kept.append(Trigger(box, offset, redness))
        # The same event at another DM meets this one's track in the middle of its band.
        late = left[1] + (left[5] - offset) * piece.sweep[low:high].mean()
        left = left[:, (late >= box.stop) | (late + left[2] <= box.start)]
    return kept
