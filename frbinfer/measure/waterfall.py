"""A burst at the recording's own time resolution, for the measures that need no model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from frbinfer.measure.noise import own_share, own_variance
from frbinfer.prepare.prepared import Detail, PreparedBurst

_SCATTERING_INDEX = -4.0


@dataclass(frozen=True, eq=False)
class Waterfall:
    """The rows that the burst lights, in units of the noise off the burst."""

    values: np.ndarray  # (rows, samples)
    variance: np.ndarray  # the same, with the burst's own noise
    weights: np.ndarray  # (rows,) the smoothed spectrum; their squares sum to 1
    freq_mhz: np.ndarray
    sample_ms: float
    delay_ms: np.ndarray  # how late each row still is, after whole-sample shifts
    smear_ms: np.ndarray  # the dispersion inside its channels
    sweep_ms: np.ndarray  # its delay behind the burst's middle frequency, for a unit of DM

    @property
    def samples(self) -> int:
        return self.values.shape[1]

    @property
    def length(self) -> int:
        """Of the Fourier transforms, which are padded so that nothing wraps round."""
        return 2 * fft.next_fast_len(self.samples, real=True)

    @cached_property
    def omega(self) -> np.ndarray:
        """In rad/ms."""
        return 2 * np.pi * fft.rfftfreq(self.length, self.sample_ms)

    @property
    def middle_mhz(self) -> float:
        return float(self.weights**2 @ self.freq_mhz)

    @property
    def broadening(self) -> np.ndarray:
        """Each row's scattering time over that at the middle frequency."""
        return (self.freq_mhz / self.middle_mhz) ** _SCATTERING_INDEX

    def modes(self, dm_offset: float = 0.0) -> np.ndarray:
        """The (omega, rows) Fourier modes, dedispersed by so much more."""
        late = self.delay_ms + dm_offset * self.sweep_ms
        return fft.rfft(self.values, self.length).T * np.exp(1j * np.outer(self.omega, late))


def _row_weights(values: np.ndarray) -> np.ndarray:
    smooth = gaussian_filter1d(values, 2.0, axis=0, mode="nearest")
    smooth = gaussian_filter1d(smooth, values.shape[1] / 40, axis=1)
    # Only what stands out counts, wherever in the window a wrong DM has put it.
    noise = 1.4826 * np.median(np.abs(smooth - np.median(smooth)))
    weights = np.maximum(smooth - 2 * noise, 0).sum(1)
    weights = np.minimum(weights, weights.max() / 2) if weights.any() else np.ones(len(weights))
    return weights / np.linalg.norm(weights)


def waterfall_of(burst: PreparedBurst, detail: Detail, channels_mhz: np.ndarray) -> Waterfall:
    """`channels_mhz` are the centres of the recorded channels behind the detail's rows."""
    values, freq = detail.waterfall.astype(float), detail.row_freq_mhz
    row = np.searchsorted((freq[1:] + freq[:-1]) / 2, channels_mhz)
    width_mhz = burst.channel_mhz * np.bincount(row, minlength=len(freq))
    smooth = gaussian_filter(values, (0.5, 1.0))
    share = own_share(smooth, width_mhz[:, None], detail.sample_ms, burst)
    weights = _row_weights(values)
    lit = weights > 0
    sweep = 1e3 * burst.dm_constant / freq**2
    return Waterfall(
        values[lit],
        own_variance(share)[lit],
        weights[lit],
        freq[lit],
        float(detail.sample_ms),
        detail.row_delay_ms[lit],
        np.interp(freq[lit], channels_mhz, burst.native_smear_ms),
        (sweep - weights**2 @ sweep)[lit],
    )
