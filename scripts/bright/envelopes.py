"""Smooth bursts with known parameters, on the recording's pixels."""

import astropy.units as u
import numpy as np
from scipy.special import ndtr

from frbinfer import theory

from .recording import FREQ_MHZ, FWHM_PER_SIGMA, SAMPLE_MS, TIME_MS

Burst = tuple[np.ndarray, dict[str, float]]
_EDGES_MS = SAMPLE_MS * np.arange(len(TIME_MS) + 1)


def _pixel_means(centres: np.ndarray, middle: float, sigma: float) -> np.ndarray:
    half = (centres[1] - centres[0]) / 2
    return ndtr((centres + half - middle) / sigma) - ndtr((centres - half - middle) / sigma)


def gaussian(rng: np.random.Generator, width: float | None = None) -> Burst:
    """`width` is the FWHM over the centre; by default 0.06 to 0.12."""
    center, t0, sigma_time = rng.uniform([1320, 24, 0.25], [1380, 26, 0.7]).tolist()
    sigma_freq = (width or rng.uniform(0.06, 0.12)) * center / FWHM_PER_SIGMA
    envelope = np.outer(
        _pixel_means(FREQ_MHZ, center, sigma_freq), _pixel_means(TIME_MS, t0, sigma_time)
    )
    return envelope, {
        "center": center,
        "sigma_freq": sigma_freq,
        "sigma_time": sigma_time,
        "t0": t0,
    }


def solved(rng: np.random.Generator) -> Burst:
    """The worked example by the kinetic solver, behind a scattering screen."""
    saturated = rng.random() < 0.5
    eps_out = rng.uniform(0.03, 0.1) if saturated else rng.uniform(0.01, 0.02)
    gamma_max = rng.uniform(540, 640) if saturated else rng.uniform(430, 480)
    duration, t0, scattering = rng.uniform([1.5, 24, 0.5], [4, 26, 1.5]).tolist()
    rise = duration * rng.uniform(0.05, 0.3)
    explosion = theory.Explosion(eps_out=eps_out, gamma_max=gamma_max, duration=duration, rise=rise)
    fine = 8
    step = SAMPLE_MS / fine
    edges = step * np.arange(fine * len(TIME_MS) + 1) - t0
    lit = np.flatnonzero((edges > -step) & (edges < duration + 0.1))
    energy = theory.solve(explosion, "body").energy_spectrum(
        FREQ_MHZ * u.MHz, np.maximum(edges[lit], 0) * u.ms, by="arrival"
    )
    light = np.zeros((len(FREQ_MHZ), len(edges) - 1))
    light[:, lit[:-1]] = np.asarray(energy.value).T
    # An exponential tail, integrated over the steps that light leaves and reaches.
    ratio = step / (scattering * (FREQ_MHZ[:, None] / 1000) ** -4.0)
    first = 1 + np.expm1(-ratio) / ratio
    later = np.expm1(-ratio) ** 2 / ratio * np.exp(-ratio * np.arange(light.shape[1] - 1))
    light = np.fft.irfft(np.fft.rfft(light) * np.fft.rfft(np.hstack([first, later])))
    envelope = np.maximum(light.reshape(len(FREQ_MHZ), -1, fine).sum(axis=2), 0)
    return envelope / envelope.max(), {
        "gain": float(explosion.gain),
        "nu_f0": float(explosion.nu_f0.to_value(u.MHz)),
        "observed_duration": duration,
        "scattering_time": scattering,
        "t0": t0,
    }
