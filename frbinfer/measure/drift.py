"""The drift from one component to the next, and when drift within one can pass for DM."""

from collections.abc import Sequence

import numpy as np

from frbinfer.measure.components import LEAST_SNR, Component, peak_kind, row_delay_ms
from frbinfer.measure.shapes import hump
from frbinfer.measure.value import QUANTILES, Measurement, from_draws, unresolved
from frbinfer.notices import Keyword
from frbinfer.prepare.prepared import PreparedBurst

UNIT = "MHz/ms"
_SEPARATE = 6.0  # FWHMs between two peaks; the sub-bursts of one burst are a few apart
_NARROW_SHARE = 0.35  # of its frequency; over a broader band, a sweep's curve shows
_DARK = 0.2  # of the peak: a spectrum that never falls so low fills the band
# Repeaters' sub-bursts drift down by about a tenth of their frequency in the time that they last.
TYPICAL_SHARE = 0.1


def _centre_time(component: Component, burst: PreparedBurst, dm_offset: np.ndarray) -> np.ndarray:
    """The mean arrival time at the spectrum's peak, less dispersion and scattering."""
    total = component.pixels.sum(2)
    mean = component.pixels @ burst.time_ms / np.where(total > 0, total, np.inf)
    mean = mean - row_delay_ms(burst, dm_offset) - component.scattering_ms
    peaks = component.spectrum(burst).peak
    return np.array(
        [np.interp(at, burst.freq_mhz, row) for at, row in zip(peaks, mean, strict=True)]
    )


def _one_burst(components: Sequence[Component], burst: PreparedBurst) -> list[Component]:
    """The brightest run of components with no long silence between one and the next."""
    profiles = [each.profiles(burst)[0] for each in components]
    peak, width = np.array([(np.median(each.peak), np.median(each.width)) for each in profiles]).T
    order = peak.argsort()
    apart = np.diff(peak[order]) > _SEPARATE * (width[order][1:] + width[order][:-1]) / 2
    runs = [[components[n] for n in run] for run in np.split(order, np.flatnonzero(apart) + 1)]
    return max(runs, key=lambda run: (len(run) > 1, sum(each.snr(burst) ** 2 for each in run)))


def drift_rate(components: Sequence[Component], burst: PreparedBurst) -> Measurement:
    """The slope of a line through the components' centres, at the brightest one's DM."""
    if len(components) < 2:
        cure = "Fit them with ", Keyword("components"), ", or see acf_drift_rate."
        return unresolved(UNIT, "It needs two or more components.", cure)
    lit = [each for each in components if each.snr(burst) >= LEAST_SNR]
    if len(lit) > 1 and len(lit := _one_burst(lit, burst)) < 2:
        note = f"The components are over {_SEPARATE:g} widths apart, so they are separate bursts."
        return unresolved(UNIT, note)
    kept = [each for each in lit if peak_kind(each.spectrum(burst), burst.freq_mhz) == "measured"]
    if len(kept) < 2:
        return unresolved(UNIT, "Fewer than two components are clear and peak inside the band.")
    dm_offset = max(kept, key=lambda each: each.snr(burst)).dm_offset
    freq = np.array([each.spectrum(burst).peak for each in kept])
    time = np.array([_centre_time(each, burst, dm_offset) for each in kept])
    time -= time.mean(0)
    low, middle, high = np.quantile(np.ptp(time, axis=0), QUANTILES)
    if middle <= 1.5 * (high - low) + burst.sample_ms / 10:
        note = "Within the errors of their times and of the DM, the components may coincide."
        return unresolved(
            UNIT, note, ("Fix dm in the fit, if you know it.",) * bool(np.ptp(dm_offset))
        )
    note = "Between the components' centres, at the fitted DM."
    if len(kept) < len(components):
        note += (
            f" It rests on {len(kept)} of them: the rest are faint, peak beyond the band, or are "
            "separate bursts."
        )
    return from_draws((time * freq).sum(0) / (time * time).sum(0), UNIT, note=note)


def is_narrow_band(pixels: np.ndarray, burst: PreparedBurst) -> bool:
    """Whether the (rows, samples) of a model fill too little of the band to tell drift from DM."""
    spectrum = hump(burst.freq_mhz, pixels.sum(1)[None])
    return bool(min(spectrum.ends) < _DARK and spectrum.width[0] < _NARROW_SHARE * spectrum.peak[0])


def dm_of_typical_drift(pixels: np.ndarray, burst: PreparedBurst) -> float:
    """The DM that a repeater's usual drift would add, for the (rows, samples) of one component."""
    row = int(pixels.sum(1).argmax())
    duration_ms = hump(burst.time_ms, pixels[row][None]).width[0]
    return float(duration_ms / TYPICAL_SHARE * burst.freq_mhz[row] ** 2 / (2e3 * burst.dm_constant))
