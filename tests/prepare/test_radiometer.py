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


def test_an_sefd_for_each_channel_gives_the_skys_spectrum():
    sefd = np.linspace(20, 80, len(FREQ))[:, None]
    sky = 3 * pulse(FREQ, 1024, dt=DT, spread=np.inf, snr=2000)
    counts = (sky + sefd / np.sqrt(2e6 * DT / 1e3) * noise(sky.shape)) / sefd
    meta = {"sefd_jy": 50.0, "sefd_by_freq": [FREQ.tolist(), sefd[:, 0].tolist()]}
    burst = fi.prepare_burst(spectrum_of(counts, FREQ, DT, meta=meta), channels=8)
    assert burst.data.sum(1) * burst.sample_ms == pytest.approx(sky[0].sum() * DT, rel=0.03)
