"""Find the samples that the digitiser cut off at its highest level."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.average import Rows
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.stretch import longest_stretch, read_stretch

_CHANCE = 1e-3
_LEVELS = 8  # under the highest, which say how often it should come up


class Clipping(NamedTuple):
    """Both are (rows, samples)."""

    share: np.ndarray  # of a pixel's samples that were clipped
    samples: np.ndarray  # in a pixel

    @property
    def limits(self) -> np.ndarray:
        """The pixels whose mean is above the highest level, and so is not known."""
        return self.share > 0.5

    @property
    def lost(self) -> np.ndarray:
        """What to add to each pixel, in its σ, to give its mean or the lower limit on that.

        The share of normal samples beyond a level says how far beyond it they would have reached.
        """
        share = np.minimum(self.share, 1 - self.share)
        z = ndtri(np.maximum(share, 1e-12))
        return np.sqrt(self.samples) * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) + share * z)


def _piles_up(values: np.ndarray, chance: float) -> bool:
    """Whether the highest value comes up far more often than those just under it."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < 2:
        return bool(0.5 ** counts.sum() < chance)
    under = slice(-_LEVELS - 1, -1)
    steps = (levels[-1] - levels[under][0]) / np.diff(levels).min()
    more = counts[-1] - 1  # some sample has to be the highest
    odds = bdtrc(more - 1, more + counts[under].sum(), 1 / (1 + steps))
    return bool(counts[-1] > 2 * counts[-2] and odds < chance)


def _ceilings(values: np.ndarray) -> np.ndarray:
    """Each channel's highest level, if the burst piles up there; otherwise NaN."""
    top = np.fmax.reduce(values, axis=1)
    found = np.zeros(len(values), bool)
    for channel in np.flatnonzero((values == top[:, None]).sum(1) > 2):
        found[channel] = _piles_up(values[channel], _CHANCE / len(values))
    highest = top == np.fmax.reduce(top)
    if highest.sum() > 1 and _piles_up(values[highest], _CHANCE**2):
        found |= highest
    return np.where(np.isin(top, top[found]), top, np.nan)


def _recorded(
    spectrum: DynamicSpectrum, cut: Cut, wanted: np.ndarray, start: int, stop: int
) -> np.ndarray:
    """Part of the cleaned stretch, sample for sample as it was recorded."""
    stretch = cut.cleaned
    kept = wanted[:, None] & np.isfinite(stretch.values[:, start:stop])
    values = np.where(kept, cut.raw.values[:, start:stop], np.nan)
    if stretch.factor == 1:
        return values
    first, samples = stretch.first + start * stretch.factor, (stop - start) * stretch.factor
    recorded = read_stretch(spectrum, first, samples, 1, wanted).values
    return np.where(np.isnan(values).repeat(stretch.factor, axis=1), np.nan, recorded)


def clipped_pixels(spectrum: DynamicSpectrum, cut: Cut, rows: Rows) -> Clipping | None:
    """Which of the window's pixels hold clipped samples; None if the burst is not clipped.

    With so few bits that noise itself reaches the highest level, only pixels that hold more
    such samples than noise would are counted.
    """
    stretch, window, box = cut.cleaned, cut.window, cut.box
    wanted = np.isin(np.arange(spectrum.channels), rows.channels)
    most = max(longest_stretch(spectrum) // stretch.factor, 2)
    middle = (box.start + box.stop) // 2
    start, stop = max(cut.start, middle - most // 2), min(cut.stop, middle + most // 2)
    burst = _recorded(spectrum, cut, wanted, start, stop)
    core = slice(max(box.start - start, 0) * stretch.factor, (box.stop - start) * stretch.factor)
    ceiling = np.fmax(_ceilings(burst), _ceilings(burst[:, core]))[:, None]
    if np.isnan(ceiling).all():
        return None
    row = rows.row

    def counts(start: int, stop: int) -> np.ndarray:
        """How many samples are at the ceiling, and how many there are: (2, rows, samples)."""
        total = np.zeros((2, rows.row[-1] + 1, stop - start), int)
        for at in range(start, stop, most):
            values = _recorded(spectrum, cut, wanted, at, min(at + most, stop))[wanted]
            for plane, flags in zip(
                total, (values == ceiling[wanted], np.isfinite(values)), strict=True
            ):
                each = flags.reshape(len(row), -1, stretch.factor).sum(2)
                np.add.at(plane[:, at - start : at - start + most], row, each)
        return total

    hits, held = (
        counts(window.start, window.stop).reshape(2, -1, window.samples, window.factor).sum(3)
    )
    first = int(cut.quiet.argmax())
    quiet = cut.quiet[first : first + min(most, 1024)]
    by_chance, among = counts(first, first + len(quiet))[:, :, quiet].sum((1, 2))
    usual = by_chance / max(among, 1)
    beyond_chance = (usual * held < 0.02) | (bdtrc(hits - 1, held, usual) < _CHANCE)
    return Clipping(np.where(beyond_chance, hits / np.maximum(held, 1), 0), held)
