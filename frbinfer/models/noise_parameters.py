"""The parameters of the noise, with priors that the burst itself scales and bounds."""

from collections.abc import Callable
from math import log
from typing import Any

import numpyro.distributions as dist

from frbinfer.models.fine_structure import FAINT_SNR, fine_structure, radiometer_share
from frbinfer.models.gains import MOST_MODULATION, modulation_limit
from frbinfer.models.grid import middle_frequency
from frbinfer.models.parameter import Parameter, Setting, by_name
from frbinfer.models.prior import CappedLogNormal, Prior, log_normal, normal
from frbinfer.prepare.prepared import PreparedBurst

_LEAST_GUESS = 0.03  # a search that starts from less would not feel the modulation
_SHORTEST = 0.4  # pixels; a correlation as short as this is as good as none


def _strength(
    name: str, meaning: str, symbol: str, median: float, sigma: float, limit: Callable[[Any], float]
) -> Parameter:
    return Parameter(
        name,
        "",
        meaning,
        symbol=symbol,
        prior=lambda setting: Prior(CappedLogNormal(log(median), sigma, limit(setting.burst))),
        standard=0.0,
        may_be_zero=True,
        guess=lambda hints: hints.about(log(max(median, _LEAST_GUESS)), 0.2),
    )


def _channel_gains(limit: Callable[[Any], float]) -> Parameter:
    return _strength("modulation", "scatter of the channels' gains", "m", 0.15, 1.2, limit)


def _half_width(axis: str) -> Callable[[Setting], Prior]:
    def prior(setting: Setting) -> Prior:
        extent = getattr(fine_structure(setting.burst), axis)
        shortest = min(_SHORTEST * extent.pixel, extent.longest / 4)
        return Prior(dist.LogUniform(shortest, extent.longest, validate_args=False))

    return prior


def unseen_scales(burst: PreparedBurst) -> dict[str, float]:
    """Typical values for those of the microstructure's parameters that this burst cannot show."""
    if burst.snr >= FAINT_SNR:
        return {}
    time, freq, _ = fine_structure(burst)
    return {
        "stripe_share": 0.5,
        "microstructure_time": time.longest / 2,
        "microstructure_width": freq.longest / 2,
        "microstructure_roughness": 0.25,
    }


def _scintle_width(prior: Callable[[Setting], Prior]) -> Parameter:
    meaning = "half-width of the scintles' correlation"
    return Parameter("scintle_width", "MHz", meaning, symbol=r"\Delta\nu_\mathrm{g}", prior=prior)


# Gains that may draw the spectrum leave no trace that could limit them, so only physics does.
UNBOUNDED_GAINS = by_name(
    _channel_gains(lambda _: MOST_MODULATION),
    _scintle_width(lambda setting: log_normal(0.015 * middle_frequency(setting.burst), 1.0)),
)
NOISE_PARAMETERS = by_name(
    _channel_gains(modulation_limit),
    _scintle_width(_half_width("freq")),
    Parameter(
        "self_noise",
        "",
        "extra noise per unit of signal",
        symbol=r"\epsilon_\mathrm{n}",
        prior=lambda setting: log_normal(radiometer_share(setting.burst), 1.2),
        standard=0.0,
        may_be_zero=True,
    ),
    _strength(
        "microstructure",
        "fractional strength of the microstructure",
        r"m_\mu",
        *(0.003, 3.0, lambda burst: fine_structure(burst).time.strongest),
    ),
    Parameter(
        "stripe_share",
        "",
        "share of the microstructure's variance that is broadband",
        symbol=r"f_\mu",
        prior=normal(0.0, 3.0, "share"),
        high=1,
        may_be_zero=True,
    ),
    Parameter(
        "microstructure_time",
        "ms",
        "half-width of the microstructure's correlation in time",
        symbol=r"\Delta t_\mu",
        prior=_half_width("time"),
    ),
    Parameter(
        "microstructure_width",
        "MHz",
        "half-width of the patches' correlation in frequency",
        symbol=r"\Delta\nu_\mu",
        prior=_half_width("freq"),
    ),
    Parameter(
        "microstructure_roughness",
        "",
        "share of the microstructure's variance that reaches to far finer scales",
        symbol=r"r_\mu",
        prior=normal(-1.0, 2.5, "share"),
        high=1,
        may_be_zero=True,
    ),
    _strength(
        "scintle_depth",
        "fractional strength of scintles wider than a channel",
        r"m_\mathrm{s}",
        *(0.001, 3.0, lambda burst: fine_structure(burst).freq.strongest),
    ),
    Parameter(
        "tail_dof",
        "",
        "degrees of freedom of Student's t noise",
        symbol=r"n_\mathrm{t}",
        prior=normal(log(15.0), 0.8, "above_one"),
        low=1,
    ),
)
