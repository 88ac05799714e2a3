"""Put a prepared burst in janskys by the radiometer equation."""

from dataclasses import replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.notices import Keyword
from frbinfer.prepare.prepared import PreparedBurst


def jansky_per_unit(burst: PreparedBurst, sefd_jy: float, polarisations: int) -> np.ndarray:
    """Each row's scale, if each channel's noise shows its gain.

    One sample of one channel then has a noise of SEFD / sqrt(polarisations × width × time). The
    SEFD follows any curve in `meta`. Where the user's bandpass has evened out the gains, all rows
    take the median scale.
    """
    if not burst.channel_mhz > 0:
        raise InputError(
            "The channel width is not known, so ", Keyword("sefd"), " gives no flux. Leave it out."
        )
    curve, sefd = burst.meta.get("sefd_by_freq"), np.array(sefd_jy)
    if curve and burst.native_freq_mhz is not None and sefd_jy == burst.meta.get("sefd_jy"):
        sefd = np.interp(burst.native_freq_mhz, *curve)
    noise_jy = sefd / np.sqrt(polarisations * burst.channel_mhz * burst.sample_ms * 1e3)
    # Weights go as 1 / noise², so a channel's noise is its row's over the root of its weight.
    gain = burst.noise * np.bincount(burst.native_row, np.sqrt(burst.native_weight) / noise_jy)
    scale = 1 / gain
    return np.full_like(scale, np.median(scale)) if burst.meta.get("bandpass_given") else scale


def calibrated(burst: PreparedBurst) -> PreparedBurst:
    """The burst in Jy if its `meta` holds an SEFD, and otherwise as it is."""
    if "sefd_jy" not in burst.meta:
        return burst
    scale = jansky_per_unit(burst, burst.meta["sefd_jy"], burst.meta.get("polarisations", 2))
    return replace(
        burst,
        unit="Jy",
        data=burst.data * scale[:, None],
        noise=burst.noise * scale,
        off_pulse=burst.off_pulse * scale[:, None],
        baseline_error=None if burst.baseline_error is None else burst.baseline_error * scale,
        stokes={name: plane * scale[:, None] for name, plane in burst.stokes.items()},
    )
