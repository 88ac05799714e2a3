import h5py
import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import FREQ, observed, write_hdf5, write_image, write_npz

DATA = observed(samples=200)
AXES = {"freq_mhz": FREQ, "dt_ms": 0.5}
ROWS = np.isin(np.arange(64), [3, 40])
PIXELS = ROWS[:, None] & (np.arange(200) < 50)


@pytest.mark.parametrize(
    "axes",
    [
        {"center_freq_mhz": FREQ, "dt_s": 5e-4},
        {"chan_freqs": FREQ * 1e6, "res_time": 5e-4},
        {"freqGHz": FREQ / 1e3, "time_res_us": 500},
        {"Frequency (MHz)": FREQ, "Time [ms]": np.arange(200) / 2, "ts": DATA.sum(0)},
        {"freq_centres": FREQ, "times_s": np.arange(200) / 2e3, "tsamp": 1.25e-4},
    ],
)
def test_names_that_people_give_to_axes(tmp_path, axes):
    spectrum = read(write_npz(tmp_path / "a", wfall=DATA.T, **axes))
    np.testing.assert_array_equal(spectrum.data, DATA)
    assert (spectrum.freq_mhz, spectrum.sample_ms) == (pytest.approx(FREQ), pytest.approx(0.5))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a": DATA, "freq": FREQ, "time_s": -np.arange(200.0)}, "backwards"),
        ({"a": np.stack([DATA] * 4)}, r"shape \(4, 64, 200\)"),
        ({"a": DATA.T, "fch1": 1200.0, "foff": 1.0, "nchans": 256}, "256 channels.* has 64"),
    ],
)
def test_axes_that_do_not_suit_the_array(tmp_path, arrays, message):
    with pytest.raises(InputError, match=message):
        read(write_npz(tmp_path / "a", **arrays), sample_time=1)


@pytest.mark.parametrize(
    ("name", "stored", "masked"),
    [
        ("mask", PIXELS, PIXELS),
        ("flag", ~PIXELS, PIXELS),
        ("weights", 0.7 * ~PIXELS, PIXELS),
        ("rfi_mask", ROWS, ROWS[:, None]),
        ("good_freq", ~ROWS, ROWS[:, None]),
        ("bad_chans", np.array([3, 40]), ROWS[:, None]),
        ("bad_chans", np.array([1]), np.arange(64)[:, None] == 1),
        ("good_channels", np.flatnonzero(~ROWS), ROWS[:, None]),
        ("time_mask", np.arange(200) < 5, np.arange(200) < 5),
        ("mask", np.False_, False),
    ],
)
@pytest.mark.parametrize("time_first", [False, True])
def test_masks_in_the_file_become_nan(tmp_path, name, stored, masked, time_first):
    turn = np.transpose if time_first else np.asarray
    spectrum = read(write_hdf5(tmp_path / "a", {"a": turn(DATA), name: turn(stored), **AXES}))
    np.testing.assert_array_equal(spectrum.data, np.where(masked, np.nan, DATA))
    np.testing.assert_array_equal(spectrum.block(40, 60, slice(2, 9)), spectrum.data[2:9, 40:60])


def test_a_mask_of_most_channels_needs_the_data_to_say_which_way_it_goes(tmp_path):
    most = np.arange(64) < 40
    spectrum = read(write_npz(tmp_path / "a", a=DATA, mask=most, **AXES))
    assert np.isfinite(spectrum.data).all()
    assert "'mask' was not applied" in spectrum.warnings[0]
    for blank in (most, ~most):
        path = write_npz(tmp_path / "a", a=DATA * ~blank[:, None], mask=most, **AXES)
        np.testing.assert_array_equal(np.isnan(read(path).data).all(1), blank)


