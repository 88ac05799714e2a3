"""The parameters that come with every model: arrival time, DM, fluence, distance and instrument."""

from math import sqrt
from typing import Any

import numpy as np
import numpyro.distributions as dist

from frbinfer.models.effects.scattering import STANDARD_INDEX, scattering_at
from frbinfer.models.grid import Grid, dm_for_one_ms
from frbinfer.models.light import Light, bright_time
from frbinfer.models.parameter import ANY, Parameter, Setting, numbered
from frbinfer.models.parts import Values
from frbinfer.models.prior import Prior, log_normal, normal

_DM_SWEEP_MS = 10.0
_TYPICAL_SNR = 30.0


def _arrival_prior(setting: Setting) -> Prior:
    burst = setting.burst
    window = burst.data.shape[1] * burst.sample_ms
    if setting.component:
        return log_normal(window / 8, 1.2, "after", numbered("t0", setting.component - 1))
    return normal(burst.peak_ms - burst.start_ms, 2 * window)


def _to_bright_part(values: Values, light: Light, grid: Grid) -> Any:
    tau = scattering_at(values, grid.pivot_freq)
    broadening = tau * grid.burst_width / (tau + grid.burst_width)
    return bright_time(light, grid) + values["dm"] * grid.pivot_sweep + broadening


def _to_apparent_dm(values: Values, _: Any, grid: Grid) -> Any:
    """The DM that would delay low frequencies as the broadening does, at the burst's frequency."""
    tau = scattering_at(values, grid.pivot_freq)
    growth = (
        -values.get("scattering_index", STANDARD_INDEX) * tau / (1 + tau / grid.burst_width) ** 2
    )
    return growth / grid.pivot_spread


def _fluence_prior(setting: Setting) -> Prior:
    noise_in_one_ms = sqrt(setting.burst.sample_ms / np.sum(setting.burst.noise**-2.0))
    return log_normal(_TYPICAL_SNR * noise_in_one_ms, 2.3)


T0 = Parameter(
    "t0",
    "ms",
    "arrival time in the top channel",
    symbol="t_0",
    prior=_arrival_prior,
    low=ANY,
    origin=lambda burst: burst.start_ms,
    shift=_to_bright_part,
    late=True,
    guess=lambda hints: hints.time,
)
DM = Parameter(
    "dm",
    "pc/cm3",
    "dispersion measure",
    symbol=r"\mathrm{DM}",
    prior=lambda setting: normal(0.0, _DM_SWEEP_MS * dm_for_one_ms(setting.burst)),
    standard=500.0,
    low=ANY,
    origin=lambda burst: burst.dm or 0.0,
    shift=_to_apparent_dm,
    guess=lambda hints: hints.dm_step * hints.about(0, 1.5) * np.minimum(hints.width / 2, 1),
    headline=True,
)
FLUENCE = Parameter(
    "fluence",
    "Jy ms",
    "fluence, averaged over the fitted channels",
    symbol=r"\mathcal{F}",
    prior=_fluence_prior,
    standard=1.0,
    late=True,
    guess=lambda hints: hints.about(np.log(hints.fluence), 0.1),
)
REDSHIFT = Parameter(
    "redshift",
    "",
    "redshift",
    symbol="z",
    prior=log_normal(0.3, 0.8),
    standard=0.0,
    high=20,
    may_be_zero=True,
    shared=True,
    optional=True,
)
DISTANCE = Parameter(
    "distance", "Mpc", "luminosity distance", symbol="D_L", shared=True, optional=True
)


def _unknown_share(name: str, meaning: str, symbol: str) -> Parameter:
    prior = Prior(dist.Uniform(0.0, 1.0, validate_args=False))
    return Parameter(
        name, "", meaning, symbol=symbol, prior=prior, low=ANY, shared=True, optional=True
    )


# What a recording may leave open, by the key of a prepared burst's `meta` that says so.
UNSETTLED = {
    "smearing_uncertain_ms": _unknown_share(
        "smeared_share",
        "share of the channels' dispersion smearing that the data hold",
        r"f_\mathrm{sm}",
    ),
    "bandpass_log_gain": _unknown_share(
        "bandpass_index", "power of a channel's noise that its gain follows", r"a_\mathrm{bp}"
    ),
}
