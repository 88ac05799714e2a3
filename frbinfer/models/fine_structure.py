"""How strong and how long a burst's random modulation may be, by its data alone.

No model enters, so the limits are the same for every model of the same pixels, and a model's
smooth misfit cannot raise them.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from frbinfer.models.grid import padded_size
from frbinfer.prepare.prepared import PreparedBurst

LONGEST_SHARE = 0.25  # of the burst's FWHM: the most that a correlation's half-width may be
LEAST_LIMIT = 0.05
# One screen modulates by at most 1. Stronger microstructure than this could draw a second burst.
_MOST_MICROSTRUCTURE, _MOST_SCINTLES = 0.6, 1.0
FAINT_SNR = 45.0  # a fainter burst shows little of its microstructure's scales
# In a FWHM. Finer structure averages out within a sample, or passes for the channels' own gains.
_LEAST_SAMPLES, _LEAST_ROWS = 1.5, 3.0
_WEAK_SCINTILLATION = 0.3
_ENVELOPE_TERMS = 5  # brightness, place, width, skew and wings
_LIMIT_FALL = 4.5  # in ln likelihood, from the best strength to the limit
_TYPICAL_STRENGTH = 0.3  # stronger modulation must show in the data, and not just be possible
_SHOWN = 3.0  # in ln likelihood, over no modulation
_DARK_SHARE = 0.02  # of the cells that a lit pixel gets, which a dark one gets
_MOST_SERIES = 64
_BLURRED = 1.05  # the width of `_envelope` over the burst's
_USUAL_SELF_NOISE = 0.02  # where the channels' width is not known
# Above each S/N: the cells of time and of frequency, each with its numbers of smoother waves.
_DETAIL = ((0, (16, 4), (16, 2, 5)), (FAINT_SNR, (24, 6), (32, 4, 10)))


class Cells(NamedTuple):
    """An axis cut into runs of pixels, shortest where the burst is. Spare cells are empty."""

    members: Any  # (padded pixels, cells), 1 where a pixel belongs
    place: Any  # (cells,) ms or MHz
    waves: tuple[Any, ...]  # groups of (cells, some) orthonormal functions, the smoothest first


class Extent(NamedTuple):
    """A burst along time, in ms, or along frequency, in MHz."""

    cells: Cells
    pixel: float
    fwhm: float
    strongest: float  # the modulation along this axis that the data allow

    @property
    def longest(self) -> float:
        return LONGEST_SHARE * self.fwhm


class FineStructure(NamedTuple):
    time: Extent
    freq: Extent
    scintles: (
        np.ndarray
    )  # (rows,) each row's light over its neighbours', if scintillation is strong


def radiometer_share(burst: PreparedBurst) -> float:
    """The noise that a unit of signal adds to a pixel: 1/√(polarisations × bandwidth × time)."""
    channels = np.median(1 / np.bincount(burst.native_row, burst.native_weight**2))
    count = (
        burst.meta.get("polarisations", 2) * channels * burst.channel_mhz * burst.sample_ms * 1e3
    )
    return float(max(count, 1) ** -0.5) if count > 0 else _USUAL_SELF_NOISE


def fwhm(curve: np.ndarray) -> float:
    """In pixels, of the Gaussian with the same area and power. Gaps between peaks do not count."""
    return max(float(curve.sum() ** 2 / (curve @ curve + 1e-30)) / 1.505, 1.0)


def _envelope(whitened: np.ndarray, usable: np.ndarray, boxcar: float) -> np.ndarray:
    """The burst blurred by a third of its size, and nothing where that does not stand out."""
    sizes = np.array([len(whitened) / 4, boxcar / 1.2])
    for _ in range(2):
        blur = np.maximum(sizes / 7, 0.3)
        seen = gaussian_filter(1.0 * usable, blur) + 1e-6
        smooth = gaussian_filter(whitened, blur) / seen
        noise = 1 / np.sqrt(np.prod(np.maximum(3.5 * blur, 1)) * seen)
        clear = np.clip(smooth / noise - 2, 0, 1)
        envelope = smooth * clear if clear.any() else np.abs(smooth) + 1e-12
        sizes = np.array([fwhm(envelope.sum(axis=1)), fwhm(envelope.sum(axis=0))])
    return envelope


def _cells(place: np.ndarray, snr: np.ndarray, count: int, *groups: int) -> Cells:
    """`snr` is the burst's in each pixel of the axis."""
    visible = _TYPICAL_STRENGTH * snr * np.sqrt(LONGEST_SHARE * fwhm(snr))
    need = visible / np.hypot(1, visible)
    need = need / (need.max() + 1e-30) + _DARK_SHARE
    # Lit pixels get a cell each if there are enough, and dark ones share what is left.
    steps = np.minimum(need * np.geomspace(1e-4, 1e2, 200)[:, None], 1)
    step = steps[steps.sum(axis=1) <= count][-1]
    _, cell = np.unique((step.cumsum() - step / 2).astype(int), return_inverse=True)
    members = 1.0 * (cell[:, None] == np.arange(cell[-1] + 1))
    mass = need @ members
    middle = (mass.cumsum() - mass / 2) / mass.sum()
    waves = np.cos(np.pi * np.outer(middle, np.arange(len(mass)))) * mass[:, None]
    spare = count - len(mass)
    basis = np.pad(np.linalg.qr(waves)[0], (0, spare))
    return Cells(
        np.pad(members, ((0, padded_size(len(place)) - len(place)), (0, spare))),
        np.pad((need * place) @ members / mass - place[0], (0, spare)),
        tuple(np.hsplit(basis, groups)),
    )


