"""Tell an event that reached every channel at once from a burst that swept down the band."""

from dataclasses import replace

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import search
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.statistics import block_sums
from frbinfer.prepare.stretch import recording_lags
from frbinfer.prepare.window import extent

_DECISIVE = 25.0  # in S/N squared
_DECISIVE_SHARE = 0.05
_LEAST_SPREAD = 1.5  # samples; under this, rounding the shifts could decide


def _shifted(scores: np.ndarray, firsts: np.ndarray, length: int) -> search.SubBands | None:
    """Sub-bands of `length` samples, each channel from its own first; None if they are empty."""
    part = np.full((len(scores), length), np.nan, np.float32)
    for first in np.unique(firsts[(firsts > -length) & (firsts < scores.shape[1])]):
        rows, skipped = firsts == first, max(-first, 0)
        held = scores[rows, first + skipped : first + length]
        part[rows, skipped : skipped + held.shape[1]] = held
    if not np.isfinite(part).any():
        return None
    return search.SubBands(*search.group_sums(part), quiet=np.zeros(length, bool))


def _best(bands: search.SubBands, start: int, stop: int) -> search.Box:
    return search.refine(bands, search.strongest(bands, stop - start, start, stop)[0])


def _lag_spread(bands: search.SubBands, box: search.Box, lags: np.ndarray) -> float:
    """The standard deviation of the lags, weighted by where an event is bright."""
    total, count = (a[:, box.start : box.stop].sum(1) for a in (bands.sums, bands.counts))
    power = np.maximum(total, 0) ** 2 / np.maximum(count, 1)
    weights = np.where(power > 4, power, 1e-9)
    middles = lags[(bands.edges[:-1] + bands.edges[1:] - 1) // 2]
    offsets = middles - np.average(middles, weights=weights)
    return float(np.sqrt(np.average(offsets**2, weights=weights)))


def undispersed_span(spectrum: DynamicSpectrum, cut: Cut) -> tuple[float, float] | None:
    """When the event was recorded, in the file's samples, if it is clearly stronger at DM 0."""
    stretch, box = cut.cleaned, cut.box
    lags = recording_lags(spectrum, stretch.shifts)
    live = np.isfinite(stretch.values).any(1)
    if np.ptp(lags[live]) < max(2, box.width / 8) * stretch.factor:
        return None
    scores = search.standardise(stretch.values, cut.quiet)
    # The moment in question is when the channels that hold the event recorded it.
    light = np.maximum(np.nansum(scores[:, box.start : box.stop], axis=1), 0) ** 2
    own = slice(*cut.channels)
    order = np.argsort(lags[own])
    total = light[own][order].cumsum()
    lag = lags[own][order][np.searchsorted(total, total[-1] / 2)]
    step = max(box.width // 32, 1)
    if step > 1:
        scores = block_sums(scores, step) / np.float32(np.sqrt(step))
    width = -(-box.width // step)
    reach = min(max(12 * width, 32), scores.shape[1])
    first = (box.start + box.stop) // (2 * step) - reach
    moves = np.rint((lags - lag) / (step * stretch.factor)).astype(np.int64)
    swept, level = (_shifted(scores, first - each, 2 * reach) for each in (0 * moves, moves))
    if swept is None or level is None:
        return None
    near = max(reach - 2 * width, 0), min(reach + 2 * width, 2 * reach)
    as_burst, at_once = _best(swept, *near), _best(level, *near)
    if at_once.snr**2 - as_burst.snr**2 < max(_DECISIVE, _DECISIVE_SHARE * as_burst.snr**2):
        return None
    if _lag_spread(level, at_once, lags) < _LEAST_SPREAD * stretch.factor:
        return None
    # With half a boxcar to spare on each side, for wings too faint to show.
    start, stop = extent(replace(level, quiet=None), at_once, components=False)
    edges = start - at_once.width / 2 - 1, stop + at_once.width / 2 + 1
    start_at, stop_at = (stretch.first + (first + e) * step * stretch.factor + lag for e in edges)
    return float(start_at), float(stop_at)
