import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import FREQ, noise, psrfits_hdus, quantise, write_psrfits


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16, 32])
@pytest.mark.parametrize("channels", [64, 13])
def test_scales_offsets_weights_and_zero_at_every_depth(tmp_path, bits, channels):
    levels = quantise(noise((2, channels, 48)), min(bits, 8))[0]
    scale, offset = 2 + 0.1 * noise((3, 2, channels), 1), noise((3, 2, channels), 2)
    weight = np.ones((3, channels))
    weight[1, 5] = 0
    path = tmp_path / "a"
    write_psrfits(path, levels, FREQ[:channels], 0.5, bits, 16, scale, offset, weight, ZERO_OFF=0.5)
    by_sample = [np.repeat(x, 16, axis=0).transpose(1, 2, 0) for x in (scale, offset)]
    expected = ((levels - 0.5) * by_sample[0] + by_sample[1]).sum(0)
    expected[5, 16:32] = np.nan
    spectrum = read(path)
    np.testing.assert_allclose(spectrum.data, expected, rtol=1e-5, atol=1e-5)
    np.testing.assert_array_equal(spectrum.block(7, 41, slice(3, 10)), spectrum.data[3:10, 7:41])


@pytest.mark.parametrize(
    ("kind", "feed", "recipe"),
    [
        ("AABBCRCI", "LIN", [[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2]]),
        ("AABBCRCI", "CIRC", [[1, 1, 0, 0], [0, 0, 2, 0], [0, 0, 0, 2], [1, -1, 0, 0]]),
        ("IQUV", "LIN", np.eye(4)),
    ],
)
def test_polarisation_orders_with_unannounced_signs(tmp_path, kind, feed, recipe):
    levels = np.rint(10 * noise((4, 64, 128))).astype(int)
    levels[: 1 if kind == "IQUV" else 2] += 130
    path = write_psrfits(tmp_path / "a", levels, FREQ, bits=8, POL_TYPE=kind)
    fits.setval(path, "FD_POLN", value=feed)
    spectrum = read(path)
    for name, weights in zip("IQUV", recipe, strict=True):
        expected = np.tensordot(weights, levels, 1)
        np.testing.assert_array_equal(spectrum.block(0, 128, stokes=name), expected)


def detected(a, b):
    """AA, BB, CR and CI of two voltages, (channels, samples, measurements in a sample)."""
    cross = a.conj() * b
    return np.array([abs(a) ** 2, abs(b) ** 2, cross.real, cross.imag]).mean(-1)


def voltages(shape, seed):
    return noise(shape, seed) + 1j * noise(shape, seed + 100)


@pytest.mark.parametrize("feed", ["LIN", "CIRC"])
@pytest.mark.parametrize(
    ("cards", "exchanged", "conjugated"),
    [
        ({"FD_HAND": 1, "BE_PHASE": 1, "BE_DCC": 1}, False, False),
        ({"FD_HAND": -1}, True, False),
        ({"BE_PHASE": -1}, False, True),
        ({"BE_DCC": 0}, False, True),
        ({"FD_HAND": -1, "BE_PHASE": -1, "BE_DCC": 0}, True, False),
        ({"FD_HAND": -1, "PROJID": "Awesome_Project"}, False, False),
    ],
)
def test_the_sky_is_the_same_whatever_the_wiring(tmp_path, feed, cards, exchanged, conjugated):
    a, b = voltages((8, 128, 1), 0), voltages((8, 128, 1), 1)
    wired = [x.conj() if conjugated else x for x in ((b, a) if exchanged else (a, b))]
    spectra = []
    for name, pair, header in (("plain", (a, b), {}), ("wired", wired, cards)):
        path = write_psrfits(tmp_path / name, detected(*pair), FREQ[:8][::-1])
        with fits.open(path, mode="update") as hdus:
            hdus[0].header.update(FD_POLN=feed, **header)
        spectrum = read(path)
        spectra.append([spectrum.block(0, 128, stokes=name) for name in "IQUV"])
    np.testing.assert_allclose(*spectra, atol=1e-5)


@pytest.mark.parametrize("label", ["IQUV", "AABBCRCI"])
@pytest.mark.parametrize(("held", "gain"), [("IQUV", 1), ("AABBCRCI", 1), ("AABBCRCI", 0.4)])
def test_the_levels_overrule_a_false_label_and_the_user_overrules_both(tmp_path, label, held, gain):
    aa, bb, cr, ci = detected(voltages((16, 128, 50), 0), gain * voltages((16, 128, 50), 1))
    stokes = np.array([aa + bb, aa - bb, 2 * cr, 2 * ci])
    stored = stokes if held == "IQUV" else np.array([aa, bb, cr, ci])
    path = write_psrfits(tmp_path / "a", stored, FREQ[:16], POL_TYPE=label)
    spectrum = read(path)
    np.testing.assert_allclose(
        [spectrum.block(0, 128, stokes=s) for s in "IQUV"], stokes, atol=1e-5
    )
    assert [notice.code for notice in spectrum.notices] == ["products-relabelled"] * (label != held)
    np.testing.assert_allclose(read(path, dataset="IQUV").data, stored[0], atol=1e-5)


