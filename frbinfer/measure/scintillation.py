"""The scintillation bandwidth and modulation index, from the spectrum's autocorrelation.

The bandwidth is the half-width at half maximum of a Lorentzian. Inside this file it is counted in
channels. Simulated patterns, measured in the same way, give the bias and the error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from frbinfer.measure.spectrum import DEGREE, Spectrum, envelope_of, telescope_pattern
from frbinfer.measure.value import QUANTILES, Measurement, unresolved

_SIGNIFICANT = 4.0
_LEAST_CHANNELS = 12
_FEW_LAGS = 3.0
# Resolved scintles have an index of 1. A bandpass, a beam or the burst's microstructure can make
# the first of these over many channels, and the second from one channel to the next.
_LEAST_RESOLVED, _LEAST_MODULATION = 0.45, 0.2
_CHIME_BEAM_MHZ = 0.5  # its deep scallops, 4 MHz apart, correlate over more than this
_LEAST_SCINTLES = 8.0  # bandwidths in the burst's band
_SIMULATIONS = (24, 160)  # to correct the bias, and then to measure the scatter


@dataclass(frozen=True)
class Scintillation:
    bandwidth: Measurement
    modulation_index: Measurement


@dataclass(frozen=True, eq=False)
class _Correlation:
    """The autocorrelation of spectrum / envelope - 1 at each lag, less that of the noise."""

    values: np.ndarray
    scatter: np.ndarray  # at each lag, if no two channels were correlated
    zero_lag_error: float  # from the noise alone
    channels: float  # how many effectively count


def _lagged_products(values: np.ndarray) -> np.ndarray:
    length = fft.next_fast_len(2 * len(values), real=True)
    return fft.irfft(np.abs(fft.rfft(values, length)) ** 2, length)[: len(values) // 2]


def _correlate(
    spectrum: np.ndarray, weight: np.ndarray, leakage: float = 0.0, own_noise: Any = 0.0
) -> _Correlation:
    """Channels count as far as they are lit.

    `leakage` is the noise's correlation at one lag, and `own_noise` the burst's own variance.
    """
    envelope = envelope_of(spectrum, weight)
    floor = (envelope.max() / 10) ** 2  # the envelope is least sure in the wings
    share = weight * envelope / (1 + weight * (envelope**2 + floor))
    excess, counts = share * (spectrum - envelope), share * envelope
    noise = share / np.sqrt(np.where(weight > 0, weight, 1))
    products, pairs = _lagged_products(excess), _lagged_products(counts)
    products[:2] -= noise @ noise + np.sum(share**2 * own_noise), leakage * noise[1:] @ noise[:-1]
    pairs = np.maximum(pairs, 1e-6 * pairs[0])
    variance = noise**2 + max(products[0] / pairs[0], 0) * counts**2
    scatter = np.sqrt(np.maximum(_lagged_products(variance), 1e-9 * variance @ variance)) / pairs
    zero_lag_error = np.sqrt(2 * np.sum(noise**4)) / pairs[0]
    return _Correlation(products / pairs, scatter, zero_lag_error, counts.sum() ** 2 / pairs[0])


def lorentzian(lags: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    """1 / (1 + (lag / width)²) between two channels that each average over their own width."""

    def twice_integrated(lag: np.ndarray) -> np.ndarray:
        return width * lag * np.arctan(lag / width) - width**2 / 2 * np.log1p((lag / width) ** 2)

    return twice_integrated(lags + 1) - 2 * twice_integrated(lags) + twice_integrated(lags - 1)


def _fit(found: _Correlation, width: float) -> tuple[float, float]:
    """The bandwidth and the squared modulation index that fit the lags out to three bandwidths.

    Lag 0 also holds any finer pattern, so it counts only where there are few other lags.
    """
    for _ in range(3):
        last = int(min(max(3 * width, 4), len(found.values) - 1))
        lags = np.arange(0 if width < _FEW_LAGS else 1, last + 1, last // 100 + 1)
        values = np.add.reduceat(found.values[: last + 1], lags)
        counts = np.diff(lags, append=last + 1)
        widths = width * np.geomspace(1 / 3, 3, 89)[:, None]
        shapes = lorentzian(lags + (counts - 1) / 2, widths)
        match, norm = shapes @ values, shapes**2 @ counts
        best = int(np.argmax(match / np.sqrt(norm)))
        width = float(np.clip(widths[best, 0], 0.1, len(found.values)))
    return width, max(float(match[best] / norm[best]), 1e-12)


def _first_guess(found: _Correlation) -> float | None:
    """The narrowest bandwidth at which the correlation stands out best; None if it never does."""
    lags = np.arange(1, len(found.values))
    widths = np.geomspace(0.5, max(found.channels / 4, 1), 24)
    shapes = (lags <= 3 * widths[:, None]) / (1 + (lags / widths[:, None]) ** 2)
    scores = found.values[1:] / found.scatter[1:]
    significance = shapes @ scores / np.linalg.norm(shapes, axis=1)
    falling = np.diff(significance, append=-np.inf) < 0
    peaks = np.flatnonzero(falling & (significance > _SIGNIFICANT))
    return float(widths[peaks[0]]) if peaks.size else None


def scintles(channels: int, width: float, rng: np.random.Generator) -> np.ndarray:
    """A fully modulated pattern of mean 1: the intensity behind a thin screen."""
    fine = int(np.ceil(4 / width))
    length = fft.next_fast_len(int(fine * (channels + 8 * width)))
    paths = np.exp(-np.pi * fine * width * np.arange(length) / length)
    field = fft.fft(paths * (rng.standard_normal(length) + 1j * rng.standard_normal(length)))
    intensity = np.abs(field[: fine * channels]) ** 2 / (2 * paths @ paths)
    return intensity.reshape(channels, fine).mean(1)


def _calibrated(
    fitted: tuple[float, float], weight: np.ndarray, envelope: np.ndarray
) -> np.ndarray:
    """Quantiles (3, 2) of the bandwidth and the squared index that would give this fit."""
    rng, (width, power) = np.random.default_rng(0), fitted
    noise = np.where(weight > 0, weight, np.inf) ** -0.5
    for count in _SIMULATIONS:
        truth, ratios = np.array([np.clip(width, 0.3, len(weight)), min(power, 1.5)]), []
        for _ in range(count):
            gain = 1 + np.sqrt(truth[1]) * (scintles(len(weight), truth[0], rng) - 1)
            spectrum = envelope * gain + noise * rng.standard_normal(len(weight))
            found = _correlate(spectrum, weight)
            ratios.append(truth / _fit(found, truth[0]))
        quantiles = np.array(fitted) * np.quantile(ratios, QUANTILES, axis=0)
        width, power = quantiles[1]
    return quantiles


def _neither(note: str) -> Scintillation:
    return Scintillation(unresolved("MHz", note), unresolved("", "No scintles were measured."))


def _narrower_than_a_channel(found: _Correlation, channel_mhz: float) -> Scintillation:
    """Limits, if channels differ by more than their noise but neighbours do not follow."""
    power = found.values[0]
    if power < max(_SIGNIFICANT * found.zero_lag_error, _LEAST_MODULATION**2):
        return _neither(
            "The spectrum shows no scintles. They are far narrower than a channel, as wide as the "
            "burst, or lost in the noise."
        )
    widths = np.geomspace(1, found.channels, 64)
    # Fitting the envelope takes a little from every lag.
    most = (found.values[1] + 2 * found.scatter[1]) / power + (DEGREE + 1) / found.channels
    allowed = lorentzian(np.ones(1), widths) / lorentzian(np.zeros(1), widths) <= most
    limit = channel_mhz * float(widths[allowed].max(initial=1.0))
    if limit > channel_mhz * max(found.channels / _LEAST_SCINTLES, 1):
        return _neither("The burst is too faint, or fills too few channels, to show scintles.")
    note = f"Scintles are not resolved by channels of {channel_mhz:.3g} MHz."
    error = np.hypot(found.zero_lag_error, power * np.sqrt((2 + 6 * power) / found.channels))
    low, index, high = np.sqrt(np.maximum(power + error * np.array([-1, 0, 1]), 0))
    return Scintillation(
        Measurement(limit, 0.0, limit, "MHz", "upper limit", note),
        Measurement(index, low, high, "", "lower limit", "Each channel averages over scintles."),
    )


def _leakage(off_pulse: np.ndarray) -> float:
    """The noise's correlation between neighbouring channels, where it is clearly not 0."""
    pairs = off_pulse[:, 1:] * off_pulse[:, :-1]
    count = np.isfinite(pairs).sum()
    if count < 16 or not np.nanmean(off_pulse**2) > 0:
        return 0.0
    leakage = float(np.nanmean(pairs) / np.nanmean(off_pulse**2))
    return leakage if leakage > 3 / np.sqrt(count) else 0.0


