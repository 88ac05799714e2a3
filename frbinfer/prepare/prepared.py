"""The pixels that are fitted, and how they respond to the sky."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from frbinfer.notices import Notice, messages

ROLLOFF = 0.25


def averaging_filter(omega: np.ndarray, sample_ms: float) -> np.ndarray:
    """The low-pass filter applied before samples are dropped, at `omega` in rad/ms.

    It is a root raised cosine: white noise stays white, and it rings far less than a sharp cut.
    """
    nyquists = np.abs(omega) * sample_ms / np.pi
    return np.cos(np.pi / 2 * np.clip((nyquists - 1 + ROLLOFF) / (2 * ROLLOFF), 0, 1))


class Detail(NamedTuple):
    """The burst at the recording's own resolution, in units of each channel's noise."""

    waterfall: np.ndarray  # (bands, samples) with noise of 1; 0 where masked
    row_freq_mhz: np.ndarray  # (bands,)
    row_delay_ms: np.ndarray  # (bands,) how late the burst still is, after whole-sample shifts
    sample_ms: float
    on_pulse: np.ndarray  # the mean over the search's boxcar, for each of `native_freq_mhz`
    on_pulse_error: np.ndarray
    off_pulse: np.ndarray  # (a few, recorded channels) such means beside the burst
    # Results saved by version 0.1.0 lack the rest.
    channel_noise: np.ndarray | None = None  # in the recording's unit, over any bandpass given
    # (4, recorded channels, bins): I, Q, U and V through the burst; NaN where masked or absent
    stokes: np.ndarray | None = None
    stokes_error: np.ndarray | None = None  # (4, bins)
    stokes_edges_ms: np.ndarray | None = None  # (bins + 1,) on the axis of `start_ms`


@dataclass(frozen=True, eq=False, repr=False)
class PreparedBurst:
    """A window round one burst: dedispersed, averaged, with the baseline removed.

    Channels ascend in frequency, and wholly masked ones are left out. A pixel is a mean
    intensity in `unit`. Sample j is centred on ``start_ms + j * sample_ms``, counted from the
    start of the file at the frequency `ref_freq_mhz`.

    Where the recording leaves them open, `meta` has ``smearing_uncertain_ms`` (the channels hold
    either this smearing, which is that of `native_smear_ms`, or none) and ``bandpass_log_gain``
    (the logarithm of each row's gain, if its noise shows its gain).
    """

    data: np.ndarray  # (channels, samples); 0 where not usable
    usable: np.ndarray  # (channels, samples), bool
    noise: np.ndarray  # (channels,) standard deviation of one pixel
    off_pulse: np.ndarray  # (channels, any) burst-free pixels at this resolution; NaN if masked
    freq_mhz: np.ndarray  # (channels,) weighted mean of the recorded channels in each
    width_mhz: np.ndarray  # (channels,) width of the boxcar with the same spread
    start_ms: float
    sample_ms: float
    ref_freq_mhz: float  # the file's top channel
    dm: float | None  # pc cm^-3 already removed; None if not known
    dm_constant: float  # s MHz^2 cm^3 / pc
    unit: str  # "Jy" if calibrated, otherwise ""
    peak_ms: float  # where the search found the burst, on the axis of start_ms
    width_ms: float  # the search's best boxcar
    snr: float
    # The recorded channels behind each pixel row; every array has one entry for each.
    native_sample_ms: float  # equal to sample_ms where no samples were dropped
    native_row: np.ndarray  # the row of `data` that it went into
    native_weight: np.ndarray  # sums to 1 over each row
    native_delay_ms: np.ndarray  # how late the burst still is in it, after whole-sample shifts
    native_smear_ms: np.ndarray  # its blur: dispersion left inside it, and earlier shifts' jitter
    stokes: dict[str, np.ndarray] = field(default_factory=dict)  # "Q", "U", "V", like `data`
    notices: tuple[Notice, ...] = ()
    meta: dict[str, Any] = field(default_factory=dict)  # JSON-ready: name, file, telescope, MJD
    # (channels,) standard deviation of the baseline taken from each row, common to its samples
    baseline_error: np.ndarray | None = None
    native_freq_mhz: np.ndarray | None = None  # the centre of each recorded channel that was used
    # (channels, samples), bool: True where the digitiser clipped most of a pixel's samples, so
    # that its value is only a lower limit. Never True where not usable. None if there are none.
    clipped: np.ndarray | None = None
    detail: Detail | None = None

    def __repr__(self) -> str:
        rows, samples = self.data.shape
        return (
            f"PreparedBurst({rows} channels, {self.freq_mhz[0]:.6g} to {self.freq_mhz[-1]:.6g} "
            f"MHz, {samples} samples of {self.sample_ms:.4g} ms, S/N {self.snr:.1f} at "
            f"{self.peak_ms / 1e3:.5f} s, dm={self.dm})"
        )

    def _repr_html_(self) -> str:
        from frbinfer.plotting.recordings import burst_html

        return burst_html(self)

    def plot(self, axes: Any = None, *, cmap: Any = None) -> Any:
        """A Matplotlib figure of the pixels, profile and spectrum; or the pixels on `axes`."""
        from frbinfer.plotting.recordings import burst_figure

        return burst_figure(self, axes, cmap)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of `notices`."""
        return messages(self.notices)

    @property
    def channel_mhz(self) -> float:
        """The width of a recorded channel."""
        freq = (
            self.freq_mhz[self.native_row] if self.native_freq_mhz is None else self.native_freq_mhz
        )
        offset = freq - self.freq_mhz[self.native_row]
        spread = np.bincount(self.native_row, self.native_weight * offset**2)
        return float(np.sqrt(max(np.median(self.width_mhz**2 - 12 * spread), 0)))

    @property
    def time_ms(self) -> np.ndarray:
        """Sample centres."""
        return self.start_ms + self.sample_ms * np.arange(self.data.shape[1])

    @property
    def row_power(self) -> np.ndarray:
        """Weights that follow each row's S/N squared in the search's boxcar."""
        lit = np.abs(self.time_ms - self.peak_ms) <= (self.width_ms + self.sample_ms) / 2
        return np.maximum(self.data[:, lit].sum(1) / self.noise, 0) ** 2 + 1e-9

    @property
    def is_averaged(self) -> bool:
        """Whether `averaging_filter` was applied and samples were dropped."""
        return self.sample_ms > 1.001 * self.native_sample_ms

    def response(self, omega: np.ndarray) -> np.ndarray:
        """Each row's transfer function at `omega` (rad/ms); a delay d gives exp(-i omega d)."""
        cycles = omega / (2 * np.pi)
        rows = np.zeros((len(self.freq_mhz), len(omega)), complex)
        each = np.exp(-1j * np.outer(self.native_delay_ms, omega))
        each *= self.native_weight[:, None] * np.sinc(np.outer(self.native_smear_ms, cycles))
        np.add.at(rows, self.native_row, each)
        rows *= np.sinc(cycles * self.native_sample_ms)
        if not self.is_averaged:
            return rows
        # The filter acts on samples, so it repeats at every multiple of their rate.
        rate = 2 * np.pi / self.native_sample_ms
        return rows * averaging_filter(omega - rate * np.rint(omega / rate), self.sample_ms)
