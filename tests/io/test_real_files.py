import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.prepare.inspection import examine

ASKAP = {"freqs": "1437.5:1105.5", "sample_time": 0.05}


@pytest.mark.parametrize(
    ("name", "options", "shape", "band", "sample_ms"),
    [
        ("frb20121102a_b6_arecibo_frbgui.npz", {}, (64, 1220), (974.53125, 1774.53125), 0.08192),
        ("frb20121102a_b58_arecibo.fil", {}, (64, 48828), (987.03125, 1774.53125), 0.08192),
        *(
            (f"frb20220610a_askap_stokes_{s}.npy", ASKAP, (84, 800), (1105.5, 1437.5), 0.05)
            for s in "iquv"
        ),
        ("frb20180417a_askap.fil", {}, (336, 5120), (1130, 1465), 1.26646875),
        ("frb20180417a_askap_search.fits", {}, (336, 5523), (1130, 1465), 1.26646875),
        ("sample_parkes_4bit_aabbcrci_search.fits", {}, (416, 4096), (708, 4028), 0.512),
        ("sample_parkes_4bit.fil", {}, (832, 4096), (706, 4030), 0.512),
        ("sample_8bit_iquv_search.fits", {}, (512, 200), (981.5625, 1780), 0.02048),
        ("sample_b1855_fold_mode.fits", {}, (1, 2048), (1470.75, 1470.75), 5.361658 / 2048),
        ("sample_fitburst_simulated.npz", {}, (256, 128), (1200, 1600), 0.62992),
    ],
)
def test_shape_and_axes(shared, name, options, shape, band, sample_ms):
    spectrum = read(shared / "bursts" / name, **options)
    assert spectrum.data.shape == shape
    assert spectrum.freq_mhz[[0, -1]] == pytest.approx(band, abs=0.005)
    assert spectrum.sample_ms == pytest.approx(sample_ms, rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        "frb20121102a_b58_arecibo.fil",
        "frb20180417a_askap.fil",
        "frb20180417a_askap_search.fits",
        "sample_8bit_iquv_search.fits",
    ],
)
def test_values_agree_with_the_your_package(shared, name):
    your = pytest.importorskip("your")
    spectrum, other = read(shared / "bursts" / name), your.Your(str(shared / "bursts" / name))
    np.testing.assert_array_equal(spectrum.data, other.get_data(0, spectrum.samples).T[::-1])


def test_rows_of_raw_chime_intensities_are_channels(shared):
    data = np.load(shared / "bursts/psr_b0355_chime_intensity.npy")
    axes = {"freqs": "401.7578:798.6328", "sample_time": 0.98304}
    for values in (data, data / np.median(data, 1)[:, None], data - data.mean(1)[:, None]):
        spectrum = read(values, **axes)
        assert (spectrum.channels, spectrum.warnings) == (128, ())
        with pytest.raises(ValueError, match="time_axis=0"):
            read(values.T, **axes)


def test_the_vela_pulse_and_its_list_of_frequencies(shared):
    path, freqs = (shared / f"bursts/psr_vela_askap_{n}.npy" for n in ("stokes_i", "freq_mhz"))
    spectrum = read(path, freqs=freqs, sample_time=0.05)
    assert (spectrum.samples, *spectrum.freq_mhz[[0, -1]]) == (600, 753.5, 1085.5)
    with pytest.raises(InputError, match=r"list of 84 numbers.*freqs="):
        read(freqs)


def test_a_timer_archive_is_told_how_to_convert(shared):
    with pytest.raises(InputError, match=r"pam -a PSRFITS -e fits sample_psrchive_timer\.ar"):
        read(shared / "bursts/sample_psrchive_timer.ar")


def test_four_bit_files_agree_with_plain_bit_arithmetic(shared):
    path = shared / "bursts/sample_parkes_4bit.fil"
    raw = np.frombuffer(path.read_bytes().partition(b"HEADER_END")[2], np.uint8)
    expected = np.column_stack([raw & 15, raw >> 4]).reshape(4096, 832)
    np.testing.assert_array_equal(read(path).data, expected.T[::-1])
    path = shared / "bursts/sample_parkes_4bit_aabbcrci_search.fits"
    row = fits.getdata(path, "SUBINT")[1]
    levels = np.column_stack([row["DATA"].ravel() >> 4, row["DATA"].ravel() & 15])
    values = (levels.reshape(2048, -1) - 7.5) * row["DAT_SCL"] + row["DAT_OFFS"]
    expected = np.where(row["DAT_WTS"] > 0, values[:, :416] + values[:, 416:832], np.nan)
    np.testing.assert_allclose(read(path).block(2048, 4096), expected.T[::-1], rtol=1e-5)


def test_unannounced_signed_stokes_bytes(shared):
    spectrum = read(shared / "bursts/sample_8bit_iquv_search.fits")
    raw = fits.getdata(shared / "bursts/sample_8bit_iquv_search.fits")["DATA"].reshape(200, 4, 512)
    for index, name in enumerate("QUV", 1):
        expected = raw[:, index].astype(np.int8).T[::-1]
        np.testing.assert_array_equal(spectrum.block(0, 200, stokes=name), expected)


def test_the_folded_pulse_wraps_round_phase_zero(shared):
    facts = examine(read(shared / "bursts/sample_b1855_fold_mode.fits")).summary()
    phase = facts["burst_time_s"] * 186.494
    assert abs((phase + 0.5) % 1 - 0.5) < 0.05


def test_the_fitburst_window_holds_all_three_components(shared):
    facts = examine(read(shared / "bursts/sample_fitburst_simulated.npz")).summary()
    assert facts["window_s"][0] < 0.026
    assert facts["window_s"][1] > 0.053
