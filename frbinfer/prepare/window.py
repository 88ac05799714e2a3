"""How far a burst reaches, and the window and resolution that suit it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.notices import Keyword
from frbinfer.prepare.search import (
    Box,
    SubBands,
    band_choices,
    over_bands,
    strongest,
    sum_variance,
    threshold,
)
from frbinfer.prepare.statistics import block_sums, robust_sigma

_WING_SNR = 3.0  # in the burst's own band
_ANY_BAND_SNR = 4.2
_PEAK_SNR = 5.0  # of a sharp peak over its higher flank
MAX_WINDOW_SAMPLES = 4096


@dataclass(frozen=True)
class Window:
    """`samples` pixels of `factor` samples each; the first is centred on sample `first`."""

    first: int
    samples: int
    factor: int

    @property
    def start(self) -> int:
        return self.first - self.factor // 2

    @property
    def stop(self) -> int:
        return self.start + self.samples * self.factor


def _wing(
    sums: np.ndarray, counts: np.ndarray, reach: int, spread: Callable[[np.ndarray], np.ndarray]
) -> int:
    """How many of the first samples still hold signal. Row 0 is the burst's own band.

    `spread` gives the noise of sums of so many pixels.
    """
    if sums[:, :reach].size == 0:
        return 0
    snr = sums[:, :reach].cumsum(1) / spread(counts[:, :reach].cumsum(1))
    snr[0] *= _ANY_BAND_SNR / _WING_SNR
    best = snr.max(0)
    return int(best.argmax()) + 1 if best.max() > _ANY_BAND_SNR else 0


def _redness(
    sums: np.ndarray, counts: np.ndarray, quiet: np.ndarray | None, length: int
) -> np.ndarray:
    """How much noisier than white each band is in boxcars of `length`, off the pulse."""
    if quiet is not None:
        sums, counts = sums[:, quiet], counts[:, quiet]
    if sums.shape[1] < 32:
        return np.ones(len(sums))
    length = min(length, sums.shape[1] // 32)
    total, count = block_sums(sums, length), block_sums(counts, length)
    return np.fmax(robust_sigma(total / np.sqrt(np.where(count > 0, count, np.nan))), 1)


def extent(
    bands: SubBands, box: Box, joins: Callable[[Box], bool] = lambda other: True
) -> tuple[int, int]:
    """The samples that hold the burst, with its wings and each nearby component that `joins` it."""
    choices = np.vstack([(box.low, box.high), band_choices(len(bands.sums))])
    sums, counts = over_bands(bands.sums, choices), over_bands(bands.counts, choices)
    start, stop = box.start, box.stop

    def spread(count: np.ndarray) -> np.ndarray:
        return np.sqrt(sum_variance(count, bands, choices)) * redness[:, None]

    for _ in range(30):
        reach = max(2 * (stop - start), 8)
        redness = _redness(sums, counts, bands.quiet, stop - start)
        before = _wing(sums[:, :start][:, ::-1], counts[:, :start][:, ::-1], reach, spread)
        after = _wing(sums[:, stop:], counts[:, stop:], reach, spread)
        start, stop = start - before, stop + after
        if before or after:
            continue
        reach = max(12 * box.width, stop - start, 24)
        rest = replace(bands, sums=bands.sums.copy(), counts=bands.counts.copy())
        rest.sums[:, start:stop] = rest.counts[:, start:stop] = 0
        other, trials = strongest(rest, 4 * box.width, start - reach, stop + reach)
        if other.snr < threshold(trials) or not joins(other):
            break
        start, stop = min(start, other.start), max(stop, other.stop)
    return start, stop


def pulse_width(bands: SubBands, box: Box, start: int, stop: int) -> int:
    """The width of the main pulse: the boxcar's, or less if a sharp peak stands on the burst."""
    choices = np.array([(box.low, box.high), (0, len(bands.sums))])
    sums, counts = (
        np.pad(over_bands(a, choices), ((0, 0), (1, 0))).cumsum(1, dtype=float)
        for a in (bands.sums, bands.counts)
    )
    width, samples = 1, bands.sums.shape[1]
    while 2 * width < box.width:
        first = np.arange(max(start, width), min(stop - width, samples - 2 * width) + 1)
        if not first.size:
            break
        edges = first + width * np.arange(-1, 3)[:, None]
        for total, count in zip(
            *(np.diff(a[:, edges], axis=1) for a in (sums, counts)), strict=True
        ):
            count = np.maximum(count, 1e-9)
            peak = (total[1] / np.sqrt(count[1])).argmax()
            (before, level, after), pixels = total[:, peak] / count[:, peak], count[:, peak].min()
            flank = max(before, after, 0)
            if level > 2 * flank and (level - flank) * np.sqrt(pixels / 2) > _PEAK_SNR:
                return 2 * width  # the best boxcar of a Gaussian that falls so fast
        width += max(width // 3, 1)
    return box.width


def wanted_length(box: Box, start: int, stop: int) -> float:
    """The samples that a window needs for a burst, with room for a tail unseen."""
    return max(8 * box.width, 2.5 * (stop - start))


def is_resolved(pulse: int, factor: int) -> bool:
    """Whether averaging by `factor` leaves a pulse of so many samples its shape."""
    return factor == 1 or pulse >= 3.5 * factor


def _resolving(pulse: int, length: float) -> int:
    """The factor that puts four pixels across a pulse, as far as the limit on pixels allows."""
    return max(pulse // 4, math.ceil(length / MAX_WINDOW_SAMPLES))


def choose_window(box: Box, pulse: int, start: int, stop: int, factor: int | None) -> Window:
    """A window that the burst enters a quarter of the way in."""
    length = wanted_length(box, start, stop)
    if factor is not None:
        samples = max(32, 2 ** math.ceil(math.log2(length / factor)))
    else:
        samples = 32 if length <= 16 or (box.snr < 20 and length <= 8 * box.width) else 64
        if box.snr > 50 and length / 64 > max(box.width / 3, 1):
            samples = 128
        factor = math.ceil(length / samples)
        if not is_resolved(pulse, factor):
            factor = _resolving(pulse, 0.65 * length)
            length = np.clip(256 * factor, 0.65 * length, length)  # pixels grow dear
            samples = 32 * math.ceil(length / factor / 32)
    return Window(start - samples // 4 * factor + factor // 2, samples, factor)


def given_window(box: Box, pulse: int, start: int, stop: int, factor: int | None) -> Window:
    """A window between two samples, at a resolution that suits the burst unless that is given."""
    if factor is None:
        samples = 128 if (stop - start) / 64 > max(box.width / 3, 1) else 64
        factor = max(math.ceil((stop - start) / samples), 1)
        if not is_resolved(pulse, factor):
            factor = _resolving(pulse, stop - start)
    if (stop - start) // factor < 4:
        raise InputError(
            "The window holds under 4 pixels. Widen it, or lower ", Keyword("time_factor"), "."
        )
    return Window(start + factor // 2, (stop - start) // factor, factor)


def inside(window: Window, start: int, stop: int) -> Window:
    """Move a window to lie between two samples, and shorten it if it must be."""
    samples = max(min(window.samples, (stop - start) // window.factor), 1)
    begin = max(min(window.start, stop - samples * window.factor), start)
    return Window(begin + window.factor // 2, samples, window.factor)