def _smooth(curve: np.ndarray) -> np.ndarray:
    """A curve without its fine structure. A Gaussian keeps its width and its height."""
    blurred = gaussian_filter1d(curve, fwhm(curve) / 3, mode="nearest")
    sharpened = (blurred / blurred.max()) ** ((fwhm(blurred) * _BLURRED / fwhm(curve)) ** 2)
    return sharpened * curve.sum() / sharpened.sum()


def _strongest(
    series: np.ndarray, shape: np.ndarray, place: np.ndarray, cells: Cells, longest: float
) -> float:
    """The limit on the modulation of (count, pixels) series with unit noise and a like `shape`.

    Each series loses all that a smooth envelope could draw, and what is left is set against
    modulation of each length. Sharp edges only raise the limit.
    """
    used, shape = cells.members.any(axis=0), shape / np.linalg.norm(shape)
    binning = cells.members[: len(place), used] / np.sqrt(cells.members[:, used].sum(axis=0))
    offset = place - shape**2 @ place
    powers = np.vander(offset / (np.sqrt(shape**2 @ offset**2) + 1e-30), _ENVELOPE_TERMS)
    rough = np.linalg.svd(binning.T @ (shape[:, None] * powers))[0][:, _ENVELOPE_TERMS:]
    brightness, left = np.maximum(series @ shape, 0)[:, None], series @ binning @ rough
    lit, apart = (shape @ binning)[:, None] * rough, cells.place[used, None] - cells.place[used]
    trials, fits = np.geomspace(LEAST_LIMIT / 100, 1, 120), []
    for length in longest / np.array([1, 2, 4, 16]):
        spectrum, axes = np.linalg.eigh(lit.T @ np.exp2(-((apart / length) ** 2)) @ lit)
        variance = 1 + trials[:, None, None] ** 2 * brightness**2 * np.maximum(spectrum, 0)
        fits.append(-((left @ axes) ** 2 / variance + np.log(variance)).sum(axis=(1, 2)) / 2)
    allowed = (np.array(fits) > np.max(fits) - _LIMIT_FALL).any(axis=0)
    shown = np.max(fits) > np.max(fits, axis=0)[0] + _SHOWN
    return float(np.clip(trials[allowed].max(), LEAST_LIMIT, 1 if shown else _TYPICAL_STRENGTH))


def _extent(
    envelope: np.ndarray,
    shape: np.ndarray,
    planes: list[np.ndarray],
    place: np.ndarray,
    detail: tuple[int, ...],
    least: float,
    most: float,
) -> Extent:
    """Along the last axis. `planes` hold series of about that `shape`, over their noise."""
    size = fwhm(envelope.sum(axis=0)) / _BLURRED
    cells = _cells(place, np.linalg.norm(envelope, axis=0), *detail)
    pixel = float(np.median(np.diff(place))) if len(place) > 1 else 1.0
    longest = LONGEST_SHARE * size * pixel
    limits = [_strongest(each, shape, place, cells, longest) for each in planes if size >= least]
    return Extent(cells, pixel, size * pixel, min(max(limits, default=LEAST_LIMIT), most))


def _scintles(snr: np.ndarray, noise: np.ndarray, size: float) -> np.ndarray:
    """Rows' gains against a spectrum that is smooth over `size` rows, drawn towards 1."""
    seen = snr * noise
    smooth = gaussian_filter1d(seen, max(size / 4, 1), mode="nearest")
    smooth = np.maximum(smooth + gaussian_filter1d(seen - smooth, max(size / 4, 1)), 0) / noise
    variance = smooth @ ((snr - smooth) ** 2 - 1) / (np.sum(smooth**3) + 1e-30)
    strong = max(variance - _WEAK_SCINTILLATION**2, 0)
    gains = 1 + strong * smooth * (snr - smooth) / (1 + max(variance, 0) * smooth**2)
    return np.maximum(gains, 0.1)


@lru_cache(maxsize=4)
def fine_structure(burst: PreparedBurst) -> FineStructure:
    """The sizes of a burst, and the limits that they and its roughness put on its modulation."""
    whitened = np.where(burst.usable, burst.data, 0) / burst.noise[:, None]
    envelope = _envelope(whitened, burst.usable, burst.width_ms / burst.sample_ms)
    whitened = np.where(burst.usable, whitened, envelope)
    profile, spectrum = _smooth(envelope.sum(axis=0)), _smooth(envelope.sum(axis=1))
    smooth = np.outer(spectrum, profile) / profile.sum()
    noise = 1 + radiometer_share(burst) * smooth
    even, smooth = whitened / noise, smooth / noise
    bands = np.array_split(np.arange(len(even)), min(len(even), _MOST_SERIES))
    by_band = np.array([even[rows].sum(axis=0) / np.sqrt(len(rows)) for rows in bands])
    across, along = spectrum / np.linalg.norm(spectrum), profile / np.linalg.norm(profile)
    in_time, in_freq = [sizes for least, *sizes in _DETAIL if burst.snr >= least][-1]
    planes = [by_band, across[None] @ even]
    time = _extent(
        envelope,
        across @ smooth,
        planes,
        burst.time_ms,
        in_time,
        _LEAST_SAMPLES,
        _MOST_MICROSTRUCTURE,
    )
    planes = [along[None] @ even.T]
    freq = _extent(
        envelope.T, smooth @ along, planes, burst.freq_mhz, in_freq, _LEAST_ROWS, _MOST_SCINTLES
    )
    return FineStructure(
        time, freq, _scintles(whitened @ along, burst.noise, freq.fwhm / freq.pixel)
    )
