"""How complete a search is: bursts are added to a recording, and looked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from frbinfer.io.samples import Samples
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.find import MIN_SNR, find_bursts
from frbinfer.prepare.selection import select

_WANTED, _MOST_PASSES = 150, 12  # injected bursts, and searches to find them in
_SNR_RANGE = 0.5, 2.5  # of the injected bursts, over the search's threshold
_LEAST_GAP_MS, _GAP_WIDTHS = 120.0, 60.0
_NOISE_SAMPLES = 1024


@dataclass(frozen=True, eq=False)
class _WithBursts:
    """A recording's samples with Gaussian bursts added. Times are in samples."""

    recorded: Samples
    spectra: np.ndarray  # (bursts, rows): each row's sum over time
    arrivals: np.ndarray  # (bursts, rows)
    widths: np.ndarray  # (bursts, rows)
    stokes = ("I",)

    @property
    def shape(self) -> tuple[int, int]:
        return self.recorded.shape

    def read(self, rows: slice, start: int, stop: int, stokes: str) -> np.ndarray:
        values = self.recorded.read(rows, start, stop, stokes)
        for spectrum, arrivals, widths in zip(
            *(x[:, rows] for x in (self.spectra, self.arrivals, self.widths)), strict=True
        ):
            reach = int(5 * widths.max()) + 2
            if arrivals.max() + reach < start or arrivals.min() - reach > stop:
                continue
            edges = arrivals.astype(int)[:, None] + np.arange(-reach, reach + 1)
            added = spectrum[:, None] * np.diff(ndtr((edges - arrivals[:, None]) / widths[:, None]))
            row, column = np.nonzero((edges[:, :-1] >= start) & (edges[:, :-1] < stop))
            values[row, edges[row, column] - start] += added[row, column]
        return values


def with_bursts(
    spectrum: DynamicSpectrum,
    times_ms: np.ndarray,
    shapes: np.ndarray,
    snrs: np.ndarray,
    wanted: Any = True,
) -> tuple[DynamicSpectrum, np.ndarray]:
    """The recording with bursts added, and each one's `relative_energy` in the `wanted` channels.

    `shapes` has each one's centre and standard deviation in MHz, and that in ms.
    """
    steps = np.diff(spectrum.block(0, min(spectrum.samples, _NOISE_SAMPLES)), axis=1)
    noise = np.ma.masked_invalid(steps).std(axis=1).filled(0) / np.sqrt(2)
    centres, sigmas, durations = shapes.T[:, :, None]
    profiles = np.exp(-(((spectrum.freq_mhz - centres) / sigmas) ** 2) / 2) * (wanted & (noise > 0))
    widths = np.hypot(durations / spectrum.sample_ms, 0.1) + 0 * profiles
    squares = (profiles**2 / np.maximum(2 * np.sqrt(np.pi) * widths, 1)).sum(axis=1) + 1e-300
    profiles *= (snrs / np.sqrt(squares))[:, None]
    arrivals = (times_ms[:, None] + spectrum.delay_ms()) / spectrum.sample_ms
    by_row = (x[:, np.argsort(spectrum.rows)] for x in (profiles * noise, arrivals, widths))
    energies = profiles.sum(axis=1) * np.sqrt(spectrum.width_mhz * spectrum.sample_ms)
    return replace(spectrum, source=_WithBursts(spectrum.source, *by_row)), energies


def injected_and_found(
    spectrum: DynamicSpectrum,
    shapes: Sequence[Sequence[float]],
    taken_s: Sequence[float],
    least_snr: float,
    cleaning: Mapping[str, Any],
) -> tuple[np.ndarray, np.ndarray]:
    """The energies of bursts like the real ones, and whether `find` recovers each.

    The search goes down to `least_snr`. No burst is put near the real ones' times, `taken_s`.
    """
    rng, threshold = np.random.default_rng(0), max(least_snr, MIN_SNR)
    gap = max(
        _LEAST_GAP_MS, _GAP_WIDTHS * np.median(np.array(shapes)[:, 2]), 64 * spectrum.sample_ms
    )
    last = spectrum.samples * spectrum.sample_ms - spectrum.delay_ms().max() - gap
    energies, found, (low, high) = np.empty(0), np.empty(0, bool), np.log(_SNR_RANGE)
    for _ in range(_MOST_PASSES):
        times = np.arange(gap * (1 + rng.random()), min(last, 4 * _WANTED * gap), gap)
        times = times[np.abs(times[:, None] - 1e3 * np.array(taken_s)).min(axis=1) > gap]
        times = times[: _WANTED - len(found)]
        if not times.size:
            break
        chosen = select(spectrum, window=(0, (times[-1] + gap) / 1e3), **cleaning)
        own, snrs = (
            rng.choice(shapes, len(times)),
            np.exp(rng.uniform(low, high, len(times))),
        )
        added, sizes = with_bursts(spectrum, times, own, threshold * snrs, chosen.wanted)
        seen = [np.inf, *(each.time_ms for each in find_bursts(added, chosen, min_snr=threshold))]
        energies = np.append(energies, sizes)
        found = np.append(found, np.abs(times[:, None] - seen).min(axis=1) < gap / 6)
    return energies, found
