"""Measures, with frbinfer.theory, the numbers that Beloborodov and Demidov publish."""

from typing import Any

import astropy.units as u
import numpy as np
from scipy.optimize import brentq

from frbinfer import theory
from frbinfer.physics.estimates import peak_exponent

W = np.geomspace(0.02, 5, 1200)  # ν/ν_F0
FRONT_MS = 0.01


def peak_and_width(x: np.ndarray, y: Any) -> tuple[float, float]:
    """Where a curve on a geometric grid peaks, and its full width at half maximum."""
    y = np.asarray(y)
    best = int(y.argmax())
    left, top, right = y[best - 1 : best + 2] / y[best]
    peak = x[best] * (x[1] / x[0]) ** ((left - right) / (2 * (left - 2 * top + right)))
    first, last = np.flatnonzero(y >= y[best] / 2)[[0, -1]]
    low = np.interp(y[best] / 2, y[[first - 1, first]], x[[first - 1, first]])
    high = np.interp(y[best] / 2, y[[last + 1, last]], x[[last + 1, last]])
    return float(peak), float(high - low)


def relative_width(spectrum: Any) -> float:
    """The FWHM over the peak frequency, of a spectrum on `W`."""
    peak, width = peak_and_width(W, spectrum)
    return width / peak


def closed_form(explosion: theory.Explosion, at_ms: float) -> u.Quantity:
    """L_ν on `W`, without advection."""
    return theory.spectrum(explosion, W * explosion.nu_f0, at_ms, engine="closed-form")


def amplification(eps_out: float) -> tuple[np.ndarray, np.ndarray]:
    """ν/(Γ²ν0), and there the seeds' amplification summed over directions, times Γ²."""
    # With the faintest seeds, at the very edge of the pulse, no kHz waves have been used up.
    explosion, depth = theory.Explosion(eps_out=eps_out, q_seed=1e-34), 1e-18
    gamma = explosion.lorentz_factor(depth)
    scaled = (closed_form(explosion, depth) * explosion.nu_f0 / explosion.peak_power).to_value("")
    g2 = (gamma / explosion.values["gamma_max"]) ** 2
    return W / g2, scaled * np.pi * gamma**2 / explosion.values["q_seed"]


def unsaturated_width(max_exponent: float) -> float:
    """The FWHM over the peak frequency at this τmax."""
    return relative_width(amplification(0.1 * max_exponent / theory.Explosion().max_exponent)[1])


def saturation_onset() -> float:
    """The ε_out at which depletion halves the spectrum's peak in the middle of the pulse."""

    def surplus(eps_out: float) -> float:
        real, faint = (
            closed_form(theory.Explosion(eps_out=eps_out, q_seed=q), 0.5).max() / q
            for q in (1e-16, 1e-30)
        )
        return float(real / faint) - 0.5

    return brentq(surplus, 0.01, 0.035, xtol=1e-4)


def without_solver() -> dict[str, Any]:
    """What the closed form gives, for the standard explosion unless named otherwise."""
    b = np.geomspace(0.2, 3, 600)
    weak = theory.Explosion(eps_out=0.02)
    frequency, amplified = amplification(0.02)
    peak, width = peak_and_width(frequency, amplified)
    return {
        "peak of Z0, and its b": [
            theory.khz_spectrum(b).max(),
            peak_and_width(b, theory.khz_spectrum(b))[0],
        ],
        "tau_max / gain, and its frequency": peak_exponent(),
        "eps_out at tau_max = 40": weak.saturation_threshold(),
        "eps_out that halves the peak": saturation_onset(),
        "unsaturated: peak frequency": peak,
        "unsaturated: peak over exp(tau_max)": amplified.max() / np.exp(weak.max_exponent),
        "unsaturated: peak amplification": amplified.max() / weak.values["gamma_max"] ** 2,
        "unsaturated: FWHM over the peak frequency": width / peak,
        "unsaturated: FWHM over gamma^2 nu0": width,
        "unsaturated widths": [unsaturated_width(tau) for tau in (20, 30, 40, 50, 100)],
        "saturated widths": [
            relative_width(closed_form(theory.Explosion(), at)) for at in (0.01, 0.1, 0.5)
        ],
    }


def peak_track(
    explosion: theory.Explosion, solution: theory.Solution, depths_ms: Any
) -> tuple[np.ndarray, np.ndarray]:
    """At each depth, the spectrum's peak in w, and b_sat Γ²ν0 in the same unit."""
    peaks = W[solution.spectrum(W * explosion.nu_f0, depths_ms).argmax(axis=1)]
    g2 = (explosion.lorentz_factor(depths_ms) / explosion.values["gamma_max"]) ** 2
    return peaks, solution.saturated_band(depths_ms)[0] * g2


def with_solver(explosion: theory.Explosion, solution: theory.Solution) -> dict[str, Any]:
    """What the kinetic solver gives for one explosion."""
    frequency, power = W * explosion.nu_f0, explosion.peak_power
    early = np.geomspace(1e-5, FRONT_MS, 600)
    energies = solution.energy_spectrum(frequency, [0, FRONT_MS, 0.97], by="depth")
    return {
        "widths at 0.01, 0.1, 0.5 ms": [
            relative_width(row) for row in solution.spectrum(frequency, [0.01, 0.1, 0.5])
        ],
        "peak over b_sat at 0.1, 0.5 ms": np.divide(*peak_track(explosion, solution, [0.1, 0.5])),
        "onset (ms)": early[np.isfinite(solution.saturated_band(early)[0])][0],
        "peak of L / Lmax": float(solution.luminosity(early).max() / power),
        "energy / Lmax in front, body (ms)": (np.trapezoid(energies, frequency) / power).to_value(
            "ms"
        ),
    }
