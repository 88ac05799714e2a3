"""From an envelope to detected power, with the burst's own noise and microstructure."""

from typing import NamedTuple

import numpy as np

FREQ_MHZ = 1200 + 300 / 64 * (np.arange(64) + 0.5)
SAMPLE_MS = 0.05
TIME_MS = SAMPLE_MS * (np.arange(1024) + 0.5)
FWHM_PER_SIGMA = 2.3548
# The correlation at a lag, in units of the lag at which it has fallen to 1/e.
KERNELS = {
    "gaussian": lambda x: np.exp(-x * x),
    "lorentzian": lambda x: 1 / (1 + (np.e - 1) * x * x),
    "exponential": lambda x: np.exp(-x),
}


class Texture(NamedTuple):
    """Log-normal modulation. Lengths are shares of the burst's FWHM."""

    strength: float = 0.0
    time_length: float = 0.2
    freq_length: float = 0.2
    mix: tuple[float, ...] = (0.5, 0.5, 0.0)  # the variance in stripes, patches and scintles
    kernel: str = "gaussian"


def random_texture(rng: np.random.Generator, strength: float) -> Texture:
    lengths = rng.uniform(0.02, 0.2, 2)
    mix = tuple(rng.dirichlet([0.7, 0.7, 0.35]).tolist())
    return Texture(strength, *lengths.tolist(), mix, str(rng.choice(list(KERNELS))))


def _correlated(noise: np.ndarray, length: float, kernel: str) -> np.ndarray:
    """Correlated along its last axis, which is periodic, over `length` pixels."""
    lags = np.abs(np.fft.fftfreq(noise.shape[-1], 1 / noise.shape[-1]))
    power = np.maximum(np.fft.rfft(KERNELS[kernel](lags / length)).real, 0)
    return np.fft.irfft(np.fft.rfft(noise) * np.sqrt(power), noise.shape[-1])


def _fwhm(curve: np.ndarray) -> int:
    return int(np.sum(curve > curve.max() / 2))


def modulated(envelope: np.ndarray, texture: Texture, rng: np.random.Generator) -> np.ndarray:
    rows, samples = envelope.shape
    in_time = texture.time_length * _fwhm(envelope.sum(axis=0)), texture.kernel
    in_freq = texture.freq_length * _fwhm(envelope.sum(axis=1)), texture.kernel
    stripes = _correlated(rng.standard_normal(samples), *in_time)
    patches = _correlated(
        _correlated(rng.standard_normal((2 * rows, samples)), *in_time).T, *in_freq
    )
    scintles = _correlated(rng.standard_normal(2 * rows), *in_freq)
    fields = stripes, patches.T[:rows], scintles[:rows, None]
    field = sum(np.sqrt(share) * each for share, each in zip(texture.mix, fields, strict=True))
    variance = np.log1p(texture.strength**2)
    return envelope * np.exp(np.sqrt(variance) * field - variance / 2)


def recorded(
    envelope: np.ndarray, snr: float, texture: Texture, polarised: float, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The power in two feeds, summed, and the factor on the envelope.

    The system's power is 1. `snr` is the envelope's, against the noise off the pulse.
    """
    count = (FREQ_MHZ[1] - FREQ_MHZ[0]) * SAMPLE_MS * 1e3  # voltages behind one feed's pixel
    factor = snr / np.sqrt(2 * count * np.sum(envelope**2))
    signal = factor * modulated(envelope, texture, rng)
    feeds = [(1 + signal * (1 + side * polarised)) / 2 for side in (-1, 1)]
    return sum(each * rng.gamma(count, 1 / count, signal.shape) for each in feeds), float(factor)
