"""The strongest event that is not interference, cut out of its recording."""

from dataclasses import replace

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.io.sweep import looks_dedispersed
from frbinfer.prepare.cut import Cut, cut_out
from frbinfer.prepare.locate import locate
from frbinfer.prepare.search import NoBurstError
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.undispersed import undispersed_span

_MOST_EVENTS = 8
_IF_DEDISPERSED = "If the data were dedispersed already, give --dedispersed."


def isolate(spectrum: DynamicSpectrum, chosen: Selection) -> Cut:
    """Find and cut the burst. Stronger events that are undispersed are masked on the way."""
    for _ in range(_MOST_EVENTS):
        try:
            cut = cut_out(spectrum, chosen, locate(spectrum, chosen))
        except NoBurstError as error:
            if not chosen.undispersed:
                if looks_dedispersed(spectrum):
                    hint = f"Something stands out in the data as stored. {_IF_DEDISPERSED}"
                    raise NoBurstError(f"{error} {hint}") from None
                raise
            raise NoBurstError(f"{_masked(spectrum, chosen)} {_IF_DEDISPERSED} {error}") from None
        span = undispersed_span(spectrum, cut)
        if span is None:
            return cut.warned(_masked(spectrum, chosen)) if chosen.undispersed else cut
        if not chosen.clean:
            return cut.warned(
                "What is fitted is stronger at DM 0 than at the DM given, so it is probably "
                f"interference. Give --time, or leave out --clean off. {_IF_DEDISPERSED}"
            )
        chosen = replace(chosen, undispersed=(*chosen.undispersed, span))
    raise NoBurstError(
        f"{_masked(spectrum, chosen)} There may be more. Say when the burst comes with --time. "
        f"{_IF_DEDISPERSED}"
    )


def _masked(spectrum: DynamicSpectrum, chosen: Selection) -> str:
    times = sorted(sum(span) / 2e3 * spectrum.sample_ms for span in chosen.undispersed)
    return (
        f"What stands out most, at {', '.join(f'{time:.3f}' for time in times)} s, is stronger at "
        "DM 0 than at the DM given, and was masked as interference (--clean off keeps it)."
    )
