"""The dynamic spectra of CHIME/FRB's first and second catalogues."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frbinfer.errors import InputError, unknown_name
from frbinfer.io import observation
from frbinfer.io.hdf5 import attribute, holds, lazy, load, open_hdf5
from frbinfer.io.options import ReadOptions
from frbinfer.io.samples import ArraySamples, as_floats
from frbinfer.io.spectrum import (
    DM_CONSTANT,
    DynamicSpectrum,
    implied_sefd,
    mjd_from_unix,
    with_notices,
)
from frbinfer.io.start import with_unsure_start
from frbinfer.notices import Keyword, Notice

_ALWAYS_MASKED_MHZ = (730, 755)  # mobile telephones
_CHANNEL_MHZ, _SAMPLE_MS = 400 / 16384, 0.98304
_USUAL_SEFD_JY = 80.0  # gives Catalog 2's usual noise, 0.18 Jy in 100 MHz and one sample
_WILD = 30.0  # times above or below that


def is_search_grid(channel_mhz: float | None, sample_ms: float) -> bool:
    """Whether these are the search engine's own channels and samples, which it shifts whole."""
    ratios = abs(channel_mhz or 0) / _CHANNEL_MHZ, sample_ms / _SAMPLE_MS
    return all(abs(ratio - 1) < 1e-3 for ratio in ratios)


def _smearing(freq: np.ndarray) -> bool | None:
    """The search engine's own channels hold all their smearing; sums of them need not."""
    return True if np.ptp(freq) < _CHANNEL_MHZ * (len(freq) + 1) else None


def recognise_first(path: Path, head: bytes) -> bool:
    return holds(path, head, "frb/plot_freq") and (
        holds(path, head, "frb/wfall") or holds(path, head, "frb/calibrated_wfall")
    )


def _burst_spectrum(data: np.ndarray) -> np.ndarray:
    """Each row weighted by the band's profile; NaN where masked."""
    signal = np.nan_to_num(data - np.median(data, axis=1, keepdims=True))
    profile = signal.sum(0) - np.median(signal.sum(0))
    weighted = signal @ np.where(profile > profile.max() / 2, profile, 0)
    return np.where(signal.any(1), weighted, np.nan)


