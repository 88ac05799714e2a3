"""Bursts for measure_study.py. They share no code with what fits or measures them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.signal import lfilter

import frbinfer as fi

DM, DM_CONSTANT_MS = 500.0, 1e3 / 2.41e-4
# What may stand between a clean burst and its measure. "bright" is S/N 200 to 1000, with 25%
# microstructure; "all" has every one of the others but that.
CONDITIONS = ("clean", "scattering", "drift", "uneven", "ripple", "bright", "all")


@dataclass(frozen=True)
class Scene:
    """A recording's axes, and the conditions under which it is made."""

    freq: np.ndarray
    sample_ms: float
    samples: int
    condition: str
    rng: np.random.Generator

    def has(self, name: str) -> bool:
        return self.condition == name or (self.condition == "all" and name != "bright")

    def light(self, parts: list[tuple[float, ...]], slope: float = 0, dm: float = 0) -> np.ndarray:
        """Gaussians of (height, MHz, sigma in MHz, ms, sigma in ms), with a slope in ms/MHz."""
        freq, fine = self.freq[:, None], 4
        time = self.sample_ms / fine * (np.arange(fine * self.samples) + 0.5)
        late = time - DM_CONSTANT_MS * dm * (freq**-2 - freq.max() ** -2)
        light = np.zeros(late.shape, np.float32)
        for height, centre, wide, at, long in parts:
            lag = ((late - at - slope * (freq - centre)) / long).astype(np.float32)
            near = np.abs(lag) < 6
            spectrum = np.broadcast_to(np.exp(-(((freq - centre) / wide) ** 2) / 2), near.shape)
            light[near] += height * spectrum[near] * np.exp(-(lag[near] ** 2) / 2)
        _, centre, wide, _, long = parts[0]
        if self.has("bright"):
            field = self._microstructure(light.shape, min(wide, np.ptp(freq) / 2.355), fine * long)
            moved = np.rint(late * fine / self.sample_ms).astype(int) % len(time)
            light *= np.take_along_axis(field, moved, 1)
        if self.has("scattering"):
            tau = long * np.exp(self.rng.uniform(np.log(0.1), np.log(3))) * (freq / centre) ** -4
            kept = np.exp(-self.sample_ms / fine / tau[:, 0])
            for row, share in zip(light, kept, strict=True):
                row[:] = lfilter([(1 - share) / 2] * 2, [1, -share], row)
        return light.reshape(len(freq), -1, fine).mean(2, dtype=float)

    def _microstructure(self, shape: tuple[int, ...], wide: float, long: float) -> np.ndarray:
        """Half in broadband stripes and half in patches, up to a fifth of the FWHM across."""
        sigmas = np.array([wide / np.ptp(self.freq) * len(self.freq), long / self.sample_ms])
        sigmas *= (
            2.355 * self.rng.uniform(0.04, 0.2, 2) / 2
        )  # the correlation falls by e in 2 sigma
        stripes = gaussian_filter1d(self.rng.standard_normal(shape[1]), sigmas[1])
        patches = gaussian_filter(self.rng.standard_normal(shape, np.float32), sigmas, mode="wrap")
        field = (stripes / stripes.std() + patches / patches.std()) / np.sqrt(2)
        return np.exp(0.246 * field - 0.246**2 / 2)

    def snr(self, low: float, high: float) -> float:
        low, high = (200, 1000) if self.has("bright") else (low, high)
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def telescope(self) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's gain, and its SEFD over the typical one."""
        gain, sefd, rng = np.ones(len(self.freq)), np.ones(len(self.freq)), self.rng
        if self.has("uneven"):
            patches = gaussian_filter1d(rng.standard_normal(len(sefd)), len(sefd) / 128)
            sefd *= np.exp(0.3 * patches / patches.std())
        if self.has("ripple"):
            # A standing wave in the signal alone, as a beam's is, and a filter bank's scallop.
            wave = 1 + 0.3 * np.sin(2 * np.pi * (self.freq / rng.uniform(15, 50) + rng.uniform()))
            scallop = 1 - 0.3 * (2 * (np.arange(len(gain)) + 0.5) / 16 % 2 - 1) ** 2
            gain, sefd = wave * scallop, sefd / wave
        return gain[:, None], sefd[:, None]

    def record(
        self, light: np.ndarray, snr: float, linear: np.ndarray | None = None, circular: float = 0
    ) -> fi.DynamicSpectrum:
        """Two polarisations of gamma-distributed power, with the burst wholly in the first.

        With `linear`, the (Q + iU) / I of each pixel, all four Stokes parameters are recorded.
        """
        gain, sefd = self.telescope()
        count = 1e3 * (self.freq[1] - self.freq[0]) * self.sample_ms
        power = light / sefd
        power *= snr / np.linalg.norm(power) / np.sqrt(2 * count)
        if linear is None:
            total = sum(
                self.rng.gamma(count, mean / count, light.shape) for mean in (0.5 + power, 0.5)
            )
            planes = {"I": total}
        else:
            planes = self._correlated(power, linear, circular, count)
        scaled = {name: plane * gain * sefd for name, plane in planes.items()}
        return fi.DynamicSpectrum.from_array(
            scaled.pop("I"), self.freq, self.sample_ms, dm=DM, smearing=False, stokes=scaled
        )

    def _correlated(
        self, power: np.ndarray, linear: np.ndarray, circular: float, count: float
    ) -> dict[str, np.ndarray]:
        """The mean of `count` products of two feeds' voltages (Bartlett's decomposition)."""
        rng, shape = self.rng, power.shape
        xx, yy = (1 + power * (1 + linear.real)) / 2, (1 + power * (1 - linear.real)) / 2
        xy = power * (linear.imag + 1j * circular) / 2
        first, cross = np.sqrt(xx), xy.conj() / np.sqrt(xx)
        second = np.sqrt(yy - np.abs(cross) ** 2)
        a, b = np.sqrt(rng.gamma(count, size=shape)), np.sqrt(rng.gamma(count - 1, size=shape))
        c = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
        x, y = first * a, cross * a + second * c
        xx, yy, xy = (
            x**2 / count,
            (np.abs(y) ** 2 + (second * b) ** 2) / count,
            x * y.conj() / count,
        )
        return {"I": xx + yy, "Q": xx - yy, "U": 2 * xy.real, "V": 2 * xy.imag}
