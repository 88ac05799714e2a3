"""Scan a recording for its strongest burst, in pieces of bounded size."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare import search
from frbinfer.prepare.clean import clean
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import (
    Flash,
    Stretch,
    longest_stretch,
    read_stretch,
    recorded_span,
    skim_stretch,
)
from frbinfer.prepare.tight import TightBurst, has_one_peak, is_burst_like, measure_tight

NEAR_MS = (20.0, 250.0)  # how far from the given time to look, first and at most
_QUICK_SAMPLES = 2**14
MIN_SAMPLES = 8
_FILLING_SNR = 7.0  # above the usual threshold, since red noise cannot be measured in such a file
_UNSTEADY = Notice(
    "level-drifts",
    "note",
    "The level changes through the file, which was taken for drift.",
    ("If it is the burst, give a longer recording.",),
)


@dataclass(frozen=True)
class Candidate:
    """A boxcar, in recorded samples of the top channel."""

    snr: float
    start: int
    stop: int


def searchable(
    stretch: Stretch, spectrum: DynamicSpectrum, chosen: Selection
) -> search.SubBands | None:
    """A stretch cleaned and summed for the search; None if it holds no noise to measure."""
    return _summed(clean(stretch, spectrum, chosen))


def _summed(cleaned: Stretch) -> search.SubBands | None:
    scores = search.standardise(cleaned.values)
    if not np.isfinite(scores).any():
        return None
    return search.sub_bands(scores, 6 * search.max_width(cleaned.samples, cleaned.sample_ms))


def hints(chosen: Selection, flash: Flash | None) -> list[Notice]:
    """What was masked that might have been the burst."""
    found = [*chosen.notices] + ([] if flash is None else [flash.notice()])
    if chosen.pixels is not None:
        finding = "Programs that flag interference often flag bursts."
        found.append(
            Notice("mask-hides-burst", "note", finding, (Keyword("mask"), " may hide it."))
        )
    return found


def _filling(cleaned: Stretch, start: int, stop: int) -> TightBurst | None:
    """What stands out between two recorded samples of a short file, if its baseline is constant."""
    samples = cleaned.samples
    if samples > 10 * search.max_width(3 * samples, cleaned.sample_ms):
        return None
    start, stop = ((edge - cleaned.first) // cleaned.factor for edge in (start, stop))
    sums = search.group_sums(search.standardise(cleaned.values))
    bands = search.SubBands(*sums, quiet=np.zeros(samples, bool))
    seed = search.strongest(bands, samples // 3, max(start, 0), stop)[0]
    found = measure_tight(cleaned.values, seed.start, seed.stop) if seed.snr else None
    if found is None or not start <= (found.box.start + found.box.stop) // 2 <= stop:
        return None
    best = search.strongest(found.bands, samples, found.box.start, found.box.stop)[0]
    return found if best.snr > _FILLING_SNR else None


def _spans(spectrum: DynamicSpectrum, chosen: Selection) -> list[tuple[int, int]]:
    """Where the burst may be, in recorded samples: the likeliest span first, the widest last."""
    step = spectrum.sample_ms
    first, last = recorded_span(spectrum, chosen.wanted)
    if chosen.window_ms is not None:
        return [(math.floor(chosen.window_ms[0] / step), math.ceil(chosen.window_ms[1] / step))]
    if chosen.time_ms is None:
        return [(max(first, -spectrum.samples), min(last, 2 * spectrum.samples))]
    centre = round(chosen.time_ms / step)
    reaches = [max(round(near / step), 4) for near in NEAR_MS]
    return [(centre - reach, centre + reach) for reach in reaches]


def locate(spectrum: DynamicSpectrum, chosen: Selection) -> Candidate:
    """The strongest burst, or the strongest near the time that was given."""
    if spectrum.samples < MIN_SAMPLES:
        raise InputError(
            f"The data have {spectrum.samples} samples, too few to measure the noise. "
            f"Give at least {MIN_SAMPLES}, and check which axis is time."
        )
    spans = _spans(spectrum, chosen)
    margin = max(round(search.MAX_WIDTH_MS / spectrum.sample_ms), 256)
    first, last = recorded_span(spectrum, chosen.wanted)
    first, last = max(first, spans[-1][0] - margin), min(last, spans[-1][1] + margin)
    if spectrum.cyclic:
        first = (sum(spans[-1]) - spectrum.samples) // 2
        last = first + spectrum.samples

    def factor(samples: int, longest_ms: float) -> int:
        """The averaging that leaves so many samples, unless each would last longer than that."""
        return max(
            min(math.ceil((last - first) / samples), int(longest_ms / spectrum.sample_ms)), 1
        )

    finest = factor(longest_stretch(spectrum), 0.5)
    quick = factor(min(longest_stretch(spectrum), _QUICK_SAMPLES), 1.0)
    if quick > finest:  # most bursts show at a resolution that is much quicker to search
        with suppress(search.NoBurstError):
            return _scan(spectrum, chosen, spans, first, last, quick, skim_stretch)
    return _scan(spectrum, chosen, spans, first, last, finest, read_stretch)


def _scan(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    spans: list[tuple[int, int]],
    first: int,
    last: int,
    factor: int,
    reader: Callable[..., Stretch],
) -> Candidate:
    """Search samples `first` to `last`, averaged by `factor`, in overlapping pieces."""
    total = (last - first) // factor
    piece = max(min(longest_stretch(spectrum), total), 1)
    overlap = min(search.max_width(piece, factor * spectrum.sample_ms), piece // 4)
    best, trials = [Candidate(0.0, 0, 0)] * len(spans), [0] * len(spans)
    flashes = []
    for offset in [*range(0, total - piece, piece - overlap), total - piece]:
        begin = first + offset * factor
        stretch = reader(spectrum, begin, piece, factor, chosen.wanted)
        cleaned = clean(stretch, spectrum, chosen)
        if cleaned.flash is not None:
            flashes.append(cleaned.flash)
        bands = _summed(cleaned)
        if bands is None:
            continue
        widest = search.max_width(piece, stretch.sample_ms)
        for index, (start, stop) in enumerate(spans):
            inside = (start - begin) // factor, -((begin - stop) // factor)
            box, count = search.strongest(bands, widest, *inside)
            trials[index] += count
            if box.snr > best[index].snr:
                edges = begin + box.start * factor, begin + box.stop * factor
                best[index] = Candidate(box.snr, *edges)
    if not trials[-1]:
        raise search.no_noise(*chosen.notices)
    for candidate, count in zip(best, trials, strict=True):
        if candidate.snr >= search.threshold(count):
            return candidate
    filling = _filling(cleaned, *spans[-1]) if piece == total else None
    if filling is not None and is_burst_like(filling) and has_one_peak(filling):
        box = filling.box
        return Candidate(box.snr, first + box.start * factor, first + box.stop * factor)
    start_ms, stop_ms = (edge * spectrum.sample_ms for edge in spans[-1])
    near = [flash for flash in flashes if start_ms <= flash.time_ms <= stop_ms]
    flash = max(near, key=lambda flash: flash.snr, default=None)
    notes = hints(chosen, flash) + [_UNSTEADY] * (filling is not None)
    raise search.no_burst(best[-1].snr, search.threshold(trials[-1]), *notes)
