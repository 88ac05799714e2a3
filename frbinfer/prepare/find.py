"""The one scanner: every candidate in a recording, in pieces of bounded size."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword
from frbinfer.prepare import search
from frbinfer.prepare.find_judge import FoundBurst, flash, judge
from frbinfer.prepare.find_scan import TRIGGER_SNR, Piece, mask_interference, read_piece, triggers
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import at_dm, recorded_span

MIN_SNR = 7.0
MIN_SAMPLES = 8
MAX_TRIAL_DMS = 4000
_PIECE_SAMPLES = 2**16
_MOST_LENGTHS = 100  # of the recording, for a sweep
_PASSES = 4  # each after masking interference that may have hidden a burst
_UNAVERAGED_PIXELS = 2**28  # a larger recording is averaged, but to no more than...
_COARSEST_MS = 0.35
_TRIAL_STEP_MS = 1.0  # of the sweep across the band, from one trial DM to the next
_TRIALS_PER_READING = 41  # beyond these, a burst is smeared within the search's sub-bands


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
    if spectrum.dm is None and spectrum.dm_removed is None:
        raise InputError("The data are aligned at an unknown DM. Give it with ", Keyword("dm"), ".")
    trials = np.linspace(*dm_range, count) if count > 1 else np.array([sum(dm_range) / 2])
    parts = np.array_split(trials, math.ceil(count / _TRIALS_PER_READING))
    return [(at_dm(spectrum, float(part.mean())), part - part.mean()) for part in parts]


def _search(piece: Piece, dm_offsets: np.ndarray, min_snr: float, clean: bool) -> list[FoundBurst]:
    strongest = mask_interference(piece) if clean else None
    found = [] if strongest is None else [flash(piece, strongest)]
    for _ in range(_PASSES):
        bright = triggers(piece, dm_offsets, min(min_snr, TRIGGER_SNR))
        new = [each for trigger in bright if (each := judge(piece, trigger, min_snr))]
        found += new
        if not any(each.fault for each in new):
            break
    return found


def scan(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    span: tuple[int, int],
    factor: int,
    min_snr: float,
    dm_offsets: Sequence[float] | np.ndarray = (0.0,),
    progress: Callable[[float], None] = lambda share: None,
) -> list[FoundBurst]:
    """Every candidate between two recorded samples, bursts and interference alike."""
    if spectrum.samples < MIN_SAMPLES:
        raise InputError(
            f"The data have {spectrum.samples} samples, too few to measure the noise. "
            f"Give at least {MIN_SAMPLES}, and check which axis is time."
        )
    total = -((span[0] - span[1]) // factor)
    margin = min(4 * search.max_width(total, factor * spectrum.sample_ms), _PIECE_SAMPLES // 4)
    count, found, searched = math.ceil(total / _PIECE_SAMPLES), [], False
    for index in range(count):
        start, stop = index * total // count, (index + 1) * total // count
        first, last = max(start - margin, 0), min(stop + margin, total)
        if piece := read_piece(spectrum, chosen, span[0] + first * factor, last - first, factor):
            # Neighbours both answer for their border, so that no burst falls between them.
            begin, end = (piece.time_ms(e - first) for e in (start - margin / 2, stop + margin / 2))
            candidates = _search(piece, np.array(dm_offsets), min_snr, chosen.clean)
            found += [each for each in candidates if begin <= each.time_ms <= end]
            searched = True
        progress((index + 1) / count)
    if not searched:
        raise search.no_noise(*chosen.notices)
    return found


def bursts_among(candidates: list[FoundBurst], spectrum: DynamicSpectrum) -> list[FoundBurst]:
    """The bursts by time, less each sighting that lies on the track of a stronger one."""
    bursts = [each for each in candidates if each.fault in ("", "spike")]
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
    factor = chosen.time_factor or min(
        _time_factor(spectrum, dm_range is not None), max(spectrum.samples // 1024, 1)
    )
    readings = _readings(spectrum, dm_range, factor * spectrum.sample_ms)
    earliest, latest = chosen.window_ms or (-math.inf, math.inf)
    found: list[FoundBurst] = []
    with threadpool_limits(1, "blas"):
        for index, (reading, offsets) in enumerate(readings):
            span = recorded_span(reading, chosen.wanted)
            if span[1] - span[0] > max(_MOST_LENGTHS * spectrum.samples, 2**20):
                raise InputError(
                    f"The sweep lasts over the limit of {_MOST_LENGTHS} times the recording. ",
                    *("Check ", Keyword("dm"), " and the frequencies."),
                )
            if chosen.window_ms is not None:
                margin = max(2 * search.MAX_WIDTH_MS / spectrum.sample_ms, 256)
                first, last = (edge / spectrum.sample_ms for edge in chosen.window_ms)
                span = max(span[0], int(first - margin)), min(span[1], int(last + margin))

            def show(share: float, done: int = index) -> None:
                progress(f"Searching, {(done + share) / len(readings):.0%}")

            found += scan(reading, chosen, span, factor, min_snr, offsets, show)
    return bursts_among([each for each in found if earliest <= each.time_ms <= latest], spectrum)
