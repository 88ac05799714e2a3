"""What the user should know about a cut before trusting its fit."""

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.find import other_burst_warnings
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.window import is_resolved

_MORE_BITS = "Use data with more bits if there are any."


def cautions(
    spectrum: DynamicSpectrum,
    chosen: Selection,
    cut: Cut,
    variance: np.ndarray,
    clipped: np.ndarray | None,
) -> tuple[str, ...]:
    """Every warning, given the noise `variance` of each channel that is used."""
    return (
        *spectrum.warnings,
        *cut.cleaned.warnings,
        *_edge_warnings(spectrum, chosen, cut),
        *_event_warnings(cut),
        *other_burst_warnings(spectrum, chosen, cut),
        *_masking_warnings(chosen, cut),
        *_resolution_warnings(chosen, cut),
        *_clipping_warnings(clipped),
        *_gain_warnings(spectrum, chosen, variance),
    )


def _edge_warnings(spectrum: DynamicSpectrum, chosen: Selection, cut: Cut) -> list[str]:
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
        notes.append(
            f"The edge of the file cuts the burst from {freq[0]:.0f} to {freq[-1]:.0f} MHz. "
            "Give a longer recording if there is one."
        )
    if max(cut.start, cut.window.factor - 1) < cut.window.start or cut.stop > cut.window.stop:
        seconds = [stretch.time_ms(edge) / 1e3 for edge in (cut.start, cut.stop)]
        notes.append(
            f"The edge of the window cuts the burst, which lasts from {seconds[0]:.5f} to "
            f"{seconds[1]:.5f} s. Widen --window."
        )
    return notes


def _event_warnings(cut: Cut) -> list[str]:
    others = cut.others[(cut.others < cut.window.start) | (cut.others >= cut.window.stop)]
    if not others.size:
        return []
    nearest = others[np.abs(others - cut.box.start).argmin()]
    return [
        f"Something else stands out near {cut.cleaned.time_ms(nearest) / 1e3:.3f} s, and is left "
        "out. If it belongs to the burst, give a --window that holds both."
    ]


def _masking_warnings(chosen: Selection, cut: Cut) -> list[str]:
    notes, flash, causes = list(chosen.warnings), cut.cleaned.flash, cut.cleaned.causes
    if flash is not None and flash.alone and flash.snr > cut.box.snr:
        notes.append(flash.hint())
    if chosen.pixels is not None and causes is not None:
        hidden = np.mean(causes[chosen.wanted, cut.start : cut.stop] == Cause.MASK)
        usual = np.mean(causes[chosen.wanted] == Cause.MASK)
        if hidden > 2 * usual + 0.05:
            notes.append(
                f"--mask hides {hidden:.0%} of the samples during the burst, and {usual:.0%} of "
                "those round it. Check that it has not flagged the burst itself."
            )
    return notes


def _resolution_warnings(chosen: Selection, cut: Cut) -> list[str]:
    if chosen.time_factor is not None or is_resolved(cut.pulse, cut.window.factor):
        return []
    factor = max(cut.pulse // 4, 1) * cut.cleaned.factor
    return [
        f"The sharpest peak, about {cut.pulse * cut.cleaned.sample_ms:.2g} ms wide, is not "
        f"resolved in {cut.window.samples} pixels. For its width give --time-factor {factor}, "
        "with a shorter --window if need be."
    ]


def _gain_warnings(spectrum: DynamicSpectrum, chosen: Selection, variance: np.ndarray) -> list[str]:
    low, high = np.sqrt(np.quantile(variance, [0.1, 0.9]))
    if spectrum.unit or chosen.flatten or chosen.gain is not None or high < 2 * low:
        return []
    return [
        f"The noise varies by a factor of {high / low:.1f} across the band. If the gain does too, "
        "it shapes the spectrum: give --bandpass FILE or --bandpass noise."
    ]


def _clipping_warnings(clipped: np.ndarray | None) -> list[str]:
    if clipped is None:
        return []
    cause = "The burst reaches the digitiser's highest level"
    if not clipped.any():
        return [f"{cause}, so it will seem fainter and wider than it is. {_MORE_BITS}"]
    return [
        f"{cause} in {clipped.sum()} pixels, which count only as lower limits. Its peak and "
        f"fluence then rest on the model's shape. {_MORE_BITS}"
    ]
