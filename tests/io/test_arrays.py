import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import FREQ, observed, write_hdf5, write_image, write_npz

DATA = observed(samples=200).round(4)
AXES = {"freqs": FREQ, "sample_time": 0.5}


def assert_read(spectrum, data=DATA):
    np.testing.assert_allclose(spectrum.data, data, atol=1e-4)
    np.testing.assert_allclose(spectrum.freq_mhz, FREQ)
    assert spectrum.sample_ms == pytest.approx(0.5)


def test_quantities_in_memory_are_converted_and_copied():
    data = DATA.copy()
    spectrum = read(
        data * u.mJy, freqs=FREQ / 1e3 * u.GHz, sample_time=500 * u.us, dm=3 * u.pc / u.cm**3
    )
    assert_read(spectrum, DATA / 1e3)
    assert (spectrum.unit, spectrum.dm) == ("Jy", 3)
    plain = read(data, **AXES)
    data[:] = plain.data[:] = 0
    assert_read(plain)
    with pytest.raises(InputError, match="sample_time="):
        read(DATA, freqs=FREQ, sample_time=1 * u.m)


def test_a_bare_array_counts_as_dedispersed_unless_told():
    assert not read(DATA, dm=100, **AXES).delay_ms().any()
    assert read(DATA, dm=100, dispersed=True, **AXES).delay_ms()[0] == pytest.approx(
        91.34, abs=0.01
    )


def test_orientation_is_asked_for_when_only_the_ends_of_the_band_are_given():
    ends = {"freqs": "1200:1452", "sample_time": 0.5}
    assert_read(read(DATA, **ends))
    with pytest.raises(InputError, match="time_axis="):
        read(DATA.T, **ends)
    assert_read(read(DATA.T, time_axis=0, **ends))
    tall = observed(np.linspace(400, 800, 1024), 64)
    assert read(tall, freqs="400:800", sample_time=1).channels == 1024


@pytest.mark.parametrize("seed", range(5))
def test_a_tall_array_must_show_that_its_rows_are_channels(seed):
    by_time = observed(FREQ, 150, seed, spread=1e4, sigma=4, snr=25).T
    by_time[:20] = by_time[-20:] = np.nan
    for data in (by_time, observed(FREQ, 150, seed, snr=0).T):
        with pytest.raises(InputError, match="time_axis=0 if each is a sample"):
            read(data, freqs="1200:1452", sample_time=0.5)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"sample_time": 1}, "freqs="),
        (DATA, {"freqs": FREQ}, "sample_time="),
        (DATA, {**AXES, "freqs": FREQ[1:]}, "63 frequencies"),
        (DATA, {**AXES, "freqs": "1.2:1.45"}, "in MHz"),
        (DATA, {**AXES, "freqs": "1200:1200"}, "share a frequency"),
        (DATA, {**AXES, "freqs": "1200-1400"}, "FIRST:LAST"),
        (DATA, {**AXES, "sample_time": -1}, "limits"),
        (DATA, {**AXES, "dm": -5}, "limits"),
        (DATA, {**AXES, "dm": np.nan}, "not finite"),
        (DATA[0], AXES, "by channel and sample"),
        (DATA + 0j, AXES, "real"),
        (np.array([[None, 1]] * 2), AXES, "pickle"),
    ],
)
def test_what_is_missing_or_impossible_is_named(tmp_path, data, options, message):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy", **options)


def test_npz_with_stokes_arrays_and_axes(tmp_path):
    path = write_npz(
        tmp_path / "a", I=DATA, Q=-DATA, freq=FREQ * 1e6, time_s=np.arange(200) / 2e3, dm=7
    )
    spectrum = read(path)
    assert_read(spectrum)
    assert (spectrum.stokes, spectrum.dm, spectrum.dm_removed) == (("I", "Q"), 7, 7)


