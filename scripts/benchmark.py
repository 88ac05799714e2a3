"""Measure frbinfer beside burstfit, flits and emcee.

    python scripts/benchmark.py                  every step that has no result yet
    python scripts/benchmark.py --again          every step, afresh
    python scripts/benchmark.py --again small    one step, afresh
    python scripts/benchmark.py --show           the tables of the results so far

Run it on a quiet machine. Results are kept in runs/benchmark/. docs/speed.md gives the method.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from speed.common import B58, CORES, PEERS, ROOT, Setting
from speed.steps import STEPS, StepError
from speed.tables import report

FORMAT_VERSION = 1


def kept(setting: Setting) -> dict[str, Any]:
    """The results on disk, by step."""
    paths = {name: setting.folder / f"{name}.json" for name in STEPS}
    results = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    if any(result["format_version"] > FORMAT_VERSION for result in results.values()):
        sys.exit(f"{setting.folder} was written by a newer benchmark. Upgrade, or delete it.")
    return {name: result for name, result in results.items() if name != "peers" or PEERS.exists()}


def commit() -> str:
    try:
        words = ["git", "describe", "--always", "--dirty"]
        return subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} cores of {(names or [platform.machine()])[0]}, Python {sys.version.split()[0]}"


def measure(name: str, setting: Setting) -> bool:
    """Run one step and keep its result. A step that fails leaves none."""
    print(f"{name} ...", end=" ", file=sys.stderr, flush=True)
    path, started, load = setting.folder / f"{name}.json", time.perf_counter(), os.getloadavg()[0]
    path.unlink(missing_ok=True)
    try:
        figures = STEPS[name].measure(setting)
    except StepError as error:
        print(f"failed:\n{error}", file=sys.stderr)
        return False
    circumstances = {"commit": commit(), "machine": machine(), "load": load}
    unfinished = path.with_suffix(".part")
    text = json.dumps({"format_version": FORMAT_VERSION, **figures, **circumstances}, indent=2)
    unfinished.write_text(text)
    unfinished.replace(path)
    print(f"{time.perf_counter() - started:.0f} s", file=sys.stderr)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(STEPS))
    parser.add_argument("--again", action="store_true", help="replace earlier results")
    parser.add_argument("--show", action="store_true", help="measure nothing")
    parser.add_argument("--smoke", action="store_true", help="only check that the steps run")
    arguments = parser.parse_args()
    if unknown := set(arguments.steps) - set(STEPS):
        parser.error(f"there is no step {unknown.pop()!r}; choose from {', '.join(STEPS)}")
    if not (arguments.show or B58.is_file()):
        parser.error(f"{B58} is missing; set FRBINFER_SHARED to the folder that holds bursts/")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    setting = Setting(PEERS.parent / ("smoke" if arguments.smoke else ""), arguments.smoke)
    setting.folder.mkdir(parents=True, exist_ok=True)

    asked, done = set(() if arguments.show else arguments.steps or STEPS), set(kept(setting))
    wanted = asked if arguments.again else asked - done
    wanted |= {need for name in wanted for need in STEPS[name].needs} - done
    failed: set[str] = set()
    for name in (name for name in STEPS if name in wanted):
        if failed & set(STEPS[name].needs) or not measure(name, setting):
            failed.add(name)

    results = kept(setting)
    print(report(results))
    for key in ("machine", "commit"):
        print(f"{key.title()}: {'; '.join(sorted({result[key] for result in results.values()}))}")
    if busy := [name for name, result in results.items() if result["load"] > CORES + 0.5]:
        print(f"The machine was busy during: {', '.join(busy)}. Run those --again.")
    if arguments.smoke:
        print("A smoke run: short, with the gaussian model throughout. Its figures mean nothing.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
