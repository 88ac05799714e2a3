"""Scattered bursts in cut-outs of any tightness, and a plain least-squares fit of their pixels."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import log_ndtr

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare.prepared import averaging_filter


def scattered(freq, samples, fluence, arrival, sigma, tau, index):
    """Gaussians with tails, at the centres of `samples`. Times are in samples, tau at 600 MHz."""
    lag, scale = samples + 0.5 - arrival, (freq[:, None] / 600)
    decay = tau * scale**-4
    shape = (sigma / decay) ** 2 / 2 - lag / decay + log_ndtr(lag / sigma - sigma / decay)
    return fluence * scale**index * np.exp(shape) / decay


def best_boxcar(signal):
    """The highest S/N of any span of channels and samples, in noise of 1."""
    edges = [
        np.unique(np.linspace(0, n, min(n, m) + 1).round().astype(int))
        for n, m in zip(signal.shape, (16, 400), strict=True)
    ]
    total = np.pad(signal, ((1, 0), (1, 0))).cumsum(0).cumsum(1)[np.ix_(*edges)]
    low, high = np.triu_indices(len(edges[0]), 1)
    first, last = np.triu_indices(len(edges[1]), 1)
    bands = total[high] - total[low]
    sizes = np.outer(edges[0][high] - edges[0][low], edges[1][last] - edges[1][first])
    return ((bands[:, last] - bands[:, first]) / np.sqrt(sizes)).max()


@dataclass(frozen=True)
class CutOut:
    recording: DynamicSpectrum
    truth: np.ndarray  # the arguments of `scattered`
    snr: float  # of the best boxcar, without noise


def cut_out(seed, tightness, snr, lead=0.1):
    """A burst from 400 to 800 MHz, on unequal baselines, in samples of 1 ms.

    `tightness` is its length (6 sigma and 3 scattering times at 600 MHz) over the file's, and
    `lead` is the share of the file that comes more than 3 sigma before it.
    """
    rng = np.random.default_rng(seed)
    channels, ratio = rng.choice([16, 32, 64]), np.exp(rng.uniform(0, np.log(8)))
    samples = max(rng.choice([64, 130, 300, 600]), int(1.2 * (6 + 3 * ratio) / tightness))
    sigma = tightness * samples / (6 + 3 * ratio)
    freq = np.linspace(400, 800, 2 * channels + 1)[1::2]
    truth = np.array([1, lead * samples + 3 * sigma, sigma, ratio * sigma, rng.uniform(-2, 2)])
    truth[0] = snr / best_boxcar(scattered(freq, np.arange(samples), *truth))
    data = scattered(freq, np.arange(samples), *truth) + rng.standard_normal((channels, samples))
    data += rng.uniform(20, 40, (channels, 1))
    return CutOut(DynamicSpectrum.from_array(data, freq, 1.0), truth, snr)


def fit(burst, truth):
    """Fitted over true fluence and scattering time, their errors, and the reduced chi-squared.

    Each row's baseline is free, within the error that the preparation gives it.
    """
    centres = np.rint(burst.time_ms - 0.5).astype(int)
    margin = int(16 * burst.sample_ms) * burst.is_averaged
    samples = np.arange(centres[0] - margin, centres[-1] + margin + 1)
    gain = averaging_filter(2 * np.pi * np.fft.rfftfreq(len(samples)), burst.sample_ms)
    mixing = (burst.native_row == np.arange(len(burst.noise))[:, None]) * burst.native_weight
    prior = (burst.noise / burst.baseline_error) ** 2

    def residuals(x):
        values = truth * np.exp([x[0], 0, x[2], x[3], 0]) + [0, x[1] * truth[2], 0, 0, x[4]]
        model = mixing @ scattered(burst.native_freq_mhz, samples, *values)
        if burst.is_averaged:
            model = np.fft.irfft(np.fft.rfft(model) * gain, len(samples))
        left = burst.usable * (burst.data - model[:, centres - samples[0]]) / burst.noise[:, None]
        offset = left.sum(1) / (burst.usable.sum(1) + prior)
        return np.append(burst.usable * (left - offset[:, None]), offset * np.sqrt(prior))

    best = least_squares(residuals, np.zeros(5), bounds=(-4, 4), ftol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
    return np.exp(best.x[[0, 3]]), errors[[0, 3]], 2 * best.cost / (burst.usable.sum() - 5)
