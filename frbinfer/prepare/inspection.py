"""What was read, masked and cut, whether or not a burst was found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from frbinfer.notices import Notice, messages
from frbinfer.prepare.causes import Cause
from frbinfer.prepare.clean import clean
from frbinfer.prepare.cut import Cut
from frbinfer.prepare.isolate import isolate
from frbinfer.prepare.pipeline import assemble
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.prepare.search import NoBurstError
from frbinfer.prepare.selection import select
from frbinfer.prepare.stretch import Stretch, longest_stretch, read_stretch
from frbinfer.version import FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class Inspection:
    """The stretch round the burst, or the file's first stretch if there is no burst."""

    spectrum: DynamicSpectrum
    raw: Stretch
    cleaned: Stretch
    masked: np.ndarray  # (channels,) ascending
    excluded: np.ndarray  # (channels,) the `Cause` of those that the user left out
    notices: tuple[Notice, ...]
    cut: Cut | None = None
    burst: PreparedBurst | None = None

    def masked_by(self) -> dict[str, dict[str, float]]:
        """For each cause, the channels that it took whole, and its share of the stretch.

        Samples beyond the ends of the file do not count.
        """
        spectrum, raw = self.spectrum, self.raw
        assert self.cleaned.causes is not None
        channels, samples = np.zeros((2, len(Cause) + 1), int)
        firsts = raw.first + raw.factor * np.arange(raw.samples)
        for channel, causes in enumerate(self.cleaned.causes):
            at = firsts + raw.shifts[channel]
            inside = spectrum.cyclic | ((at >= 0) & (at + raw.factor <= spectrum.samples))
            counts = np.bincount(causes[inside], minlength=len(samples))
            if self.masked[channel]:
                cause = self.excluded[channel] or counts.argmax() or Cause.SPARSE
                channels[cause] += 1
                samples[cause] += counts.sum()
            else:
                samples += counts
        return {
            cause.key: {
                "channels": int(channels[cause]),
                "fraction": float(samples[cause] / max(samples.sum(), 1)),
            }
            for cause in Cause
            if channels[cause] or samples[cause]
        }

    def summary(self) -> dict[str, Any]:
        """JSON-ready facts. Those about the burst are None where there is none."""
        spectrum, burst = self.spectrum, self.burst
        masked_by = self.masked_by()
        return {
            "format_version": FORMAT_VERSION,
            "format": spectrum.meta.get("format", "array"),
            "channels": spectrum.channels,
            "samples": spectrum.samples,
            "freq_min_mhz": float(spectrum.freq_mhz[0]),
            "freq_max_mhz": float(spectrum.freq_mhz[-1]),
            "sample_ms": spectrum.sample_ms,
            "stokes": "".join(spectrum.stokes),
            "unit": spectrum.unit,
            "dm": spectrum.dm,
            "start_mjd": spectrum.start_mjd,
            "masked_channels": int(self.masked.sum()),
            "masked_rows": sorted(spectrum.rows[self.masked].tolist()),
            "masked_fraction": sum(each["fraction"] for each in masked_by.values()),
            "masked_by": masked_by,
            "burst_time_s": burst and burst.peak_ms / 1e3,
            "snr": burst and burst.snr,
            "width_ms": burst and burst.width_ms,
            "smearing": burst and bool((burst.native_smear_ms > spectrum.jitter_ms).any()),
            "window_s": burst and [edge / 1e3 for edge in window_ms(burst)],
            "fit_channels": burst and burst.data.shape[0],
            "fit_samples": burst and burst.data.shape[1],
            "fit_sample_ms": burst and burst.sample_ms,
            "clipped_pixels": burst and (0 if burst.clipped is None else int(burst.clipped.sum())),
            "warnings": list(messages(self.notices, "command")),
            "notices": [notice.as_dict() for notice in self.notices],
        }


def window_ms(burst: PreparedBurst) -> tuple[float, float]:
    """The outer edges of the first and last pixel."""
    start = burst.start_ms - burst.sample_ms / 2
    return start, start + burst.sample_ms * burst.data.shape[1]


def examine(spectrum: DynamicSpectrum, **options: Any) -> Inspection:
    """Prepare a burst with the options of `prepare`, and keep the steps on the way."""
    chosen = select(spectrum, **options)
    try:
        cut = isolate(spectrum, chosen)
    except NoBurstError as error:
        samples = min(longest_stretch(spectrum), spectrum.samples)
        raw = read_stretch(spectrum, 0, samples, 1, chosen.wanted)
        cleaned = clean(raw, spectrum, chosen)
        masked = np.isnan(cleaned.values).all(1)
        refusal = Notice("no-burst", "failure", error.args[0].strip(), error.args[1:])
        notices = (*spectrum.notices, refusal)
        return Inspection(spectrum, raw, cleaned, masked, chosen.excluded, notices)
    burst, used = assemble(spectrum, chosen, cut)
    masked = ~np.isin(np.arange(spectrum.channels), used)
    return Inspection(
        spectrum, cut.raw, cut.cleaned, masked, chosen.excluded, burst.notices, cut, burst
    )
