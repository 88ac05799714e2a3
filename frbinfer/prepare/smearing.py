"""Tell whether channels still hold their dispersion smearing."""

from dataclasses import replace

import numpy as np

from frbinfer.prepare.prepared import PreparedBurst

_DECISIVE = 16.0  # in chi-squared


def too_narrow_for_smearing(burst: PreparedBurst) -> bool:
    """Whether smeared pulses match the burst clearly worse than sharp ones.

    Both are scattered Gaussians, with a free amplitude in each of a few sub-bands.
    """
    if burst.native_smear_ms.max() < max(burst.native_sample_ms, burst.width_ms) / 4:
        return False
    samples = burst.data.shape[1]
    length = 2 * samples + min(int(burst.native_smear_ms.max() / burst.sample_ms), 8 * samples)
    fine = 4  # trial arrival times per sample
    omega = 2 * np.pi * np.fft.rfftfreq(fine * length, burst.sample_ms / fine)
    weights = burst.noise**-2.0
    starts = np.unique(np.linspace(0, len(weights), 8, endpoint=False).astype(int))
    total = np.add.reduceat(weights, starts)[:, None]
    spread = np.zeros((len(starts), fine * length))
    spread[:, : fine * samples : fine] = np.add.reduceat(burst.data * weights[:, None], starts)
    comb = np.fft.rfft(np.arange(fine * length) % fine == 0)
    data = np.fft.rfft(spread)
    scales = burst.width_ms * np.array([0.01, 0.06, 0.12, 0.18, 0.25, 0.35, 0.5, 0.8])

    def best(response: np.ndarray) -> float:
        response = np.add.reduceat(response * weights[:, None], starts) / total
        scores = []
        for sigma in scales:
            for tau in scales[[0, 2, 4, 6, 7]]:
                pulse = response * np.exp(-((omega * sigma) ** 2) / 2) / (1 + 1j * omega * tau)
                match = np.fft.irfft(data * pulse.conj())
                norm = total * np.fft.irfft(comb * np.fft.rfft(np.fft.irfft(pulse) ** 2).conj())
                scores.append((np.maximum(match, 0) ** 2 / norm).sum(0).max())
        return max(scores)

    sharp = best(replace(burst, native_smear_ms=0 * burst.native_smear_ms).response(omega))
    return sharp - best(burst.response(omega)) > max(_DECISIVE, 0.03 * sharp)
