"""From a recording to the pixels that are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from frbinfer.errors import InputError
from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.prepare import search
from frbinfer.prepare.average import average_channels, average_samples, group_channels, level
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.smearing import too_narrow_for_smearing
from frbinfer.prepare.statistics import moments, pooled_variance
from frbinfer.prepare.stretch import read_stretch
from frbinfer.prepare.window import choose_window, extent, inside


def prepare(
    spectrum: DynamicSpectrum,
    *,
    time: Any = None,
    smearing: str = "auto",
    mask: Any = None,
    band: Any = None,
    window: Any = None,
    channels: int | None = None,
    time_factor: int | None = None,
    bandpass: Any = None,
) -> PreparedBurst:
    """Dedisperse, find the burst, cut a window round it, average, and measure the noise."""
    if not (mask is None and band is None and window is None and bandpass is None):
        raise InputError("A mask, band, window or bandpass cannot be given yet. Leave it out.")
    wanted = np.ones(spectrum.channels, bool)
    stretch = read_stretch(spectrum, 0, spectrum.samples, 1, wanted)
    values, dt = stretch.values, stretch.sample_ms
    values[~(np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1))] = np.nan
    widest = search.max_width(stretch.samples, dt)
    bands = search.sub_bands(search.standardise(values), 6 * widest)
    time = spectrum.burst_time_s if time is None else time
    span = (
        (0, stretch.samples)
        if time is None
        else [stretch.edge(1e3 * time + d) for d in (-100, 100)]
    )
    box, trials = search.strongest(bands, widest, *span)
    if box.snr < search.threshold(trials):
        raise search.NoBurstError(
            f"No burst found (best S/N {box.snr:.1f}). Check --dm and --time."
        )
    reach = max(200 * box.width, 2048)
    begin = max(box.start - reach, 0)
    stretch = replace(stretch, values=values[:, begin : box.stop + reach], first=begin)
    values, index = stretch.values, np.arange(stretch.samples)
    start, stop = box.start - begin, box.stop - begin
    for _ in range(2):
        quiet = (index < start - (stop - start) // 2) | (index >= 2 * stop - start)
        bands = search.sub_bands(
            search.standardise(values, quiet), 30 * (stop - start) + 256, quiet
        )
        box, _ = search.strongest(bands, widest, start, stop)
        start, stop = extent(bands, box)
    cut = inside(choose_window(box, start, stop, time_factor), 0, stretch.samples)
    quiet = (index < cut.start) | (index >= cut.stop)
    if quiet.sum() < (cut.stop - cut.start) / 2:
        quiet = (index < start - cut.factor) | (index >= stop + (stop - start) // 2)
    count, mean, variance = moments(values[:, quiet])
    variance = pooled_variance(variance, count - 1)
    freq = spectrum.freq_mhz
    rows = group_channels(freq, spectrum.width_mhz, variance, channels or 64)
    pixels, first = average_samples(*average_channels(values, mean, rows), cut)
    white = rows.total(rows.weight**2 * variance[rows.channels]) / cut.factor
    flat = level(
        pixels,
        quiet[cut.first % cut.factor :: cut.factor],
        slice(first, first + cut.samples),
        white,
    )
    used = rows.channels
    centre = rows.total(rows.weight * freq[used])
    spread = rows.total(rows.weight * (freq[used] - centre[rows.row]) ** 2)
    burst = PreparedBurst(
        data=np.nan_to_num(flat.data),
        usable=np.isfinite(flat.data),
        noise=flat.noise,
        off_pulse=flat.off_pulse,
        freq_mhz=centre,
        width_mhz=np.sqrt(12 * spread + spectrum.width_mhz**2),
        start_ms=stretch.time_ms(cut.first + 0.5),
        sample_ms=dt * cut.factor,
        ref_freq_mhz=float(freq[-1]),
        dm=spectrum.dm,
        dm_constant=spectrum.dm_constant,
        unit=spectrum.unit,
        peak_ms=stretch.time_ms((box.start + box.stop) / 2),
        width_ms=box.width * dt,
        snr=box.snr,
        native_sample_ms=dt,
        native_row=rows.row,
        native_weight=rows.weight,
        native_delay_ms=(spectrum.delay_ms() - stretch.shifts * spectrum.sample_ms)[used],
        native_smear_ms=spectrum.smear_ms()[used],
        warnings=spectrum.warnings,
        meta=dict(spectrum.meta),
        baseline_error=flat.baseline_error,
    )
    smeared = {"on": True, "off": False, "auto": spectrum.smearing}[smearing]
    if smeared is None:
        smeared = not (burst.native_smear_ms.any() and too_narrow_for_smearing(burst))
    return burst if smeared else replace(burst, native_smear_ms=np.zeros(len(used)))
