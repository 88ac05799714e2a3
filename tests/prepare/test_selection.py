import astropy.units as u
import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.prepare.pipeline import prepare
from frbinfer.prepare.selection import select
from tests.recordings import FREQ, observed, spectrum_of

DESCENDING = spectrum_of(observed(), FREQ[::-1])
ROWS = [3, 61, 62, 63]  # the last three are 1208, 1204 and 1200 MHz


def masked_rows(mask):
    return sorted(DESCENDING.rows[~select(DESCENDING, mask=mask).wanted])


@pytest.mark.parametrize(
    "mask",
    [
        ROWS,
        np.isin(np.arange(64), ROWS),
        "3,61-63",
        "3, 1199.5:1209",
        [(1199, 1209), (1439, 1441)],
        [(1.199, 1.209), (1.439, 1.441)] * u.GHz,
    ],
)
def test_every_form_of_mask(mask):
    assert masked_rows(mask) == ROWS


@pytest.mark.parametrize(
    "raw",
    [
        b"3\n61\n62\n63\n",
        "\ufeffBad channels\r\n\r\n3;61;62;63\r\n".encode(),
        "3\r\n61 – 63\r\n".encode("utf-16"),
        b"# satellites\n1199,5:1208,5\n3\n",
        b"3.000000000000000000e+00\n6.1e+01\n62,0\n63.0\n",
        "\n".join(str(row in ROWS) for row in range(64)).encode(),
    ],
)
def test_mask_files_as_people_save_them(tmp_path, raw):
    (tmp_path / "mask.txt").write_bytes(raw)
    assert masked_rows(tmp_path / "mask.txt") == ROWS


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ("64", "not among the 64 rows"),
        ("3:10", "not among"),
        ("1200-1250", "LOW:HIGH"),
        ([0, 1, 0, 0], "4 flags for 64"),
        ([-1], "Cannot read"),
        ("nowhere.txt", "neither a file nor a list"),
    ],
)
def test_a_doubtful_mask_is_refused(mask, message):
    with pytest.raises(InputError, match=message):
        masked_rows(mask)


def test_band_and_resolution():
    burst = prepare(spectrum_of(observed()), band="1290:1420", channels=11, time_factor=3)
    assert burst.freq_mhz == pytest.approx(1296 + 12 * np.arange(11), abs=0.1)
    assert burst.width_mhz == pytest.approx(12, abs=0.1)
    assert burst.sample_ms == 1.5


def test_bandpass_is_divided_out_in_row_order():
    gain = np.linspace(1, 5, 64)
    tilted = spectrum_of(observed() * gain[:, None], FREQ[::-1])
    plain = prepare(DESCENDING)
    assert "--bandpass" in prepare(tilted).warnings[0]
    np.testing.assert_allclose(prepare(tilted, bandpass=gain).data, plain.data, atol=1e-6)
    assert np.std(prepare(tilted, bandpass="noise").data - plain.data) < 0.05
