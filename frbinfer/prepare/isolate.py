"""Pick one burst from the scanner's candidates, and cut it out of its recording."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.sweep import looks_dedispersed
from frbinfer.notices import Command, Keyword, Notice
from frbinfer.prepare import search
from frbinfer.prepare.clean import clean
from frbinfer.prepare.cut import Cut, cut_out
from frbinfer.prepare.find import bursts_among, scan
from frbinfer.prepare.find_judge import FoundBurst
from frbinfer.prepare.search import NoBurstError
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import Stretch, longest_stretch, read_stretch, recorded_span
from frbinfer.prepare.tight import filling_burst

NEAR_MS = (20.0, 250.0)  # how far from the given time to look, first and at most
_QUICK_SAMPLES, _NEARBY_PIXELS = 2**14, 2**26
_SURE_SNR = 8.0
_MOST_TRIED, _MOST_NAMED = 24, 8
_IF_DEDISPERSED = (
    " If the data were dedispersed already, give ",
    Keyword("dedispersed", True),
    ".",
)
_INTERFERENCE = Notice(
    "probably-interference",
    "doubt",
    "What is fitted is stronger at DM 0 than at the DM given, so it is probably interference.",
    ("Give ", Keyword("time"), ", or leave out ", Keyword("clean", "off"), ".", *_IF_DEDISPERSED),
)
_DRIFT = Notice(
    "level-drifts",
    "note",
    "The level changes through the file, which was taken for drift.",
    ("If it is the burst, give a longer recording.",),
)
_MASKED = Notice(
    "mask-hides-burst",
    "note",
    "Programs that flag interference often flag bursts.",
    (Keyword("mask"), " may hide it."),
)

Span = tuple[int, int]  # recorded samples of the top channel


def _spans(spectrum: DynamicSpectrum, chosen: Selection) -> list[Span]:
    """Where the burst may be: the likeliest span first, the widest last."""
    step = spectrum.sample_ms
    if chosen.window_ms is not None:
        return [(math.floor(chosen.window_ms[0] / step), math.ceil(chosen.window_ms[1] / step))]
    if chosen.time_ms is None:
        first, last = recorded_span(spectrum, chosen.wanted)
        return [(max(first, -spectrum.samples), min(last, 2 * spectrum.samples))]
    centre = round(chosen.time_ms / step)
    return [(centre - r, centre + r) for r in (max(round(near / step), 4) for near in NEAR_MS)]


def _round(spectrum: DynamicSpectrum, chosen: Selection, span: Span, margin: float) -> Span:
    """A span with a margin, as far as the recording goes; or one turn of a folded profile."""
    if spectrum.cyclic:
        first = (sum(span) - spectrum.samples) // 2
        return first, first + spectrum.samples
    first, last = recorded_span(spectrum, chosen.wanted)
    return max(first, span[0] - int(margin)), min(last, span[1] + int(margin))


def _averaging(spectrum: DynamicSpectrum, span: Span, samples: int, longest_ms: float) -> int:
    """The factor that leaves so many samples, unless each would last longer than that."""
    return max(
        min(math.ceil((span[1] - span[0]) / samples), int(longest_ms / spectrum.sample_ms)), 1
    )


def _samples(found: FoundBurst, spectrum: DynamicSpectrum) -> Span:
    start = round((found.time_ms - found.width_ms / 2) / spectrum.sample_ms)
    return start, start + max(round(found.width_ms / spectrum.sample_ms), 1)


def _within(found: list[FoundBurst], start_ms: float, stop_ms: float) -> list[FoundBurst]:
    """The candidates centred between two times; or else the parts of bursts that reach there."""
    parts = []
    for each in found:
        begin, end = max(each.span_ms[0], start_ms), min(each.span_ms[1], stop_ms)
        if begin < end and each.fault != "undispersed":
            parts.append(replace(each, time_ms=(begin + end) / 2, width_ms=end - begin))
    return [each for each in found if start_ms <= each.time_ms <= stop_ms] or parts


def _ranked(found: list[FoundBurst], chosen: Selection) -> list[FoundBurst]:
    """Strongest first. What may be interference gives way to a burst that shows its sweep."""
    sure = any(each.shows_sweep and not each.fault and each.snr > _SURE_SNR for each in found)

    def rank(each: FoundBurst) -> tuple[bool, bool, float]:
        named = (
            chosen.time_ms is not None and abs(each.time_ms - chosen.time_ms) < 3 * each.width_ms
        )
        suspect = chosen.clean and bool(each.fault) and not named
        return suspect and each.fault == "spike", suspect and sure, -each.snr

    return sorted((e for e in found if e.fault != "undispersed" or not chosen.clean), key=rank)


def _cleaned_round(
    spectrum: DynamicSpectrum, chosen: Selection, span: Span, factor: int
) -> Stretch:
    samples = max((span[1] - span[0]) // factor, 1)
    return clean(read_stretch(spectrum, span[0], samples, factor, chosen.wanted), spectrum, chosen)


def _is_a_flash(
    spectrum: DynamicSpectrum, chosen: Selection, found: FoundBurst, hints: list[Notice]
) -> bool:
    """Whether a narrow candidate goes when the recording's own channels are cleaned."""
    start, stop = _samples(found, spectrum)
    factor = max((stop - start) // 4, 1)
    near = _cleaned_round(spectrum, chosen, (start - 256 * factor, stop + 256 * factor), factor)
    own = (spectrum.freq_mhz >= found.band_mhz[0]) & (spectrum.freq_mhz <= found.band_mhz[1])
    left = search.standardise(near.values)[own, 256:-256]
    least = min(_SURE_SNR, 0.7 * found.snr) * np.sqrt(np.isfinite(left).sum())
    if (own.sum() > 1 or found.fault != "flash") and np.nansum(left) > least:
        return False
    if near.flash is not None and not any(hint.code == "flash-masked" for hint in hints):
        hints.append(near.flash.notice())
    return True


def _cut_out_best(
    spectrum: DynamicSpectrum, chosen: Selection, found: list[FoundBurst], hints: list[Notice]
) -> Cut | None:
    """The best candidate that stands up to a closer look, with stronger interference masked."""
    for best in _ranked(found, chosen)[:_MOST_TRIED]:
        doubted = chosen.clean and best.fault in ("flash", "narrow")
        if doubted and _is_a_flash(spectrum, chosen, best, hints):
            continue
        stronger = [e for e in found if e.fault == "undispersed" and e.snr > best.snr]
        spans = tuple(each.span_ms for each in stronger if chosen.clean)
        known = replace(chosen, undispersed_ms=spans, common_level=best.on_common_level)
        try:
            cut = cut_out(spectrum, known, *_samples(best, spectrum))
        except NoBurstError:
            continue
        if best.fault == "undispersed":
            return cut.warned(_INTERFERENCE)
        return cut.warned(_undispersed(stronger)) if spans else cut
    return None


def _searches(
    spectrum: DynamicSpectrum, chosen: Selection, spans: list[Span], margin: float
) -> Iterator[tuple[list[FoundBurst], list[FoundBurst]]]:
    """All candidates, and those in one span; for each span and resolution in turn.

    Most bursts show at a resolution that is quick to search. That search reaches further, so that
    other bursts can be named.
    """
    far = _round(spectrum, chosen, spans[-1], max(margin, _NEARBY_PIXELS / spectrum.channels / 2))
    near = _round(spectrum, chosen, spans[-1], margin)
    quick = _averaging(spectrum, far, min(longest_stretch(spectrum), _QUICK_SAMPLES), 1.0)
    fine = _averaging(spectrum, near, longest_stretch(spectrum), 0.5)
    found: list[FoundBurst] = []
    for start, stop in spans:
        for region, factor in [(far, quick)] + [(near, fine)] * (fine < quick):
            needed = _needed(spectrum, (max(start, near[0]), min(stop, near[1])), factor)
            if (start, stop) == spans[0]:
                found = found + scan(spectrum, chosen, region, factor, needed)
            real = [each for each in found if each.significance >= needed]
            yield found, _within(real, start * spectrum.sample_ms, stop * spectrum.sample_ms)


def _needed(spectrum: DynamicSpectrum, span: Span, factor: int) -> float:
    """The S/N that noise seldom passes in a span. Five boxcars start at the average sample."""
    bands = len(search.band_choices(min(spectrum.channels, search.SUB_BANDS)))
    return search.threshold(max(5 * bands * (span[1] - span[0]) / factor, 1000))


def isolate(spectrum: DynamicSpectrum, chosen: Selection) -> Cut:
    """The strongest burst, or the strongest near the time that was given."""
    spans, hints = _spans(spectrum, chosen), [*chosen.notices] + [_MASKED] * bool(chosen.pixels)
    margin = max(search.MAX_WIDTH_MS / spectrum.sample_ms, 256)
    for found, candidates in _searches(spectrum, chosen, spans, margin):
        if cut := _cut_out_best(spectrum, chosen, candidates, hints):
            return _with_other_bursts(cut, bursts_among(found, spectrum), spectrum)
    if interference := [each for each in candidates if each.fault == "undispersed"]:
        raise search.no_burst(*hints, _undispersed(interference), more=_IF_DEDISPERSED)
    near = _round(spectrum, chosen, spans[-1], margin)
    factor = _averaging(spectrum, near, longest_stretch(spectrum), 0.5)
    if (near[1] - near[0]) // factor <= longest_stretch(spectrum):
        span, drifts = filling_burst(_cleaned_round(spectrum, chosen, near, factor), *spans[-1])
        if span is not None:
            return cut_out(spectrum, chosen, *span)
        hints += [_DRIFT] * drifts
    stored = (" Something stands out in the data as stored.", *_IF_DEDISPERSED)
    raise search.no_burst(*hints, more=stored if looks_dedispersed(spectrum) else ())


def _times(times_ms: list[float]) -> str:
    named = ", ".join(f"{time / 1e3:.3f}" for time in sorted(times_ms)[:_MOST_NAMED])
    return named + ", ..." * (len(times_ms) > _MOST_NAMED)


def _undispersed(events: list[FoundBurst]) -> Notice:
    times = _times([sum(each.span_ms) / 2 for each in events])
    return Notice(
        "undispersed-masked",
        "note",
        f"What stands out most, at {times} s, is stronger at "
        "DM 0 than at the DM given, and was masked as interference.",
        ("To keep it, give ", Keyword("clean", "off"), "."),
    )


def _with_other_bursts(cut: Cut, bursts: list[FoundBurst], spectrum: DynamicSpectrum) -> Cut:
    start, stop = map(
        cut.raw.time_ms, (min(cut.window.start, cut.start), max(cut.window.stop, cut.stop))
    )
    others = [
        each.time_ms
        for each in bursts
        if each.snr >= _SURE_SNR and (each.span_ms[1] < start or each.span_ms[0] > stop)
    ]
    if not others or spectrum.cyclic:
        return cut
    count = "another burst" if len(others) == 1 else f"at least {len(others)} more bursts"
    cure = "Choose one with ", Keyword("time"), ", or list them all with ", Command("find"), "."
    finding = f"The recording holds {count}, at {_times(others)} s."
    return cut.warned(Notice("other-bursts", "note", finding, cure))
