"""Read the stretch round a burst, clean it, and settle the window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare import search
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.clean import clean, without_channels
from frbinfer.prepare.common import common_level
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import (
    Stretch,
    longest_stretch,
    read_stretch,
    recorded_span,
    recording_lags,
)
from frbinfer.prepare.tight import TightBurst, is_burst_like, measure_tight, stepping_channels
from frbinfer.prepare.window import (
    MAX_WINDOW_SAMPLES,
    Window,
    choose_window,
    extent,
    given_window,
    inside,
    pulse_width,
    wanted_length,
)

_WIDTHS = 128  # of the burst, in a stretch
_MIN_QUIET = 4
# A bright peak this brief may be the front of a longer burst, whose body shows in no one pixel.
_FRONT_MS, _FRONT_SNR, _BODY_MS, _BODY_PIXELS = 0.04, 30.0, 1.5, 1000
_LONGER = ("Give a longer recording.",)
_FILLS = Notice(
    "burst-fills-file",
    "doubt",
    "The burst fills the file, so the baseline may hold signal.",
    _LONGER,
)
_SLOW = Notice(
    "burst-may-be-drift",
    "doubt",
    "The burst is so slow for this file that a swell of the baseline would look the same.",
    _LONGER,
)
_DRIFTS = Notice(
    "drift-may-be-burst",
    "doubt",
    "The level round the burst changes, and the file is too short to show whether that is drift or "
    "more of the burst. It was taken for drift, so the fluence may be low.",
    _LONGER,
)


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
    pulse: int  # the width of the main pulse, at most the boxcar's
    tight: TightBurst | None = None  # if the burst takes up much of the recording

    def warned(self, notice: Notice) -> "Cut":
        notices = (*self.cleaned.notices, notice)
        return replace(self, cleaned=replace(self.cleaned, notices=notices))


@dataclass(frozen=True, eq=False)
class _Burst:
    """What is known of a burst before its window is chosen. The fields are those of `Cut`."""

    cleaned: Stretch
    bands: search.SubBands
    box: search.Box
    start: int
    stop: int
    quiet: np.ndarray
    others: np.ndarray
    notices: tuple[Notice, ...] = ()
    tight: TightBurst | None = None


def _read(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    found: tuple[int, int],
    window_length: float,
    pulse: int,
) -> Stretch:
    """As long a stretch as memory allows, averaged only as far as the burst stays resolved."""
    width, centre, most = found[1] - found[0], sum(found) // 2, longest_stretch(spectrum)
    first, last = recorded_span(spectrum, chosen.wanted)
    length = min(max(_WIDTHS * width, 16 * window_length, 2048), last - first)
    needed = min(4 * window_length, last - first)
    least = min(math.ceil(needed / most), max(pulse // 6, math.ceil(needed / most / 4)))
    factor = max(min(math.ceil(length / most), pulse // 16), least, 1)
    if chosen.time_factor is not None:
        factor = max(d for d in range(1, factor + 1) if chosen.time_factor % d == 0)
    samples = min(int(length) // factor, max(most, math.ceil(needed / factor / 2)))
    if samples > 8 * most:
        raise InputError(
            "The window is too long for this ",
            Keyword("time_factor"),
            ". Raise it, or leave it out.",
        )
    if spectrum.cyclic and chosen.window_ms is not None:  # one turn must hold all of it
        centre = round(sum(chosen.window_ms) / 2 / spectrum.sample_ms)
    begin = centre - samples * factor // 2
    if not spectrum.cyclic:
        begin = max(min(begin, last - samples * factor), first)
    if chosen.window_ms is not None:  # so that the window's edge is that of a sample
        begin += (round(chosen.window_ms[0] / spectrum.sample_ms) - begin) % factor
    raw = read_stretch(spectrum, begin, samples, factor, chosen.wanted)
    # A burst that lasts for much of its sweep is itself common to the channels.
    if not chosen.common_level or 4 * width > np.ptp(recording_lags(spectrum, raw.shifts)):
        return raw
    burst = found[0] - width, found[1] + 2 * width
    common = common_level(spectrum, chosen.wanted, begin, samples, factor, burst)
    return replace(raw, common=common.under(raw, spectrum) if common else None)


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


def _in_the_open(
    raw: Stretch, spectrum: DynamicSpectrum, chosen: Selection, start: int, stop: int
) -> _Burst:
    """Measure a burst against the samples on both sides, and follow any drift in them."""
    core, index = (start, stop), np.arange(raw.samples)
    # What lies outside the user's window is no part of the burst.
    first, last = map(raw.edge, chosen.window_ms) if chosen.window_ms else (0, raw.samples)
    widest = search.max_width(raw.samples, raw.sample_ms)
    # Each pass knows better where the burst is, and so what is noise and what interference.
    for _ in range(5):
        clear = _clear_of(raw.samples, start, stop)
        guarded = np.flatnonzero(~clear)
        cleaned = clean(raw, spectrum, chosen, slice(guarded[0], guarded[-1] + 1))
        bands, quiet = search.against_quiet(cleaned.values, clear, 30 * (stop - start) + 256)
        # The S/N that is reported is the usual one, of what the window holds.
        seen = quiet | ((index >= first) & (index < last))
        plain = replace(bands, sums=bands.sums * seen, counts=bands.counts * seen, skewness=0.0)
        box = search.refine(plain, search.strongest(plain, widest, *core)[0])
        reach = extent(bands, box, lambda other: other.stop > first and other.start < last)
        start, stop = _leave_quiet(bands, *reach)
        if start >= guarded[0] and stop <= guarded[-1] + 1:
            break
    others = np.flatnonzero(clear & ~quiet)
    quiet = quiet & _clear_of(raw.samples, start, stop)
    notices = (_FILLS,) if (start, stop) != reach else ()
    return _Burst(cleaned, bands, box, start, stop, quiet, others, notices)


def _if_tight(raw: Stretch, spectrum: DynamicSpectrum, chosen: Selection, burst: _Burst) -> _Burst:
    """Measure again if the burst, taken whole, leaves too little of the recording beside it."""
    if raw.samples > max(48 * burst.box.width, 12 * (burst.stop - burst.start), 256):
        return burst
    cleaned, span = burst.cleaned, (burst.box.start, burst.box.stop)
    for again in (True, False):
        if chosen.judge_channels:
            stepping = stepping_channels(cleaned.values, burst.box.start, burst.box.stop)
            cleaned = without_channels(cleaned, stepping, Cause.UNSTEADY)
        tight = measure_tight(cleaned.values, *span)
        if tight is None or 2 * wanted_length(tight.box, tight.start, tight.stop) <= raw.samples:
            return burst
        span = tight.start, tight.stop
        if again:
            guarded = np.flatnonzero(~_clear_of(raw.samples, *_leave_quiet(tight.bands, *span)))
            cleaned = clean(raw, spectrum, chosen, slice(guarded[0], guarded[-1] + 1))
    assert tight is not None
    if not is_burst_like(tight):
        doubtful = tight.box.snr > 1.25 * burst.box.snr or tight.stop - tight.start > 2 * (
            burst.stop - burst.start
        )
        return replace(burst, notices=(_DRIFTS,)) if doubtful and not burst.notices else burst
    others = np.flatnonzero(tight.quiet & ~search.calm_samples(tight.bands, tight.quiet))
    quiet = tight.quiet & ~np.isin(np.arange(raw.samples), others)
    notices = (_FILLS,) * tight.fills + (_SLOW,) * (burst.box.snr < search.threshold(1000))
    return _Burst(cleaned, tight.bands, tight.box, *span, quiet, others, notices, tight)


def _window(raw: Stretch, chosen: Selection, burst: _Burst, pulse: int) -> Window:
    factor = None if chosen.time_factor is None else chosen.time_factor // raw.factor
    if chosen.window_ms is not None:
        begin, end = map(raw.edge, chosen.window_ms)
        return given_window(burst.box, pulse, begin, end, factor)
    window = choose_window(burst.box, pulse, burst.start, burst.stop, factor)
    if pulse * raw.sample_ms <= _FRONT_MS and burst.box.snr >= _FRONT_SNR:
        body = min(_BODY_MS / raw.sample_ms, _BODY_PIXELS * max(pulse // 4, 1), raw.samples / 2)
        if (stop := min(burst.start + int(body), raw.samples)) > window.stop:
            window = given_window(burst.box, pulse, window.start, stop, factor)
    if burst.tight is None or (burst.others >= window.stop).any():
        return window
    # What follows the burst may hold its tail, so it is fitted and not taken for baseline.
    begin = max(min(window.start, raw.samples - (window.stop - window.start)), 0)
    factor = min(given_window(burst.box, pulse, begin, raw.samples, factor).factor, window.factor)
    begin += (raw.samples - begin) % factor
    return given_window(burst.box, pulse, begin, raw.samples, factor)


def _measure(
    raw: Stretch, spectrum: DynamicSpectrum, chosen: Selection, found: tuple[int, int]
) -> Cut:
    start = max((found[0] - raw.first) // raw.factor, 0)
    stop = min(-((raw.first - found[1]) // raw.factor), raw.samples)
    excess = max(stop - start - raw.samples // 2, 0) // 2  # something must be left to compare with
    burst = _in_the_open(raw, spectrum, chosen, start + excess, stop - excess)
    first, last = recorded_span(spectrum, chosen.wanted)
    if (raw.samples + 1) * raw.factor > last - first:
        burst = _if_tight(raw, spectrum, chosen, burst)
    box, quiet = burst.box, burst.quiet
    if box.snr < search.threshold(1000):
        raise search.no_burst()
    pulse = pulse_width(burst.bands, box, burst.start, burst.stop)
    window = _window(raw, chosen, burst, pulse)
    if window.samples > MAX_WINDOW_SAMPLES:
        raise InputError(
            f"The window would have {window.samples} samples; the limit is {MAX_WINDOW_SAMPLES}. ",
            *("Raise ", Keyword("time_factor"), ", or shorten ", Keyword("window"), "."),
        )
    outside = quiet.copy()
    outside[max(window.start, 0) : max(window.stop, 0)] = False
    if outside.sum() >= max((window.stop - window.start) / 2, 16):
        quiet = outside
    cleaned = replace(burst.cleaned, notices=(*burst.cleaned.notices, *burst.notices))
    span = burst.start, burst.stop
    return Cut(raw, cleaned, box, *span, window, quiet, burst.others, pulse, burst.tight)


def cut_out(spectrum: DynamicSpectrum, chosen: Selection, start: int, stop: int) -> Cut:
    """Measure the burst in a boxcar of recorded samples.

    It is read again if it proves much narrower or longer than it seemed.
    """
    length = 32.0 * (chosen.time_factor or 1)
    if chosen.window_ms is not None:
        length = (chosen.window_ms[1] - chosen.window_ms[0]) / spectrum.sample_ms
    first, last = recorded_span(spectrum, chosen.wanted)
    found, pulse = (start, stop), stop - start
    for _ in range(3):
        raw = _read(spectrum, chosen, found, length, pulse)
        cut = _measure(raw, spectrum, chosen, found)
        start, stop = (raw.first + edge * raw.factor for edge in (cut.box.start, cut.box.stop))
        found, pulse = (start, stop), cut.pulse * raw.factor
        length = (cut.window.stop - cut.window.start) * raw.factor
        too_coarse = raw.factor > 1 and cut.pulse < 8 and cut.window.factor == 1
        too_short = (raw.samples + 1) * raw.factor < min(4 * length, last - first)
        if not (too_coarse or too_short):
            break
    return replace(cut, window=inside(cut.window, 0, raw.samples))
