"""The parameters of an explosion and of its source. docs/priors.md gives the priors' reasons."""

from dataclasses import replace
from math import log
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from frbinfer.models.common import REDSHIFT
from frbinfer.models.grid import Grid
from frbinfer.models.parameter import Hints, Parameter, by_name
from frbinfer.models.parts import Values
from frbinfer.models.prior import Prior, log_normal, normal
from frbinfer.models.stimulated.pulses import log_peak_above_band
from frbinfer.models.stimulated.source import WAVES, log_fluence_per_mu_squared
from frbinfer.physics import khz, scales

_STANDARD_EXPONENT_PER_GAIN, _STANDARD_PEAK = 0.5063, 0.7765
_UNSATURATED_PEAK = 0.79  # of the worked example's spectrum, over ν_F0


def _to_gain(values: Values, *_: Any) -> Any:
    """From ln ε_out to the ln Λ at which the standard kHz waves would give the same τmax."""
    shift = scales.log_gain(0.0, jnp.log(values["nu0"]), jnp.log(values["r_out"]))
    if any(name in values for name in WAVES):
        per_gain = khz.peak_exponent_per_gain(*(values.get(name) for name in WAVES))
        shift += jnp.log(per_gain / _STANDARD_EXPONENT_PER_GAIN)
    return shift


def _log_frequency_scale(values: Values) -> Any:
    """ln of the observed ν_F0 in MHz, over Γmax²."""
    return scales.log_nu_f0_mhz(0.0, jnp.log(values["nu0"])) - jnp.log1p(values["redshift"])


def _to_beaming(values: Values, _: Any, grid: Grid) -> Any:
    """From ln Rs to ln(Rs Γmax/R), for the Γmax that would put an unsaturated peak on the burst."""
    return (
        jnp.log(grid.pivot_freq / _UNSATURATED_PEAK) - _log_frequency_scale(values)
    ) / 2 - jnp.log(values["r_out"])


def _to_peak_frequency(values: Values, _: Any, grid: Grid) -> Any:
    """From ln Γmax to roughly half the ln of the observed peak frequency in MHz.

    The peak is fixed until saturation, and then falls with the gain.
    """
    gain = jnp.log(values["eps_out"]) + _to_gain(values)
    exponent = -jnp.log(values["q_seed"])
    if "seed_radius" in values:
        beaming = jnp.log(values["seed_radius"]) + _to_beaming(values, None, grid)
        exponent += jax.nn.softplus(-8 * beaming)
    threshold = jnp.log(2.1 * jnp.maximum(exponent, 5.0))
    log_peak_w = log(_UNSATURATED_PEAK) - 0.55 * jax.nn.softplus(8 * (gain - threshold)) / 8
    if any(name in values for name in WAVES):
        log_peak_w += jnp.log(khz.peak_frequency(*map(values.get, WAVES)) / _STANDARD_PEAK)
    return (_log_frequency_scale(values) + log_peak_w) / 2


def _peak_guess(hints: Hints) -> np.ndarray:
    # A saturated front peaks well below the body, and its wing reaches far above.
    log_peak = hints.log_freq + hints.sometimes(0.6) * hints.about(0.3, 0.7)
    above = log_peak_above_band(hints)
    return np.where(above > 0, hints.log_freq + above, log_peak) / 2


def _slope(name: str, side: str, symbol: str, low: float) -> Parameter:
    return Parameter(
        name,
        "",
        f"{side} slope of the kHz spectrum",
        symbol=symbol,
        prior=normal(log(2.0), 0.4, "above_one"),
        standard=3.0,
        low=low,
        shared=True,
        optional=True,
    )


PARAMETERS = by_name(
    replace(REDSHIFT, optional=False),
    Parameter(
        "r_out",
        "cm",
        "exit radius",
        symbol="R",
        prior=log_normal(1e10, 0.6),
        standard=1e10,
        shared=True,
    ),
    Parameter(
        "nu0",
        "kHz",
        "peak frequency of the kHz waves",
        symbol=r"\nu_0",
        prior=log_normal(10.0, 0.6),
        standard=10.0,
        shared=True,
    ),
    Parameter(
        "q_seed",
        "",
        "strength of the GHz seeds",
        symbol="Q",
        prior=log_normal(1e-16, 3.45),
        standard=1e-16,
        low=1e-35,
        high=1,
        shared=True,
    ),
    Parameter(
        "mu",
        "G cm3",
        "magnetic dipole moment",
        symbol=r"\mu",
        prior=log_normal(1e33, 1.15),
        standard=1e33,
        high=1e38,
        shared=True,
        # These two serve only where it sets the flux, and give half the ln of the fluence.
        shift=lambda values, light, _: log_fluence_per_mu_squared(values, light.log_scale) / 2,
        guess=lambda hints: np.log(hints.fluence) / 2,
        late=True,
    ),
    Parameter(
        "alpha_seed",
        "",
        "spectral slope of the GHz seeds",
        symbol=r"\alpha_\mathrm{s}",
        prior=normal(0.0, 0.6),
        standard=0.0,
        low=-3,
        high=3,
        shared=True,
        optional=True,
    ),
    _slope("alpha_rise", "rising", r"\alpha_1", 0),
    _slope("alpha_fall", "falling", r"\alpha_2", 1),
    Parameter(
        "anisotropy",
        "",
        "how nearly head-on the kHz waves come; 0 is isotropic",
        symbol="k",
        prior=Prior(dist.LogUniform(1.0, 31.0, validate_args=False), "less_one"),
        standard=0.0,
        may_be_zero=True,
        shared=True,
        optional=True,
    ),
    Parameter(
        "seed_radius",
        "cm",
        "radius of the source of the GHz seeds",
        symbol=r"R_\mathrm{s}",
        prior=log_normal(3e7, 0.8),
        shift=_to_beaming,
        shared=True,
        optional=True,
    ),
    Parameter(
        "eps_out",
        "",
        "kHz wave energy over magnetic energy at the exit radius",
        symbol=r"\varepsilon_\mathrm{out}",
        prior=log_normal(0.05, 0.8),
        standard=0.1,
        shift=_to_gain,
        guess=lambda hints: hints.rng.uniform(log(20), log(800), len(hints.time)),
        cells=3,
    ),
    Parameter(
        "gamma_max",
        "",
        "largest Lorentz factor at the exit radius",
        symbol=r"\Gamma_\mathrm{max}",
        prior=log_normal(350.0, 0.5),
        standard=lambda telescope: 500.0 if telescope is None else telescope.gamma_max,
        low=1,
        shift=_to_peak_frequency,
        guess=_peak_guess,
        cells=4,
    ),
)
FREED = tuple(name for name, parameter in PARAMETERS.items() if parameter.optional)
DERIVED = (
    Parameter("gain", "", "the gain Λ = ε_out ν0 R / c", symbol=r"\Lambda", headline=True),
    Parameter(
        "nu_f0",
        "MHz",
        "the frequency scale Γmax² ν0, as observed",
        symbol=r"\nu_\mathrm{F0}",
        headline=True,
    ),
    Parameter(
        "advection_time",
        "ms",
        "the advection time R / (c Γmax²), as observed",
        symbol=r"\xi_\mathrm{adv}",
    ),
    Parameter(
        "observed_duration",
        "ms",
        "duration of the explosion, as observed",
        symbol=r"T_\mathrm{obs}",
    ),
    Parameter("peak_power", "erg/s", "peak power of the explosion, Lmax", symbol=r"L_\mathrm{max}"),
)