@pytest.mark.parametrize(("feed", "stokes"), [("LIN", "IQUV"), ("CIRC", "I")])
def test_what_psrchive_has_calibrated_is_not_corrected_again(tmp_path, feed, stokes):
    values = noise((4, 8, 128)).astype(np.float32)
    path = write_psrfits(tmp_path / "a", values, FREQ[:8])
    with fits.open(path, mode="update") as hdus:
        hdus[0].header.update(FD_POLN=feed, FD_HAND=-1, BE_PHASE=-1)
        done = [fits.Column(name, "I", array=[0, 1]) for name in ("FD_CORR", "BE_CORR")]
        hdus.append(fits.BinTableHDU.from_columns(done, name="HISTORY"))
    assert read(path).stokes == tuple(stokes)
    as_named = read(path, dataset="AABBCRCI").block(0, 128, stokes="Q" if feed == "LIN" else "V")
    np.testing.assert_array_equal(as_named, values[0] - values[1])


def test_a_large_q_from_unequal_gains_does_not_overrule_the_label(tmp_path):
    aa, bb, cr, ci = detected(voltages((16, 128, 50), 0), 0.4 * voltages((16, 128, 50), 1))
    stokes = np.array([aa + bb, aa - bb, 2 * cr, 2 * ci])
    spectrum = read(write_psrfits(tmp_path / "a", stokes, FREQ[:16], POL_TYPE="IQUV"))
    np.testing.assert_allclose(spectrum.data, aa + bb, atol=1e-5)


@pytest.mark.parametrize(("sefd", "unit"), [(2, "Jy"), (2000, "")])
def test_jansky_is_believed_where_the_noise_is_too_low_for_millijansky(tmp_path, sefd, unit):
    values = sefd / np.sqrt(2 * 4e6 * 5e-4) * noise((64, 128))
    assert read(write_psrfits(tmp_path / "a", values, FREQ, SCALE="Jansky")).unit == unit


@pytest.mark.parametrize("bits", [4, 8])
def test_signed_integers_valid_samples_and_start_time(tmp_path, bits):
    levels = quantise(noise((64, 256)), bits)[0] - 2 ** (bits - 1)
    cards = {"SIGNINT": 1, "NSTOT": 200, "NSUBOFFS": 1000}
    spectrum = read(write_psrfits(tmp_path / "a", levels, FREQ, bits=bits, **cards))
    np.testing.assert_array_equal(spectrum.data, levels[:, :200])
    assert (spectrum.start_mjd - 60000) * 86400 == pytest.approx(100.25 + 64, abs=1e-5)


def test_dropped_rows_leave_a_gap(tmp_path):
    values = noise((64, 384)).astype(np.float32)
    data = read(write_psrfits(tmp_path / "a", values, FREQ, slots=[0, 1, 3])).data
    assert np.isnan(data[:, 256:384]).all()
    np.testing.assert_array_equal(np.delete(data, np.s_[256:384], axis=1), values)


@pytest.mark.parametrize("key", ["NCHAN", "NSBLK", "NPOL", "NBITS", "NAXIS2"])
def test_absurd_sizes_are_refused_with_the_limit(tmp_path, key):
    path = write_psrfits(tmp_path / "a", noise((64, 128)), FREQ)
    raw = path.read_bytes()
    start = raw.index(f"{key:8}=".encode()) + 10
    path.write_bytes(raw[:start] + b"%20d" % 10**9 + raw[start + 20 :])
    with pytest.raises(InputError, match="limit"):
        read(path)


def seconds(spectrum):
    """The start since STT."""
    return (spectrum.start_mjd - 60000) * 86400 - 100.25


def test_a_negative_zero_level_is_the_same_level(tmp_path):
    levels = quantise(noise((64, 128)), 8)[0]
    path = write_psrfits(tmp_path / "a", levels, FREQ, bits=8, scale=2, ZERO_OFF=-127.5)
    np.testing.assert_array_equal(read(path).data, 2 * (levels - 127.5))


@pytest.mark.parametrize(
    ("slots", "counted", "start"),
    [
        ([5, 6], 4, 5),  # a row was dropped in an earlier file
        ([3.5, 4.5], 4, 4),  # OFFS_SUB marks where rows start
        ([-0.5, -0.5], 4, 4),  # OFFS_SUB is all 0
        ([2.25, 3.25], 0, 2.25),
    ],
)
def test_the_start_follows_offs_sub(tmp_path, slots, counted, start):
    path = write_psrfits(tmp_path / "a", noise((64, 256)), FREQ, slots=slots, NSUBOFFS=counted)
    spectrum = read(path)
    assert seconds(spectrum) == pytest.approx(start * 0.064, abs=1e-6)
    assert (spectrum.samples, spectrum.notices) == (256, ())


