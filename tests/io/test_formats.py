import numpy as np
import pytest

import frbinfer
from frbinfer.io import formats
from tests.recordings import FREQ, noise, observed, write_filterbank

PLUGIN = """
import numpy as np
import frbinfer

def offer():
    read = lambda path, options: frbinfer.DynamicSpectrum.from_array(np.eye(2), [400, 800], 7)
    frbinfer.register_format("theirs", lambda path, head: head.startswith(b"\\1THEIRS"), read)

def fragile():
    frbinfer.register_format("fragile", lambda path, head: head.decode("ascii") == "x", None)
"""


@pytest.fixture(autouse=True)
def no_added_formats(monkeypatch):
    monkeypatch.setattr(formats, "_ADDED", {})
    formats._load_installed.cache_clear()
    yield
    formats._load_installed.cache_clear()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package with a sound format, one that cannot be imported and one that trips on files."""
    (tmp_path / "their_reader.py").write_text(PLUGIN)
    about = tmp_path / "their_reader-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: their-reader\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[frbinfer.formats]\nbroken = not_there:offer\n"
        "theirs = their_reader:offer\nfragile = their_reader:fragile\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "theirs").write_bytes(b"\1THEIRS")


def test_users_can_add_a_format(tmp_path):
    def read_mine(path, options):
        data = np.fromfile(path, offset=4).reshape(64, -1)
        return frbinfer.DynamicSpectrum.from_array(data, options.freqs(64, FREQ), 0.5)

    frbinfer.register_format("mine", lambda path, head: head.startswith(b"MINE"), read_mine)
    (tmp_path / "a").write_bytes(b"MINE" + observed().tobytes())
    burst = frbinfer.prepare_burst(frbinfer.read(tmp_path / "a", dm=12))
    assert (burst.meta["format"], burst.dm, round(burst.peak_ms)) == ("mine", 12, 256)


def test_packages_offer_formats_and_a_broken_one_stops_nothing(tmp_path, installed, caplog):
    assert frbinfer.read(tmp_path / "theirs").sample_ms == 7
    assert frbinfer.read(write_filterbank(tmp_path / "a", noise((64, 8)), FREQ)).samples == 8
    assert caplog.text.count("'broken' (not_there:offer) did not load") == 1
    assert "'fragile' failed on a" in caplog.text
    (tmp_path / "b").write_bytes(b"\1\2\3")
    with pytest.raises(frbinfer.InputError, match=r"not known.*No module named 'not_there'"):
        frbinfer.read(tmp_path / "b")


def test_the_users_format_goes_before_a_packages(tmp_path, installed):
    mine = frbinfer.DynamicSpectrum.from_array(np.eye(2), [400, 800], 3)
    frbinfer.register_format("theirs", lambda path, head: True, lambda path, options: mine)
    assert frbinfer.read(tmp_path / "theirs").sample_ms == 3
