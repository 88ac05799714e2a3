import errno
import os
import subprocess
import sys
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import frbinfer as fi
from frbinfer.api import cache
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


def test_a_folder_that_exists_stays_with_its_permissions_and_hidden_files(tmp_path, monkeypatch):
    tmp_path.chmod(0o2770)
    (tmp_path / ".DS_Store").write_text("")
    monkeypatch.chdir(tmp_path)
    fill(new_folder, ".", "first")
    fill(new_folder, ".", "second", overwrite=True)
    assert sorted(os.listdir()) == [".DS_Store", "a"] and Path("a").read_text() == "second"
    assert tmp_path.stat().st_mode & 0o7777 == 0o2770


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize("moved", [False, True])
def test_an_overwrite_that_is_interrupted_at_any_step_leaves_one_whole_result(
    tmp_path, monkeypatch, step, moved
):
    rename, calls = os.rename, count()

    def interrupted(*paths):
        now = next(calls) == step
        if moved or not now:
            rename(*paths)
        if now:
            raise KeyboardInterrupt

    old, new = {"a": "old", "b": "old"}, {"a": "new", "c": "new"}
    for name, text in old.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), new_folder(tmp_path, overwrite=True) as fresh:
        for name, text in new.items():
            (fresh / name).write_text(text)
    left = {path.name: path.read_text() for path in tmp_path.iterdir() if path.is_file()}
    assert left == (old if step < 4 else new)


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
    assert str(kept) in str(caught.value) and kept.stat().st_mode & 0o777 == 0o700
    assert fi.load(kept).idata.identical(result.idata)
    with pytest.raises(InputError, match="must be run again"), room_for(20_000):
        save_finished(save, tmp_path / "out", False)
    assert len(list(tmp_path.iterdir())) == 2


def damages(raw, number):
    """Copies with one bit changed or one block zeroed, at the ends and at random places."""
    rng = np.random.default_rng(0)
    for at in (0, 41, len(raw) - 4096, len(raw) - 1, *rng.integers(len(raw), size=number)):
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


def test_compiled_code_that_is_damaged_is_dropped(tmp_path):
    whole = zlib.compress(np.arange(5000).tobytes())
    spoilt = {"cut": whole[:-9], "empty": b"", "zeroed": bytes(len(whole))}
    spoilt["holed"] = whole[:512] + bytes(512) + whole[1024:]
    for name in ("whole", *spoilt):
        (tmp_path / f"{name}-cache").write_bytes(whole)
    cache._tidy(tmp_path)
    for name, content in spoilt.items():  # a power cut leaves the times as they were
        before = (path := tmp_path / f"{name}-cache").stat()
        path.write_bytes(content)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    cache._tidy(tmp_path)
    assert [path.name for path in tmp_path.glob("*-cache")] == ["whole-cache"]


def test_the_cache_keeps_what_was_used_last_within_its_bound(tmp_path, monkeypatch):
    entry = zlib.compress(b"code")
    monkeypatch.setattr(cache, "_MOST_BYTES", 2 * len(entry))
    (tmp_path / "notes.txt").write_text("not the cache's to delete")
    cache._tidy(tmp_path)
    for name, (read, written) in {"a": (10, 10), "b": (40, 5), "c": (30, 30)}.items():
        (tmp_path / f"{name}-cache").write_bytes(entry)
        os.utime(tmp_path / f"{name}-cache", (read, written))
    cache._tidy(tmp_path)
    assert {"b-cache", "c-cache", "notes.txt", "verified"} == set(os.listdir(tmp_path))


@pytest.mark.filterwarnings("ignore:.*flock")
def test_a_disk_without_locks_still_admits_one_writer(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    for _ in range(2):  # the lock is free again afterwards
        with sole_writer(tmp_path, "stuck"), ThreadPoolExecutor() as other:
            second = other.submit(sole_writer(tmp_path, "taken").__enter__)
            assert str(second.exception()) == "taken"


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
