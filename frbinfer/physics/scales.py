"""The combinations of physical parameters that a burst depends on.

Everything is a natural logarithm, in and out, because powers of μ and R overflow single
precision. The arithmetic is linear, so NumPy and JAX arrays both serve.
"""

from math import log, pi
from typing import Any

LIGHT_SPEED = 2.99792458e10  # cm/s
MPC = 3.0856775814913673e24  # cm
JANSKY = 1e-23  # erg/s/cm²/Hz


def log_gain(log_eps_out: Any, log_nu0_khz: Any, log_radius_cm: Any) -> Any:
    """Λ = ε_out ν0 R / c."""
    return log_eps_out + log_nu0_khz + (log_radius_cm + log(1e3 / LIGHT_SPEED))


def log_nu_f0_mhz(log_gamma_max: Any, log_nu0_khz: Any) -> Any:
    """ν_F0 = Γmax² ν0, at the source."""
    return 2 * log_gamma_max + log_nu0_khz + log(1e-3)


def log_advection_ms(log_gamma_max: Any, log_radius_cm: Any) -> Any:
    """ξ_adv = R / (c Γmax²), at the source."""
    return (log_radius_cm + log(1e3 / LIGHT_SPEED)) - 2 * log_gamma_max


def log_scaled_seed(log_q_seed: Any, log_nu0_khz: Any, log_advection: Any) -> Any:
    """S = Q ω0 ξ_adv, with ξ_adv in ms."""
    return log_q_seed + log(2 * pi) + log_nu0_khz + log_advection


def log_peak_power(log_mu: Any, log_gamma_max: Any, log_radius_cm: Any) -> Any:
    """Lmax = 4 c μ² Γmax⁴ / R⁴ in erg/s, with μ in G cm³."""
    return log(4 * LIGHT_SPEED) + 2 * log_mu + 4 * (log_gamma_max - log_radius_cm)


def log_spectrum_unit(log_q_seed: Any, log_gamma_max: Any) -> Any:
    """Q / (π Γmax²), the unit in which engines give ℓ."""
    return log_q_seed - log(pi) - 2 * log_gamma_max


def log_flux_unit_jy(log_power: Any, log_nu_f0: Any, log_stretch: Any, log_mpc: Any) -> Any:
    """The flux density for ℓ = 1, from Lmax, ν_F0 (MHz, source), 1 + z and D_L (Mpc)."""
    constants = log(4 * pi * 1e6 * JANSKY) + 2 * log(MPC)
    return (log_power - constants) + log_stretch - log_nu_f0 - 2 * log_mpc
