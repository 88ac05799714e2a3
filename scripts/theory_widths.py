"""Prints how narrow an unsaturated burst is for sharp and beamed kHz waves, in closed form."""

from typing import NamedTuple

import jax
import numpy as np

from frbinfer.physics import closed_form, khz
from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Triangle

W = np.geomspace(0.2, 1.6, 500)
WAVES = (3, 0), (8, 0), (20, 0), (3, 10), (8, 10), (15, 10), (20, 30)  # α1 = α2, and k
_FAINT = -90.0  # ln S

_log_spectrum, _emission = jax.jit(closed_form.log_spectrum), jax.jit(closed_form.emission)
_per_gain = jax.jit(khz.peak_exponent_per_gain)


class Widths(NamedTuple):
    """Widths are the FWHM over the peak frequency."""

    per_gain: float  # τmax/Λ
    peak: float  # over Γ²ν0
    instant: float  # at τmax = 40
    summed: list[float]  # over a triangle's decay, at τmax = 36 with beamed seeds, for αs = 0 and 2


def peak_and_width(spectrum: jax.Array) -> tuple[float, float]:
    shape, top = np.asarray(spectrum / spectrum.max(), float), int(spectrum.argmax())
    low, high = np.interp(0.5, shape[:top], W[:top]), np.interp(-0.5, -shape[top:], W[top:])
    return W[top], (high - low) / W[top]


def widths(slope: float, k: float) -> Widths:
    per_gain = float(_per_gain(slope, slope, k))
    source = Source(40 / per_gain, 1e-3, _FAINT, Triangle(1e-4, 1.0), None, slope, slope, None, k)
    peak, instant = peak_and_width(np.exp(_log_spectrum(source, W, 1e-4)))
    beamed = (source._replace(gain=36 / per_gain, alpha_seed=a, beaming=0.8) for a in (0.0, 2.0))
    summed = [peak_and_width(_emission(each, W).fluence.sum(axis=0))[1] for each in beamed]
    return Widths(per_gain, peak, instant, summed)


if __name__ == "__main__":
    for slope, k in WAVES:
        per_gain, _, instant, (flat, rising) = widths(float(slope), float(k))
        print(f"| {slope} | {k} | {per_gain:.3f} | {instant:.3f} | {flat:.2f} | {rising:.2f} |")