def test_a_bitshuffled_filterbank_with_its_header(tmp_path, monkeypatch):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File(tmp_path / "a", "w") as file:
        file.attrs["CLASS"] = "FILTERBANK"
        data = file.create_dataset("data", data=DATA.T[:, None], **hdf5plugin.Bitshuffle())
        data.attrs.update(fch1=1200.0, foff=4.0, tsamp=5e-4, tstart=60000.5, nchans=64)
        data.attrs.update(src_raj=5.5, src_dej=33.1, source_name="R1 é")
        file["mask"] = np.zeros(data.shape, "u1")
    spectrum = read(tmp_path / "a")
    np.testing.assert_array_equal(spectrum.data, DATA)
    assert (spectrum.start_mjd, spectrum.dm_removed, spectrum.warnings) == (60000.5, 0, ())
    assert spectrum.meta.items() >= {"ra_deg": 82.5, "dec_deg": 33.1, "name": "R1 é"}.items()
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    with pytest.raises(InputError, match=r"bitshuffle.*frbinfer\[hdf5\]"):
        read(tmp_path / "a")


@pytest.mark.parametrize("mode", ["r", "a"])
def test_the_user_can_have_a_file_open_too(tmp_path, monkeypatch, mode):
    monkeypatch.setattr("frbinfer.io.hdf5.MAX_LOADED_BYTES", 2**12)  # so that ours stays open
    with h5py.File(tmp_path / "a", "w") as file:
        file.create_dataset("data", data=DATA, compression="lzf")
    with h5py.File(tmp_path / "a", mode):
        spectrum = read(tmp_path / "a", freqs=FREQ, sample_time=0.5)
        np.testing.assert_array_equal(spectrum.data, DATA)
    with h5py.File(tmp_path / "a", mode) as file:
        np.testing.assert_array_equal(file["data"], spectrum.data)


def test_too_many_arrays_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit for npz, 1000"):
        read(write_npz(tmp_path / "a", **{f"a{n}": n for n in range(1001)}))


def test_frequencies_that_could_be_kilohertz_are_asked_for(tmp_path):
    with pytest.raises(InputError, match="freqs="):
        read(write_npz(tmp_path / "a", a=DATA, freq=FREQ * 100, dt_ms=0.5))


def test_a_file_may_say_whether_it_is_dedispersed(tmp_path):
    for flag, removed, start in ((True, 9, None), (False, 0, 6e4)):
        path = write_npz(tmp_path / "a", a=DATA, dm=9, is_dedispersed=flag, tstart=6e4, **AXES)
        assert (read(path).dm_removed, read(path).start_mjd) == (removed, start)


@pytest.mark.parametrize(
    ("cards", "seconds"),
    [
        ({"MJD-BEG": 60000.5}, 43200),
        ({"DATE-OBS": "2023-02-25T00:01:00.000250"}, 60.00025),
        ({"MJDREFI": 60000, "MJDREFF": 0.5, "CRVAL1": 7, "MJD-OBS": 6e4}, 43207 - 2.5 * 5e-4),
        ({"DATE-OBS": "2023-02-25"}, None),
        ({"MJD-BEG": 60000.5, "TIMESYS": "TT"}, None),
    ],
)
def test_the_start_of_an_image(tmp_path, cards, seconds):
    start = read(write_image(tmp_path / "a", DATA, FREQ, **cards), aligned_at="top").start_mjd
    assert (start and (start - 60000) * 86400) == pytest.approx(seconds, abs=1e-6)


def test_a_compressed_image_is_scaled_once(tmp_path):
    header = fits.getheader(write_image(tmp_path / "a", DATA, FREQ, RA=82.5, DEC=33.1))
    image = fits.CompImageHDU(DATA.copy(), header)
    image.scale("int16", bscale=1e-3, bzero=2)
    image.writeto(tmp_path / "b")
    spectrum = read(tmp_path / "b")
    np.testing.assert_allclose(spectrum.data, DATA, atol=1e-3)
    assert (spectrum.freq_mhz[0], spectrum.meta["ra_deg"]) == (1200, 82.5)
