"""The sources of the reference spectra."""

import numpy as np

from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Triangle

LIGHT = 2.99792458e10
ADVECTION_MS = 1e13 / LIGHT / 500**2
STANDARD = Source(
    1e13 / LIGHT, ADVECTION_MS, np.log(1e-15 * 2 * np.pi * ADVECTION_MS), Triangle(0.01, 1.0)
)
TO_ELL = 1e-16 / (np.pi * 500**2)
SHARP = {
    "sharp_unsaturated": Source(
        0.047 * STANDARD.gain, *STANDARD[1:3], Triangle(0.4, 1.0), 1.0, 8.0, 8.0, 0.8, 10.0
    ),
    "sharp_saturated": Source(0.4 * STANDARD.gain, *STANDARD[1:4], -0.5, 6.0, 5.0, 1.5, 2.0),
}


def reference(shared, name):
    return np.loadtxt(shared / "reference" / f"kinetic_{name}.csv", delimiter=",", skiprows=1).T


def misses(ours, true):
    return np.abs(ours - true).max(axis=-1) / true.max(axis=-1)
