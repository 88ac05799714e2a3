"""Simulated files that stand in for the reader's own in the manual's examples."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from tests.recordings import noise, pulse, write_filterbank

DM = 565.3
_FREQ = np.linspace(1765.0, 1135.0, 64)
_SAMPLE_MS = 0.08192


def _filterbank(path: Path, times_s: tuple[float, ...], length_s: float) -> None:
    samples = round(1e3 * length_s / _SAMPLE_MS)
    data = noise((len(_FREQ), samples))
    for time in times_s:
        data += pulse(_FREQ, samples, dt=_SAMPLE_MS, t0=1e3 * time, sigma=0.6, snr=30, dm=DM)
    write_filterbank(path, data, _FREQ, _SAMPLE_MS)


def _array(path: Path) -> None:
    freq = np.linspace(1437.5, 1105.5, 84)
    np.save(path, pulse(freq, 1024, dt=0.05, sigma=0.5) + noise((len(freq), 1024)))


# A page whose examples name one of these finds it in its folder.
STAND_INS: dict[str, Callable[[Path], None]] = {
    "burst.fil": partial(_filterbank, times_s=(0.6,), length_s=2.5),
    "b58.fil": partial(_filterbank, times_s=(0.6,), length_s=2.5),
    "scan.fil": partial(_filterbank, times_s=(0.6, 2.0), length_s=4.0),
    "burst.npy": _array,
}
