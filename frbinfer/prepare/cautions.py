"""What the user should know about a cut before trusting its fit."""

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.clipping import Clipping
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.window import is_resolved

_MORE_BITS = "Use data with more bits if there are any."


def cautions(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    cut: Cut,
    noise_range: float,
    clipping: Clipping | None,
) -> tuple[Notice, ...]:
    """Every notice, given by what factor the noise varies if the channels' gains are not known."""
    return (
        *(notice for notice in spectrum.notices if notice.code != "stored-mask-unclear"),
        *cut.cleaned.notices,
        *_edge_notices(spectrum, chosen, cut),
        *_event_notices(cut),
        *_masking_notices(chosen, cut),
        *_resolution_notices(chosen, cut),
        *_clipping_notices(clipping),
        *_gain_notices(noise_range),
    )


def _edge_notices(spectrum: DynamicSpectrum, chosen: Selection, cut: Cut) -> list[Notice]:
    stretch, notes = cut.cleaned, []
    guard = max(cut.box.width // 4, 1)
    start, stop = cut.start - guard, cut.stop + guard
    first, last = (stretch.first + edge * stretch.factor + stretch.shifts for edge in (start, stop))
    lost = chosen.wanted & ((first < 0) | (last > spectrum.samples)) & (not spectrum.cyclic)
    live = np.isfinite(stretch.values).any(1)
    # Padding ends a recording as surely as the end of the file does.
    lost |= live & np.isnan(stretch.values[:, cut.stop :]).all(1)
    if lost.any():
        freq = spectrum.freq_mhz[lost]
        finding = f"The edge of the file cuts the burst from {freq[0]:.0f} to {freq[-1]:.0f} MHz."
        cure = ("Give a longer recording if there is one.",)
        notes.append(Notice("file-cuts-burst", "doubt", finding, cure))
    if max(cut.start, cut.window.factor - 1) < cut.window.start or cut.stop > cut.window.stop:
        seconds = [stretch.time_ms(edge) / 1e3 for edge in (cut.start, cut.stop)]
        finding = (
            f"The edge of the window cuts the burst, which lasts from {seconds[0]:.5f} to "
            f"{seconds[1]:.5f} s."
        )
        notes.append(
            Notice("window-cuts-burst", "doubt", finding, ("Widen ", Keyword("window"), "."))
        )
    return notes


def _event_notices(cut: Cut) -> list[Notice]:
    others = cut.others[(cut.others < cut.window.start) | (cut.others >= cut.window.stop)]
    if not others.size:
        return []
    nearest = others[np.abs(others - cut.box.start).argmin()]
    seconds = cut.cleaned.time_ms(nearest) / 1e3
    finding = f"Something else stands out near {seconds:.3f} s, and is left out."
    cure = "If it belongs to the burst, give a ", Keyword("window"), " that holds both."
    return [Notice("other-event", "note", finding, cure)]


def _masking_notices(chosen: Selection, cut: Cut) -> list[Notice]:
    notes, flash, causes = list(chosen.notices), cut.cleaned.flash, cut.cleaned.causes
    if cut.raw.common is not None:
        finding = (
            "A level that changes in all channels at once, as a noise diode's does, was taken out."
        )
        notes.append(
            Notice(
                "common-level", "note", finding, ("To keep it, give ", Keyword("clean", "off"), ".")
            )
        )
    if flash is not None and flash.alone and flash.snr > cut.box.snr:
        notes.append(flash.notice())
    if chosen.pixels is not None and causes is not None:
        hidden = np.mean(causes[chosen.wanted, cut.start : cut.stop] == Cause.MASK)
        usual = np.mean(causes[chosen.wanted] == Cause.MASK)
        if hidden > 2 * usual + 0.05:
            finding = (
                f"The mask hides {hidden:.0%} of the samples during the burst, and {usual:.0%} of "
                "those round it."
            )
            cure = "Check that ", Keyword("mask"), " has not flagged the burst itself."
            notes.append(Notice("mask-hides-burst", "doubt", finding, cure))
    return notes


def _resolution_notices(chosen: Selection, cut: Cut) -> list[Notice]:
    recorded = cut.pulse * cut.cleaned.factor, cut.window.factor * cut.cleaned.factor
    if chosen.time_factor is not None or is_resolved(*recorded):
        return []
    factor = max(recorded[0] // 4, 1)
    finding = (
        f"The sharpest peak, about {cut.pulse * cut.cleaned.sample_ms:.2g} ms wide, is not "
        f"resolved in {cut.window.samples} pixels."
    )
    cure = "For its width give ", Keyword("time_factor", factor), ", with a shorter "
    return [Notice("peak-unresolved", "doubt", finding, (*cure, Keyword("window"), " if need be."))]


def _gain_notices(noise_range: float) -> list[Notice]:
    if noise_range < 2:
        return []
    finding = (
        f"The noise varies by a factor of {noise_range:.1f} across the band. If the gain does too, "
        "it shapes the spectrum, and the fit's errors allow for that."
    )
    cure = (
        "For smaller errors, give the gains with ",
        Keyword("bandpass"),
        ", or ",
        Keyword("bandpass", "noise"),
        ".",
    )
    return [Notice("bandpass-unknown", "note", finding, cure)]


def _clipping_notices(clipping: Clipping | None) -> list[Notice]:
    if clipping is None:
        return []
    reached, limits = np.count_nonzero(clipping.share), clipping.limits.sum()
    finding = "The burst reaches the digitiser's highest level"
    if not reached:
        finding += ", so it will seem fainter and wider than it is."
    elif limits:
        finding += (
            f" in {reached} pixels. {limits} of them count only as lower limits, so its peak and "
            "fluence rest on the model's shape."
        )
    else:
        finding += f" in a few samples of {reached} pixels. What they lost has been made good."
        return [Notice("clipped", "note", finding)]
    return [Notice("clipped", "doubt", finding, (_MORE_BITS,))]
