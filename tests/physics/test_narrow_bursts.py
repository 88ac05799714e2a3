"""How narrow an unsaturated burst can be, against values from an independent calculation."""

import jax
import numpy as np
import pytest

from frbinfer.physics import closed_form, khz
from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Triangle

W = np.geomspace(0.2, 1.6, 500)
# α1 = α2, k, τmax/Λ, the peak, and the widths: at an instant, and summed for αs = 0 and 2.
TABLE = [
    (3, 0, 0.506, 0.789, 0.202, 0.35, 0.31),
    (8, 0, 0.580, 0.711, 0.163, 0.31, 0.27),
    (15, 0, 0.604, 0.711, 0.156, 0.31, 0.26),
    (3, 10, 1.746, 0.878, 0.159, 0.31, 0.27),
    (8, 3, 1.519, 0.771, 0.139, 0.29, 0.25),
    (8, 10, 2.298, 0.827, 0.121, 0.27, 0.23),
    (15, 10, 2.561, 0.834, 0.107, 0.26, 0.22),
    (15, 30, 3.195, 0.881, 0.095, 0.25, 0.21),
    (30, 30, 3.526, 0.899, 0.083, 0.24, 0.20),
]
log_spectrum, emission = jax.jit(closed_form.log_spectrum), jax.jit(closed_form.emission)
per_gain = jax.jit(khz.peak_exponent_per_gain)


def peak_and_width(spectrum):
    spectrum, top = np.asarray(spectrum / spectrum.max(), float), int(spectrum.argmax())
    low = np.interp(0.5, spectrum[:top], W[:top])
    high = np.interp(-0.5, -spectrum[top:], W[top:])
    return W[top], (high - low) / W[top]


@pytest.mark.slow
def test_widths_of_sharp_and_beamed_waves():
    for slope, k, ratio, peak, width, *summed in np.array(TABLE):
        assert per_gain(slope, slope, k) == pytest.approx(ratio, abs=1e-3)
        source = Source(40 / ratio, 1e-3, -90.0, Triangle(1e-4, 1.0), None, slope, slope, None, k)
        found = peak_and_width(np.exp(log_spectrum(source, W, 1e-4)))
        assert found == pytest.approx((peak, width), abs=3e-3)
        for alpha_seed, expected in zip((0.0, 2.0), summed, strict=True):
            beamed = source._replace(gain=36 / ratio, alpha_seed=alpha_seed, beaming=0.8)
            total = emission(beamed, W).fluence.sum(axis=0)
            assert peak_and_width(total)[1] == pytest.approx(expected, abs=0.015)