def test_one_file_whose_two_clocks_disagree_has_no_start(tmp_path):
    spectrum = read(write_psrfits(tmp_path / "a", noise((64, 256)), FREQ, slots=[0, 1], NSUBOFFS=4))
    assert spectrum.start_mjd is None
    assert "0.256 s apart" in spectrum.warnings[0]


def test_files_join_by_their_row_counts_where_nothing_else_orders_them(tmp_path):
    values = noise((64, 256)).astype(np.float32)
    paths = [
        write_psrfits(
            tmp_path / f"{n}", values[:, 128 * n :][:, :128], FREQ, slots=[0], NSUBOFFS=n + 2
        )
        for n in (1, 0)
    ]
    spectrum = read(paths)
    np.testing.assert_array_equal(spectrum.data, values)
    assert (seconds(spectrum), spectrum.warnings) == (pytest.approx(0.128, abs=1e-6), ())


def test_files_that_start_between_samples_say_how_far_they_were_moved(tmp_path):
    paths = [
        write_psrfits(tmp_path / name, noise((64, 128)), FREQ, slots=[slot])
        for name, slot in (("a", 0), ("b", 1 + 0.2 / 128))
    ]
    assert "up to 0.1 ms" in read(paths).warnings[0]


def test_a_gap_of_part_of_a_row_and_a_short_last_row(tmp_path):
    values = noise((64, 256)).astype(np.float32)
    spectrum = read(write_psrfits(tmp_path / "a", values, FREQ, slots=[0, 1.25], NSTOT=200))
    expected = np.hstack([values[:, :128], np.full((64, 32), np.nan), values[:, 128:200]])
    np.testing.assert_array_equal(spectrum.data, expected)
    np.testing.assert_array_equal(spectrum.block(130, 150), expected[:, 130:150])
    assert "0.016 s are missing" in spectrum.warnings[0]


def test_rows_out_of_order_give_no_start_time(tmp_path):
    spectrum = read(write_psrfits(tmp_path / "a", noise((64, 384)), FREQ, slots=[0, 5, 1]))
    assert (spectrum.samples, spectrum.start_mjd) == (384, None)
    assert "OFFS_SUB" in spectrum.warnings[0]


@pytest.mark.parametrize(("code", "level"), [("<i2", 0), (">i2", 0), ("<u2", 32768), (">u2", 9000)])
def test_sixteen_bits_in_a_column_of_bytes(tmp_path, code, level):
    levels = np.rint(level + 300 * noise((64, 128))).astype(code)
    raw = np.frombuffer(levels.T.tobytes(), "u1")[None]
    cards = {"NSBLK": 128, "NBITS": 16, "TBIN": 1e-3}
    psrfits_hdus("SEARCH", {"DATA": (f"{raw.size}B", raw)}, FREQ, cards).writeto(tmp_path / "a")
    np.testing.assert_array_equal(read(tmp_path / "a").data, levels)


def test_the_parkes_one_bit_filterbank_starts_at_the_lowest_bit(tmp_path):
    levels = quantise(noise((64, 128)), 1)[0]
    mirrored = levels.reshape(8, 8, -1)[:, ::-1].reshape(64, -1)
    path = write_psrfits(tmp_path / "a", mirrored, FREQ, bits=1)
    with fits.open(path, mode="update") as hdus:
        hdus[0].header.update(TELESCOP="PARKES", BACKEND="FB_1BIT")
    np.testing.assert_array_equal(read(path).data, levels)


def test_two_products_are_added_whatever_they_are_called_unless_they_are_voltages(tmp_path):
    values = noise((2, 64, 128)).astype(np.float32)
    for kind in ("AA+BB", "AABBCRCI", ""):
        path = write_psrfits(tmp_path / f"a{kind}", values, FREQ, POL_TYPE=kind)
        np.testing.assert_array_equal(read(path).data, values.sum(0))
    with pytest.raises(InputError, match="voltages"):
        read(write_psrfits(tmp_path / "b", values, FREQ, POL_TYPE="AB"))


def test_a_coherent_dm_is_the_default_and_leaves_only_the_difference_as_smearing(tmp_path):
    path = write_psrfits(tmp_path / "a", noise((64, 128)), FREQ)
    assert read(path).smearing is None
    fits.setval(path, "CHAN_DM", value=500.0)
    assert (read(path).dm, read(path).dm_removed, read(path).smearing) == (500, 0, True)
    assert read(path, dm=510).smear_ms()[0] == pytest.approx(8.2988e6 * 10 * 4 / 1200**3, rel=1e-4)


def test_a_source_name_in_utf8(tmp_path):
    path = write_psrfits(tmp_path / "a", noise((64, 128)), FREQ)
    fits.setval(path, "SRC_NAME", value="J0501xxx01")
    path.write_bytes(path.read_bytes().replace(b"xxx", "−".encode(), 1))
    assert read(path).meta["name"] == "J0501−01"
