import csv

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from frbinfer.io.csvfile import guard, unguard, write_csv


@given(st.text("='+-@ \ta1", max_size=5))
def test_guarding_is_undone_and_leaves_no_formula(text):
    assert unguard(guard(text)) == text
    assert not guard(text).lstrip().startswith(("=", "+", "-", "@"))


def test_text_is_guarded_and_numbers_are_not(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "é,\rb"], "x": [-2.5, None], "ok": [True, False]})
    write_csv(frame, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=name", "x", "ok"], ["'=1+1", "-2.5", "true"], ["é,\rb", "", "false"]]
