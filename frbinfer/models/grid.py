"""The telescope's side of the forward model: what depends on the pixels and on no parameter."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from frbinfer.models.correction import Correction
from frbinfer.prepare.prepared import ROLLOFF, PreparedBurst

SCATTERING_FREQ_MHZ = 1000.0
# A channel wider than this share of its frequency is integrated over at several nodes.
_NODE_SPACING = 0.02
_ALIAS_CHOICES = (2, 4)
_LOST_CHI2 = 4.0  # what the modes left out may hold
_LONGEST_WITHOUT_FFT = 192


class Grid(NamedTuple):
    """Arrays for `propagation.render`. Times are in ms from the centre of the first sample."""

    freq: np.ndarray  # (nodes,) MHz, grouped by row
    width: np.ndarray  # (nodes,) MHz
    node_weight: np.ndarray  # (rows, nodes in a row); each real row sums to 1, padding to 0
    band_weight: np.ndarray  # (nodes,) for the mean over the band
    sweep: np.ndarray  # (nodes,) delay per unit DM after the pivot frequency
    spread: np.ndarray  # (nodes,) the same across the node's width
    pivot_sweep: np.ndarray  # delay per unit DM from the top channel to the pivot
    pivot_spread: np.ndarray  # delay per unit DM for each e-fold of frequency there
    pivot_freq: np.ndarray  # MHz, where the burst is bright
    middle_freq: np.ndarray  # MHz, the band's geometric middle
    rates: np.ndarray  # (modes,) cycles per ms
    response_real: np.ndarray  # (nodes, modes)
    response_imag: np.ndarray
    unsmeared: tuple[np.ndarray, np.ndarray] | None  # the same without smearing, if that is fitted
    log_bandpass: np.ndarray  # (rows,) ln of each row's gain, if its noise shows that
    period: np.ndarray  # the times of a whole period: the window, then its padding
    # Each pair multiplies the modes' real and imaginary parts.
    synthesis: tuple[np.ndarray, np.ndarray] | None  # (modes, samples); None to use an FFT
    probe: tuple[np.ndarray, np.ndarray]  # (modes,) for the middle of the padding
    after_probe: np.ndarray  # (samples,) time since the probe
    first: np.ndarray  # emission outside first..last is left out
    last: np.ndarray
    margin: np.ndarray  # a quarter of the padding
    burst_width: np.ndarray
    correction: Correction | None = None  # of an engine, which holds for these pixels alone


def middle_frequency(band: Any) -> float:
    """The geometric middle, in MHz, of the channels of a burst or a telescope."""
    return float(np.sqrt(band.freq_mhz[0] * band.freq_mhz[-1]))


def dispersion_sweep(burst: PreparedBurst, freq: np.ndarray | float, top: float) -> np.ndarray:
    """The delay in ms, per unit DM, of `freq` after `top` (MHz)."""
    return 1e3 * burst.dm_constant * (np.asarray(freq) ** -2.0 - top**-2.0)


def dm_for_one_ms(burst: PreparedBurst) -> float:
    """The DM that sweeps the fitted band by 1 ms."""
    return 1 / max(float(dispersion_sweep(burst, burst.freq_mhz[0], burst.freq_mhz[-1])), 1e-3)


def _bright_frequency(burst: PreparedBurst) -> float:
    on_pulse = np.abs(burst.time_ms - burst.peak_ms) <= max(burst.width_ms, burst.sample_ms)
    signal = np.where(burst.usable, burst.data, 0)[:, on_pulse].sum(axis=1) / burst.noise
    weight = np.maximum(signal, 0) ** 2 + 1e-6
    return float(np.average(burst.freq_mhz**-2.0, weights=weight) ** -0.5)


def _highest_mode(burst: PreparedBurst) -> float:
    """How far the modes must reach, in Nyquist frequencies."""
    if burst.is_averaged:
        return 1 + ROLLOFF
    nyquists = np.arange(0.125, 8, 0.25)
    omega = nyquists * np.pi / burst.sample_ms
    # The sharpest burst of this width: a spike with a scattering tail.
    tail = max(burst.width_ms - burst.sample_ms, 0) / 1.25
    power = np.mean(np.abs(burst.response(omega)) ** 2, axis=0) / (1 + (omega * tail) ** 2)
    for choice in _ALIAS_CHOICES:
        if power[nyquists > choice].sum() / power.sum() * burst.snr**2 < _LOST_CHI2:
            break
    return choice


def padded_size(size: int, step: int = 16) -> int:
    """The next of a few sizes, so that compiled code serves many bursts."""
    step = max(step, 2 ** int(np.log2(size)) // 2)
    return -(-size // step) * step


def make_grid(
    burst: PreparedBurst,
    *,
    highest_mode: float | None = None,
    padding: float = 0.1875,
    unsmeared: bool = False,
) -> Grid:
    """The grid of a burst, with rows and samples rounded up by `padded_size`.

    `highest_mode` is in Nyquist frequencies, and `padding` is a share of the window. `unsmeared`
    adds the response that the channels would have without their smearing.
    """
    rows, samples = burst.data.shape
    step = burst.sample_ms
    row_of = np.minimum(np.arange(padded_size(rows)), rows - 1)
    is_real = np.arange(len(row_of)) < rows
    order = int(np.clip(np.ceil(np.max(burst.width_mhz / burst.freq_mhz) / _NODE_SPACING), 1, 32))
    offsets = (np.arange(order) + 0.5) / order - 0.5
    freq = (burst.freq_mhz[row_of, None] + burst.width_mhz[row_of, None] * offsets).ravel()
    width = np.repeat(burst.width_mhz[row_of] / order, order)
    node_weight = np.outer(is_real, np.full(order, 1 / order))
    pivot = _bright_frequency(burst)

    columns = padded_size(samples)
    sharp = replace(burst, native_smear_ms=0 * burst.native_smear_ms) if unsmeared else burst
    reach = (highest_mode or _highest_mode(sharp)) / 2  # cycles per sample
    modes = 8 * int(np.ceil(reach * (columns + max(12, int(padding * columns))) / 8))
    count = int(modes / reach)
    period, pad = count * step, (count - samples) * step
    rates = np.arange(modes) / period

    def response(of: PreparedBurst) -> tuple[np.ndarray, np.ndarray]:
        found = np.repeat(of.response(2 * np.pi * rates)[row_of], order, axis=0)
        found *= np.where(rates > 0, 2, 1) / period  # the weights of a real Fourier series
        return found.real, found.imag

    real, imag = response(burst)
    times, probe_time = np.arange(count) * step, period - (step + pad) / 2
    # The probe is blurred over a sample, against ringing.
    probe = np.exp(2j * np.pi * rates * probe_time - (2 * np.pi * rates * step) ** 2 / 2)
    synthesis = None
    if columns <= _LONGEST_WITHOUT_FFT:
        angles = 2 * np.pi * np.outer(rates, times[:columns])
        synthesis = (np.cos(angles), -np.sin(angles))
    return Grid(
        freq=freq,
        width=width,
        node_weight=node_weight,
        band_weight=node_weight.ravel() / rows,
        sweep=dispersion_sweep(burst, freq, pivot),
        spread=2e3 * burst.dm_constant * width / freq**3,
        pivot_sweep=dispersion_sweep(burst, pivot, burst.ref_freq_mhz),
        pivot_spread=np.asarray(2e3 * burst.dm_constant / pivot**2),
        pivot_freq=np.asarray(pivot),
        middle_freq=np.asarray(middle_frequency(burst)),
        rates=rates,
        response_real=real,
        response_imag=imag,
        unsmeared=response(sharp) if unsmeared else None,
        log_bandpass=np.asarray(burst.meta.get("bandpass_log_gain", np.zeros(rows)))[row_of],
        period=times,
        probe=(probe.real, -probe.imag),
        synthesis=synthesis,
        after_probe=times[:columns] + period - probe_time,
        first=np.asarray(-step / 2 - pad / 4),
        last=np.asarray((samples - 0.5) * step + pad / 4),
        margin=np.asarray(pad / 4),
        burst_width=np.asarray(max(burst.width_ms, step)),
    )
