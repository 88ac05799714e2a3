import pandas as pd
import pytest
from astropy.table import Table
from openpyxl import Workbook

from frbinfer.errors import InputError
from frbinfer.io.csvfile import write_csv
from frbinfer.io.tables.cells import parse_flag, parse_range
from frbinfer.io.tables.sheet import read_rows, read_sheet


def saved(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return tmp_path / "t.csv"


def known(cells):
    return sum(cell.startswith(("name", "low", "high", "error")) for cell in cells)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("# bands\nlow,high\n\n1.5,2\n", [["low", "high"], ["1.5", "2"]]),
        ("1,5;2\n3;4,5\n", [["1,5", "2"], ["3", "4,5"]]),
        ("1,5  2,5 # a remark\n3,5  4\n", [["1,5", "2,5"], ["3,5", "4"]]),
        ("1\t2\n", [["1", "2"]]),
        ("3,10\n", [["3", "10"]]),
        ("7\n8\n", [["7"], ["8"]]),
    ],
)
def test_plain_rows(tmp_path, text, cells):
    assert [row.cells for row in read_rows(saved(tmp_path, text))] == cells


def test_plain_rows_of_ecsv_carry_its_units(tmp_path):
    Table({"low": [1.2]}, units={"low": "GHz"}).write(tmp_path / "t.ecsv")
    assert [row.cells for row in read_rows(tmp_path / "t.ecsv")] == [["low [GHz]"], ["1.2"]]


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
    sheet = read_sheet(saved(tmp_path, text), known)
    assert (sheet.headings, sheet.rows) == (["name", "low", "high"], [["a", "1", "2"]])


def test_prose_in_comments_is_no_header(tmp_path):
    sheet = read_sheet(saved(tmp_path, "# low, its error, high and its error\n1 2 3 4\n"), known)
    assert not sheet.headed and sheet.rows == [["1", "2", "3", "4"]]


def test_what_only_looks_like_a_comment_is_kept(tmp_path):
    assert len(read_sheet(saved(tmp_path, "name,low\n#1,5\n#2,6\n"), known).rows) == 2
    assert len(read_sheet(saved(tmp_path, "name,low\n#N/A,5\nb,6\n"), known).rows) == 2
    write_csv(pd.DataFrame({"name": ["#a", "b"], "low": [1, 2]}), tmp_path / "t.csv")
    assert read_sheet(tmp_path / "t.csv", known).rows[0] == ["#a", "1"]


@pytest.mark.parametrize(
    "text", ["name low (GHz)\na 1\n", "# name low\n# - GHz\na 1\n", "name;low\n;[GHz]\na;1\n"]
)
def test_units_stay_with_their_column(tmp_path, text):
    sheet = read_sheet(saved(tmp_path, text), known)
    assert "GHz" in sheet.headings[1] and sheet.rows == [["a", "1"]]


def test_an_open_quotation_mark_swallows_no_rows(tmp_path):
    with pytest.raises(InputError, match="Line 2 opens"):
        read_sheet(saved(tmp_path, 'name,low\n"a,1\nb,2\n'), known)
    assert read_sheet(saved(tmp_path, 'name,low\n"a\nb",1\nc,2'), known).lines == [2, 4]


def test_a_cell_merged_downwards_belongs_to_each_row(tmp_path):
    book = Workbook()
    for row in (["name", "low"], ["a", 1], [None, 2]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "t.xlsx")
    assert read_sheet(tmp_path / "t.xlsx", known).rows == [["a", "1"], ["a", "2"]]


def test_flags_and_ranges():
    assert [parse_flag(text) for text in ("WAHR", "1,0", "Faux", "N")] == [True, True, False, False]
    assert parse_range("1000–1500") == (1000, 1500, "")
    assert parse_range("1,1 GHz to 1,5 GHz", ",") == (1.1, 1.5, "ghz")
    for parse, text in ((parse_flag, "2"), (parse_range, "400 MHz - 1 GHz"), (parse_range, "L")):
        with pytest.raises(ValueError):
            parse(text)
