import numpy as np
import pytest

import frbinfer as fi
from frbinfer.prepare.radiometer import calibrated
from tests.recordings import noise, pulse, spectrum_of

FREQ, DT, SEFD = 1200 + np.arange(256.0), 0.1, 30.0


@pytest.mark.parametrize(("polarisations", "bandpass"), [(2, None), (1, None), (2, "given")])
def test_an_sefd_gives_the_skys_fluence_whatever_the_gains(polarisations, bandpass):
    noise_jy = SEFD / np.sqrt(polarisations * 1e6 * DT / 1e3)
    sky = noise_jy * pulse(FREQ, 4096, dt=DT, spread=60, snr=300)
    gain = np.random.default_rng(1).uniform(20, 60, len(FREQ))
    counts = gain[:, None] * (SEFD + sky + noise_jy * noise(sky.shape))
    recording = fi.read(spectrum_of(counts, FREQ, DT), sefd=SEFD, polarisations=polarisations)
    burst = fi.prepare_burst(recording, bandpass=bandpass and gain)
    assert burst.unit == "Jy" and burst.is_averaged and burst.channel_mhz == pytest.approx(1)
    fluence = burst.data.sum(1).mean() * burst.sample_ms
    assert fluence == pytest.approx(sky.sum(1).mean() * DT, rel=0.02)
    assert calibrated(burst).data == pytest.approx(burst.data)
