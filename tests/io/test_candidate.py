import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import noise, write_hdf5

HEADER = {"dm": 100.0, "fch1": 1499.5, "foff": -1.0, "nchans": 256, "tsamp": 1e-4, "width": 8}


def candidate(path, data, **attributes):
    return write_hdf5(path, {"data_freq_time": data}, {"/": {**HEADER, **attributes}})


def test_axes_follow_the_resampling_and_not_the_attributes(tmp_path):
    data = noise((256, 64))
    data = (data - np.median(data)) / data.std()
    flagged = np.isin(np.arange(256), [0, 4, 5])
    spectrum = read(candidate(tmp_path / "a", data, rfi_mask=flagged))
    assert spectrum.freq_mhz == pytest.approx(1246 + 4 * np.arange(64))
    assert (spectrum.sample_ms, spectrum.delay_ms().max()) == (pytest.approx(0.4), 0)
    assert spectrum.smear_ms()[0] == pytest.approx(np.hypot(2e3 * 4148.808 * 100 / 1246**3, 0.1))
    assert np.flatnonzero(np.isnan(spectrum.data[::-1, 0])).tolist() == [1]


def test_an_absurd_count_of_channels_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit is 1 to 262144"):
        read(candidate(tmp_path / "a", noise((256, 64)), nchans=10**12))


def test_an_unknown_averaging_in_time_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="sample_time="):
        read(candidate(tmp_path / "a", 100 + noise((200, 256))))


@pytest.mark.slow
@pytest.mark.parametrize("resampled", [False, True])
def test_candidates_that_your_writes_of_a_real_burst(shared, tmp_path, resampled):
    your = pytest.importorskip("your.candidate")
    from your.utils.math import normalise

    original = shared / "bursts/frb20180417a_askap.fil"
    made = your.Candidate(str(original), dm=475.284, tcand=2.029, width=4)
    made.get_chunk()
    made.dedisperse()
    if resampled:  # as your_candmaker does
        made.decimate("ft", 2, 0, pad=True, mode="median")
        made.dedispersed = made.dedispersed[len(made.dedispersed) // 2 - 128 :][:256]
        made.resize("ft", 84, 1, anti_aliasing=True, mode="constant")
        made.dedispersed = normalise(made.dedispersed)
    spectrum = read(made.save_h5(fnout=str(tmp_path / "a.h5")))
    made.fp.close()
    assert spectrum.sample_ms == pytest.approx(1.26646875 * (1 + resampled))
    assert (spectrum.freq_mhz.mean(), spectrum.delay_ms().max()) == (pytest.approx(1297.5), 0)
    data = spectrum.data - np.median(spectrum.data, 1)[:, None]
    peak = data.sum(0).argmax()
    assert abs(peak - spectrum.samples / 2) < 3
    between = (spectrum.freq_mhz > 1270) & (spectrum.freq_mhz < 1330)  # the burst's two patches
    below = (spectrum.freq_mhz > 1150) & (spectrum.freq_mhz < 1210)
    assert data[below, peak].mean() > 2 * data[between, peak].mean()
