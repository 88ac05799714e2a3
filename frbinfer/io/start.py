"""When a recording starts in its top channel. A start that the file leaves in doubt is left out."""

import math
from dataclasses import replace
from typing import Any

from frbinfer.errors import InputError
from frbinfer.io.spectrum import FREQ_LIMITS_MHZ, DynamicSpectrum, with_notices
from frbinfer.io.units import plain
from frbinfer.notices import Keyword, Notice, Words

_ALIGNED, UNKNOWN = "dedispersion_freq_mhz", "unknown"
_OPTION = Keyword("aligned_at")


def without_start(spectrum: DynamicSpectrum, reason: str, cure: Words) -> DynamicSpectrum:
    notice = Notice("start-unknown", "note", f"{reason}, so no MJD is given.", cure)
    return with_notices(replace(spectrum, start_mjd=None), notice)


def with_unsure_start(spectrum: DynamicSpectrum) -> DynamicSpectrum:
    """Mark dedispersed data whose header does not say on which frequency they were aligned."""
    return replace(spectrum, meta={**spectrum.meta, _ALIGNED: UNKNOWN})


def _aligned_mhz(given: Any, top_mhz: float) -> float:
    word = str(given).strip().lower()
    if word in ("top", "inf", "infinity"):
        return top_mhz if word == "top" else math.inf
    found = plain(given, "MHz", _OPTION) or 0.0
    if found < FREQ_LIMITS_MHZ[0]:
        raise InputError(Keyword("aligned_at", given), " is too low. Give MHz, top or inf.")
    return found


def timed_at_top_channel(spectrum: DynamicSpectrum, aligned_at: Any = None) -> DynamicSpectrum:
    """Move `start_mjd` to the top channel from the frequency that the data were aligned on.

    That is `aligned_at`, or else the reader's ``meta["dedispersion_freq_mhz"]``, which then becomes
    the top channel's. Without either, the start is the top channel's already.
    """
    top_mhz, meta = float(spectrum.freq_mhz[-1]), dict(spectrum.meta)
    stated = meta.pop(_ALIGNED, None)
    aligned = stated if aligned_at is None else _aligned_mhz(aligned_at, top_mhz)
    removed = spectrum.dm if spectrum.dm_removed is None else spectrum.dm_removed
    spectrum = replace(spectrum, meta=meta)
    if spectrum.start_mjd is None or not aligned:
        return spectrum
    if removed == 0 or (aligned == UNKNOWN and spectrum.channels == 1):
        aligned = top_mhz
    if aligned == UNKNOWN:
        reason = "The file does not say on which frequency its channels were aligned"
        return without_start(spectrum, reason, ("For one, give ", _OPTION, " in MHz, top or inf."))
    if removed is None and not math.isclose(aligned, top_mhz):
        reason = f"The start time holds at {aligned:g} MHz and the DM is not known"
        return without_start(spectrum, reason, ("For one, give ", Keyword("dm"), "."))
    later_s = spectrum.dm_constant * (removed or 0) * (top_mhz**-2 - aligned**-2)
    start_mjd = spectrum.start_mjd + later_s / 86400
    return replace(spectrum, start_mjd=start_mjd, meta=meta | {_ALIGNED: top_mhz})
