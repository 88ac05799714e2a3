"""Read the stretch round a burst, clean it, and settle the window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import search
from frbinfer.prepare.clean import clean
from frbinfer.prepare.locate import Candidate
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import Stretch, longest_stretch, read_stretch, recorded_span
from frbinfer.prepare.window import Window, choose_window, extent, given_window, inside

MAX_WINDOW_SAMPLES = 4096
_WIDTHS = 128  # of the burst, in a stretch
_MIN_QUIET = 4


@dataclass(frozen=True, eq=False)
class Cut:
    """A stretch with a burst in it. Indices count the stretch's samples."""

    raw: Stretch
    cleaned: Stretch
    box: search.Box  # the best boxcar
    start: int  # the burst with its wings and other components
    stop: int
    window: Window
    quiet: np.ndarray  # the samples that give baseline and noise
    others: np.ndarray  # the samples round other events


def _read(
    spectrum: DynamicSpectrum, chosen: Selection, found: Candidate, window_length: float
) -> Stretch:
    """As long a stretch as memory allows, averaged only as far as the burst stays resolved."""
    width, most = found.stop - found.start, longest_stretch(spectrum)
    centre = (found.start + found.stop) // 2
    first, last = recorded_span(spectrum, chosen.wanted)
    length = min(max(_WIDTHS * width, 16 * window_length, 2048), last - first)
    needed = min(4 * window_length, last - first)
    factor = max(min(math.ceil(length / most), width // 16), math.ceil(needed / most), 1)
    if chosen.time_factor is not None:
        factor = max(d for d in range(1, factor + 1) if chosen.time_factor % d == 0)
    samples = min(int(length) // factor, max(most, math.ceil(needed / factor / 2)))
    if samples > 8 * most:
        raise InputError(
            "The window is too long for this --time-factor. Raise it, or leave it out."
        )
    begin = centre - samples * factor // 2
    if not spectrum.cyclic:
        begin = max(min(begin, last - samples * factor), first)
    return read_stretch(spectrum, begin, samples, factor, chosen.wanted)


def _clear_of(samples: int, start: int, stop: int) -> np.ndarray:
    """The samples away from a burst; in a short file, as far away as leaves enough of them."""
    index, span = np.arange(samples), stop - start
    for guard in (1.0, 0.5, 0.25, 0.0):
        clear = (index < start - int(guard * span / 2)) | (index >= stop + int(guard * span))
        if clear.sum() >= max(samples / 3, _MIN_QUIET):
            break
    return clear


def _leave_quiet(bands: search.SubBands, start: int, stop: int) -> tuple[int, int]:
    """Where a burst would fill the stretch, give up the faintest ends of it for the baseline."""
    profile = np.append(0, bands.sums.sum(0).cumsum())
    samples = len(profile) - 1
    longest = samples - max(samples // 10, _MIN_QUIET)
    if stop - start <= longest:
        return start, stop
    start = int((profile[longest:] - profile[:-longest]).argmax())
    return start, start + longest


def _measure(raw: Stretch, spectrum: DynamicSpectrum, chosen: Selection, found: Candidate) -> Cut:
    start = max((found.start - raw.first) // raw.factor, 0)
    stop = min(-((raw.first - found.stop) // raw.factor), raw.samples)
    core = start, stop
    crowded = False
    widest = search.max_width(raw.samples, raw.sample_ms)
    # Each pass knows better where the burst is, and so what is noise and what interference.
    for _ in range(3):
        quiet = _clear_of(raw.samples, start, stop)
        guarded = np.flatnonzero(~quiet)
        cleaned = clean(raw, spectrum, chosen, slice(guarded[0], guarded[-1] + 1))
        clear = quiet
        bands, quiet = search.against_quiet(cleaned.values, quiet, 30 * (stop - start) + 256)
        plain = replace(bands, skewness=0.0)  # the S/N that is reported is the usual one
        box = search.refine(bands, search.strongest(plain, widest, *core)[0])
        reach = extent(bands, box)
        start, stop = _leave_quiet(bands, *reach)
        crowded = (start, stop) != reach
        if start >= guarded[0] and stop <= guarded[-1] + 1:
            break
    if box.snr < search.threshold(1000):
        raise search.no_burst(box.snr, search.threshold(1000))
    factor = None if chosen.time_factor is None else chosen.time_factor // raw.factor
    if chosen.window_ms is None:
        window = choose_window(box, start, stop, factor)
    else:
        begin, end = map(raw.edge, chosen.window_ms)
        window = given_window(box, begin, end, factor)
    if window.samples > MAX_WINDOW_SAMPLES:
        raise InputError(
            f"The window would have {window.samples} samples; the limit is {MAX_WINDOW_SAMPLES}. "
            "Raise --time-factor, or shorten --window."
        )
    others = np.flatnonzero(clear & ~quiet)
    quiet &= _clear_of(raw.samples, start, stop)
    outside = quiet.copy()
    outside[max(window.start, 0) : max(window.stop, 0)] = False
    if outside.sum() >= max((window.stop - window.start) / 2, 16):
        quiet = outside
    if crowded:
        note = "The burst fills the file, so the baseline may hold signal. Give a longer recording."
        cleaned = replace(cleaned, warnings=(*cleaned.warnings, note))
    return Cut(raw, cleaned, box, start, stop, window, quiet, others)


def cut_out(spectrum: DynamicSpectrum, chosen: Selection, found: Candidate) -> Cut:
    """Measure a candidate, and read again if it proves much narrower or longer than it seemed."""
    length = 32.0 * (chosen.time_factor or 1)
    if chosen.window_ms is not None:
        length = (chosen.window_ms[1] - chosen.window_ms[0]) / spectrum.sample_ms
    first, last = recorded_span(spectrum, chosen.wanted)
    for _ in range(3):
        raw = _read(spectrum, chosen, found, length)
        cut = _measure(raw, spectrum, chosen, found)
        edges = (raw.first + edge * raw.factor for edge in (cut.box.start, cut.box.stop))
        found = Candidate(cut.box.snr, *edges)
        length = (cut.window.stop - cut.window.start) * raw.factor
        too_coarse = raw.factor > 1 and cut.box.width < 8 and cut.window.factor == 1
        too_short = (raw.samples + 1) * raw.factor < min(4 * length, last - first)
        if not (too_coarse or too_short):
            break
    return replace(cut, window=inside(cut.window, 0, raw.samples))
