import contextlib
import struct

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from frbinfer.errors import InputError
from frbinfer.io.masks.read import beside, read_mask
from tests.recordings import FREQ, spectrum_of, write_hdf5, write_npz

DESCENDING = spectrum_of(np.zeros((64, 96)), FREQ[::-1], start_mjd=6e4)
FINE = spectrum_of(np.zeros((4096, 8)), np.linspace(1499.94, 1000.06, 4096))
ROWS = [3, 61, 62, 63]  # 1440, 1208, 1204 and 1200 MHz
FLAGS = np.isin(np.arange(64), ROWS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("masks")


def rows_of(mask, spectrum=DESCENDING):
    found = read_mask(mask, spectrum)
    assert not found.notices
    return np.flatnonzero(found.rows).tolist()


def saved(folder, text, name="mask.txt"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def lines(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    "mask",
    [
        ROWS,
        set(ROWS),
        FLAGS,
        ~FLAGS * np.linspace(0.5, 1, 64),
        ~FLAGS * 256,
        "3,61-63",
        "3, 1199.5:1209",
        "1199-1209 MHz, 1.4401GHz",
        "1440, 1200-1208",
        "keep:0-2,4-60",
        {"good": ~FLAGS},
        {"bad_channels": ROWS[:2], "zap": [1200.0, 1204.5, 1200.5]},
        pd.Series(~FLAGS, name="valid"),
        [(1199, 1209), (1440.2, 1440.3)],
        [(1.199, 1.209), (1.439, 1.441)] * u.GHz,
        [1.44, 1.2, 1.204, 1.208] * u.GHz,
        pd.DataFrame({"freq": FREQ, "good": ~FLAGS[::-1]}),
        pd.DataFrame(ROWS),
        pd.Series(FLAGS),
        Table({"low": [1.199, 1.439] * u.GHz, "high": [1209, 1441] * u.MHz}),
    ],
)
def test_every_form_of_mask(mask):
    assert rows_of(mask) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "3\n61\n62\n63\n",
        "\ufeffBad channels\r\n\r\n3;61;62;63\r\n",
        "Bad channels\n3 61\n62-63\n",
        "3\r\n61 – 63\r\n".encode("utf-16"),
        "# satellites\n1199,5:1208,5\n3\n",
        "# keep this file with the data\n[3, 61, 62, 63]\n",
        "3.000000000000000000e+00\n6.1e+01\n62,0\n63.0\n",
        "1440,1\n1200,2\n1204,5\n1207,9\n",
        "1199 1209\n1439 1441\n",
        "1199,1209\n1439,1441\n",
        "1199,5;1208,5\n1439,5;1440,5\n",
        "low_mhz,high_mhz\n1199,1209\n1439,1441\n",
        "# f_start f_end\n1199 1209\n1439 1441\n",
        "Site\nwhy;Start (GHz);Stop (GHz)\nGPS;1,199;1,209\nradar;1,4395;1,441\nFM;0,088;0,108\n",
        "centre,width\n1204,10\n1440,1\n",
        "first_channel,last_channel\n3,3\n61,63\n",
        "start,stop\n3,3\n61,63\n",
        "channel,reason\n3,radar\n61-63,GPS L2\n",
        "channel,bad\n3,yes\n4,no\n61,yes\n62,yes\n63,yes\n",
        "good channels\n0-2\n4-60\n",
        lines(FLAGS),
        lines(np.where(FLAGS, "y", "n")),
        lines(np.where(FLAGS, "nan", "1")),
        "bad\n" + lines(np.where(FLAGS, "1", '""')),
        "[ 3 61 62 63]\n",
        "weight\n" + lines(1 - FLAGS),
        lines(np.where(FLAGS, "0,0", "0,8")),
        lines(range(64), 1 * FLAGS, between=" "),
        lines(range(1, 65), 1 * FLAGS),
        lines(FREQ, 1 * FLAGS[::-1]),
    ],
)
def test_text_as_people_save_it(folder, text):
    assert rows_of(saved(folder, text)) == ROWS


def test_arrays_and_tables_in_other_formats(folder):
    pixels = np.tile(FLAGS[:, None], 96)
    np.save(folder / "weights.npy", 1.0 - FLAGS)
    np.save(folder / "by_time.npy", pixels.T)
    np.savetxt(folder / "pixels.txt", pixels, "%d")
    fits.writeto(folder / "image.fits", pixels.astype("u1"))
    Table({"channel": ROWS}).write(folder / "table.fits")
    Table({"freq": FREQ * u.MHz, "flag": FLAGS[::-1]}).write(folder / "table.ecsv")
    write_npz(folder / "burst.npz", data=np.ones((64, 96)), bad_chans=ROWS)
    write_hdf5(folder / "burst.h5", {"data": np.ones((64, 96)), "rfi/weights": 1.0 - pixels})
    for name in (
        "weights.npy",
        "by_time.npy",
        "pixels.txt",
        "image.fits",
        "table.fits",
        "table.ecsv",
        "burst.npz",
        "burst.h5",
    ):
        assert rows_of(folder / name) == ROWS, name
    assert rows_of(f"keep:{saved(folder, lines(1 - FLAGS))}") == ROWS


