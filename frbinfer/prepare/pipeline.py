"""From a recording to the pixels that are fitted."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Keyword
from frbinfer.prepare.average import Rows, average_channels, average_samples, group_channels
from frbinfer.prepare.cautions import cautions
from frbinfer.prepare.clipping import clipped_pixels
from frbinfer.prepare.common import subtract
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.detail import fine_detail
from frbinfer.prepare.isolate import isolate
from frbinfer.prepare.level import Levelled, level, level_tight
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.radiometer import calibrated
from frbinfer.prepare.selection import Selection, select
from frbinfer.prepare.smearing import with_smearing
from frbinfer.prepare.statistics import moments, pooled_variance, steady_moments
from frbinfer.prepare.stretch import at_dm, read_stretch
from frbinfer.prepare.tight import TightBurst
from frbinfer.prepare.window import Window

_ROWS, _FEWEST_ROWS, _PIXELS = 64, 16, 2**16
MAX_FIT_PIXELS = 2**22
_EVEN_NOISE = 1.25  # a range of noise across the band that leaves the spectrum's shape safe
# What each burst was made from. An edited or loaded burst is another object, and has no entry.
_ORIGINS: WeakKeyDictionary[PreparedBurst, tuple[DynamicSpectrum, Selection]] = WeakKeyDictionary()


def prepare(
    spectrum: DynamicSpectrum,
    *,
    time: Any = None,
    smearing: str | bool = "auto",
    mask: Any = None,
    clean: str | bool = True,
    band: Any = None,
    window: Any = None,
    channels: int | None = None,
    time_factor: int | None = None,
    bandpass: Any = None,
) -> PreparedBurst:
    """Dedisperse, clean, find the burst, cut a window round it, average, and measure the noise.

    Args:
        spectrum: what `read` returned.
        time: roughly when the burst reaches the top channel (s from the file's start, or an MJD).
        smearing: "on", "off" or "auto": whether channels still hold their dispersion smearing.
        mask: what to leave out: row numbers in the file's order, flags or weights for each row or
            pixel, (low, high) pairs in MHz, text such as ``"3,10-14,1200:1250"``, a table, a
            file of any of these, or an rfifind mask. ``"keep:FILE"`` names what stays.
        clean: whether to look for interference. Dead channels and padding always go. "brief"
            masks flashes and spikes, but no whole channel.
        band: (low, high) in MHz, the frequencies to keep.
        window: (start, stop) in s, on the axis of `time`: the stretch to fit.
        channels: the most rows to average to; 64 unless given, or fewer in a very long window.
        time_factor: recorded samples to a pixel.
        bandpass: each channel's gain in the file's order, or a file of them, to divide by;
            "noise" takes each channel's noise for its gain.
    """
    if not isinstance(spectrum, DynamicSpectrum):
        raise InputError("Only a DynamicSpectrum can be prepared. Open the data with read().")
    chosen = select(
        spectrum,
        time=time,
        smearing=smearing,
        mask=mask,
        clean=clean,
        band=band,
        window=window,
        channels=channels,
        time_factor=time_factor,
        bandpass=bandpass,
    )
    return _prepared(spectrum, chosen)


def _prepared(spectrum: DynamicSpectrum, chosen: Selection) -> PreparedBurst:
    with threadpool_limits(1, "blas"):  # its rounding depends on its number of threads
        burst = assemble(spectrum, chosen, isolate(spectrum, chosen))[0]
    _ORIGINS[burst] = spectrum, chosen
    return burst


def prepare_again(burst: PreparedBurst, *, dm: float) -> PreparedBurst | None:
    """The same burst of the same recording at another DM, with every choice of the user's kept.

    None if the recording is not at hand, or the burst cannot be prepared so.
    """
    if burst not in _ORIGINS or burst.dm is None:
        return None
    spectrum, chosen = _ORIGINS[burst]
    sweep = np.average(burst.freq_mhz**-2.0, weights=burst.row_power) - burst.ref_freq_mhz**-2
    peak_ms = burst.peak_ms - 1e3 * burst.dm_constant * (dm - burst.dm) * sweep
    chosen = chosen if chosen.window_ms else replace(chosen, time_ms=peak_ms)
    try:
        return _prepared(at_dm(spectrum, dm), chosen)
    except InputError:
        return None


# The public name: `frbinfer.prepare` is this folder.
prepare_burst = prepare


def assemble(
    spectrum: DynamicSpectrum, chosen: Selection, cut: Cut
) -> tuple[PreparedBurst, np.ndarray]:
    """Average a cut into pixels, and say which channels went into them."""
    stretch, window, freq = cut.cleaned, cut.window, spectrum.freq_mhz
    count, mean, measured = steady_moments(stretch.values[:, cut.quiet])
    variance = pooled_variance(measured, count - 1)
    if cut.tight is not None:
        variance = cut.tight.variance.copy()
        measured = variance
    present = np.isfinite(stretch.values[:, window.start : window.stop]).mean(1)
    variance[(present < present.max() / 2) | (count < (3 if cut.tight is None else 1))] = 0
    if not variance.any():
        raise InputError("No channel holds both the burst and noise. Give a longer file.")
    gain = np.ones(len(freq)) if chosen.gain is None else chosen.gain
    gain = np.where(variance > 0, np.sqrt(variance) if chosen.flatten else gain, 1)
    # A window that needs very many samples for a sharp peak pays for them with rows.
    affordable = _ROWS if chosen.time_factor else max(_PIXELS // window.samples, _FEWEST_ROWS)
    most = chosen.rows or min(_ROWS, affordable)
    rows = group_channels(freq, spectrum.width_mhz, variance / gain**2, most)
    if (rows.row[-1] + 1) * window.samples > MAX_FIT_PIXELS:
        raise InputError(
            f"{rows.row[-1] + 1} channels of {window.samples} samples are over the limit of "
            f"{MAX_FIT_PIXELS} pixels to fit. Give fewer ",
            Keyword("channels"),
            ".",
        )
    used, sigma = rows.channels, np.sqrt(variance[rows.channels])
    calibration = (
        spectrum.unit or "sefd_jy" in spectrum.meta or chosen.flatten or chosen.gain is not None
    )
    noise_range = 1.0 if calibration else np.quantile(sigma, 0.9) / np.quantile(sigma, 0.1)
    log_gain = np.log(rows.total(rows.weight * sigma))
    # A pixel's variance if the recorded noise is white: the best estimate, and that of the very
    # samples that `level` will compare it with.
    white, sampled = (
        rows.total(rows.weight**2 * (each / gain**2)[used]) / window.factor
        for each in (variance, measured)
    )
    flat = _pixels(stretch.values, mean, gain, rows, window, cut.quiet, sampled, cut.tight)
    noise = np.sqrt(white * np.where(flat.excess > 0, flat.excess, 1))  # few counts may give 0
    usable = np.isfinite(flat.data)
    data, clipped = np.nan_to_num(flat.data), np.zeros_like(usable)
    if clipping := clipped_pixels(spectrum, cut, rows):
        clipping = clipping._replace(share=clipping.share * usable)
        data, clipped = data + noise[:, None] * clipping.lost, clipping.limits
    centre = rows.total(rows.weight * freq[used])
    spread = rows.total(rows.weight * (freq[used] - centre[rows.row]) ** 2)
    burst = PreparedBurst(
        data=data,
        usable=usable,
        noise=noise,
        off_pulse=flat.off_pulse,
        freq_mhz=centre,
        width_mhz=np.sqrt(12 * spread + spectrum.width_mhz**2),
        start_ms=stretch.time_ms(window.first + 0.5),
        sample_ms=stretch.sample_ms * window.factor,
        ref_freq_mhz=float(freq[-1]),
        dm=spectrum.dm,
        dm_constant=spectrum.dm_constant,
        unit="" if chosen.flatten else spectrum.unit,
        peak_ms=stretch.time_ms((cut.box.start + cut.box.stop) / 2),
        width_ms=cut.box.width * stretch.sample_ms,
        snr=cut.box.snr,
        native_sample_ms=stretch.sample_ms,
        native_freq_mhz=freq[used],
        native_row=rows.row,
        native_weight=rows.weight,
        native_delay_ms=(spectrum.delay_ms() - stretch.shifts * spectrum.sample_ms)[used],
        native_smear_ms=spectrum.smear_ms()[used],
        stokes={
            name: np.where(usable, _polarised(spectrum, cut, name, gain, rows, white), 0)
            for name in spectrum.stokes[1:]
        },
        notices=cautions(spectrum, chosen, cut, noise_range, clipping),
        meta={
            **spectrum.meta,
            **({} if chosen.clean else {"keep_interference": True}),
            "start_mjd": spectrum.start_mjd,
            "masked_channels": spectrum.channels - len(used),
            **({} if chosen.gain is None else {"bandpass_given": True}),
            **(
                {}
                if noise_range < _EVEN_NOISE
                else {"bandpass_log_gain": (log_gain - log_gain.mean()).tolist()}
            ),
        },
        baseline_error=noise * np.sqrt(flat.baseline_share),
        clipped=clipped if clipped.any() else None,
        detail=fine_detail(spectrum, cut, used, mean, variance, gain),
    )
    return with_smearing(calibrated(burst), chosen.smearing, spectrum.jitter_ms), used


def _pixels(
    values: np.ndarray,
    mean: np.ndarray,
    gain: np.ndarray,
    rows: Rows,
    window: Window,
    quiet: np.ndarray,
    white: np.ndarray,
    tight: TightBurst | None,
) -> Levelled:
    series, cover = average_channels(values, mean, gain, rows)
    pixels, first = average_samples(series, cover, window)
    span = slice(first, first + window.samples)
    centres = slice(window.first % window.factor, None, window.factor)
    if tight is None:
        return level(pixels, quiet[centres], span, white)
    # The quiet samples lie close to the burst, so they are filtered without it.
    off = average_samples(series * quiet, cover * quiet, window)[0]
    if window.first % window.factor < window.factor // 2:
        off[:, 0] = np.nan  # mirroring makes it noisier
    return level_tight(pixels, off, quiet[centres], span, white, tight.fills)


def _polarised(
    spectrum: DynamicSpectrum, cut: Cut, name: str, gain: np.ndarray, rows: Rows, white: np.ndarray
) -> np.ndarray:
    """Stokes Q, U or V with the mask and weights of I, from a few windows round the burst."""
    stretch, window = cut.cleaned, cut.window
    reach = 2 * (window.stop - window.start)
    start, stop = max(window.start - reach, 0), min(window.stop + reach, stretch.samples)
    wanted = np.isin(np.arange(spectrum.channels), rows.channels)
    first = stretch.first + start * stretch.factor
    values = read_stretch(spectrum, first, stop - start, stretch.factor, wanted, name).values
    values[np.isnan(stretch.values[:, start:stop])] = np.nan
    quiet, window = cut.quiet[start:stop], replace(window, first=window.first - start)
    if stretch.common is not None:
        subtract(values, stretch.common[:, start:stop], quiet)
    mean = moments(values[:, quiet])[1]
    return np.nan_to_num(_pixels(values, mean, gain, rows, window, quiet, white, cut.tight).data)
