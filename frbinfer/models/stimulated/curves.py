"""What a fit says of the explosion and of the kHz waves, as functions at many draws."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from frbinfer.models.batched import over_draws
from frbinfer.models.parts import Curve, Pulse, Values
from frbinfer.models.stimulated.source import WAVES
from frbinfer.physics import khz, scales

_DEPTH = "Depth ξ at the source (ms)"
_OVER_NU0 = np.linspace(0.02, 3, 150)
_DEGREES = np.linspace(0, 180, 121)


def _profile(pulse: Pulse, values: Values, depths: Any) -> Any:
    return pulse.build(values).power(depths) * (depths <= values["duration"])


def pulse_curves(pulse: Pulse, values: Values, flux_tied: bool, title: str) -> list[Curve]:
    """One component's power and Lorentz factor. The power is in erg/s where the flux sets it."""
    end = 1.03 * np.quantile(values["duration"], 0.98)
    rise = min(np.median(values.get("rise", end)), end / 2)
    depths = np.sort([*np.linspace(0, end, 160), *(rise * np.linspace(0.1, 2, 20))])
    shape = over_draws(_profile, pulse, values, depths, batch=512)
    peak = scales.log_peak_power(*(np.log(values[n]) for n in ("mu", "gamma_max", "r_out")))
    power = ("Lp (erg/s)", shape * np.exp(peak)[:, None]) if flux_tied else ("Lp / Lmax", shape)
    gamma = np.maximum(shape**0.25 * values["gamma_max"][:, None], 1)
    return [
        Curve(title, _DEPTH, power[0], depths, power[1]),
        Curve(title, _DEPTH, "Γ at the exit radius", depths, gamma),
    ]


def _waves(_: None, values: Values) -> tuple[Any, Any]:
    rise, fall, anisotropy = (values.get(name) for name in WAVES)
    per_radian = khz.energy_per_angle(jnp.radians(_DEGREES), anisotropy)
    return khz.energy_spectrum(_OVER_NU0, rise, fall), per_radian * np.pi / 180


def wave_curves(values: Values) -> list[Curve]:
    """The spectrum of the kHz waves, and the spread of their directions."""
    inputs = {name: values[name] for name in ("nu0", *WAVES) if name in values}
    spectrum, directions = over_draws(_waves, None, inputs, batch=512)
    title = "The kHz waves"
    return [
        Curve(title, "Frequency over ν0", "Energy per ln ν", _OVER_NU0, spectrum),
        Curve(title, "Angle from head-on (degrees)", "Energy per degree", _DEGREES, directions),
    ]
