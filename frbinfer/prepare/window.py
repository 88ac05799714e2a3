"""How far a burst reaches, and the window and resolution that suit it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.prepare.search import Box, SubBands, band_choices, over_bands, strongest, threshold
from frbinfer.prepare.statistics import block_sums, robust_sigma

_WING_SNR = 3.0  # in the burst's own band
_ANY_BAND_SNR = 4.2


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


def _wing(sums: np.ndarray, counts: np.ndarray, reach: int, redness: np.ndarray) -> int:
    """How many of the first samples still hold signal. Row 0 is the burst's own band."""
    if sums[:, :reach].size == 0:
        return 0
    snr = sums[:, :reach].cumsum(1) / np.sqrt(np.maximum(counts[:, :reach].cumsum(1), 1))
    snr /= redness[:, None]
    snr[0] *= _ANY_BAND_SNR / _WING_SNR
    best = snr.max(0)
    return int(best.argmax()) + 1 if best.max() > _ANY_BAND_SNR else 0


def _redness(sums: np.ndarray, counts: np.ndarray, length: int) -> np.ndarray:
    """How much noisier than white each band is in boxcars of `length`."""
    length = max(min(length, sums.shape[1] // 32), 1)
    total, count = block_sums(sums, length), block_sums(counts, length)
    return np.fmax(robust_sigma(total / np.sqrt(np.where(count > 0, count, np.nan))), 1)


def extent(bands: SubBands, box: Box) -> tuple[int, int]:
    """The samples that hold the burst, with its wings and its other components in any band."""
    choices = np.vstack([(box.low, box.high), band_choices(len(bands.sums))])
    sums, counts = over_bands(bands.sums, choices), over_bands(bands.counts, choices)
    start, stop = box.start, box.stop
    for _ in range(30):
        reach = max(2 * (stop - start), 8)
        redness = _redness(sums, counts, stop - start)
        before = _wing(sums[:, :start][:, ::-1], counts[:, :start][:, ::-1], reach, redness)
        after = _wing(sums[:, stop:], counts[:, stop:], reach, redness)
        start, stop = start - before, stop + after
        if before or after:
            continue
        reach = max(12 * box.width, stop - start, 24)
        rest = replace(bands, sums=bands.sums.copy(), counts=bands.counts.copy())
        rest.sums[:, start:stop] = rest.counts[:, start:stop] = 0
        other, trials = strongest(rest, 4 * box.width, start - reach, stop + reach)
        if other.snr < threshold(trials):
            break
        start, stop = min(start, other.start), max(stop, other.stop)
    return start, stop


def choose_window(box: Box, start: int, stop: int, factor: int | None) -> Window:
    """A window that the burst enters a quarter of the way in, with room for a tail unseen."""
    length = max(8 * box.width, 2.5 * (stop - start))
    if factor is not None:
        samples = max(32, 2 ** math.ceil(math.log2(length / factor)))
    else:
        samples = 32 if length <= 16 or (box.snr < 20 and length <= 8 * box.width) else 64
        if box.snr > 50 and length / 64 > max(box.width / 3, 1):
            samples = 128
        factor = math.ceil(length / samples)
    return Window(start - samples // 4 * factor + factor // 2, samples, factor)


def given_window(box: Box, start: int, stop: int, factor: int | None) -> Window:
    """The user's window, at a resolution that suits the burst unless that is given too."""
    if factor is None:
        samples = 128 if (stop - start) / 64 > max(box.width / 3, 1) else 64
        factor = max(math.ceil((stop - start) / samples), 1)
    if (stop - start) // factor < 4:
        raise InputError("The window holds under 4 pixels. Widen it, or lower --time-factor.")
    return Window(start + factor // 2, (stop - start) // factor, factor)


def inside(window: Window, start: int, stop: int) -> Window:
    """Move a window to lie between two samples, and shorten it if it must be."""
    samples = max(min(window.samples, (stop - start) // window.factor), 1)
    begin = max(min(window.start, stop - samples * window.factor), start)
    return Window(begin + window.factor // 2, samples, window.factor)
