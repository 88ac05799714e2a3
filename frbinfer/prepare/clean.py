"""Mask what is not sky."""

from dataclasses import replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import interference, search
from frbinfer.prepare.flat import dead_channels, mask_padding
from frbinfer.prepare.selection import Selection
from frbinfer.prepare.stretch import Stretch

_SHORTEST_SWEEP = 8  # samples; below this, dispersion cannot tell a spike from a burst


def clean(
    stretch: Stretch, spectrum: DynamicSpectrum, chosen: Selection, burst: slice | None = None
) -> Stretch:
    """A copy with NaN in every bad pixel.

    Channels are judged only once the `burst` is known, and never by its samples.
    """
    values = stretch.values.copy()
    values[dead_channels(values)] = np.nan
    mask_padding(values)
    dead = dead_channels(values)
    values[dead] = np.nan
    if not chosen.clean or dead.all():
        return replace(stretch, values=values)
    live = values[~dead]
    quiet = np.ones(stretch.samples, bool)
    if burst is not None:
        quiet[burst] = False
    scores, skewness = interference.robust_scores(live, quiet)
    lags, slack = _lags(stretch, spectrum)
    spikes = interference.undispersed_spikes(scores, lags[~dead], slack, burst)
    scores[spikes] = np.nan
    notes = []
    if np.ptp(stretch.shifts[~dead]) < _SHORTEST_SWEEP * stretch.factor:
        for start, stop in _aligned_spikes(scores, stretch, chosen, burst):
            spikes[:, start:stop], scores[:, start:stop] = True, np.nan
            notes.append(f"{stretch.time_ms(start + 0.5) / 1e3:.4f}")
    flashes = interference.lone_pixels(scores, skewness, burst)
    live[spikes | flashes] = np.nan
    if burst is not None:
        calm = search.against_quiet(live, quiet, stretch.samples)[1]
        live[interference.bad_channels(live[:, calm], flashes[:, calm])] = np.nan
    values[~dead] = live
    times = ", ".join(notes[:5]) + ", ..." * (len(notes) > 5)
    warning = f"Broadband spikes were masked at {times} s. If one is the burst's, give --clean off."
    return replace(stretch, values=values, warnings=(warning,) if notes else ())


def _lags(stretch: Stretch, spectrum: DynamicSpectrum) -> tuple[np.ndarray, int]:
    """When each channel's first sample was recorded, in samples, and how far that may be off."""
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    earlier = 1e3 * spectrum.dm_constant * (removed or 0) / spectrum.freq_mhz**2
    if spectrum.row_start_ms is not None:
        earlier = earlier + spectrum.row_start_ms[spectrum.rows]
    lags = (stretch.shifts + (earlier - earlier[-1]) / spectrum.sample_ms) / stretch.factor
    return np.rint(lags).astype(np.int64), int((lags % 1 != 0).any())


def _aligned_spikes(
    scores: np.ndarray, stretch: Stretch, chosen: Selection, burst: slice | None
) -> list[tuple[int, int]]:
    """Suspects that can go because the burst is known to be something else."""
    spikes = interference.aligned_spikes(scores)
    if burst is not None:
        # The burst is the middle of its guarded span; a suspect right there is the burst itself.
        reach = max((burst.stop - burst.start) // 4, 2)
        centre = burst.start + 0.4 * (burst.stop - burst.start)
        return [span for span in spikes if abs(sum(span) / 2 - centre) > reach]
    if chosen.time_ms is not None:
        spikes = [span for span in spikes if abs(span[0] - stretch.edge(chosen.time_ms)) > 3]
    if not spikes:
        return []
    rest = scores.copy()
    for start, stop in spikes:
        rest[:, start:stop] = np.nan
    widest = search.max_width(stretch.samples, stretch.sample_ms)
    bands = search.sub_bands(search.standardise(rest), 6 * widest)
    box, trials = search.strongest(bands, widest, 0, stretch.samples)
    return spikes if box.snr > search.threshold(trials) else []