def test_a_choice_of_arrays_and_a_time_without_a_unit_are_asked_about(tmp_path):
    path = write_npz(tmp_path / "a", burst=DATA, model=0 * DATA, freqs=FREQ, times=np.arange(200))
    with pytest.raises(InputError, match="dataset=, one of: burst, model"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'burst'"):
        read(path, dataset="brust")
    with pytest.raises(InputError, match="sample_time="):
        read(path, dataset="burst")
    assert_read(read(path, dataset="burst", sample_time=0.5))


def test_hdf5_units_and_groups(tmp_path):
    datasets = {
        "a/power": 1e3 * DATA.T,
        "a/nu": FREQ / 1e3,
        "b/nu": FREQ + 9,
        "t": np.arange(200) / 2,
    }
    units = {"a/power": {"units": "mJy"}, "a/nu": {"unit": "GHz"}, "t": {"units": "ms"}}
    spectrum = read(write_hdf5(tmp_path / "a", datasets, units))
    assert_read(spectrum)
    assert spectrum.unit == "Jy"


def test_hdf5_with_filterbank_keywords_is_a_recording(tmp_path):
    keywords = {"data": {"fch1": 1452.0, "foff": -4.0, "tsamp": 5e-4}}
    path = write_hdf5(tmp_path / "a", {"data": DATA[::-1].T[:, None]}, keywords)
    assert_read(read(path))
    assert read(path).dm_removed == 0
    with h5py.File(path, "w"):
        pass
    with pytest.raises(InputError, match="no two-dimensional"):
        read(path)


def test_fits_cube_agrees_with_astropy(tmp_path):
    cards = {"CTYPE3": "STOKES", "CRVAL3": 1, "CRPIX3": 1, "CDELT3": 3, "BUNIT": "Jy"}
    path = write_image(tmp_path / "a", np.stack([DATA, -DATA]), FREQ, **cards)
    with fits.open(path, mode="update") as hdus:
        hdus[0].scale("int16", "minmax")
    spectrum = read(path)
    np.testing.assert_allclose(spectrum.block(0, 200, stokes="V"), fits.getdata(path)[1], atol=1e-5)
    hertz = WCS(fits.getheader(path)).sub([2]).wcs_pix2world(np.arange(64), 0)[0]
    np.testing.assert_allclose(spectrum.freq_mhz, hertz / 1e6)
    assert (spectrum.stokes, spectrum.unit) == (("I", "V"), "Jy")


def as_text(separator, decimal=".", newline="\n"):
    rows = (separator.join(f"{x:.4f}".replace(".", decimal) for x in row) for row in DATA)
    return newline.join(rows) + newline


@pytest.mark.parametrize(
    "raw",
    [
        as_text(" ").encode(),
        as_text(", ", newline="\r").encode("utf-8-sig"),
        ("Burst 7, Stokes I\r\n\r\n" + as_text(";", ",", ";\r\n") + ";;;\r\n").encode("utf-16"),
        ("# température\n" + as_text("\t", ",", "\n\n")).encode("cp1252"),
        as_text(" ", ",").replace("-", "−").encode("utf-16"),
        pd.DataFrame(DATA).to_csv().encode(),
        pd.DataFrame(DATA.T).to_csv(sep=";", decimal=",", index=False).encode(),
    ],
    ids=range(7),
)
def test_text_as_people_save_it(tmp_path, raw):
    (tmp_path / "a").write_bytes(raw)
    assert_read(read(tmp_path / "a", **AXES))


def test_a_spreadsheet_error_is_a_masked_pixel_and_not_a_comment(tmp_path):
    (tmp_path / "a").write_text("#DIV/0!,2,3\n4,#N/A,6\n")
    spectrum = read(tmp_path / "a", freqs="400:800", sample_time=1)
    np.testing.assert_array_equal(spectrum.data, [[np.nan, 2, 3], [4, np.nan, 6]])


def test_text_with_a_column_of_frequencies_and_empty_cells(tmp_path):
    data = DATA.copy()
    data[0], data[9, 3] = np.nan, np.nan
    pd.DataFrame(data, FREQ).to_csv(tmp_path / "a")
    assert_read(read(tmp_path / "a", sample_time=0.5), data)
    pd.DataFrame(data).to_csv(tmp_path / "b", header=False, index=False)
    assert_read(read(tmp_path / "b", **AXES), data)
    with pytest.raises(InputError, match="only empty cells"):
        read(tmp_path / "b", freqs="1200:1452", sample_time=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n4 5\n", "Line 2 .* has 2 values"),
        ("1 2 3o\n4 5 6\n7 8 9\n", "Line 1 .* holds '3o'"),
        ("about 1,7,3,9,2,8,1,5,4\n" + "1,7,3,9,2,8,1,5,4\n" * 3, "Line 1 .* holds 'about 1'"),
        ("Dear colleague,\nthe burst is attached.\n", "no rows of numbers"),
    ],
)
def test_faults_in_text_are_named_by_line(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a", **AXES)


@pytest.mark.parametrize(
    "raw",
    [
        "\r\n".join(["Frequency (MHz)", *(f"{f:.2f}".replace(".", ",") for f in FREQ)]).encode(
            "utf-16"
        ),
        ", ".join(map(str, FREQ)).encode("utf-8-sig"),
        pd.Series(FREQ, name="freq").to_csv().encode(),
        "\n".join(f"{i},{f:.0f}" for i, f in enumerate(FREQ)).encode(),
    ],
    ids=range(4),
)
def test_frequency_lists_as_people_save_them(tmp_path, raw):
    (tmp_path / "freqs").write_bytes(raw)
    assert_read(read(DATA, freqs=tmp_path / "freqs", sample_time=0.5))


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("freq_khz", 1e3), ("Frequency [GHz]", 1e-3), ("# nu/Hz", 1e6), ("# 1.4 GHz receiver", 1)],
)
def test_a_unit_in_the_heading_of_frequencies_is_used(tmp_path, heading, factor):
    pd.Series(FREQ * factor, name=heading).to_csv(tmp_path / "freqs", index=False)
    assert_read(read(DATA, freqs=tmp_path / "freqs", sample_time=0.5))
    pd.DataFrame(DATA, FREQ * factor).to_csv(tmp_path / "a", index_label=heading)
    assert_read(read(tmp_path / "a", sample_time=0.5))


