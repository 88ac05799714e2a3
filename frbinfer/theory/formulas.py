"""The theory's small formulas, with units. Arguments may be arrays that broadcast together."""

from typing import Any

import astropy.units as u
import numpy as np

from frbinfer.errors import InputError
from frbinfer.physics import alfven_channel, estimates, khz, plasma
from frbinfer.physics import two_beam as beams
from frbinfer.theory.inputs import numbers, positive


def _slopes(alpha_rise: Any, alpha_fall: Any) -> tuple[Any, Any]:
    rise, fall = numbers(alpha_rise, "", "alpha_rise"), numbers(alpha_fall, "", "alpha_fall")
    if np.any(rise <= 0) or np.any(fall <= 1):
        raise InputError("These kHz slopes are impossible. Give alpha_rise > 0 and alpha_fall > 1.")
    return rise, fall


def khz_spectrum(
    b: Any, alpha_rise: float = 3.0, alpha_fall: float = 3.0, anisotropy: float = 0.0
) -> Any:
    """Z0 at b = ν/ν0: the undepleted kHz waves as the scattering rate sees them.

    They are isotropic at an `anisotropy` of 0, and come more nearly head-on as it grows.
    """
    shape = *_slopes(alpha_rise, alpha_fall), positive(anisotropy, "", "anisotropy", or_zero=True)
    return np.asarray(khz.spectrum(positive(b, "", "b"), *shape), float)


def beam_spectrum(b: Any, alpha_rise: float = 3.0, alpha_fall: float = 3.0) -> Any:
    """Z0 at b = ν/ν0 for the same waves gathered into one beam."""
    return beams.beam_spectrum(positive(b, "", "b"), *_slopes(alpha_rise, alpha_fall))


def two_beam_exponent(z0: Any, eps: Any, nu0: Any, time: Any) -> Any:
    """τ0 = (π/2) ε ω0 t Z0 of the two-beam model, with `nu0` in kHz and `time` in ms."""
    return beams.free_exponent(
        positive(z0, "", "z0", or_zero=True),
        positive(eps, "", "eps"),
        2 * np.pi * positive(nu0, "kHz", "nu0"),
        positive(time, "ms", "time", or_zero=True),
    )


def two_beam(exponent: Any, seed_depth: Any) -> tuple[Any, Any]:
    """The GHz waves over their ceiling, and the share of the kHz beam that survives.

    `exponent` is τ0. `seed_depth` is τ_seed, the seeds over the ceiling, which must be far
    below 1. Saturation sets in where τ0 passes −ln τ_seed.
    """
    return beams.shares(numbers(exponent, "", "exponent"), positive(seed_depth, "", "seed_depth"))


def two_beam_ceiling(frequency: Any, depth: Any, power: Any) -> u.Quantity:
    """The two-beam model's saturated L_ν at a frequency (MHz) and depth (ms).

    `power` is the explosion's, in erg/s. L_ν/Lp = 2π U_sat/U_p, since both cross the same sphere.
    """
    omega = 2e6 * np.pi * positive(frequency, "MHz", "frequency")
    seconds = 1e-3 * positive(depth, "ms", "depth")
    per_omega = beams.saturated_density(positive(power, "erg/s", "power"), omega, seconds)
    return 2 * np.pi * per_omega * u.erg / u.s / u.Hz


def efficiency(frequency: Any, depth: Any) -> Any:
    """1/(4νξ), the order of a saturated burst's share of the energy up to a depth (MHz, ms)."""
    hertz = 1e6 * positive(frequency, "MHz", "frequency")
    return estimates.efficiency(hertz, 1e-3 * positive(depth, "ms", "depth"))


def plasma_frequency(radius: Any, particles: Any = plasma.ASSUMED_PARTICLES) -> u.Quantity:
    """ω_p in the fluid frame at a radius (cm), where the density is `particles`/r³."""
    count = positive(particles, "", "particles")
    return plasma.plasma_frequency(count, positive(radius, "cm", "radius")) * u.rad / u.s


def starvation_ratio(
    luminosity: Any, radius: Any, nu0: Any, particles: Any = plasma.ASSUMED_PARTICLES
) -> Any:
    """The plasma's density over what the waves' currents need (erg/s, cm, kHz); 1 is the limit."""
    return positive(particles, "", "particles") / plasma.particles_for_current(
        positive(luminosity, "erg/s", "luminosity"),
        1e3 * positive(nu0, "kHz", "nu0"),
        positive(radius, "cm", "radius"),
    )


def f_fa(theta: Any, phi: Any) -> Any:
    """The angular factor of F → F + A. θ is from the field and φ from the kHz beam (rad)."""
    return alfven_channel.f_fa(numbers(theta, "rad", "theta"), numbers(phi, "rad", "phi"))


def f_aa(theta: Any, phi: Any) -> Any:
    """The angular factor of F → A + A, by the direction of one of the A waves (rad)."""
    return alfven_channel.f_aa(numbers(theta, "rad", "theta"), numbers(phi, "rad", "phi"))


def triad_growth_rates(rate_fa: Any, rate_aa: Any) -> tuple[u.Quantity, u.Quantity]:
    """The fast and slow growth rates of a coupled triad, from those of the two decays (1/s)."""
    fast, slow = alfven_channel.triad_growth_rates(
        positive(rate_fa, "1/s", "rate_fa", or_zero=True),
        positive(rate_aa, "1/s", "rate_aa", or_zero=True),
    )
    return fast / u.s, slow / u.s


def typical_rate_ratio(max_exponent: Any) -> Any:
    """(5 τmax)^−½, the rate of F → A + A over that of F → F + A among the amplified rays."""
    return alfven_channel.typical_rate_ratio(positive(max_exponent, "", "max_exponent"))


def alfven_excess(rate_ratio: Any) -> Any:
    """Δn/n_F, the quanta that F → A + A adds for each GHz quantum, at this ratio of rates."""
    return alfven_channel.excess(positive(rate_ratio, "", "rate_ratio", or_zero=True))
