from pathlib import Path

import pytest
from openpyxl import Workbook

from frbinfer.batch.manifest import Entry, entries_from_files, read_manifest
from frbinfer.errors import InputError

PLAIN = """file,name,dm,channels,quick,mask,set
a.fil,Café,565.3,32,true,"3,10-14",redshift=0.19 r_out=1e10
sub/b.npy,,,,,bad.txt,
"""


def manifest(folder, text, encoding="utf-8"):
    (folder / "list.csv").write_bytes(text.encode(encoding))
    return read_manifest(folder / "list.csv")


def expected(folder):
    options = {"dm": 565.3, "channels": 32, "quick": True, "mask": "3,10-14"}
    return [
        Entry("Café", folder / "a.fil", options | {"set": {"redshift": "0.19", "r_out": "1e10"}}),
        Entry("b", folder / "sub/b.npy", {"mask": folder / "bad.txt"}),
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((PLAIN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        (PLAIN.replace("é", "e\u0301"), "utf-8"),
        ("Bursts of May\n\n" + PLAIN.replace("\n", "\r\n,,,\r\n# a comment, too\r\n"), "utf-8"),
        (
            "File; Name ;DM;Channels;Quick;Mask;Set\n"
            "a.fil;Café;565,3;32,0;YES;3,10-14;redshift = 0.19, r_out=1e10\n"
            "sub/b.npy;;;;;bad.txt\n",
            "utf-8",
        ),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    assert manifest(tmp_path, text, encoding) == expected(tmp_path)


def test_a_workbook_whose_first_sheet_holds_notes(tmp_path):
    book = Workbook()
    book.active.append(["Which file is which"])
    book.active = book.create_sheet("bursts")
    book.active.append(["file", "name", "dm", "channels", "quick", "mask", "set"])
    book.active.append(["a.fil", "Café", 565.3, 32, True, "3,10-14", "redshift=0.19 r_out=1e10"])
    book.active.append(["sub/b.npy", None, None, None, None, "bad.txt"])
    book.save(tmp_path / "list.xlsx")
    assert read_manifest(tmp_path / "list.xlsx") == expected(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("path,dm\na,1\n", "no column headed 'file'"),
        ("file dm time\na.fil 2\n", "Line 2 .* fewer cells"),
        ("file,dm\n", "lists no bursts"),
        ("file,dmm\na,1\n", "Did you mean 'dm'"),
        ("file,dm,DM\na,1,2\n", "two columns"),
        ("file,dm\na,1\nb,high\n", "Line 3 .* is not a number"),
        ("file,dm\na,565,3\n", "Line 2 .* more cells"),
        ("file;dm\na;1,458\n", "thousands or a decimal"),
        ("file,time (MHz)\na,5\n", "no unit for it"),
        ("file,dm\n,5\n", "names no file"),
        ("file,dm\na,5\nTotal,5\n", "sums up"),
        ("file,seed\na,1.5\n", "whole number"),
        ("file,quick\na,maybe\n", "neither true nor false"),
        ("file,set\na,redshift\n", "NAME=VALUE"),
        ("file,time\na,1\na,2\n", "its own name"),
        ("file,name\na,B1\nb,b1\n", "its own name"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        manifest(tmp_path, text)


def test_units_errors_and_thousands_in_cells_and_headings(tmp_path):
    text = 'file,DM (pc/cm3),time (ms),sample_time,comment\na,"1,565.25(3)",600,98 µs,\'=faint\n'
    (entry,) = manifest(tmp_path, text)
    assert entry.options == pytest.approx({"dm": 1565.25, "time": 0.6, "sample_time": 0.098})
    assert entry.notes == "=faint"


def test_cells_that_are_values_or_files(tmp_path):
    first, second = manifest(
        tmp_path, "file,sefd,start,clean\na,20,t0=2 dm=5,off\nb,s.txt,old,Brief\n"
    )
    assert first.options == {"sefd": 20, "start": "t0=2 dm=5", "clean": False}
    assert second.options == {
        "sefd": tmp_path / "s.txt",
        "start": tmp_path / "old",
        "clean": "brief",
    }


def test_the_candidates_of_transientx(tmp_path):
    line = "cfbf00000\t{}\t59000.{}\t565.30\t2.10\t12.4\t1100\t1400\ta_01.png\t01\tscan.fil\n"
    entries = manifest(tmp_path, line.format(1, "500000115740741") + line.format(2, "6"))
    assert entries == [
        Entry("scan_001", tmp_path / "scan.fil", {"time": 59000.500000115740741, "dm": 565.3}),
        Entry("scan_002", tmp_path / "scan.fil", {"time": 59000.6, "dm": 565.3}),
    ]


def test_the_candidates_of_heimdall_need_their_recording(tmp_path):
    with pytest.raises(InputError, match="give the recording"):
        manifest(tmp_path, "12.4\t9375\t0.6\t3\t210\t565.3\t48\t9370\t9390\n")
    (entry,) = read_manifest(tmp_path / "list.csv", tmp_path / "scan.fil")
    assert entry == Entry("scan_001", tmp_path / "scan.fil", {"time": 0.6, "dm": 565.3})


def test_files_of_one_name_are_told_apart():
    files = ["/d/a.fil", "/d/b.fil", "/d/b.fits", "/x/c.fil", "/y/c.fil", "/d/a.fil"]
    names = [entry.name for entry in entries_from_files(files)]
    assert names == ["a", "b.fil", "b.fits", "x_c.fil", "y_c.fil"]


@pytest.mark.parametrize("name", ["..", "../up", "/abs", ".unfinished", "results.csv", "=1+1"])
def test_a_name_makes_one_ordinary_folder(name):
    folder = Entry(name, Path("a"), {}).folder
    assert Path(folder).parts == (folder,)
    assert folder[0] not in ".=" and folder != "results.csv"


def test_a_row_overrides_the_shared_options():
    entry = Entry("a", Path("a"), {"dm": 1.0, "set": {"mu": "1e33"}})
    merged = entry.with_defaults({"dm": 2.0, "seed": 3, "set": {"mu": "1e32", "nu0": "9"}})
    assert merged.options == {"dm": 1.0, "seed": 3, "set": {"mu": "1e33", "nu0": "9"}}
