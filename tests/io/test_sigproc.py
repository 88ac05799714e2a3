import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import FREQ, noise, quantise, sigproc_header, write_filterbank


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
@pytest.mark.parametrize("ifs", [1, 2])
def test_every_depth_reads_exactly_in_any_block(tmp_path, bits, ifs):
    levels = quantise(noise((ifs, 64, 50)), bits)[0]
    spectrum = read(write_filterbank(tmp_path / "a", levels, FREQ[::-1], bits=bits))
    expected = levels.sum(0)[::-1]
    np.testing.assert_array_equal(spectrum.freq_mhz, FREQ)
    np.testing.assert_array_equal(spectrum.data, expected)
    np.testing.assert_array_equal(spectrum.block(7, 20, slice(3, 14)), expected[3:14, 7:20])


@pytest.mark.parametrize(("flag", "zero"), [(-1, 0), (1, 0), (1, 128), (0, 128)])
@pytest.mark.parametrize("bits", [8, 16])
def test_signed_flag_in_both_conventions(tmp_path, flag, zero, bits):
    levels = np.rint(10 * noise((64, 50))).astype(int) + zero * 2 ** (bits - 8)
    path = write_filterbank(tmp_path / "a", levels, FREQ, bits=bits, signed=flag)
    np.testing.assert_array_equal(read(path).data, levels)


def test_a_listed_frequency_table_with_gaps(tmp_path):
    freq, values = np.delete(FREQ, range(10, 30)), noise((44, 20)).astype(np.float32)
    spectrum = read(write_filterbank(tmp_path / "a", values, freq, listed=True))
    np.testing.assert_array_equal(spectrum.freq_mhz, freq)
    np.testing.assert_array_equal(spectrum.data, values)
    assert spectrum.width_mhz == 4


def test_four_ifs_are_stokes_parameters_only_when_the_user_says_so(tmp_path):
    values = noise((4, 64, 20)).astype(np.float32)
    path = write_filterbank(tmp_path / "a", values, FREQ)
    assert "--dataset IQUV" in read(path).warnings[0]
    np.testing.assert_array_equal(read(path).data, values[0] + values[1])
    np.testing.assert_array_equal(read(path, dataset="IQUV").block(0, 20, stokes="V"), values[3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nchans": 2**31 - 1}, "limit is 1 to 262144"),
        ({"nchans": -4}, "limit is 1 to 262144"),
        ({"nbits": 7}, "1 to 32 bits"),
        ({"nsamples": 2**31 - 1}, "limit of 10"),
        ({"tsamp": 1e300}, "limits"),
        ({"fch1": np.nan}, "limits"),
        ({"colour": 3}, "unknown keyword 'colour'"),
    ],
)
def test_absurd_headers_are_refused_with_the_limit(tmp_path, keys, message):
    keys = {"nchans": 8, "nbits": 8, "tsamp": 1e-3, "fch1": 1400.0, "foff": -1.0, **keys}
    (tmp_path / "a").write_bytes(sigproc_header(**keys) + bytes(80))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a")
