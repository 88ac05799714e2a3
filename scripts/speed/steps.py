"""The benchmark's steps. Each runs in a process of its own, whose time and memory are taken."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from speed.common import B58, B58_DM, PEERS, ROOT, Setting

# burstfit calls numpy.trapz, which NumPy 2.4 removed.
PEER_PACKAGES = ("burstfit==0.1.0", "flits==1.6.0", "emcee>=3.1", "arviz-stats>=0.8", "numpy<2.4")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_COMMAND = (sys.executable, "-m", "frbinfer")
Figures = dict[str, Any]


class StepError(Exception):
    """A step's process failed."""


class Step(NamedTuple):
    measure: Callable[[Setting], Figures]
    needs: tuple[str, ...] = ()


def run_process(words: list[Any], allowed: tuple[int, ...] = (0,), **variables: Any) -> Figures:
    """Run a process to its end. Its peak memory is that of the largest of its family."""
    environment = {k: v for k, v in os.environ.items() if k not in _THREAD_LIMITS}
    environment |= {name: str(value) for name, value in variables.items()}
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen(map(str, words), stdout=log, stderr=log, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        if process.returncode not in allowed:
            log.seek(0)
            raise StepError(log.read().decode(errors="replace")[-2000:])
    return {
        "wall_seconds": wall,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_gb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def _inside(module: str, *arguments: str, setting: Setting) -> Figures:
    """A measurement of ours.py or peers.py."""
    python = PEERS / "bin/python" if module == "peers" else sys.executable
    # The peers run a process on each core, which BLAS's threads would only slow.
    limits = dict.fromkeys(_THREAD_LIMITS if module == "peers" else (), 1)
    with tempfile.TemporaryDirectory() as scratch:
        output, mode = Path(scratch, "figures.json"), "smoke" if setting.smoke else "full"
        usage = run_process(
            [python, "-m", f"speed.{module}", output, setting.folder, mode, *arguments],
            PYTHONPATH=ROOT / "scripts",
            FRBINFER_CACHE=setting.folder / "compiled/stimulated",
            MPLBACKEND="agg",
            **limits,
        )
        return json.loads(output.read_text()) | usage


def _in_process(module: str, *arguments: str) -> Step:
    needs = {"peers": ("peers", "bursts"), "ours": ("bursts",)}[module]
    needs = {"bursts": (), "emcee": ("peers",), "draws": ()}.get(arguments[0], needs)
    return Step(lambda setting: _inside(module, *arguments, setting=setting), needs)


def _install_peers(setting: Setting) -> Figures:
    """burstfit and flits are under the GPL, and stay out of our own environment."""
    python = PEERS / "bin/python"
    uv = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not python.exists():
        run_process(
            [uv, "venv", "-p", sys.executable, PEERS]
            if uv
            else [sys.executable, "-m", "venv", PEERS]
        )
    install = [uv, "pip", "install", "-p", python] if uv else [python, "-m", "pip", "install"]
    return run_process([*install, *PEER_PACKAGES])


def _help(setting: Setting) -> Figures:
    runs = [run_process([*_COMMAND, "--help"]) for _ in range(setting.repeats(7))]
    return sorted(runs, key=lambda run: run["wall_seconds"])[len(runs) // 2]


def _command(burst: str, model: str, cold: bool, setting: Setting) -> Figures:
    """The fit command from file to report, with an empty cache or the one its cold run left."""
    name = model if burst == "b58" else burst
    cache = setting.folder / "compiled" / ("stimulated" if setting.smoke else name)
    if cold and not setting.smoke:
        shutil.rmtree(cache, ignore_errors=True)
    out = setting.folder / "fits" / name
    shutil.rmtree(out, ignore_errors=True)
    file = [B58, "--dm", B58_DM] if burst == "b58" else [setting.folder / "chime.fits"]
    words = [*_COMMAND, "fit", *file, "--model", setting.model(model), "--out", out]
    usage = run_process(
        [*words, *(["--quick"] if setting.smoke else [])], (0, 3), FRBINFER_CACHE=cache
    )
    summary = json.loads((out / "summary.json").read_text())
    sizes = [row["ess"] for row in summary["parameters"].values() if row["ess"] is not None]
    effective = min(sizes, default=0)
    return usage | {
        "converged": summary["converged"],
        "effective": effective,
        "seconds": usage["wall_seconds"],
        "rate": effective / usage["wall_seconds"],
    }


STEPS = {
    "peers": Step(_install_peers),
    "help": Step(_help),
    "stimulated-cold": Step(partial(_command, "b58", "stimulated", True)),
    "stimulated-warm": Step(partial(_command, "b58", "stimulated", False), ("stimulated-cold",)),
    "gaussian-cold": Step(partial(_command, "b58", "gaussian", True)),
    "gaussian-warm": Step(partial(_command, "b58", "gaussian", False), ("gaussian-cold",)),
    "bursts": _in_process("ours", "bursts"),
    "gaussian-draws": _in_process("ours", "draws", "gaussian"),
    "stimulated-draws": _in_process("ours", "draws", "stimulated"),
    "stimulated-emcee": _in_process("ours", "emcee"),
    "burstfit": _in_process("peers", "burstfit"),
    "lean-emcee": _in_process("peers", "lean"),
    "flits": _in_process("peers", "flits"),
    "small": _in_process("ours", "pixels", "small"),
    "large": _in_process("ours", "pixels", "large"),
    "chime": Step(partial(_command, "chime", "stimulated", True), ("bursts",)),
}
