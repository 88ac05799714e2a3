import numpy as np
import pandas as pd
import pytest

from frbinfer.errors import InputError
from frbinfer.io.read import read
from frbinfer.io.textlist import read_columns

ROWS = "1.5,2.5,-0.5,4\n0.5,1,7,2\n"
LIST = "1390.5\n1380.5\n1370.5\n"
FREQ, TIME = np.linspace(1400, 1330, 8), 0.25 * np.arange(12)
DATA = np.random.default_rng(0).normal(size=(8, 12)).round(2)
AXES = {"freqs": "1400:1330", "sample_time": 0.25, "time_axis": 1}
PIXELS = pd.DataFrame({"f": FREQ.repeat(12), "t": np.tile(TIME, 8), "flux": DATA.ravel()})


def saved(tmp_path, text):
    (tmp_path / "t.txt").write_text(text, "utf-8")
    return tmp_path / "t.txt"


def waterfall(path, data=DATA, **options):
    spectrum = read(path, **options)
    np.testing.assert_allclose(spectrum.data, data[::-1], atol=1e-6)
    np.testing.assert_allclose(spectrum.freq_mhz, FREQ[::-1])
    assert spectrum.sample_ms == pytest.approx(0.25)
    return spectrum


@pytest.mark.parametrize(
    "text", ["about 0.5,-1.5,3.5,1\n" + ROWS, "O.x,-1.5,3.5,1\n" + ROWS, "ca. 1400.5\n" + LIST]
)
def test_a_first_row_with_a_slip_is_not_dropped_as_a_title(tmp_path, text):
    with pytest.raises(InputError, match="Line 1"):
        read_columns(saved(tmp_path, text))


@pytest.mark.parametrize("title", ["DM 565.3", "Burst 7,,,", "Made 2024 12 24", "a,b,c,d"])
def test_titles_are_skipped(tmp_path, title):
    assert read_columns(saved(tmp_path, f"{title}\n{ROWS}")).shape == (2, 4)
    assert read_columns(saved(tmp_path, f"{title}\n{LIST}")).shape == (3, 1)


@pytest.mark.parametrize(
    "text",
    [
        "1,565.25\n1,570.5\n",
        "1565,25\n1570,5\n",
        "1.56525 GHz\n1570.5(1)\n",
        "GHz\n1,56525\n1,5705\n",
        "1565.25;1570.5;",
    ],
)
def test_frequencies_however_they_are_written(tmp_path, text):
    assert read_columns(saved(tmp_path, text), True)[:, 0] == pytest.approx([1565.25, 1570.5])


def test_full_width_digits_and_a_lone_empty_cell_keep_their_place(tmp_path):
    values = read_columns(saved(tmp_path, '１４．５\n""\n3\n'))
    np.testing.assert_array_equal(values[:, 0], [14.5, np.nan, 3])


@pytest.mark.parametrize("above", [["Burst 7"], ["Burst 7", None], ["Burst 7", "DM,565.3", None]])
def test_a_waterfall_under_a_spreadsheets_title(tmp_path, above):
    titles = [((title or "").split(",") + [None] * 12)[:12] for title in above]
    sheet = pd.DataFrame([*titles, *DATA.tolist()])
    sheet.to_csv(tmp_path / "t.csv", header=False, index=False)
    sheet.to_excel(tmp_path / "t.xlsx", header=False, index=False)
    waterfall(tmp_path / "t.csv", **AXES)
    waterfall(tmp_path / "t.xlsx", **AXES)


def test_an_empty_row_under_a_title_that_may_be_a_channel_is_asked_about(tmp_path):
    text = "Burst 7\n" + pd.DataFrame([[None] * 12, *DATA[1:].tolist()]).to_csv(
        header=False, index=False
    )
    with pytest.raises(InputError, match="Line 2 has only empty cells"):
        waterfall(saved(tmp_path, text), **AXES)


@pytest.mark.parametrize(("corner", "transposed"), [("freq", False), ("time", True)])
def test_a_corner_says_which_axis_is_which(tmp_path, corner, transposed):
    frame = pd.DataFrame(DATA, FREQ, TIME + 100)
    (frame.T if transposed else frame).to_csv(tmp_path / "t.csv", index_label=corner)
    waterfall(tmp_path / "t.csv", sample_time=0.25)


def test_a_labelled_row_of_times_is_a_title(tmp_path):
    text = (
        "time "
        + " ".join(map(str, TIME))
        + "\n"
        + pd.DataFrame(DATA).to_csv(sep=" ", header=False, index=False)
    )
    waterfall(saved(tmp_path, text), **AXES)


def test_a_line_for_each_pixel(tmp_path):
    for order in (["f", "t", "flux"], ["t", "f", "flux", "flux"]):
        np.savetxt(tmp_path / "t.txt", PIXELS[order])
        assert waterfall(tmp_path / "t.txt", sample_time=0.25).unit == ""
    late = (PIXELS + np.array([0, 100, 0])).set_axis(["freq", "time_ms", "signal"], axis=1)
    waterfall(saved(tmp_path, late.to_csv(index=False)))
    headed = (PIXELS * [1e-3, 1e-3, 1e3]).set_axis(["Freq (GHz)", "time_s", "flux [mJy]"], axis=1)
    headed[1:].sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", sep=";", decimal=",")
    holed = np.where(np.arange(96).reshape(8, 12), DATA, np.nan)
    assert waterfall(tmp_path / "t.csv", holed).unit == "Jy"


@pytest.mark.parametrize(
    ("frame", "header", "message"),
    [
        (PIXELS, True, "length of a sample"),
        (PIXELS + np.array([0, 100, 0]), False, "which column is the frequency"),
        (PIXELS * [1e-3, 1, 1] + np.array([0, 100, 0]), False, "which column"),
        (PIXELS[PIXELS.t != 1], True, "unevenly"),
        (PIXELS.round({"t": 0}), True, "same frequency and time"),
    ],
)
def test_what_lines_of_pixels_leave_in_doubt_is_asked(tmp_path, frame, header, message):
    frame.to_csv(tmp_path / "t.csv", index=False, header=header)
    with pytest.raises(InputError, match=message):
        waterfall(tmp_path / "t.csv")


def pdv(*planes, subints=1, headers=False):
    text = f"File: a.ar Src: B Nsub: {subints} Nch: 8 Npol: {len(planes)} Nbin: 12 RMS: 1.0\n"
    for subint, channel, sample in np.ndindex(subints, 8, 12):
        if headers and not sample:
            text += f"MJD(mid): 59000.5 Tsub: 0.003 Freq: {FREQ[channel]:.3f} BW: -10\n"
        values = " ".join(str(plane[channel, sample]) for plane in planes)
        text += f"{subint} {channel} {sample} {values}\n"
    return text


def test_psrchives_pdv(tmp_path):
    waterfall(saved(tmp_path, pdv(DATA)), **AXES)
    waterfall(saved(tmp_path, pdv(DATA - 1, 0 * DATA + 1, headers=True)), sample_time=0.25)
    path = saved(tmp_path, pdv(DATA, DATA, -DATA, -DATA))
    assert waterfall(path, dataset="IQUV", **AXES).source.stokes == tuple("IQUV")
    waterfall(path, 2 * DATA, dataset="AABBCRCI", **AXES)
    for text, message in ((path.read_text(), "IQUV"), (pdv(DATA, subints=2), "several")):
        with pytest.raises(InputError, match=message):
            waterfall(saved(tmp_path, text), **AXES)
