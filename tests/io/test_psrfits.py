import numpy as np
import pytest
from astropy.io import fits

from frbinfer.errors import InputError
from frbinfer.io.read import read
from tests.recordings import FREQ, noise, quantise, write_psrfits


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
