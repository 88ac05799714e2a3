import numpy as np
import pytest

import frbinfer as fi


@pytest.fixture(scope="module")
def burst():
    return fi.simulate("arecibo", 300, "gaussian", {"dm": 100, "scattering_time": 1e-4})


def test_bursts_arrive_when_asked_with_their_sweep_in_unit_noise(burst):
    recording = fi.simulate_recording({0.2: burst, 0.7: burst}, 1.2)
    data, freq = recording.data, recording.freq_mhz
    time_ms = (np.arange(recording.samples) + 0.5) * recording.sample_ms
    row = burst.data.sum(axis=1).argmax()
    for start_ms in (200, 700):
        expected = start_ms + 100 / 2.41e-7 * (freq[row] ** -2 - freq[-1] ** -2)
        near = np.abs(time_ms - expected) < 3
        assert np.average(time_ms[near], weights=data[row, near]) == pytest.approx(
            expected, abs=0.05
        )
    assert data[0].std() == pytest.approx(1, abs=0.02)
    assert (recording.dm, recording.dm_removed) == (None, 0)


@pytest.mark.parametrize(("times", "words"), [((1.1,), "runs off"), ((0.2, 0.25), "overlap")])
def test_bursts_that_do_not_fit_are_refused(burst, times, words):
    with pytest.raises(fi.InputError, match=words):
        fi.simulate_recording(dict.fromkeys(times, burst), 1.2)
