import struct

import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.prepare.pipeline import prepare
from tests.recordings import (
    FREQ,
    noise,
    observed,
    pulse,
    quantise,
    sigproc_header,
    write_filterbank,
)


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


def test_what_four_ifs_hold_is_told_by_their_levels_or_asked_for(tmp_path):
    values = noise((4, 64, 64)).astype(np.float32)
    path = write_filterbank(tmp_path / "a", values, FREQ)
    with pytest.raises(InputError, match="what the 4 IFs hold"):
        read(path)
    np.testing.assert_array_equal(read(path, dataset="AABB").data, values[0] + values[1])
    np.testing.assert_array_equal(read(path, dataset="IQUV").block(0, 64, stokes="V"), values[3])
    values[0] += 30
    np.testing.assert_array_equal(read(write_filterbank(path, values, FREQ)).data, values[0])
    values[1] += 25
    np.testing.assert_array_equal(read(write_filterbank(path, values, FREQ)).data, sum(values[:2]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nchans": 2**31 - 1}, "limit is 1 to 262144"),
        ({"nchans": -4}, "limit is 1 to 262144"),
        ({"nbits": 7}, "1 to 32 bits"),
        ({"data_type": 3}, "folded profiles"),
        ({"tsamp": 1e300}, "limits"),
        ({"fch1": np.nan}, "limits"),
        ({"col?ur": 3}, "unknown keyword 'col.ur'"),
    ],
)
def test_absurd_headers_are_refused_with_the_limit(tmp_path, keys, message):
    keys = {"nchans": 8, "nbits": 8, "tsamp": 1e-3, "fch1": 1400.0, "foff": -1.0, **keys}
    (tmp_path / "a").write_bytes(sigproc_header(**keys) + bytes(80))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a")


def test_the_size_of_the_file_counts_and_not_nsamples(tmp_path):
    for claimed, warned in ((10**6, True), (20, False), (5, False)):
        spectrum = read(write_filterbank(tmp_path / "a", noise((64, 20)), FREQ, nsamples=claimed))
        assert (spectrum.samples, bool(spectrum.warnings)) == (20, warned)


def test_other_programs_keywords_are_passed_over(tmp_path):
    values = noise((64, 20)).astype(np.float32)
    keys = {"gal_l": 174.9, "observer": "Bell", "nbeam": 5, "ncoh": 0, "source_name": "J05−01 é"}
    spectrum = read(write_filterbank(tmp_path / "a", values, FREQ, **keys))
    np.testing.assert_array_equal(spectrum.data, values)
    assert spectrum.meta["name"] == "J05−01 é"


def test_a_file_from_a_big_endian_machine(tmp_path):
    def word(text):
        return struct.pack(">i", len(text)) + text.encode()

    keys = {"nchans": 64, "nbits": 32, "fch1": 1200.0, "foff": 4.0, "tsamp": 1e-3}
    codes = {int: ">i", float: ">d"}
    header = b"".join(word(key) + struct.pack(codes[type(v)], v) for key, v in keys.items())
    values = noise((20, 64)).astype(">f4")
    (tmp_path / "a").write_bytes(
        word("HEADER_START") + header + word("HEADER_END") + values.tobytes()
    )
    np.testing.assert_array_equal(read(tmp_path / "a").data, values.T)


@pytest.mark.parametrize(
    ("sweep", "snr", "options", "removed"),
    [
        (100, 30, {}, 0),
        (0, 30, {}, 100),
        (0, 300, {}, 100),
        (5, 30, {"dm": 105}, 100),
        (0, 0, {"dedispersed": True}, 100),
        (0, 30, {"dispersed": True}, 0),
    ],
)
def test_the_burst_shows_whether_refdm_was_removed(tmp_path, sweep, snr, options, removed):
    path = write_filterbank(tmp_path / "a", observed(dm=sweep, snr=snr), FREQ, refdm=100.0)
    spectrum = read(path, **options)
    assert (spectrum.dm, spectrum.dm_removed) == (options.get("dm", 100), removed)
    assert spectrum.start_mjd == (None if removed else 6e4)


@pytest.mark.parametrize(("burst", "interference"), [(0, 0), (30, 60)])
def test_refdm_is_asked_about_unless_one_reading_alone_has_a_burst(tmp_path, burst, interference):
    data = observed(dm=100, snr=burst) + pulse(FREQ, 1024, t0=50, spread=1e4, snr=interference)
    with pytest.raises(InputError, match="dispersed=True if the data still hold their sweep"):
        read(write_filterbank(tmp_path / "a", data, FREQ, refdm=100.0))


def test_sub_bands_keep_the_sweep_between_them(tmp_path):
    path = write_filterbank(tmp_path / "a", observed(dm=100), FREQ, refdm=100.0, data_type=6)
    assert (read(path).dm_removed, read(path).smear_ms().max()) == (0, 0.5)  # one sample


def test_the_user_can_say_that_a_filterbank_is_dedispersed(tmp_path):
    path = write_filterbank(tmp_path / "a", observed(), FREQ)
    with pytest.raises(InputError, match="give dedispersed=True"):
        prepare(read(path, dm=100))
    assert not read(path, dm=100, dedispersed=True).delay_ms().any()
    assert not read(path, dedispersed=True).delay_ms().any()
    with pytest.raises(InputError, match="contradict"):
        read(path, dispersed=True, dedispersed=True)
