import pandas as pd
import pytest
from astropy.table import Table
from openpyxl import Workbook

from frbinfer.errors import InputError
from frbinfer.io.csvfile import write_csv
from frbinfer.io.tables.cells import decimal_mark, parse_flag, parse_number, parse_range
from frbinfer.io.tables.table import read_table
from frbinfer.io.text import read_text


def saved(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return tmp_path / "t.csv"


def rows(table):
    return table.cells.to_numpy().tolist()


def known(cells):
    return sum(cell.startswith(("name", "low", "high", "error")) for cell in cells)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("# bands\nlow,high\n\n1.5,2\n", [["1.5", "2"]]),
        ("1,5;2\n3;4,5\n", [["1,5", "2"], ["3", "4,5"]]),
        ("1,5  2,5 # a remark\n3,5  4\n", [["1,5", "2,5"], ["3,5", "4"]]),
        ("1\t2\n", [["1", "2"]]),
        ("3,10\n", [["3", "10"]]),
        ("7\n8\n", [["7"], ["8"]]),
    ],
)
def test_plain_rows(tmp_path, text, cells):
    assert rows(read_table(saved(tmp_path, text))) == cells


def test_plain_rows_of_ecsv_carry_its_units(tmp_path):
    Table({"low": [1.2]}, units={"low": "GHz"}).write(tmp_path / "t.ecsv")
    table = read_table(tmp_path / "t.ecsv")
    assert (table.headings, rows(table)) == (["low [GHz]"], [["1.2"]])


@pytest.mark.parametrize(
    "text",
    [
        "name,low,high\na,1,2\n#b,3,4\n# c,5,6\n",
        "# name low high\na 1 2\n# b 3 4\n",
        '# low and high, "as it says\nname,low,high\na,1,2\n',
        "# name,low,high\nname,low,high\na,1,2\n",
        "# remark\n" * 100 + "name\tlow\thigh\n----\t---\t---\na\t1\t2\n",
        "# Column 1: name\n# Column 2: low\n# Column 3: high\na 1 2\n",
    ],
)
def test_comments_are_never_rows(tmp_path, text):
    table = read_table(saved(tmp_path, text), known)
    assert (table.headings, rows(table)) == (["name", "low", "high"], [["a", "1", "2"]])


def test_prose_in_comments_is_no_header(tmp_path):
    table = read_table(saved(tmp_path, "# low, its error, high and its error\n1 2 3 4\n"), known)
    assert not table.headings and rows(table) == [["1", "2", "3", "4"]]


def test_what_only_looks_like_a_comment_is_kept(tmp_path):
    assert rows(read_table(saved(tmp_path, "name,low\nB # 3,5\n"), known)) == [["B # 3", "5"]]
    assert len(read_table(saved(tmp_path, "name,low\n#1,5\n#2,6\n"), known).cells) == 2
    assert len(read_table(saved(tmp_path, "name,low\n#N/A,5\nb,6\n"), known).cells) == 2
    write_csv(pd.DataFrame({"name": ["#a", "b"], "low": [1, 2]}), tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv", known).text(0)[0] == "#a"


@pytest.mark.parametrize(
    "text", ["name low (GHz)\na 1\n", "# name low\n# - GHz\na 1\n", "name;low\n;[GHz]\na;1\n"]
)
def test_units_stay_with_their_column(tmp_path, text):
    table = read_table(saved(tmp_path, text), known)
    assert "GHz" in table.headings[1] and rows(table) == [["a", "1"]]


def test_an_open_quotation_mark_swallows_no_rows(tmp_path):
    with pytest.raises(InputError, match="Line 2 opens"):
        read_table(saved(tmp_path, 'name,low\n"a,1\nb,2\n'), known)
    assert read_table(saved(tmp_path, 'name,low\n"a\nb",1\nc,2'), known).cells.index.tolist() == [
        2,
        4,
    ]


def test_a_cell_merged_downwards_belongs_to_each_row(tmp_path):
    book = Workbook()
    for row in (["name", "low"], ["a", 1], [None, 2]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "t.xlsx")
    assert rows(read_table(tmp_path / "t.xlsx", known)) == [["a", "1"], ["a", "2"]]


def test_flags_and_ranges():
    assert [parse_flag(text) for text in ("WAHR", "1,0", "Faux", "N")] == [True, True, False, False]
    assert parse_range("1000–1500") == (1000, 1500, "")
    assert parse_range("1,1 GHz to 1,5 GHz", ",") == (1.1, 1.5, "ghz")
    assert {parse_flag("2"), parse_range("400 MHz - 1 GHz"), parse_range("L")} == {None}


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("−1.5e2 +3/-2", (-150, 3, 2, "", "")),
        ("1250(5)", (1250, 5, 5, "", "")),
        ("1.250(12) GHz", (1.25, 0.012, 0.012, "", "ghz")),
        ("12.5 (1.5)", (12.5, 1.5, 1.5, "", "")),
        ("≤ 1,565.25 ± 2", (1565.25, 2, 2, "<", "")),
        ("1.565,25+/-0,5", (1565.25, 0.5, 0.5, "", "")),
        ("1\u202f565,25 -1+2", (1565.25, 2, 1, "", "")),
        *((text, None) for text in ("125²", "3 61", "1,2,3", "12 apples", "(5)", "1e999", "MHz")),
    ],
)
def test_numbers_as_papers_print_them(text, cell):
    assert parse_number(text) == cell


def test_other_numbers_show_what_a_comma_before_three_digits_is():
    assert decimal_mark(["1,250", "3.5"]) == decimal_mark(["-9,999", "12"]) == "."
    assert decimal_mark(["1,250", "3,5"]) == decimal_mark(["400,195", "400,586"]) == ","
    assert decimal_mark(["1,250,000", "125,000"]) == "."
    for cells in (["1,250", "12"], ["1.250", "3,5", "2.5"]):
        with pytest.raises(InputError, match="thousands"):
            decimal_mark(cells)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["1 –2 3\n", "#\n100±5;3 µs\n", "3\n", "é"])
def test_short_text_of_signs_is_not_taken_for_another_script(tmp_path, text, encoding):
    (tmp_path / "t").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "t") == text


def test_far_cells_of_a_workbook_cost_nothing_or_are_refused(tmp_path):
    book = Workbook()
    for row in (["low"], [1], [2]):
        book.active.append(row)
    book.active.cell(20000, 16384).number_format = "0.00"
    book.save(tmp_path / "t.xlsx")
    assert rows(read_table(tmp_path / "t.xlsx", known)) == [["1"], ["2"]]
    with pytest.raises(InputError, match="over the limit"):
        read_table(saved(tmp_path, "1,2\n" * 2100 + "," * 16384 + "3\n"))
