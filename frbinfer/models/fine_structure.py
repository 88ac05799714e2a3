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
MOST_STRENGTH, LEAST_LIMIT = 1.0, 0.05
# In a FWHM. Finer structure averages out within a sample, or passes for the channels' own gains.
_LEAST_SAMPLES, _LEAST_ROWS = 1.5, 3.0
_WEAK_SCINTILLATION = 0.3
_ENVELOPE_TERMS = 5  # brightness, place, width, skew and wings
_LIMIT_FALL = 4.5  # in ln likelihood, from the best strength to the limit
_TYPICAL_STRENGTH = 0.3
_DARK_SHARE = 0.02  # of the cells that a lit pixel gets, which a dark one gets
_MOST_SERIES = 64
_USUAL_SELF_NOISE = 0.02  # where the channels' width is not known
# Above each S/N: the cells along an axis, and the smooth functions of them that make patches.
_DETAIL = ((0, 16, 5), (45, 28, 8))


class Cells(NamedTuple):
    """An axis cut into runs of pixels, shortest where the burst is. Spare cells are empty."""

    members: Any  # (padded pixels, cells), 1 where a pixel belongs
    place: Any  # (cells,) ms or MHz
    smooth: Any  # (cells, few) orthonormal functions, the smoothest first
    others: Any  # (cells, the rest) which complete them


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


def _cells(place: np.ndarray, snr: np.ndarray, count: int, smooth: int) -> Cells:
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
        basis[:, :smooth],
        basis[:, smooth:],
    )


def _strongest(series: np.ndarray, shape: np.ndarray, place: np.ndarray, longest: float) -> float:
    """The limit on the modulation of (count, cells) series with unit noise and a like `shape`.

    Each series loses all that a smooth envelope could draw, and what is left is set against
    modulation of each length. Sharp edges only raise the limit.
    """
    shape = shape / np.linalg.norm(shape)
    offset = place - shape**2 @ place
    powers = np.vander(offset / (np.sqrt(shape**2 @ offset**2) + 1e-30), _ENVELOPE_TERMS)
    rough = np.linalg.svd(shape[:, None] * powers)[0][:, _ENVELOPE_TERMS:]
    trials = np.geomspace(LEAST_LIMIT / 100, MOST_STRENGTH, 120)
    brightness, fits = np.maximum(series @ shape, 0)[:, None], []
    for length in longest / np.array([1, 2, 4, 16]):
        kernel = np.exp2(-(((place[:, None] - place) / length) ** 2)) * np.outer(shape, shape)
        spectrum, axes = np.linalg.eigh(rough.T @ kernel @ rough)
        variance = 1 + trials[:, None, None] ** 2 * brightness**2 * np.maximum(spectrum, 0)
        fit = -((series @ rough @ axes) ** 2 / variance + np.log(variance)).sum(axis=(1, 2)) / 2
        fits.append(fit)
    allowed = (np.array(fits) > np.max(fits) - _LIMIT_FALL).any(axis=0)
    return float(max(trials[allowed].max(), LEAST_LIMIT))


def _extent(
    burst: PreparedBurst,
    envelope: np.ndarray,
    noise: np.ndarray,
    planes: list[np.ndarray],
    place: np.ndarray,
    least: float,
) -> Extent:
    """Along the last axis. `noise` is each pixel's, and `planes` hold series over their noise."""
    count, smooth = [sizes for least, *sizes in _DETAIL if burst.snr >= least][-1]
    curve = envelope.sum(axis=0)
    size = fwhm(curve) / 1.05  # less the blur
    cells = _cells(place, np.linalg.norm(envelope, axis=0), count, smooth)
    pixel = float(np.median(np.diff(place))) if len(place) > 1 else 1.0
    if size < least:
        return Extent(cells, pixel, size * pixel, LEAST_LIMIT)
    members = cells.members[: len(place)]
    used = members.any(axis=0)
    binning = members[:, used] / np.sqrt(members[:, used].sum(axis=0))
    shape = gaussian_filter1d(np.linalg.norm(envelope / noise, axis=0), size / 6) @ binning
    longest = LONGEST_SHARE * size * pixel
    limits = [_strongest(each @ binning, shape, cells.place[used], longest) for each in planes]
    return Extent(cells, pixel, size * pixel, max(limits))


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
    noise = 1 + radiometer_share(burst) * envelope
    even = whitened / noise
    profile, spectrum = envelope.sum(axis=0), envelope.sum(axis=1)
    bands = np.array_split(np.arange(len(whitened)), min(len(whitened), _MOST_SERIES))
    by_band = np.array([even[rows].sum(axis=0) / np.sqrt(len(rows)) for rows in bands])
    summed = spectrum[None] @ even / np.linalg.norm(spectrum)
    fluences = np.array([even @ profile, whitened @ profile]) / np.linalg.norm(profile)
    time = _extent(burst, envelope, noise, [by_band, summed], burst.time_ms, _LEAST_SAMPLES)
    freq = _extent(burst, envelope.T, noise.T, [fluences[:1]], burst.freq_mhz, _LEAST_ROWS)
    return FineStructure(time, freq, _scintles(fluences[1], burst.noise, freq.fwhm / freq.pixel))
