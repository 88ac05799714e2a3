"""The measures that need no model. They use the burst at the recording's own resolution."""

from frbinfer.measure.arrival import NO_DM
from frbinfer.measure.autocorrelation import acf_drift_rate
from frbinfer.measure.noise import own_share, own_variance
from frbinfer.measure.scintillation import scintillation
from frbinfer.measure.spectrum import Spectrum
from frbinfer.measure.structure import structure_dm
from frbinfer.measure.timescale import shortest_timescale
from frbinfer.measure.value import Measurement, Missing
from frbinfer.measure.waterfall import waterfall_of
from frbinfer.prepare.prepared import PreparedBurst

_NO_DETAIL = Missing(
    "This result does not hold the burst at the recording's own resolution.",
    ("Fit the file again.",),
)


def in_time(burst: PreparedBurst, dm_offset: float = 0.0) -> dict[str, Measurement | Missing]:
    """The structure DM, the shortest timescale, and the drift at `dm_offset` above the DM."""
    if burst.detail is None or burst.native_freq_mhz is None:
        return dict.fromkeys(("structure_dm", "acf_drift_rate", "shortest_timescale"), _NO_DETAIL)
    waterfall = waterfall_of(burst, burst.detail, burst.native_freq_mhz)
    found = structure_dm(waterfall, burst.dm or 0.0)
    return {
        "structure_dm": NO_DM if burst.dm is None else found.dm,
        "acf_drift_rate": acf_drift_rate(waterfall, burst.dm, dm_offset, found.scattering),
        "shortest_timescale": shortest_timescale(waterfall, found.sharpest),
    }


def in_frequency(burst: PreparedBurst) -> dict[str, Measurement | Missing]:
    """``scintillation_bandwidth`` and ``modulation_index``."""
    if (detail := burst.detail) is None or burst.native_freq_mhz is None:
        return {"scintillation_bandwidth": _NO_DETAIL, "modulation_index": _NO_DETAIL}
    on_pulse, error = (each.astype(float) for each in (detail.on_pulse, detail.on_pulse_error))
    share = own_share(on_pulse / error, burst.channel_mhz, burst.width_ms, burst)
    own_noise = error**2 * (own_variance(share) - 1)
    noise = detail.channel_noise
    spectrum = Spectrum(burst.native_freq_mhz, on_pulse, error, own_noise, detail.off_pulse, noise)
    names = (str(burst.meta.get(key, "")).upper() for key in ("telescope", "site"))
    found = scintillation(spectrum, is_chime=any("CHIME" in name for name in names))
    return {"scintillation_bandwidth": found.bandwidth, "modulation_index": found.modulation_index}
