"""The strongest event that is not interference, cut out of its recording."""

from dataclasses import replace

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.sweep import looks_dedispersed
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.cut import Cut, cut_out
from frbinfer.prepare.locate import locate
from frbinfer.prepare.search import NoBurstError, said
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.undispersed import undispersed_span

_MOST_EVENTS = 8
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


def isolate(spectrum: DynamicSpectrum, chosen: Selection) -> Cut:
    """Find and cut the burst. Stronger events that are undispersed are masked on the way."""
    for _ in range(_MOST_EVENTS):
        try:
            cut = cut_out(spectrum, chosen, locate(spectrum, chosen))
        except NoBurstError as error:
            if chosen.undispersed:
                hint = said(_masked(spectrum, chosen))
            elif looks_dedispersed(spectrum):
                hint = (" Something stands out in the data as stored.",)
            else:
                raise
            raise NoBurstError(*error.args, *hint, *_IF_DEDISPERSED) from None
        span = undispersed_span(spectrum, cut)
        if span is None:
            return cut.warned(_masked(spectrum, chosen)) if chosen.undispersed else cut
        if not chosen.clean:
            return cut.warned(_INTERFERENCE)
        chosen = replace(chosen, undispersed=(*chosen.undispersed, span))
    raise NoBurstError(
        *("No burst was found. Say when it comes with ", Keyword("time"), "."),
        *said(_masked(spectrum, chosen)),
        *_IF_DEDISPERSED,
    )


def _masked(spectrum: DynamicSpectrum, chosen: Selection) -> Notice:
    times = sorted(sum(span) / 2e3 * spectrum.sample_ms for span in chosen.undispersed)
    return Notice(
        "undispersed-masked",
        "note",
        f"What stands out most, at {', '.join(f'{time:.3f}' for time in times)} s, is stronger at "
        "DM 0 than at the DM given, and was masked as interference.",
        ("To keep it, give ", Keyword("clean", "off"), "."),
    )
