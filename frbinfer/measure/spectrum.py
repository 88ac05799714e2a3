"""A burst's spectrum in the recorded channels, with the telescope's own patterns taken out."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from frbinfer.prepare.statistics import block_sums

DEGREE, _BINS = 4, 64  # of the polynomial in the log of the burst's own spectrum
_MOST_RIPPLES, _FEWEST_CYCLES = 10, 5
_RIPPLE_ODDS = 7.0  # ln of the odds against a chance peak


class Spectrum(NamedTuple):
    """In units of each channel's noise. NaN is masked."""

    freq_mhz: np.ndarray
    on_pulse: np.ndarray
    error: np.ndarray
    own_noise: np.ndarray  # the variance that the burst adds to that
    off_pulse: np.ndarray  # (any, channels) of noise alone
    channel_noise: np.ndarray | None  # in the recording's unit


def envelope_of(spectrum: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The burst's own smooth spectrum. `weight` is 1 / variance, and 0 in masked channels."""
    place, step = np.linspace(-1, 1, len(spectrum)), -(-len(spectrum) // _BINS)
    total = block_sums(weight, step)
    known = total > 0
    mean, x = (block_sums(weight * each, step)[known] / total[known] for each in (spectrum, place))
    variance = 1 / total[known]
    lit = np.maximum(mean - np.sqrt(variance), 0) ** 2 + 1e-12 * variance
    centre = np.average(x, weights=lit)
    width = 1.5 * np.sqrt(np.average((x - centre) ** 2, weights=lit)) + 1 / len(x)
    basis = np.vander((x - centre) / width, DEGREE + 1, increasing=True)
    # Orders above a Gaussian's are held near 0 unless the data ask for them.
    stiffness = np.diag([1e-6, 0.01, 0.01, *[25.0] * (DEGREE - 2)])
    terms = np.zeros(DEGREE + 1)
    terms[[0, 2]] = np.log(np.average(np.abs(mean), weights=lit) + 1e-30), -0.5
    ceiling = np.log(3 * np.abs(mean).max() + 1e-30)
    for _ in range(12):
        level = np.exp(np.clip(basis @ terms, ceiling - 40, ceiling))
        trust = level / (variance + (0.3 * level) ** 2 + (0.02 * level.max()) ** 2)
        curvature = (basis.T * trust * level) @ basis + stiffness
        move = np.linalg.solve(curvature, basis.T @ (trust * (mean - level)) - stiffness @ terms)
        terms += move / max(1, np.abs(move).max() / 0.5)
    curve = np.polynomial.polynomial.polyval((place - centre) / width, terms)
    return np.exp(np.clip(curve, ceiling - 40, ceiling))


def _trust(weight: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    """1 / variance of spectrum / envelope, if it scintillates. The wings are least sure."""
    return weight * envelope**2 / (1 + weight * (envelope**2 + (envelope.max() / 10) ** 2))


def _noise_pattern(spectrum: np.ndarray, weight: np.ndarray, log_noise: np.ndarray) -> np.ndarray:
    """What uneven noise imprints on a spectrum that is in units of the noise.

    A gain scales burst and noise alike and leaves no mark, while a hotter channel divides the S/N.
    The data say which it is, or how much of each.
    """
    place, pattern, power = np.linspace(-1, 1, len(spectrum)), np.ones(len(spectrum)), 0.0
    for _ in range(3):
        envelope = envelope_of(spectrum / pattern, weight * pattern**2)
        trust = _trust(weight * pattern**2, envelope)
        smooth = np.polynomial.Polynomial.fit(place, log_noise, 2, w=np.sqrt(trust))
        uneven = np.clip(log_noise - smooth(place), -3, 3)
        step = (trust * uneven) @ (1 - spectrum / pattern / envelope) / (trust @ uneven**2 + 1e-9)
        power = float(np.clip(power + step, 0, 1))
        pattern = np.exp(-power * uneven)
    return pattern


def _ripples(spectrum: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The periodic patterns, such as standing waves and a filter bank's scallop.

    Each is a line in the spectrum's Fourier transform, where scintles are smooth.
    """
    envelope, channel = envelope_of(spectrum, weight), np.arange(len(spectrum))
    trust, ripples = _trust(weight, envelope), np.zeros(len(spectrum))
    length = 8 * fft.next_fast_len(len(spectrum), real=True)
    lit = trust.sum() ** 2 / (trust @ trust)
    cycles = np.arange(length // 2 + 1) * lit / length  # across the lit channels
    if cycles[-1] < 3 * _FEWEST_CYCLES:
        return ripples + 1
    knots = np.geomspace(_FEWEST_CYCLES, cycles[-1], 24)
    reach = np.maximum(knots / 2, _FEWEST_CYCLES)
    spans = np.searchsorted(cycles, [knots - reach, knots + reach]).T
    for _ in range(_MOST_RIPPLES):
        modes = fft.rfft(trust * (spectrum / envelope - 1 - ripples), length)
        power = np.abs(modes) ** 2
        levels = np.array([np.median(power[low:high:4]) for low, high in spans]) / np.log(2)
        level = np.exp(np.interp(cycles, knots, np.log(levels + 1e-30)))
        lines = power * (power > level * (np.log(lit) + _RIPPLE_ODDS)) * (cycles >= _FEWEST_CYCLES)
        if not lines.any():
            break
        wave = np.exp(2j * np.pi * lines.argmax() * channel / length)
        ripples += 2 * (modes[lines.argmax()] * wave).real / trust.sum()
    return np.maximum(1 + ripples, 0.1)


def telescope_pattern(
    spectrum: np.ndarray, weight: np.ndarray, log_noise: np.ndarray
) -> np.ndarray:
    """The factor in each of evenly spaced channels that uneven noise and ripples explain."""
    pattern = _noise_pattern(spectrum, weight, log_noise)
    return pattern * _ripples(spectrum / pattern, weight * pattern**2)
