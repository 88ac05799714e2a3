import subprocess
import sys
import tempfile
import zlib
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import frbinfer as fi
from frbinfer.api.cache import _drop_stubs
from frbinfer.cli.main import app
from frbinfer.errors import InputError
from frbinfer.io.atomic import check_free, new_file, new_folder, sole_writer
from frbinfer.saving.container import save_finished

SAVED = Path(__file__).parents[1] / "saved/format-1"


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
    with pytest.raises(InputError, match="exists already"):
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


@pytest.mark.parametrize("place", ["file/below", "x" * 300, "new/" + "x" * 300 + "/out", "a\0b"])
def test_an_impossible_place_is_found_by_trial(tmp_path, place):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="Choose another"):
        check_free(tmp_path / place)
    check_free(tmp_path / "deep" / "and" / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    "command",
    [
        ["fit", "absent.fil", "--out"],
        ["demo", "--out"],
        ["explain", "absent.fil", "--out"],
        ["find", "absent.fil", "--out"],
        ["batch", "absent.fil", "--out"],
        ["catalog", "absent.csv", "--out"],
        ["repeater", "absent", "too", "--out"],
        ["inspect", "absent.fil", "--plot"],
        ["check", str(SAVED), "--plots"],
        ["simulate", "--telescope", "absent", "--snr", "20"],
    ],
    ids=lambda command: command[0],
)
def test_commands_try_their_output_before_they_work(tmp_path, command):
    outcome = CliRunner().invoke(app, [*command, str(tmp_path / ("x" * 300) / "out")])
    assert isinstance(outcome.exception, InputError)
    assert "Cannot write" in str(outcome.exception)


@contextmanager
def room_for(size):
    """Files cannot grow past `size` bytes. Python ignores the signal that would say so."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def result():
    return fi.load(SAVED)


@pytest.mark.parametrize("kind", ["result", "fits"])
def test_a_full_disk_is_one_error_and_no_litter(result, tmp_path, kind):
    burst = fi.read(SAVED / "burst.fits")
    write = partial(result.save, report=False) if kind == "result" else partial(fi.write, burst)
    write(whole := tmp_path / "whole")
    size = (whole / "posterior.nc" if kind == "result" else whole).stat().st_size
    for room in (17_000, size - 1):
        with pytest.raises(InputError, match="Free some space"), room_for(room):
            write(tmp_path / "new" / "out")
    assert list(tmp_path.iterdir()) == [whole]


def test_a_command_keeps_its_work_when_the_folder_is_lost(result, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "taken").write_text("meanwhile")
    save = partial(result.save, report=False)
    with pytest.raises(InputError, match="is kept in") as caught:
        save_finished(save, tmp_path / "taken", False)
    (kept,) = tmp_path.glob("frbinfer-*")
    assert str(kept) in str(caught.value)
    assert fi.load(kept).idata.identical(result.idata)
    with pytest.raises(InputError, match="must be run again"), room_for(20_000):
        save_finished(save, tmp_path / "out", False)
    assert len(list(tmp_path.iterdir())) == 2


def damages(raw, count):
    """Copies with one bit changed or one block zeroed, at the ends and at random places."""
    rng = np.random.default_rng(0)
    for at in (0, 41, len(raw) - 4096, len(raw) - 1, *rng.integers(len(raw), size=count)):
        yield raw[:at] + bytes([raw[at] ^ 1]) + raw[at + 1 :]
        if any(raw[at : at + 4096]):
            yield (raw[:at] + bytes(4096) + raw[at + 4096 :])[: len(raw)]
    yield raw[: len(raw) // 2]


def test_any_damage_to_a_saved_result_is_refused(result, tmp_path):
    result.save(tmp_path, report=False)
    path = tmp_path / "posterior.nc"
    with xr.open_datatree(path) as plain:
        assert plain["posterior"].equals(result.idata["posterior"])
    for raw in damages(path.read_bytes(), 25):
        path.write_bytes(raw)
        with pytest.raises(InputError, match="damaged"):
            fi.load(tmp_path)


def test_no_damage_to_a_written_burst_changes_a_value(tmp_path):
    path = tmp_path / "burst.fits"
    fi.write(burst := fi.read(SAVED / "burst.fits"), path)
    np.testing.assert_array_equal(fi.read(path).data, burst.data)
    for raw in damages(path.read_bytes(), 25):
        path.write_bytes(raw)
        with suppress(InputError):  # a bit of a checksum's own card may change, and no value
            again = fi.read(path)
            np.testing.assert_array_equal(again.data, burst.data)
            np.testing.assert_array_equal(again.freq_mhz, burst.freq_mhz)
            assert (again.dm, again.sample_ms, again.meta) == (
                burst.dm,
                burst.sample_ms,
                burst.meta,
            )


@pytest.mark.parametrize("place", ["posterior/dm", "prior/center", "burst/data", "burst/noise"])
def test_a_file_without_a_checksum_is_checked_against_itself(result, tmp_path, place):
    raw, values = (SAVED / "posterior.nc").read_bytes(), result.idata[place].to_numpy().tobytes()
    at, size = raw.rindex(values), min(len(values), 512)
    (tmp_path / "posterior.nc").write_bytes(raw[:at] + bytes(size) + raw[at + size :])
    with pytest.raises(InputError, match="disagree"):
        fi.load(tmp_path)


def test_a_result_is_saved_beside_a_dask_client(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=0, **local):
        result.save(tmp_path, report=False)
    assert fi.load(tmp_path).idata.identical(result.idata)


def test_compiled_code_that_was_cut_short_is_dropped(tmp_path):
    whole = zlib.compress(np.arange(5000).tobytes())
    for name, content in {"whole": whole, "cut": whole[:-9], "empty": b"", "zstd": b"(abc"}.items():
        (tmp_path / f"{name}-cache").write_bytes(content)
    _drop_stubs(tmp_path)
    assert {path.name for path in tmp_path.glob("*-cache")} == {"whole-cache", "zstd-cache"}


HOLDER = """
import pathlib, sys
from frbinfer.io.atomic import sole_writer
with sole_writer(pathlib.Path(sys.argv[1]), ""):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_second_batch_is_refused_until_the_first_is_killed(tmp_path):
    pytest.importorskip("distributed")
    (unfinished := tmp_path / ".unfinished" / "burst").mkdir(parents=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as first:
        first.stdout.readline()
        for _ in range(2):
            with pytest.raises(InputError, match="Another batch"):
                fi.fit_batch([SAVED / "burst.fits"], out=tmp_path, progress=False)
        assert unfinished.exists()
        first.kill()
    with sole_writer(tmp_path, "stuck"):
        assert unfinished.exists()
