import pytest

from frbinfer.errors import InputError
from frbinfer.io.atomic import new_file, new_folder


def fill(kind, path, text, overwrite=False, fail=False):
    with kind(path, overwrite) as scratch:
        (scratch / "a" if kind is new_folder else scratch).write_text(text)
        if fail:
            raise KeyboardInterrupt


@pytest.mark.parametrize("kind", [new_file, new_folder])
def test_earlier_work_survives_until_it_is_replaced_whole(tmp_path, kind):
    path = tmp_path / "deep" / "out"
    held = path / "a" if kind is new_folder else path
    fill(kind, path, "first")
    with pytest.raises(InputError, match="--overwrite"):
        fill(kind, path, "second")
    with pytest.raises(KeyboardInterrupt):
        fill(kind, path, "second", overwrite=True, fail=True)
    assert held.read_text() == "first"
    fill(kind, path, "third", overwrite=True)
    assert held.read_text() == "third"
    assert list(path.parent.iterdir()) == [path]


def test_an_empty_folder_is_free(tmp_path):
    (tmp_path / "out").mkdir()
    fill(new_folder, tmp_path / "out", "text")
    assert (tmp_path / "out" / "a").read_text() == "text"


def test_an_impossible_place_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="Cannot write"):
        fill(new_file, tmp_path / "file" / "below", "text")