def scintillation(given: Spectrum, is_chime: bool = False) -> Scintillation:
    """Only a pattern that the telescope cannot have made is measured."""
    freq_mhz, known = given.freq_mhz, np.isfinite(given.on_pulse)
    if known.sum() < _LEAST_CHANNELS:
        return _neither(f"It needs at least {_LEAST_CHANNELS} channels.")
    steps = np.diff(freq_mhz)
    spacing = float(steps[steps < 1.5 * steps.min()].mean())
    slots = np.append(0, np.rint(steps / spacing).cumsum()).astype(int)
    if np.abs(slots * spacing - (freq_mhz - freq_mhz[0])).max() > spacing or slots[-1] > 2**19:
        return _neither("The channels are not evenly spaced.")

    def placed(values: np.ndarray) -> np.ndarray:
        return np.bincount(slots[known], values[known], slots[-1] + 1)

    spectrum, weight = placed(given.on_pulse), placed(given.error**-2.0)
    log_noise = 0 * freq_mhz if given.channel_noise is None else np.log(given.channel_noise)
    pattern = telescope_pattern(spectrum, weight, placed(log_noise))
    spectrum, weight = spectrum / pattern, weight * pattern**2
    noise = np.full((len(given.off_pulse), len(spectrum)), np.nan)
    noise[:, slots] = given.off_pulse
    found = _correlate(spectrum, weight, _leakage(noise), placed(given.own_noise) / pattern**2)
    if found.channels < _LEAST_CHANNELS:
        return _neither(f"The burst fills under {_LEAST_CHANNELS} channels, too few for scintles.")
    guess = _first_guess(found)
    fitted = (0.0, 0.0) if guess is None else _fit(found, guess)
    # A strong pattern that is finer than the channels can make a few weak broad ones by chance.
    finer = found.values[0] - _SIGNIFICANT * found.zero_lag_error > 2 * fitted[1]
    weak = fitted[1] < _LEAST_RESOLVED**2
    if fitted[0] < 0.7 or (finer and (weak or fitted[0] > found.channels / 100)):
        return _narrower_than_a_channel(found, spacing)
    if weak:
        return _neither(
            f"The spectrum varies by only {fitted[1] ** 0.5:.0%}, over {spacing * fitted[0]:.2g} "
            "MHz. A bandpass, the telescope's beam or the burst's own structure can do that."
        )
    envelope = envelope_of(spectrum, weight)
    (low, least), (width, power), (high, most) = _calibrated(fitted, weight, envelope)
    if width < 1:
        return _narrower_than_a_channel(found, spacing)
    if width * _LEAST_SCINTLES > found.channels:
        return _neither("The spectrum has a few broad patches, which may be the burst's own shape.")
    if is_chime and spacing * width > _CHIME_BEAM_MHZ:
        return _neither(
            f"The spectrum has patches of {spacing * width:.2g} MHz, and CHIME's beam makes "
            f"its own at every width above {_CHIME_BEAM_MHZ:g} MHz."
        )
    lit = weight * envelope**2 / (1 + weight * envelope**2)
    facts = {"freq_mhz": float(freq_mhz[0] + spacing * np.average(range(len(lit)), weights=lit))}
    bandwidth = Measurement(spacing * width, spacing * low, spacing * high, "MHz", facts=facts)
    return Scintillation(bandwidth, Measurement(power**0.5, least**0.5, most**0.5, ""))
