"""Every burst in a recording, at one DM or in a range, in pieces of bounded size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Command, Keyword, Notice
from frbinfer.prepare import search
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.find_judge import FoundBurst, judge
from frbinfer.prepare.find_scan import Piece, mask_interference, read_piece, triggers
from frbinfer.prepare.locate import MIN_SAMPLES
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import recorded_span

MIN_SNR = 7.0
MAX_TRIAL_DMS = 4000
_PIECE_SAMPLES = 2**16
_PASSES = 4  # each after masking interference that may have hidden a burst
_UNAVERAGED_PIXELS = 2**28  # a larger recording is averaged, but to no more than...
_COARSEST_MS = 0.35
_TRIAL_STEP_MS = 1.0  # of the sweep across the band, from one trial DM to the next
_TRIALS_PER_READING = 41  # beyond these, a burst is smeared within the search's sub-bands
_GLANCE_PIXELS, _GLANCE_MS, _GLANCE_SNR = 2**26, 1.0, 8.0
_MENTIONED = 8


def _time_factor(spectrum: DynamicSpectrum, ranged: bool) -> int:
    """How many samples to average, so that a large recording is searched in good time."""
    if ranged:
        return max(int(0.55 / spectrum.sample_ms), 1)
    pixels = max(spectrum.channels, 256) * spectrum.samples
    coarsest = int(_COARSEST_MS / spectrum.sample_ms)
    return max(min(math.ceil(pixels / _UNAVERAGED_PIXELS), coarsest), 1)


def _readings(
    spectrum: DynamicSpectrum, dm_range: tuple[float, float] | None, sample_ms: float
) -> list[tuple[DynamicSpectrum, np.ndarray]]:
    """The recording at each DM to which it is dedispersed, with the trials' offsets from that."""
    if dm_range is None:
        return [(spectrum, np.zeros(1))]
    freq = spectrum.freq_mhz
    sweep_ms = 1e3 * spectrum.dm_constant * (freq[0] ** -2 - freq[-1] ** -2)
    step_ms = min(max(_TRIAL_STEP_MS, sample_ms), 2 * sample_ms)
    count = 2 * math.ceil((dm_range[1] - dm_range[0]) * sweep_ms / (2 * step_ms)) + 1
    if count > MAX_TRIAL_DMS:
        raise InputError(
            Keyword("dm_range"),
            f" needs {count} trial DMs; the limit is {MAX_TRIAL_DMS}. ",
            *("Narrow it, or raise ", Keyword("time_factor"), "."),
        )
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    if removed is None:
        raise InputError("The data are aligned at an unknown DM. Give it with ", Keyword("dm"), ".")
    trials = np.linspace(*dm_range, count) if count > 1 else np.array([sum(dm_range) / 2])
    parts = np.array_split(trials, math.ceil(count / _TRIALS_PER_READING))
    return [
        (replace(spectrum, dm=float(part.mean()), dm_removed=removed), part - part.mean())
        for part in parts
    ]