@pytest.mark.parametrize("channels", [4, 8, 64])
def test_frequencies_beside_few_channels_or_after_an_index_are_no_samples(tmp_path, channels):
    frame = pd.DataFrame(DATA[:channels], pd.Index(FREQ[:channels], name="freq"))
    frame.to_csv(tmp_path / "a")
    frame.reset_index().to_csv(tmp_path / "b")
    for name in "ab":
        spectrum = read(tmp_path / name, sample_time=0.5)
        np.testing.assert_array_equal(spectrum.data, DATA[:channels])
        np.testing.assert_array_equal(spectrum.freq_mhz, FREQ[:channels])


def test_a_table_whose_times_run_backwards_is_refused(tmp_path):
    pd.DataFrame(DATA, FREQ, columns=np.arange(200)[::-1] / 100).to_csv(tmp_path / "a")
    text = (tmp_path / "a").read_text()
    (tmp_path / "a").write_text("0" + text)
    with pytest.raises(InputError, match="backwards"):
        read(tmp_path / "a", sample_time=0.5)


def test_frequencies_in_the_last_column_with_a_gap_or_with_thousands_marked(tmp_path):
    def saved(first, last):
        frame = pd.DataFrame({"a": first, **pd.DataFrame(DATA).add_prefix("t"), "z": last})
        frame.dropna(axis=1, how="all").to_csv(tmp_path / "a", index=False)
        return tmp_path / "a"

    with pytest.raises(InputError, match="last column is an axis"):
        read(saved(None, FREQ), **AXES)
    assert_read(read(saved([f"{freq:,.1f}" for freq in FREQ], None), sample_time=0.5))
    path = saved(np.where(FREQ == 1208, np.nan, FREQ), None)
    assert_read(read(path, **AXES))
    with pytest.raises(InputError, match="channel 3 is missing"):
        read(path, sample_time=0.5)


def test_an_empty_last_column_that_may_be_a_channel_is_asked_about(tmp_path):
    def saved(channels):
        table = pd.DataFrame(DATA[:channels].T).assign(last=np.nan)
        table.to_csv(tmp_path / "a.csv", header=False, index=False)
        return read(tmp_path / "a.csv", freqs="1400:1200", sample_time=0.5, time_axis=0)

    assert saved(64).data.shape == DATA.shape
    with pytest.raises(InputError, match="ends in a separator"):
        saved(63)