FRAMES = {
    "rows": lambda flags, freq: pd.DataFrame({"channel": np.flatnonzero(flags)}),
    "chosen": lambda flags, freq: pd.DataFrame({"freq (GHz)": freq / 1e3})[flags],
    "flags": lambda flags, freq: pd.DataFrame({"flag": flags}),
    "unnamed": lambda flags, freq: pd.DataFrame(1 * flags),
    "weights": lambda flags, freq: pd.DataFrame({"freq_mhz": freq, "weight": 0.5 * ~flags})[::-1],
    "bands": lambda flags, freq: pd.DataFrame({"Low": freq - 0.5, "High": freq + 0.5})[flags],
}


@pytest.mark.parametrize("frame", FRAMES)
@settings(max_examples=15)
@given(
    rows=st.sets(st.integers(0, 63), min_size=1, max_size=21),
    ascending=st.booleans(),
    index=st.booleans(),
    style=st.sampled_from([",.", ";,", "\t.", "\t,", "xlsx"]),
)
def test_any_mask_survives_being_saved_by_pandas(folder, frame, rows, ascending, index, style):
    freq = FREQ if ascending else FREQ[::-1]
    table = FRAMES[frame](np.isin(np.arange(64), list(rows)), freq)
    if style == "xlsx":
        table.to_excel(path := folder / "mask.xlsx", index=index)
    else:
        table.to_csv(path := folder / "mask.csv", index=index, sep=style[0], decimal=style[1])
    assert rows_of(path, spectrum_of(np.zeros((64, 8)), freq)) == sorted(rows)


@given(
    st.lists(
        st.tuples(st.integers(0, 63), st.integers(0, 4), st.booleans()), min_size=1, max_size=6
    )
)
def test_any_typed_list_of_rows_and_bands(spans):
    spans = [(first, min(first + more, 63), in_mhz) for first, more, in_mhz in spans]
    freq = FREQ[::-1]
    text = ", ".join(f"{freq[b] - 1}:{freq[a] + 1}" if mhz else f"{a}-{b}" for a, b, mhz in spans)
    assert rows_of(text) == sorted({row for a, b, _ in spans for row in range(a, b + 1)})


def test_numbers_that_could_be_rows_or_frequencies(folder):
    freq = FINE.row_freq_mhz
    bands = np.flatnonzero((np.abs(freq - 1225) < 25) | (np.abs(freq - 1380) < 10)).tolist()
    assert rows_of(saved(folder, "low_mhz,high_mhz\n1200,1250\n1370,1390\n"), FINE) == bands
    for text in ("1200,1250\n1370,1390\n", "low,high\n1200,1250\n1370,1390\n"):
        with pytest.raises(InputError, match="low_mhz"):
            read_mask(saved(folder, text), FINE)
    for mask in ("1200-1250", [1200, 1300, 1400]):
        with pytest.raises(InputError, match="rows or MHz"):
            read_mask(mask, FINE)
    assert (
        rows_of("rows:1200-1202", FINE)
        == rows_of({"channels": range(1200, 1203)}, FINE)
        == [1200, 1201, 1202]
    )


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ("64", "not among the 64 rows"),
        ("3:10", "not among"),
        ("1200,1250", "two frequencies or one band"),
        ([0, 1, 0, 0], r"shape \(4,\)"),
        ([-1], "Cannot read"),
        (np.zeros((64, 95)), r"shape \(64, 95\)"),
        ("nowhere.txt", "neither a file nor a list"),
        (b"3 10\n20 25\n", "two columns"),
        (b"start_s,stop_s\n3,10\n", "column of times"),
        (b"low_mhz,high_mhz\n1200,\n", "Line 2"),
        (b"low_mhz,high_mhz\n100,200\n", "not among"),
        (b"channel,note\n3,hum\n,radar\n", "missing value"),
        (b",1208.5\n1439.5,1440.5\n", "two frequencies and some one"),
        (b"3\n4 and 5\n", "Line 2"),
        (b"zap 1 2\n3\n", "Line 1 .* title"),
        (b"channel,flag\n3,\n4,\n", "'flag' is empty"),
        (bytes(range(200)), "no kind of mask"),
    ],
)
def test_a_doubtful_mask_is_refused(folder, mask, message):
    with pytest.raises(InputError, match=message):
        read_mask(saved(folder, mask) if isinstance(mask, bytes) else mask, DESCENDING)


