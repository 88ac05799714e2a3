"""The theory itself, apart from any telescope: explosions, their spectra and the small formulas.

It follows Andrei M. Beloborodov and Ivan Demidov, "A mechanism for fast radio bursts and their
narrow spectra". Everything is at the source. Functions take and give astropy quantities; a bare
number has the unit that the docstring names.
"""

from frbinfer.theory.explosion import Explosion, pulse_table
from frbinfer.theory.formulas import (
    alfven_excess,
    beam_spectrum,
    efficiency,
    f_aa,
    f_fa,
    khz_spectrum,
    plasma_frequency,
    starvation_ratio,
    triad_growth_rates,
    two_beam,
    two_beam_ceiling,
    two_beam_exponent,
    typical_rate_ratio,
)
from frbinfer.theory.spectra import Solution, solve, spectrum

__all__ = [
    "Explosion",
    "Solution",
    "alfven_excess",
    "beam_spectrum",
    "efficiency",
    "f_aa",
    "f_fa",
    "khz_spectrum",
    "plasma_frequency",
    "pulse_table",
    "solve",
    "spectrum",
    "starvation_ratio",
    "triad_growth_rates",
    "two_beam",
    "two_beam_ceiling",
    "two_beam_exponent",
    "typical_rate_ratio",
]
