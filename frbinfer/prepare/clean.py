"""Mask what is not sky."""

from dataclasses import replace

import numpy as np

from frbinfer.io.masks.mask import PixelMask
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword, Notice
from frbinfer.prepare import interference, search
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.common import subtract
from frbinfer.prepare.flat import dead_channels, mask_padding
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import Flash, Stretch, recording_lags


def clean(
    stretch: Stretch, spectrum: DynamicSpectrum, chosen: Selection, burst: slice | None = None
) -> Stretch:
    """A copy with NaN in every bad pixel.

    Channels are judged only once the `burst` is known, and never by its samples.
    """
    values = stretch.values.copy()
    causes = np.isnan(values) * np.uint8(Cause.FILE)

    def drop(where: np.ndarray, cause: Cause) -> None:
        values[where] = np.nan
        causes[np.isnan(values) & (causes == 0)] = cause

    lags = recording_lags(spectrum, stretch.shifts) / stretch.factor
    if chosen.pixels is not None:
        drop(named_pixels(stretch, chosen.pixels, spectrum), Cause.MASK)
    for span in chosen.undispersed_ms:
        start, stop = (stretch.edge(time) - lags[:, None] for time in span)
        index = np.arange(stretch.samples)
        drop((index + 1 > start) & (index < stop), Cause.UNDISPERSED)
    drop(dead_channels(values), Cause.DEAD)
    mask_padding(values)
    dead = dead_channels(values)
    drop(dead, Cause.PADDING)
    if not chosen.clean or dead.all():
        return replace(stretch, values=values, causes=causes)
    quiet = np.ones(stretch.samples, bool)
    if burst is not None:
        quiet[burst] = False
    if stretch.common is not None:
        drop(np.isnan(stretch.common), Cause.UNDISPERSED)
        subtract(values, stretch.common, quiet)
    live, why = values[~dead], causes[~dead]
    scores, skewness = interference.robust_scores(live, quiet)
    whole, slack = np.rint(lags[~dead]).astype(np.int64), int((lags % 1 != 0).any())
    spikes = interference.undispersed_spikes(scores, whole, slack, burst)
    scores[spikes] = np.nan
    notes = []
    if (
        burst is not None
        and np.ptp(stretch.shifts[~dead]) < interference.SHORTEST_SWEEP * stretch.factor
    ):
        for start, stop in _aligned_spikes(scores, burst):
            spikes[:, start:stop], scores[:, start:stop] = True, np.nan
            notes.append(f"{stretch.time_ms(start + 0.5) / 1e3:.4f}")
    flashes = interference.lone_pixels(scores, skewness, burst)
    for where, cause in ((spikes, Cause.UNDISPERSED), (flashes, Cause.FLASH)):
        if where.any():
            live[where], why[where & (why == 0)] = np.nan, cause
    if burst is not None and chosen.judge_channels:
        calm = search.against_quiet(live, quiet, stretch.samples)[1]
        bad = interference.bad_channels(live[:, calm], flashes[:, calm])
        live[bad], why[bad] = np.nan, Cause.UNSTEADY
    values[~dead], causes[~dead] = live, why
    times = ", ".join(notes[:5]) + ", ..." * (len(notes) > 5)
    finding = f"Broadband spikes were masked at {times} s."
    cure = "If one is the burst's, give ", Keyword("clean", "off"), "."
    box, alone = interference.strongest_flash(scores, flashes)
    freq, middle = spectrum.freq_mhz[~dead], 0 if box is None else (box.start + box.stop) / 2
    return replace(
        stretch,
        values=values,
        notices=(Notice("spikes-masked", "note", finding, cure),) if notes else (),
        causes=causes,
        flash=Flash(box.snr, stretch.time_ms(middle), float(freq[box.low]), alone) if box else None,
    )


def without_channels(stretch: Stretch, channels: np.ndarray, cause: Cause) -> Stretch:
    """A cleaned stretch with more channels masked."""
    assert stretch.causes is not None
    return replace(
        stretch,
        values=np.where(channels[:, None], np.nan, stretch.values),
        causes=np.where(channels[:, None], np.uint8(cause), stretch.causes),
    )


def named_pixels(stretch: Stretch, mask: PixelMask, spectrum: DynamicSpectrum) -> np.ndarray:
    """The samples of a stretch that hold anything that the user's mask names."""
    found = np.zeros(stretch.values.shape, bool)
    for channel in np.flatnonzero(np.asarray(mask.flags.any(1))[spectrum.rows]):
        recorded = (
            stretch.first + stretch.shifts[channel] + np.arange(stretch.samples * stretch.factor)
        )
        if spectrum.cyclic:
            recorded %= spectrum.samples
        named = mask.at(spectrum.rows[channel], recorded)
        found[channel] = named.reshape(-1, stretch.factor).any(1)
    return found


def _aligned_spikes(scores: np.ndarray, burst: slice) -> list[tuple[int, int]]:
    """Suspects that can go because the burst, the middle of its span, is something else."""
    reach = max((burst.stop - burst.start) // 4, 2)
    centre = burst.start + 0.4 * (burst.stop - burst.start)
    return [s for s in interference.aligned_spikes(scores) if abs(sum(s) / 2 - centre) > reach]
