import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest
import typer
from distributed import Client, KilledWorker
from typer.testing import CliRunner

import frbinfer
from frbinfer import devices
from frbinfer.api import batch
from frbinfer.batch import cluster
from frbinfer.cli.batch import batch as command
from tests.recordings import observed, spectrum_of

QUICK = {"model": "gaussian", "quick": True, "report": False, "progress": False}
QUICK |= {"self_noise": False, "microstructure": False}
CENTRES = [1300.0 + 8 * n for n in range(8)]
app = typer.Typer()
app.command()(command)


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    """Eight bursts, and a file of rubbish among them."""
    folder = tmp_path_factory.mktemp("bursts")
    for n, centre in enumerate(CENTRES):
        spectrum = spectrum_of(observed(seed=n, centre=centre), dm=300.0)
        frbinfer.write(spectrum, folder / f"b{n}.fits")
    (folder / "bad.fits").write_bytes(bytes(range(256)))
    rows = [f"b{n}.fits,{'=1+1' if n == 0 else ''},32" for n in range(8)]
    lines = ["file,name,channels", *rows[:4], "bad.fits", *rows[4:]]
    (folder / "list.csv").write_text("\n".join(lines))
    return folder / "list.csv"


@pytest.fixture(scope="module")
def local_run(manifest, tmp_path_factory):
    """The folder that one local worker wrote, and the addresses that its cluster listened on."""
    out, listening, real = tmp_path_factory.mktemp("local"), set(), cluster.local_client

    @contextmanager
    def watched(*arguments):
        with real(*arguments) as client:
            worker = psutil.Process(next(iter(client.run(os.getpid).values())))
            sockets = [s for p in (psutil.Process(), worker) for s in p.net_connections()]
            listening.update(s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN)
            listening.add(client.scheduler.address.partition(":")[0])
            (kept,) = client.run(lambda: sys.modules["frbinfer.devices"]._most_mappings).values()
            assert kept == devices._FEW_MAPPINGS < devices._most_mappings
            yield client

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "local_client", watched)
        frbinfer.fit_batch(manifest=manifest, out=out, workers=1, **QUICK)
    return out, listening


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    """A client of a scheduler and two workers, each a process that nothing restarts."""
    folder, processes = tmp_path_factory.mktemp("dask"), []
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
    try:
        for words in (["scheduler", "--port", "0"], worker, worker):
            line = [sys.executable, "-m", "dask", *words, *shared]
            processes.append(subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL))
        wait_until((folder / "scheduler.json").exists)
        with Client(scheduler_file=str(folder / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def table_of(out):
    return pd.read_csv(out / "results.csv").drop(columns="seconds")


def written(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("*/posterior.nc")}


@pytest.mark.slow
def test_a_bad_file_costs_one_row(local_run):
    table = table_of(local_run[0])
    assert list(table["status"]) == ["ok"] * 4 + ["failed"] + ["ok"] * 4
    assert "bad.fits" in table["error"][4]
    assert table["name"][0] == "'=1+1"
    good = table.dropna(subset="folder")
    assert list(good["center"]) == pytest.approx(CENTRES, abs=5)
    assert list(good["peak_mhz"]) == pytest.approx(CENTRES, abs=5)
    assert list(good["fwhm_mhz"]) == list(good["component1_bandwidth"])
    saved = frbinfer.load(local_run[0])
    assert saved.keys()[0] == "=1+1" and saved["b3"].burst.data.shape[0] == 32


@pytest.mark.slow
def test_the_local_cluster_is_encrypted_and_on_loopback(local_run):
    assert local_run[1] == {"tls", "127.0.0.1"}


@pytest.mark.slow
def test_a_second_run_fits_only_what_an_interrupt_left(
    manifest, local_run, two_workers, tmp_path, monkeypatch
):
    def interrupt(row):
        if len(written(tmp_path)) >= 2:
            raise KeyboardInterrupt

    words = ["--manifest", manifest, "--out", tmp_path, "--model", "gaussian", "--quick"]
    words += ["--no-self-noise", "--no-microstructure"]
    words = [*map(str, words), "--no-report", "--scheduler", two_workers.scheduler.address]
    with monkeypatch.context() as patch:
        patch.setattr(batch, "_outcome", interrupt)
        assert CliRunner().invoke(app, words).exit_code == 130
    before = written(tmp_path)
    assert 2 <= len(before) < 8
    assert "pending" in set(table_of(tmp_path)["status"])

    second = CliRunner().invoke(app, words)
    assert second.exit_code == 3
    assert "Fitted 8 of 9 bursts" in second.stdout
    assert before.items() < written(tmp_path).items()
    pd.testing.assert_frame_equal(table_of(tmp_path), table_of(local_run[0]), check_exact=True)


@pytest.mark.slow
def test_only_a_changed_burst_is_refitted_and_only_when_asked(
    manifest, local_run, two_workers, tmp_path
):
    shutil.copytree(local_run[0], tmp_path, dirs_exist_ok=True)
    changed = manifest.with_name("changed.csv")
    changed.write_text("file,channels,set\nb1.fits,32,\nb2.fits,32,sigma_time=1\n")
    before = written(tmp_path)
    options = {"manifest": changed, "out": tmp_path, "scheduler": two_workers, **QUICK}
    with pytest.raises(
        frbinfer.InputError, match=r"b2 was fitted with another set.*overwrite=True"
    ):
        frbinfer.fit_batch(**options)
    assert written(tmp_path) == before
    assert frbinfer.fit_batch(overwrite=True, **options)["sigma_time"][1] == 1
    assert [p.parent.name for p, at in written(tmp_path).items() if at != before[p]] == ["b2"]


@pytest.mark.slow
def test_every_burst_has_one_result_after_a_worker_is_killed(
    manifest, local_run, two_workers, tmp_path
):
    address, pid = next(iter(two_workers.run(os.getpid).items()))
    options = {"manifest": manifest, "out": tmp_path, "scheduler": two_workers.scheduler.address}
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(frbinfer.fit_batch, **options, **QUICK)
        wait_until(lambda: run.done() or (written(tmp_path) and two_workers.processing()[address]))
        psutil.Process(pid).kill()
        assert not run.done()
        run.result(timeout=240)
    assert len(two_workers.nthreads()) == 1
    table = table_of(tmp_path)
    left = {path.name for path in tmp_path.iterdir()} - {".frbinfer-lock"}
    assert left == {*table["folder"].dropna(), "results.csv"}
    pd.testing.assert_frame_equal(table, table_of(local_run[0]), check_exact=True)


def test_jobs_blamed_for_a_crash_are_tried_again_alone():
    class Future:
        status = "finished"

        def __init__(self, item, key):
            self.item, self.first_round = item, key.split("-")[2] == "0"

        def add_done_callback(self, callback):
            callback(self)

        def exception(self):
            died = self.item == "crash" or (self.item == "queued" and self.first_round)
            return KilledWorker("task", None, 3) if died else None

        def result(self):
            return "fitted"

        def release(self):
            pass

    class Scheduler:
        def submit(self, job, item, key):
            return Future(item, key)

    outcomes = list(cluster.run_jobs(Scheduler(), print, ["crash", "queued", "fine"]))
    assert [(item, outcome == "fitted") for item, outcome in outcomes] == [
        ("fine", True),
        ("crash", False),
        ("queued", True),
    ]


@pytest.mark.slow
def test_a_finished_batch_starts_no_cluster(manifest, local_run, tmp_path, monkeypatch):
    shutil.copytree(local_run[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.delattr(cluster, "local_client")
    options = {"out": tmp_path, "channels": 32, **QUICK}
    assert list(frbinfer.fit_batch([manifest.with_name("b1.fits")], **options)["status"]) == ["ok"]
    (tmp_path / "b1/batch.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(frbinfer.InputError, match="newer frbinfer"):
        frbinfer.fit_batch([manifest.with_name("b1.fits")], **options)


@pytest.mark.parametrize("other", ["results.csv", "a/thesis.tex"])
def test_other_work_is_never_overwritten(tmp_path, other):
    (tmp_path / "a").mkdir()
    (tmp_path / other).write_text("mine")
    with pytest.raises(frbinfer.InputError, match="Move it"):
        frbinfer.fit_batch(["a.fil"], out=tmp_path, overwrite=True)
    assert (tmp_path / other).read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"files": []}, "either files or manifest="),
        ({"workers": 0}, "Give 1 to 256"),
        ({"workers": 100_000}, "Give 1 to 256"),
        ({"modle": "gaussian"}, "Did you mean 'model'"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(frbinfer.InputError, match=message):
        frbinfer.fit_batch(**{"files": ["a.fil"]} | options, out=tmp_path)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(frbinfer.InputError, match="No Dask scheduler answers"):
            frbinfer.fit_batch(["a.fil"], out=tmp_path, scheduler=address)


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(frbinfer.InputError, match=r"pip install .*\[batch\]"):
        frbinfer.fit_batch(["a.fil"], out=tmp_path)
