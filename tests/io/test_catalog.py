import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from frbinfer.errors import InputError
from frbinfer.io.catalog.read import NO_CENTRE, read_catalog
from frbinfer.io.catalog.widths import parabola_extent

PLAIN = "name,peak_mhz,fwhm_mhz,fwhm_mhz_error\nbé,1250.5,125.05,12.505\n=c,1450.0,300,30\n"
BAND = {"": (1000.0, 1500.0)}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_catalog(tmp_path / "t.csv", **({"bands": BAND, "width_error": 0.2} | options))


def assert_plain(rows):
    assert list(rows.name) == ["bé", "=c"]
    assert list(rows.band_limited) == [False, True]
    np.testing.assert_allclose(rows.fractional_width, [0.1, 200 / 1450])
    assert rows.log_error_up[0] == pytest.approx(0.1)


def test_chime_catalog_gives_the_known_raw_count(shared):
    rows = read_catalog(shared / "bursts/chime_catalog1.csv").rows
    inside = rows[~rows.band_limited]
    widths = inside.groupby("group").fractional_width
    assert (len(inside), widths.size()["repeaters"]) == (217, 78)
    assert widths.median().round(3).to_dict() == {"repeaters": 0.185, "one-offs": 0.239}
    assert (inside.fractional_width < 0.2).sum() == 82
    assert (rows.left_out != "").sum() == 42 and rows.burst.nunique() == 536


def test_arecibo_table_gives_the_published_burst(shared):
    rows = read_catalog(shared / "bursts/frb20121102a_arecibo_burstfit_fits.csv").rows
    burst = rows.set_index("name").loc["B58"]
    assert burst.fractional_width == pytest.approx(2.355 * 78 / 1462, rel=0.01)
    assert burst.log_error_up > burst.log_error_down and rows.burst.nunique() == 133
    assert rows.set_index("name").band_limited["B3.1"]


def test_fast_table_says_that_it_has_no_centres(shared):
    table = read_catalog(shared / "bursts/frb20121102a_fast_li2021_bursts.csv")
    assert set(table.rows.left_out) == {NO_CENTRE} and table.rows.fractional_width.isna().all()
    assert "180 MHz" in table.notices[0].finding