def _likeness(one: np.ndarray, other: np.ndarray) -> float:
    """The correlation of two spectra in 64 sub-bands."""
    both = np.isfinite(one) & np.isfinite(other)
    band = (64 * np.arange(len(one)) // len(one))[both]
    count = np.bincount(band)
    means = [np.bincount(band, each[both])[count > 0] / count[count > 0] for each in (one, other)]
    if len(means[0]) < 8 or not all(np.ptp(mean) for mean in means):
        return 0.0
    return float(np.corrcoef(means[0], means[1])[0, 1])


def _is_reversed(data: np.ndarray, freq: np.ndarray, spec: np.ndarray | None) -> bool:
    """Whether rows run against `freq`. The release's arrays differ, so each must be tested."""
    dead = ~(np.fmax.reduce(data, axis=1) > np.fmin.reduce(data, axis=1))
    ways = (slice(None), slice(None, None, -1))
    if spec is not None:
        absent = ~np.isfinite(spec) | (spec == 0)
        forward, backward = (np.sum(dead[way] != absent) for way in ways)
        if abs(forward - backward) > max(min(forward, backward), len(freq) / 200):
            return bool(backward < forward)
        forward, backward = (_likeness(_burst_spectrum(data)[way], spec) for way in ways)
        if max(forward, backward) > 0.7 and abs(forward - backward) > 0.3:
            return bool(backward > forward)
    band = (freq > _ALWAYS_MASKED_MHZ[0]) & (freq < _ALWAYS_MASKED_MHZ[1])
    if band.any():
        forward, backward = (dead[way][band].mean() for way in ways)
        if max(forward, backward) > 0.9 and abs(forward - backward) > 0.3:
            return bool(backward > forward)
    raise InputError(
        "Neither the mask nor the spectrum shows which way the rows run. Give ",
        Keyword("freqs", f"{freq.max():.5f}:{freq.min():.5f}"),
        " if row 0 is the top of the band, or the reverse.",
    )


def read_first(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_hdf5(path) as file:
        group = file["frb"]
        names = [name for name in ("wfall", "calibrated_wfall", "model_wfall") if name in group]
        name = (options.dataset or names[0]).rpartition("/")[2]
        if name not in names:
            raise unknown_name("dataset", name, names)
        data, freq = as_floats(load(group[name])), load(group["plot_freq"])
        spec = load(group["spec"]) if "spec" in group else None
        times = load(group["plot_time"]) if "plot_time" in group else np.empty(0)
        dm, title = attribute(group, "dm"), attribute(group, "tns_name", "")
    if data.ndim != 2 or len(data) != len(freq):
        raise InputError(f"{name} has shape {data.shape} for {len(freq)} channels. Copy it again.")
    if not options.has_freqs:
        if _is_reversed(data, freq, spec):
            data = data[::-1]
        if spec is not None:
            data[np.isnan(spec)] = np.nan
    step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else None
    if step and step > 500 * _SAMPLE_MS:  # the release's notes say µs, and its plots ms
        step /= 1e3
    sample_ms = options.sample_time(step)
    spectrum = DynamicSpectrum(
        ArraySamples({"I": data}),
        options.freqs(len(data), freq),
        sample_ms,
        jitter_ms=sample_ms,
        dm=dm,
        dm_removed=dm,
        smearing=_smearing(freq),
        unit="Jy" if name == "calibrated_wfall" else "",
        meta={"name": title, **observation.chime()},
    )
    wild = _wild_calibration(spectrum)
    return with_notices(replace(spectrum, unit=""), wild) if wild else spectrum


def _wild_calibration(spectrum: DynamicSpectrum) -> Notice | None:
    """Some of the catalogues' calibrations are thousands of times too loud."""
    ratio = implied_sefd(spectrum) / _USUAL_SEFD_JY if spectrum.unit else np.nan
    if not abs(np.log(ratio)) > np.log(_WILD):
        return None
    finding = (
        f"The file's calibration gives {ratio:.2g} times CHIME's usual noise, so it is not "
        "believed, and the data are not in Jy."
    )
    return Notice("calibration-wild", "note", finding, ("For fluxes, give ", Keyword("sefd"), "."))


def recognise_second(path: Path, head: bytes) -> bool:
    return holds(path, head, "data", "index_map/freqs")


@dataclass(frozen=True, eq=False)
class _Flagged:
    """Data times a factor for each channel, and NaN wherever `usable` is false."""

    data: Any
    usable: Any
    factor: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        values = as_floats(self.data[key])
        values *= self.factor[key[0], None]
        if self.usable is not None:
            values[~self.usable[key].astype(bool)] = np.nan
        return values


def _leftovers_s(file: Any, spectrum: DynamicSpectrum) -> np.ndarray | None:
    """When each channel starts once its sweep is taken off, if `times` shows that.

    What that array holds is not documented. It is believed where its rows differ, and by no more
    than whole-sample shifts would leave, either as they stand or without the sweep.
    """
    if "times" not in file or file["times"].shape != spectrum.source.shape:
        return None
    starts, freq = np.array(lazy(file["times"])[:, 0], float), spectrum.row_freq_mhz
    reference = attribute(file, "ref_freq") or freq.min()
    sweep = spectrum.dm_constant * (spectrum.dm_removed or 0) * (freq**-2 - reference**-2)
    fitting = (
        x for x in (starts - sweep, starts) if 0 < 1e3 * np.ptp(x) < 1.1 * spectrum.sample_ms
    )
    return next(fitting, None) if np.ptp(starts) > 0 else None


def _with_shifts(file: Any, spectrum: DynamicSpectrum) -> DynamicSpectrum:
    """Channels were cut from the recording at whole samples, and so are not quite aligned."""
    starts = _leftovers_s(file, spectrum)
    if starts is None:
        return replace(spectrum, jitter_ms=spectrum.sample_ms)
    top = starts[spectrum.rows[-1]]
    common = file["index_map/times"][0] if "index_map/times" in file else np.nan
    later_s = top - (common if 1e3 * abs(top - common) < 2 * spectrum.sample_ms else starts.mean())
    start_mjd = spectrum.start_mjd and spectrum.start_mjd + later_s / 86400
    return replace(spectrum, row_start_ms=1e3 * (starts - top), start_mjd=start_mjd)


def _in_janskys(file: Any, spectrum: DynamicSpectrum, raw: _Flagged) -> DynamicSpectrum:
    factor = load(file["calibration/flux_conversion_factor"]) * raw.factor
    if "calibration/good_freq" in file:
        factor[~load(file["calibration/good_freq"]).astype(bool)] = np.nan
    if not (factor > 0).any():
        return spectrum
    scaled = replace(raw, factor=np.where(factor > 0, factor, np.nan))
    calibrated = replace(spectrum, source=ArraySamples({"I": scaled}), unit="Jy")
    wild = _wild_calibration(calibrated)
    return with_notices(spectrum, wild) if wild else calibrated


def read_second(path: Path, options: ReadOptions) -> DynamicSpectrum:
    with open_hdf5(path) as file:
        names = [name for name in ("data", "model") if name in file]
        if options.dataset not in (None, *names):
            raise unknown_name("dataset", str(options.dataset), names)
        freq = load(file["index_map/freqs"])
        factor = np.ones(len(freq))
        if "good_freq" in file:
            factor[~load(file["good_freq"]).astype(bool)] = np.nan
        usable = lazy(file["flag"]) if "flag" in file else None
        raw = _Flagged(lazy(file[options.dataset or "data"]), usable, factor)
        step = attribute(file, "res_time")
        if step is None and "index_map/times" in file:
            step = np.diff(load(file["index_map/times"])).mean()
        sample_ms = options.sample_time(None if step is None else 1e3 * step)
        middle = file["index_map/times_unix"][0] if "index_map/times_unix" in file else None
        dm, aligned = attribute(file, "dm_incoherent"), attribute(file, "is_dedispersed", True)
        spectrum = DynamicSpectrum(
            ArraySamples({"I": raw}),
            options.freqs(len(freq), freq),
            sample_ms,
            dm=dm,
            dm_removed=dm if aligned else 0.0,
            smearing=_smearing(freq),
            dm_constant=attribute(file, "dm_const", DM_CONSTANT),
            start_mjd=None if middle is None else mjd_from_unix(middle - sample_ms / 2e3),
            meta={
                "name": attribute(file, "tns_name", ""),
                "repeater": attribute(file, "repeater_name", ""),
                **observation.chime(),
                "dedispersion_freq_mhz": attribute(file, "ref_freq"),
            },
        )
        if aligned:
            spectrum = _with_shifts(file, spectrum)
        if options.dataset is None and "calibration/flux_conversion_factor" in file:
            spectrum = _in_janskys(file, spectrum, raw)
        return spectrum if attribute(file, "ref_freq") else with_unsure_start(spectrum)
