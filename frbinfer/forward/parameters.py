"""Every parameter that a user can set: its unit, its range and its standard value."""

import math
import re
from typing import NamedTuple

from frbinfer.errors import InputError

MAX_RISE_FRACTION = 0.95
FREE_FORM_KNOTS = 6


class Parameter(NamedTuple):
    """One parameter. Its values lie strictly between `low` and `high`."""

    unit: str
    meaning: str
    standard: float | None = None
    low: float = 0.0
    high: float = math.inf
    may_be_zero: bool = False


_ANY = -math.inf
PARAMETERS = {
    "t0": Parameter("ms", "arrival time in the top channel", low=_ANY),
    "dm": Parameter("pc/cm3", "dispersion measure", low=_ANY),
    "scattering_time": Parameter("ms", "pulse broadening time", 0.0, may_be_zero=True),
    "scattering_index": Parameter("", "slope of the broadening time with frequency", -4.0, -8, 1),
    "fluence": Parameter("ms", "fluence, averaged over the fitted channels"),
    "eps_out": Parameter("", "kHz wave energy over magnetic energy at the exit radius", 0.1),
    "gamma_max": Parameter("", "largest Lorentz factor at the exit radius", 500.0, 1),
    "nu0": Parameter("kHz", "peak frequency of the kHz waves", 10.0),
    "r_out": Parameter("cm", "exit radius", 1e10),
    "rise": Parameter("ms", "rise time of the explosion, at the source", 0.01),
    "duration": Parameter("ms", "duration of the explosion, at the source", 1.0),
    "q_seed": Parameter("", "strength of the GHz seeds", 1e-16, 1e-35, 1),
    "redshift": Parameter("", "redshift", 0.0, 0, 20, may_be_zero=True),
    "distance": Parameter("Mpc", "luminosity distance"),
    "mu": Parameter("G cm3", "magnetic dipole moment", 1e33, 0, 1e38),
    "alpha_seed": Parameter("", "spectral slope of the GHz seeds", 0.0, -3, 3),
    "alpha_rise": Parameter("", "rising slope of the kHz spectrum", 3.0),
    "alpha_fall": Parameter("", "falling slope of the kHz spectrum", 3.0, 1),
    "seed_radius": Parameter("cm", "radius of the source of the GHz seeds"),
    "plateau": Parameter("", "share of the time after the rise that is flat", 0.5, 0, 1),
    "center": Parameter("MHz", "centre of the Gaussian spectrum"),
    "sigma_freq": Parameter("MHz", "standard deviation of the Gaussian spectrum"),
    "sigma_time": Parameter("ms", "standard deviation of the Gaussian profile", 1.0),
    "spectral_index": Parameter("", "slope of the spectrum at the pivot frequency", 0.0, _ANY),
    "spectral_running": Parameter("", "curvature of the spectrum", -10.0, _ANY),
    "modulation": Parameter("", "scatter of the channels' gains", 0.0, may_be_zero=True),
    "scintle_width": Parameter("MHz", "bandwidth over which gains are correlated"),
    "self_noise": Parameter("", "extra noise per unit of signal", 0.0, may_be_zero=True),
    "tail_dof": Parameter("", "degrees of freedom of Student's t noise", None, 1),
}
for _peak, _time in ((2, 0.45), (3, 0.75)):
    PARAMETERS |= {
        f"peak{_peak}_time": Parameter("", "a later peak's time over the duration", _time, 0, 1),
        f"peak{_peak}_width": Parameter("", "a later peak's width over the duration", 0.08, 0, 1),
        f"peak{_peak}_height": Parameter("", "power that a later peak adds, over Lmax", 0.7),
    }
for _knot in range(1, FREE_FORM_KNOTS + 1):
    PARAMETERS[f"step{_knot}"] = Parameter("", "change of ln power between two knots", 0.0, _ANY)


def base_name(name: str) -> str:
    """The name without its component's number: ``center_2`` gives ``center``."""
    return re.sub(r"_\d+$", "", name)


def numbered(name: str, component: int) -> str:
    """A parameter's name in a component, counted from 0. The first has no number."""
    return f"{name}_{component + 1}" if component else name


def checked_value(name: str, value: object) -> float:
    """The value as a float in the parameter's unit; astropy quantities are converted."""
    parameter = PARAMETERS[base_name(name)]
    unit = f" in {parameter.unit}" if parameter.unit else ""
    try:
        if hasattr(value, "to_value"):
            value = value.to_value("Jy ms" if base_name(name) == "fluence" else parameter.unit)
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} = {value!s} is not a number{unit}. Give one.") from error
    if not (parameter.low < number < parameter.high or (number == 0 and parameter.may_be_zero)):
        raise InputError(
            f"{name} = {number:g} is impossible. Give a value{unit} between "
            f"{parameter.low:g} and {parameter.high:g}."
        )
    return number


def check_rise(rise: float, duration: float) -> None:
    """Refuse a pulse that peaks after, or almost at, its end."""
    if rise > MAX_RISE_FRACTION * duration:
        raise InputError(
            f"rise = {rise:g} ms does not fit in duration = {duration:g} ms. "
            f"Keep the rise below {MAX_RISE_FRACTION} of the duration."
        )
