"""Peaks and widths of a model's spectra and profiles, for many draws at once."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

_FINER = 8  # points to a pixel, in a profile


@dataclass(frozen=True, eq=False)
class Hump:
    """The highest hump of each draw's curve. Its ends are the outermost half-maximum points."""

    peak: np.ndarray  # (draws,) where it is highest
    height: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    ends: tuple[float, float]  # the curve's first and last value over its height, as medians

    @property
    def width(self) -> np.ndarray:
        return self.stop - self.start

    @property
    def is_cut(self) -> bool:
        """Whether the curve ends before it falls to half."""
        return max(self.ends) >= 0.5


def hump(place: np.ndarray, curves: np.ndarray) -> Hump:
    """From (draws, points) at ascending places. Peaks and widths are exact for Gaussians."""
    draws, last = np.arange(len(curves)), len(place) - 1
    top = curves.argmax(1)
    peak, height = place[top].astype(float), np.maximum(curves[draws, top], 1e-300)
    logs = np.log(np.maximum(curves / height[:, None], 1e-12))
    inner = np.flatnonzero((top > 0) & (top < last))
    left, right = (place[top[inner] + side] - peak[inner] for side in (-1, 1))
    rise, fall = logs[inner, top[inner] - 1] / left, logs[inner, top[inner] + 1] / right
    bend = np.minimum((fall - rise) / (right - left), -1e-300)
    shift = np.clip(left / 2 - rise / (2 * bend), left / 2, right / 2)
    # Beside a sharp edge the parabola would soar, and there the highest point has to serve.
    lift = -bend * shift**2
    peak[inner] += np.where(lift < 0.1, shift, 0)
    height[inner] *= np.exp(np.where(lift < 0.1, lift, 0))
    level = curves / height[:, None]
    # A Gaussian's distance from its peak. Held to 2, it puts a sharp edge between its two points.
    half_widths = np.sqrt(-np.log2(np.clip(level, 1 / 16, 1)))

    def crossing(inside: np.ndarray, side: int) -> np.ndarray:
        outside = np.clip(inside + side, 0, last)
        near, far = half_widths[draws, inside], half_widths[draws, outside]
        share = np.clip((1 - near) / np.maximum(far - near, 1e-12), 0, 1)
        return place[inside] + share * (place[outside] - place[inside])

    above = level >= 0.5
    start, stop = crossing(above.argmax(1), -1), crossing(last - above[:, ::-1].argmax(1), 1)
    first, final = np.median(level[:, [0, -1]], axis=0).tolist()
    return Hump(peak, height, start, stop, (first, final))


def band_profile(
    pixels: np.ndarray, weights: np.ndarray, delay_ms: np.ndarray, time_ms: np.ndarray
) -> Hump:
    """The hump of a weighted mean over rows, each moved earlier by its delay.

    `pixels` is (draws, rows, samples); `weights` and `delay_ms` are (draws, rows) or (rows,).
    """
    samples, step = len(time_ms), time_ms[1] - time_ms[0]
    length = 2 * fft.next_fast_len(samples, real=True)
    omega = 2 * np.pi * fft.rfftfreq(length, step)
    weights, delay_ms = (np.broadcast_to(each, pixels.shape[:2]) for each in (weights, delay_ms))
    modes = np.array(
        [
            share / share.sum() @ (fft.rfft(plane, length) * np.exp(1j * np.outer(late, omega)))
            for plane, share, late in zip(pixels, weights, delay_ms, strict=True)
        ]
    )
    modes[:, -1] /= 2  # the highest mode is counted twice once it is no longer the highest
    points = _FINER * (samples - 1) + 1
    profiles = _FINER * fft.irfft(modes, _FINER * length)[:, :points]
    return hump(time_ms[0] + step / _FINER * np.arange(points), profiles)
