"""A simulated burst as CHIME's catalogues hold one, at full size."""

import numpy as np

from frbinfer.io.spectrum import DynamicSpectrum
from tests.recordings import noise, pulse

FREQ = 400.2 + 400 / 16384 * np.arange(16384)
DM, TRUE_DM = 350.0, 350.6


def chime_burst(samples, sigma_ms=1.5):
    """It is dedispersed at DM, and has flagged channels and a few loud ones."""
    shape = {"sigma": sigma_ms, "centre": 560, "spread": 90, "snr": 70, "dm": TRUE_DM - DM}
    data = noise((len(FREQ), samples)).astype(np.float32)
    data[5000:5040] *= 1 + 6 * (np.arange(samples) % 16 < 3)
    data += pulse(FREQ, samples, dt=0.98304, **shape)
    data[((FREQ > 730) & (FREQ < 755)) | (np.arange(len(FREQ)) // 16 % 23 == 0)] = np.nan
    return DynamicSpectrum.from_array(data, FREQ, 0.98304, dm=DM, meta={"name": "FRB 20990101A"})