def _pieces(
    spectrum: DynamicSpectrum, chosen: Selection, span: tuple[int, int], factor: int
) -> Iterator[tuple[Piece | None, tuple[float, float], float]]:
    """Overlapping pieces, the times (ms) that each answers for, and the share that is done."""
    total = -((span[0] - span[1]) // factor)
    sample_ms = factor * spectrum.sample_ms
    margin = min(4 * search.max_width(total, sample_ms), _PIECE_SAMPLES // 4)
    count = math.ceil(total / _PIECE_SAMPLES)
    for index in range(count):
        start, stop = index * total // count, (index + 1) * total // count
        first, last = max(start - margin, 0), min(stop + margin, total)
        piece = read_piece(
            spectrum, chosen.wanted, span[0] + first * factor, last - first, factor, chosen.pixels
        )
        # Neighbours both answer for their border, so that no burst falls between them.
        begin, end = (
            span[0] * spectrum.sample_ms + edge * sample_ms
            for edge in (start - margin / 2, stop + margin / 2)
        )
        yield piece, (begin, end), (index + 1) / count


def _search(piece: Piece, dm_offsets: np.ndarray, min_snr: float) -> list[FoundBurst]:
    found = []
    for _ in range(_PASSES):
        verdicts = [judge(piece, trigger, min_snr) for trigger in triggers(piece, dm_offsets)]
        found += [burst for burst, _ in verdicts if burst is not None]
        if not any(masked for _, masked in verdicts):
            break
    return found


def _distinct(bursts: list[FoundBurst], spectrum: DynamicSpectrum) -> list[FoundBurst]:
    """Drop each sighting that lies on the track of a stronger one, and sort by time."""
    kept: list[FoundBurst] = []
    tracks = np.empty((0, 3))
    for burst in sorted(bursts, key=lambda each: -each.snr):
        sweep = np.array(burst.band_mhz) ** -2.0 - spectrum.freq_mhz[-1] ** -2.0
        ends = (
            burst.time_ms + 1e3 * spectrum.dm_constant * ((burst.dm or 0) - tracks[:, 2:]) * sweep
        )
        half = burst.width_ms / 2
        if not ((ends.max(1) + half > tracks[:, 0]) & (ends.min(1) - half < tracks[:, 1])).any():
            kept.append(burst)
            tracks = np.vstack([tracks, [*burst.span_ms, burst.dm or 0]])
    return sorted(kept, key=lambda each: each.time_ms)


def find_bursts(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    *,
    dm_range: tuple[float, float] | None = None,
    min_snr: float = MIN_SNR,
    progress: Callable[[str], None] = lambda text: None,
) -> list[FoundBurst]:
    """The bursts in order of time. `chosen` gives the mask, the averaging and the window."""
    if spectrum.samples < MIN_SAMPLES:
        raise InputError(
            f"The data have {spectrum.samples} samples, too few to search. "
            "Check which axis is time."
        )
    factor = chosen.time_factor or min(
        _time_factor(spectrum, dm_range is not None), max(spectrum.samples // 1024, 1)
    )
    readings = _readings(spectrum, dm_range, factor * spectrum.sample_ms)
    earliest, latest = chosen.window_ms or (-math.inf, math.inf)
    found, searched = [], False
    with threadpool_limits(1, "blas"):
        for index, (reading, offsets) in enumerate(readings):
            span = recorded_span(reading, chosen.wanted)
            if chosen.window_ms is not None:
                margin = max(2 * search.MAX_WIDTH_MS / spectrum.sample_ms, 256)
                first, last = (edge / spectrum.sample_ms for edge in chosen.window_ms)
                span = max(span[0], int(first - margin)), min(span[1], int(last + margin))
            for piece, (begin, end), done in _pieces(reading, chosen, span, factor):
                if piece is not None:
                    searched = True
                    if chosen.clean:
                        mask_interference(piece)
                    begin, end = max(begin, earliest), min(end, latest)
                    bursts = _search(piece, offsets, min_snr)
                    found += [burst for burst in bursts if begin <= burst.time_ms <= end]
                progress(f"Searching, {(index + done) / len(readings):.0%}")
    if not searched:
        raise search.no_noise(*chosen.notices)
    return _distinct(found, spectrum)


def other_bursts(spectrum: DynamicSpectrum, chosen: Selection, cut: Cut) -> tuple[Notice, ...]:
    """Say where the recording holds bursts outside the window that is fitted.

    This is a glance at coarse resolution, and only nearby if the user said where to look.
    """
    edges = min(cut.window.start, cut.start), max(cut.window.stop, cut.stop)
    window_ms = cut.raw.time_ms(edges[0]), cut.raw.time_ms(edges[1])
    length_ms = spectrum.samples * spectrum.sample_ms
    if spectrum.cyclic or length_ms < 4 * (window_ms[1] - window_ms[0]):
        return ()
    near = None
    reach_ms = _GLANCE_PIXELS / spectrum.channels * spectrum.sample_ms / 2
    if (chosen.time_ms is not None or chosen.window_ms is not None) and length_ms > 2 * reach_ms:
        if reach_ms < 2 * search.MAX_WIDTH_MS:
            return ()
        near = window_ms[0] - reach_ms, window_ms[1] + reach_ms
    factor = max(min(int(_GLANCE_MS / spectrum.sample_ms), spectrum.samples // 4096), 1)
    glance = replace(chosen, window_ms=near, time_factor=factor, clean=True)
    try:
        bursts = find_bursts(spectrum, glance, min_snr=_GLANCE_SNR)
    except InputError:  # the glance must never stop a fit
        return ()
    others = [b for b in bursts if b.span_ms[1] < window_ms[0] or b.span_ms[0] > window_ms[1]]
    if not others:
        return ()
    times = ", ".join(f"{burst.time_ms / 1e3:.3f}" for burst in others[:_MENTIONED])
    count = "another burst" if len(others) == 1 else f"{len(others)} more bursts"
    finding = (
        f"The recording holds {'at least ' * (near is not None and len(others) > 1)}{count}, at "
        f"{times}{', ...' * (len(others) > _MENTIONED)} s."
    )
    cure = "Choose one with ", Keyword("time"), ", or list them all with ", Command("find"), "."
    return (Notice("other-bursts", "note", finding, cure),)
