"""The measures that come from the detail kept at the recording's own resolution."""

from dataclasses import replace

import numpy as np

from frbinfer.measure.arrival import NO_DM
from frbinfer.measure.scintillation import scintillation
from frbinfer.measure.structure import structure_dm
from frbinfer.measure.value import Measurement, Missing
from frbinfer.prepare.prepared import PreparedBurst

_NO_DETAIL = Missing(
    "This result does not hold the burst at the recording's own resolution.",
    ("Fit the file again.",),
)


def burst_structure_dm(burst: PreparedBurst, narrow_band: bool) -> Measurement | Missing:
    """For one smooth narrow-band peak it is an upper limit, since downward drift adds to it."""
    if (detail := burst.detail) is None or burst.native_freq_mhz is None:
        return _NO_DETAIL
    if burst.dm is None:
        return NO_DM
    found = structure_dm(
        detail.waterfall,
        detail.row_freq_mhz,
        detail.sample_ms,
        burst.dm,
        burst.dm_constant,
        detail.row_delay_ms,
        np.interp(detail.row_freq_mhz, burst.native_freq_mhz, burst.native_smear_ms),
    )
    if found.dm.value is None or not narrow_band:
        return found.dm
    if found.peaks > 1:
        note = f"It stands the {found.peaks} sub-bursts upright, so any drift within each is in it."
        return replace(found.dm, note=note)
    note = "In one smooth narrow-band peak, downward drift cannot be told from DM and adds to it."
    return replace(found.dm, kind="upper limit", note=note)


def burst_scintillation(burst: PreparedBurst) -> dict[str, Measurement | Missing]:
    """``scintillation_bandwidth`` and ``modulation_index``."""
    if (detail := burst.detail) is None or burst.native_freq_mhz is None:
        return {"scintillation_bandwidth": _NO_DETAIL, "modulation_index": _NO_DETAIL}
    # A channel holds width × time independent voltages in each polarisation.
    voltages = 1e3 * burst.channel_mhz * burst.width_ms * burst.meta.get("polarisations", 2)
    on_pulse, error = (each.astype(float) for each in (detail.on_pulse, detail.on_pulse_error))
    found = scintillation(
        burst.native_freq_mhz, on_pulse, error, detail.off_pulse, 1 / max(voltages, 1)
    )
    return {"scintillation_bandwidth": found.bandwidth, "modulation_index": found.modulation_index}