@given(st.floats(-30, 30), st.floats(-60, 8), st.sampled_from([0.5, 0.1]))
def test_extent_agrees_with_a_dense_grid(slope, curvature, level):
    x = np.linspace(-1, 1, 20001)
    logs = slope * x + curvature * x**2
    found = parabola_extent(np.array(slope), np.array(curvature), -1.0, 1.0, level)
    top = np.abs(x - found.peak).argmin()
    faint = logs < logs.max() + np.log(level)
    assert logs[top] == pytest.approx(logs.max(), abs=1e-3)
    assert found.low == pytest.approx(x[faint & (x < x[top])].max(initial=-1), abs=2e-4)
    assert found.high == pytest.approx(x[faint & (x > x[top])].min(initial=1), abs=2e-4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("peak,sigma,sigma_err\n1250,53.0826,5.30826", {}),
        ("Center (GHz),FWTM [GHz],fwtm_error\n1.25,0.227827,0.0227827", {}),
        ("peak,fwhm\n1.25 GHz,125.0(125)", {}),
        ('peak,fwhm,fwhm_err\n"1,250.0",0.125 GHz,0.0125', {}),
        ("peak,fwhm,snr\n1250(5),125,16", {"width_error": None}),
        ("peak,fwhm\n1250,125", {"width_error": 0.1}),
        ("peak,fractional_width,error_up,error_down\n1250,0.1,0.01,0.01", {"width_error": None}),
        ("peak,fractional_width\n1250,0.1±0.01", {}),
        ("low,high,high_error\n1187.5,1312.5,+8.839/-8.839", {"edge_level": 0.5}),
        ("peak,bandwidth\n1250,227.827+/-22.7827", {"edge_level": 0.1}),
        ("spectral_index,spectral_running\n0,-277.49±55.498", {"pivot": 1250}),
        (
            "f,BW,e\n1250,.125,.0125",
            {"columns": {"peak": "F", "fwhm": "bw:GHz", "fwhm_error": "e"}},
        ),
    ],
)
def test_every_definition_gives_one_width(tmp_path, text, options):
    row = read(tmp_path, text, **options).rows.iloc[0]
    assert (row.fractional_width, row.log_error_up) == pytest.approx((0.1, 0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-16"),
        (PLAIN.replace("\n", "\r\n"), "cp1252"),
        (PLAIN.replace(",", ";").replace(".", ","), "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("1250", "1,250"), "utf-8"),
        (PLAIN.replace(",", "   "), "utf-8"),
        ("name,peak,fwhm,fwhm_err\n,GHz,(MHz),\nbé,1.2505,125.05,12.505\n=c,1.45,300,30", "utf-8"),
        (PLAIN.replace("peak_mhz", " PEAK MHz ").replace("=c", "'=c"), "utf-8"),
        ("Bursts, 2024\n\n" + PLAIN.replace("\n", "\n,,,\n\n") + "# the end\n", "utf-8"),
    ],
)
def test_text_as_people_save_it(tmp_path, text, encoding):
    assert_plain(read(tmp_path, text, encoding).rows)


def test_workbook_with_a_cover_sheet_and_a_name_like_a_formula(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("bursts")
    for row in ("Title", "", *PLAIN.split()):
        sheet.append([float(c) if c[:1].isdigit() else c for c in row.split(",")])
    book.save(tmp_path / "t.xlsx")
    rows = read_catalog(tmp_path / "t.xlsx", bands=BAND).rows
    assert_plain(rows)
    assert list(rows.row) == [4, 5]


@pytest.mark.parametrize("form", ["pandas", "astropy", "ecsv", "fits", "vot"])
def test_tables_in_memory_and_astropys_formats(tmp_path, form):
    table = Table({"name": ["a"], "peak": [1.25] * u.GHz, "fwhm": [125.0] * u.MHz})
    if form == "pandas":
        table = pd.DataFrame({"peak_ghz": [1.25], "fwhm": [125]}, pd.Index(["a"], name="name"))
    elif form != "astropy":
        table.write(tmp_path / f"t.{form}", format="votable" if form == "vot" else None)
        table = tmp_path / f"t.{form}"
    row = read_catalog(table, bands=BAND, width_error=0.2).rows.iloc[0]
    assert (row["name"], row.fractional_width) == ("a", pytest.approx(0.1))


def test_second_chime_catalog_has_empty_cells_and_sidelobes(tmp_path):
    text = (
        "tns_name,repeater_name,sub_num,sp_idx,sp_run,sp_run_err,width_fitb,sidelobe_flag\n"
        "A,,0,40,-50,5,<0.001,0\nB,R1,0,40,-50,5,0.002,1\nC,,0,,,,,0\n"
    )
    rows = read(tmp_path, text, bands=None).rows
    assert list(rows.group) == ["one-offs", "repeaters", "one-offs"]
    assert rows.fractional_width[0] == pytest.approx(2 * np.sinh(np.sqrt(np.log(2) / 50)))
    assert "sidelobe" in rows.left_out[1] and "missing" in rows.left_out[2]


def test_blinkverse_export_with_several_telescopes(tmp_path):
    text = (
        "Source,Telescope,Freq_low,Freq_high,Freq_peak,Width,Width_err,Fluence\n"
        "R,FAST,1100,1300,1200,4,+1.8/-1.8,0.3\nR,FAST,1000,1200,,3,,1\n"
        "S,CHIME,450,600,500,1,,2\nT,GBT,700,800,750,1,,2\n"
    )
    table = read(tmp_path, text, bands=None, edge_level=0.5)
    rows = table.rows
    assert list(rows.group[:3]) == ["repeaters", "repeaters", "one-offs"]
    assert list(rows.band_limited[:3]) == [False, True, False]
    assert rows.fractional_width[0] == pytest.approx(200 / 1200)
    assert rows.duration_error_ms[0] == 1.8 and "band of GBT" in rows.left_out[3]
    with pytest.raises(InputError, match="edge_level="):
        read(tmp_path, text, bands=None)
    assert read(tmp_path, text, bands={"gbt": (680, 920)}, edge_level=0.5).rows.left_out[3] == ""


def test_the_level_of_edges_belongs_to_the_rows_paper(tmp_path):
    text = (
        "Source,Telescope,Freq_low,Freq_high,Reference\n"
        "R,FAST,1080,1320,arxiv.org/pdf/2304.14665v2\nS,CHIME,540,660,\nR,FAST,1080,1320,other\n"
    )
    rows = read(tmp_path, text, bands=None).rows
    np.testing.assert_allclose(rows.fractional_width, [0.2, 0.2 / 1.8226, np.nan], rtol=1e-4)
    assert "level" in rows.left_out[2]
    table = read(tmp_path, text, bands=None, edge_level=0.25)
    assert (
        list(table.rows.edge_level) == [0.5, 0.1, 0.25] and "to 2 rows" in table.notices[0].finding
    )
    rows = read(tmp_path, "low,high,edge_level (%)\n1080,1320,10\n1080,1320,").rows
    assert rows.edge_level[0] == 0.1 and "level" in rows.left_out[1]


def test_a_rows_own_band_comes_before_its_telescopes(tmp_path):
    cells = ["Arecibo,4100-4900", "GBT,4 to 8 GHz", "Arecibo,C", "Parkes,"]
    text = "telescope,observing band,peak,fwhm\n" + "".join(f"{c},4500,300\n" for c in cells)
    rows = read(tmp_path, text, bands=None).rows
    assert list(rows.band_low_mhz[:2]) == [4100, 4000] and list(rows.left_out[:2]) == ["", ""]
    assert "not a range" in rows.left_out[2] and "band of Parkes" in rows.left_out[3]
    assert set(read(tmp_path, text, bands={"": (4e3, 5e3)}).rows.left_out) == {""}


@pytest.mark.parametrize(
    ("headings", "cells", "groups"),
    [
        ("repeater", ["Repeater", "R", "WAHR", "one-off", "Non-repeater", "FALSCH"], "rrrooo"),
        ("repeater", ["x", "", "X"], "ror"),
        ("repeater", ["✓", "x"], "ru"),
        ("repeater", ["yes", "no", "", "?", "maybe", "R?", "2"], "rouuuuu"),
        ("source", ["R1", "7", "-9999", "no", "one-off", "unknown", "n/a"], "rrooouo"),
        ("source", ['"-9,999"', "-9.999", "-9 999", "-9999.0", "R1"], "oooor"),
        ("source,repeater", ["A,yes", "A,", "B,no", "B,", "C,", ","], "rroouo"),
        ("source,name", ["A,A", "B,B", "B,B2", "C,C1"], "urrr"),
    ],
)
def test_no_word_puts_a_burst_in_the_wrong_group(tmp_path, headings, cells, groups):
    text = f"peak,fwhm,{headings}\n" + "".join(f"1250,100,{cell}\n" for cell in cells)
    assert "".join(group[0] for group in read(tmp_path, text).rows.group) == groups


@pytest.mark.parametrize("field", ["band_limited", "excluded", "converged"])
def test_a_flag_that_is_neither_yes_nor_no_costs_its_row(tmp_path, field):
    reasons = read(tmp_path, f"peak,fwhm,{field}\n1250,100,\n1250,100,partly").rows.left_out
    assert reasons[0] == "" and "neither yes nor no" in reasons[1]


def test_a_column_that_no_verdict_needs_cannot_stop_the_table(tmp_path):
    table = read(tmp_path, "peak,sigma,fwhm (ms),fluence(rough),error,error\n1250,50,2,3,1,1")
    assert table.rows.fractional_width[0] == pytest.approx(2.3548 * 50 / 1250, rel=1e-4)
    assert np.isnan(table.rows.fluence_jy_ms[0]) and "'rough'" in table.notices[-1].message


def test_a_table_without_headings_is_read_by_number(tmp_path):
    text = "# name, peak, its error, fwhm and its error\na 1250 5 0.125 0.0125\nb 1250 0.1 0.01\n"
    with pytest.raises(InputError, match="no row of headings"):
        read(tmp_path, text)
    rows = read(tmp_path, text, columns={"peak": "2", "fwhm": "4:GHz", "fwhm_error": "5"}).rows
    assert (rows.fractional_width[0], rows.log_error_up[0]) == pytest.approx((0.1, 0.1))
    assert "fewer cells" in rows.left_out[1]


def test_limits_and_faults_cost_only_their_row(tmp_path):
    cells = ["100", "<100", ">100", "-9999", "wide", "-5", "100,7"]
    rows = read(tmp_path, "peak,fwhm\n" + "".join(f"1250,{c}\n" for c in cells) + "1.25,0.1").rows
    assert list(rows.upper_limit[:3]) == [False, True, False]
    assert list(rows.band_limited[:3]) == [False, False, True]
    faults = ["missing", "'wide'", "above zero", "more cells", "outside the band"]
    assert all(fault in reason for fault, reason in zip(faults, rows.left_out[3:], strict=True))


def test_a_row_of_totals_is_no_burst_and_a_code_page_is_noted(tmp_path):
    table = read(tmp_path, PLAIN + "Total,1350,212,21\n", "cp1252")
    assert list(table.rows.left_out) == ["", "", "it sums up other rows"]
    assert "Windows-1252" in table.notices[0].finding and not read(tmp_path, PLAIN).notices


def test_results_of_a_batch_keep_their_failures(tmp_path):
    text = (
        "name,status,error,converged,band_low_mhz,band_high_mhz,peak_mhz,fwhm_mhz,center\n"
        "a,ok,,,400,800,600,60,9\nb,failed,no burst,,,,,\nc,ok,,false,400,800,600,60\n"
    )
    reasons = read(tmp_path, text, bands=None).rows.left_out
    assert reasons[0] == "" and "no burst" in reasons[1] and "converge" in reasons[2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("peak,fwhm\n", {}, "no rows"),
        ("a,b\n1,2", {}, "columns="),
        (PLAIN, {"bands": None}, "band="),
        (PLAIN, {"columns": {"fwhm": "fwmh_mhz"}}, "Did you mean"),
        (PLAIN, {"columns": {"fwhn": "name"}}, "mean 'fwhm'"),
        ("peak,fwhm,FWHM\n1250,1,2", {}, "Two columns"),
        ("peak (cm),fwhm\n21,100", {}, "'cm'"),
        ("peak,fwhm,fwhm_error (%)\n1250,100,5", {}, "no plain unit"),
        ("peak,fwhm\n1250,0.2", {}, "in GHz"),
        ("peak;fwhm\n1,250;100", {}, "thousands"),
        ("spectral_index,spectral_running\n1,-5", {}, "pivot="),
        ("peak,fwhm,format_version\n1250,100,99", {}, "Upgrade"),
        ("peak,fwhm\n1250,100", {"width_error": None}, "width_error="),
        ("PK\x03\x04 broken", {}, "xlsx"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


def test_no_error_is_invented(tmp_path):
    text = "peak,fwhm,fwhm_err\n1250,125,+12.5/-10\n1250,125,12.5\n1250,125,-9999\n1490,125,\n"
    rows = read(tmp_path, text, width_error=None).rows
    assert [bool(reason) for reason in rows.left_out] == [False, False, True, False]
    assert rows.log_error_down[0] == pytest.approx(-np.log(0.92))


def test_a_batch_lists_only_the_part_of_a_cut_burst_that_is_in_the_band(tmp_path):
    text = (
        "status,peak_mhz,fwhm_mhz,band_limited,scintle_mhz\nok,1450,200,true,3\nok,1000,80,true,0"
    )
    rows = read(tmp_path, text).rows
    assert rows[["low_mhz", "high_mhz"]].to_numpy().tolist() == [[1300, 1500], [1000, 1080]]
    np.testing.assert_array_equal(rows.scintle_mhz, [3, np.nan])