def test_an_empty_mask_gets_a_note(folder):
    assert rows_of("") == rows_of([]) == []
    for text in ("channel\n", "channel,flag\n", "", "# none today\n"):
        assert read_mask(saved(folder, text), DESCENDING).notices[0].code == "mask-empty"


@pytest.mark.parametrize("ones", [26, 38, 60])
def test_flags_that_could_go_either_way_need_a_word_or_blank_channels(folder, ones):
    flags, below, above = np.arange(64) < ones, list(range(ones)), list(range(ones, 64))
    path = saved(folder, lines(1 * flags))
    for mask in (flags, 1.0 * flags, path, pd.DataFrame({"flag": flags}), np.tile(flags, (96, 1))):
        with pytest.raises(InputError, match=r"keep:FILE.*drop:FILE"):
            read_mask(mask, DESCENDING)
    assert rows_of(f"keep:{path}") == rows_of({"weights": flags}) == above
    assert rows_of(f"drop:{path}") == rows_of({"bad": flags}) == below
    noise = np.random.default_rng(0).normal(size=(64, 96))
    assert rows_of(path, spectrum_of(noise * flags[:, None])) == above
    assert rows_of(path, spectrum_of(noise * ~flags[:, None])) == below


@given(st.integers(1, 63))
def test_one_weight_of_099_never_turns_a_mask_round(ones):
    answers = set()
    for first in (1, 0.99):
        with contextlib.suppress(InputError):
            answers.add(tuple(rows_of(np.r_[first, np.arange(1, 64) < ones])))
    assert len(answers) == 1


def test_a_files_name_counts_only_if_it_leaves_most_of_the_data(folder):
    assert rows_of(saved(folder, lines(range(4, 64)), "good_chans.txt")) == [0, 1, 2, 3]
    for text, name in ((lines(ROWS), "good_chans.txt"), (lines(range(4, 64)), "chans.txt")):
        with pytest.raises(InputError, match="good part or the bad"):
            read_mask(saved(folder, text, name), DESCENDING)


def test_a_manifest_finds_mask_files_beside_it_and_leaves_lists_alone(folder):
    saved(folder, lines(1 - FLAGS), "flags.txt")
    assert rows_of(beside("keep:flags.txt", folder)) == ROWS
    assert beside("flags.txt", folder) == folder / "flags.txt"
    assert beside("3, 1.2-1.21 GHz", folder) == "3, 1.2-1.21 GHz"


def rfifind(order="<", mjd=6e4, channels=64, width=4.0):
    """Four intervals of 12 ms. Channel 5 goes throughout, and all of intervals 2 and 3."""
    low = 1198 + width / 2
    head = struct.pack(order + "6d3i", 10, 4, mjd, 0.012, low, width, channels, 4, 24)
    counts, listed = [2, 0, channels, 1], [0, 9, 5]
    return head + np.array([1, 5, 1, 3, *counts, *listed], order + "i4").tobytes()


@pytest.mark.parametrize("order", "<>")
def test_rfifind_counts_channels_from_the_lowest(folder, order):
    mask = read_mask(saved(folder, rfifind(order)), DESCENDING)
    expected = np.zeros((64, 96), bool)
    expected[5] = expected[[0, 9], :24] = expected[:, 48:] = True
    assert [mask.pixels.at(row, np.arange(96)).tolist() for row in range(64)] == expected[
        ::-1
    ].tolist()
    assert np.flatnonzero(mask.rows).tolist() == [58]


def test_rfifind_is_matched_by_frequency_and_time(folder):
    assert rows_of(saved(folder, rfifind(channels=128, width=2.0))) == [61]
    earlier = read_mask(saved(folder, rfifind(mjd=6e4 - 0.006 / 86400)), DESCENDING)
    assert np.flatnonzero(~earlier.pixels.at(63, np.arange(96))).tolist() == list(range(12, 36))
    other = read_mask(saved(folder, rfifind(mjd=6e4 + 1)), DESCENDING)
    assert other.pixels is None
    assert "cannot be matched" in other.notices[0].finding
    for raw, message in (
        (rfifind(channels=32), "covers 1200 to 1324"),
        (rfifind()[:-4], "truncated"),
    ):
        with pytest.raises(InputError, match=message):
            read_mask(saved(folder, raw), DESCENDING)


def test_presto_weights_count_from_the_lowest_too(folder):
    text = "# Chan    Weight\n" + lines(range(64), 1 - FLAGS[::-1], between="     ")
    assert np.flatnonzero(read_mask(saved(folder, text), DESCENDING).rows).tolist() == ROWS
