"""Runs each measurement in a process of its own, and takes its time and memory."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from speed.common import PEERS, ROOT
from speed.jobs import Job

# burstfit calls numpy.trapz, which NumPy 2.4 removed.
PEER_PACKAGES = ("burstfit==0.1.0", "flits==1.6.0", "emcee>=3.1", "arviz-stats>=0.8", "numpy<2.4")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_TWICE = """
import json, pathlib, shutil, time
if __name__ == "__main__":
    import frbinfer as fi
    fi.use_compilation_cache()
    seconds = []
    for seed in {seeds}:
        shutil.rmtree("out")
        pathlib.Path("out").mkdir()
        started = time.perf_counter()
        {call}
        seconds.append(time.perf_counter() - started)
    pathlib.Path("seconds.json").write_text(json.dumps(seconds))
"""
Figures = dict[str, Any]


class StepError(Exception):
    """A measurement's process failed."""


def run_process(words: list[Any], folder: Path = ROOT, **variables: Any) -> Figures:
    """Its peak memory is that of the largest of its family. Status 3 is a fit that is not done."""
    environment = {k: v for k, v in os.environ.items() if k not in _THREAD_LIMITS}
    environment |= {name: str(value) for name, value in variables.items()}
    with tempfile.TemporaryFile() as log:
        started, words = time.perf_counter(), [str(word) for word in words]
        process = subprocess.Popen(words, stdout=log, stderr=log, env=environment, cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 3):
            log.seek(0)
            raise StepError(log.read().decode(errors="replace")[-2000:])
    return {
        "seconds": wall,
        "peak_gb": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
    }


def time_job(name: str, job: Job, mode: str, code: Path, folder: Path, seed: int) -> Figures:
    """Run a job in `folder`, with the frbinfer in `code`. Its output is kept under its name."""
    cache, out = folder / "compiled" / name, folder / "out"
    for stale in (out, folder / "out.unfinished", *[cache] * (mode == "cold")):
        shutil.rmtree(stale, ignore_errors=True)
    out.mkdir(parents=True)
    if mode == "python":
        (folder / "timed.py").write_text(_TWICE.format(seeds=(seed, seed + 1), call=job.python))
        words = ["timed.py"]
    else:
        words = ["-P", "-m", "frbinfer", *(str(x).replace("{}", str(seed)) for x in job.words)]
    figures = run_process([sys.executable, *words], folder, PYTHONPATH=code, FRBINFER_CACHE=cache)
    if mode == "python":
        figures["seconds"], figures["again"] = json.loads((folder / "seconds.json").read_text())
    summaries = [json.loads(path.read_text()) for path in out.rglob("summary.json")]
    shutil.rmtree(folder / name, ignore_errors=True)
    out.rename(folder / name)
    return figures | {"unconverged": sum(not each.get("converged", True) for each in summaries)}


def measure_inside(module: str, name: str, folder: Path, seed: int) -> Figures:
    """A measurement of ours.py or peers.py."""
    python = PEERS / "bin/python" if module == "peers" else sys.executable
    # The peers run a process on each core, which BLAS's threads would only slow.
    limits = dict.fromkeys(_THREAD_LIMITS if module == "peers" else (), 1)
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "figures.json")
        usage = run_process(
            [python, "-m", f"speed.{module}", output, name, folder / "inputs", seed],
            PYTHONPATH=f"{ROOT / 'scripts'}{os.pathsep}{ROOT}",
            FRBINFER_CACHE=folder / "compiled",
            MPLBACKEND="agg",
            **limits,
        )
        return usage | json.loads(output.read_text())


def install_peers() -> None:
    """burstfit and flits are under the GPL, and stay out of our own environment."""
    if not (python := PEERS / "bin/python").exists():
        run_process([sys.executable, "-m", "venv", PEERS])
    run_process([python, "-m", "pip", "install", *PEER_PACKAGES])
