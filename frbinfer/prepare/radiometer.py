"""Put a prepared burst in janskys by the radiometer equation."""

from dataclasses import replace

import numpy as np

from frbinfer.errors import InputError
from frbinfer.notices import Keyword
from frbinfer.prepare.prepared import PreparedBurst


def jansky_per_unit(burst: PreparedBurst, sefd_jy: float, polarisations: int) -> np.ndarray:
    """Each row's scale, if every channel has this SEFD and its noise shows its gain.

    One sample of one channel then has a noise of SEFD / sqrt(polarisations × width × time). Where
    the user's bandpass has evened out the gains, all rows take the median scale.
    """
    if not burst.channel_mhz > 0:
        raise InputError(
            "The channel width is not known, so ", Keyword("sefd"), " gives no flux. Leave it out."
        )
    noise_jy = sefd_jy / np.sqrt(polarisations * burst.channel_mhz * burst.sample_ms * 1e3)
    # Weights go as 1 / gain², so a row's gain over its noise is the sum of their roots.
    scale = noise_jy / (burst.noise * np.bincount(burst.native_row, np.sqrt(burst.native_weight)))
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
