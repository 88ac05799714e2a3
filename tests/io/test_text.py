import numpy as np
import pytest

from frbinfer.errors import InputError
from frbinfer.io.text import read_numbers

ROWS = "1.5,2.5,-0.5,4\n0.5,1,7,2\n"
LIST = "1390.5\n1380.5\n1370.5\n"


def numbers(tmp_path, text):
    (tmp_path / "t.txt").write_text(text, "utf-8")
    return read_numbers(tmp_path / "t.txt")[0]


@pytest.mark.parametrize(
    "text", ["about 0.5,-1.5,3.5,1\n" + ROWS, "O.x,-1.5,3.5,1\n" + ROWS, "ca. 1400.5\n" + LIST]
)
def test_a_first_row_with_a_slip_is_not_dropped_as_a_title(tmp_path, text):
    with pytest.raises(InputError, match="Line 1"):
        numbers(tmp_path, text)


@pytest.mark.parametrize("title", ["DM 565.3", "freq,0.1,0.2,0.3", "Made 2024 12 24", "a,b,c,d"])
def test_titles_are_skipped(tmp_path, title):
    assert numbers(tmp_path, f"{title}\n{ROWS}").shape == (2, 4)
    assert numbers(tmp_path, f"{title}\n{LIST}").shape == (3, 1)


def test_full_width_digits_and_a_lone_empty_cell_keep_their_place(tmp_path):
    np.testing.assert_array_equal(numbers(tmp_path, '１４．５\n""\n3\n')[:, 0], [14.5, np.nan, 3])
