"""Times every command and its Python function, beside an earlier release and the peers.

Results are kept in the folder, so it resumes if stopped; delete that after changing the code.
Keep the machine quiet. docs/speed.md gives the method.
"""

import argparse
import json
import os
import secrets
import sys
from collections.abc import Callable
from fnmatch import filter as matching
from functools import partial
from pathlib import Path
from typing import Any

from speed.common import B58, CORES, LONG_DRAWS, LONG_RUN, ROOT
from speed.jobs import JOBS
from speed.running import Figures, StepError, install_peers, measure_inside, run_process, time_job

from frbinfer.io.atomic import new_file

MODES = "cold", "warm", "python"
SIDES = "present", "release"
INSIDE = dict.fromkeys(("joint-100", "joint-1000", "redraw", "gaussian"), "ours")
INSIDE |= dict.fromkeys(("lean", "burstfit", "flits"), "peers")
NEEDS = {name: job.needs for name, job in JOBS.items()}
NEEDS |= {name: ("gaussian",) * (module == "peers") for name, module in INSIDE.items()}


def kept(folder: Path, name: str, measure: Callable[[], Figures] | None = None) -> Figures:
    """A measurement's figures, which are taken now if they are missing. Empty if it fails."""
    path = folder / f"{name}.json"
    if measure and not path.exists():
        print(f"{name} ...", end=" ", file=sys.stderr, flush=True)
        try:
            figures = measure()
        except StepError as error:
            print(f"failed:\n{error}", file=sys.stderr)
            return {}
        print(figures, file=sys.stderr)
        with new_file(path) as fresh:
            fresh.write_text(json.dumps({"format_version": 1, **figures}))
    return json.loads(path.read_text()) if path.exists() else {}


def measure(names: set[str], modes: list[str], codes: dict[str, Path], folder: Path) -> None:
    """The two releases take turns, so that both meet the same machine."""
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    seed = kept(folder, "seed", lambda: {"seed": secrets.randbelow(2**30)})["seed"]
    words = [sys.executable, "-m", "speed.inputs", folder / "inputs", seed]
    kept(folder, "inputs", partial(run_process, words, PYTHONPATH=ROOT / "scripts"))
    for name, job in ((name, job) for name, job in JOBS.items() if name in names):
        for n, mode in enumerate(MODES):  # a cold run fills the cache for the others
            if mode == "cold" or (mode in modes and (job.python or mode != "python")):
                for side in (side for side in codes if job.released or side == SIDES[0]):
                    run = partial(time_job, name, job, mode, codes[side], folder / side, seed + n)
                    kept(folder, f"{name}.{mode}.{side}", run)
    if any(INSIDE.get(name) == "peers" for name in names):
        install_peers()
    for name in (name for name in INSIDE if name in names):
        kept(folder, name, partial(measure_inside, INSIDE[name], name, folder, seed))


def _number(figures: Figures, key: str) -> str:
    if (x := figures.get(key)) is None:
        return ""
    mark = "†" * bool(key != "peak_gb" and figures.get("unconverged"))
    return f"{x:.{0 if x >= 10 else 1 if x >= 1 else 2 if x >= 0.1 else 3}f}{mark}"


def _cell(pair: list[Figures], key: str) -> str:
    ours, theirs = (_number(figures, key) for figures in pair)
    return f"{ours} ({theirs})" if theirs else ours


def _rate(peer: Figures) -> str:
    best = max(peer["samplers"].values(), key=lambda run: run["rate"])
    return f"{best['rate']:.0f}" + "‡" * (best["autocorrelation_times"] < LONG_RUN)


def rows(folder: Path) -> list[list[Any]]:
    found = []
    for name, job in JOBS.items():
        runs = [[kept(folder, f"{name}.{mode}.{side}") for side in SIDES] for mode in MODES]
        peaks = [
            max(side, key=lambda run: run.get("peak_gb", 0)) for side in zip(*runs, strict=True)
        ]
        times = [*(_cell(pair, "seconds") for pair in runs), _cell(runs[-1], "again")]
        found += [[job.title, *times, _cell(peaks, "peak_gb")]] * any(times)
    own = {name: kept(folder, name) for name in INSIDE}
    for name in ("joint-100", "joint-1000"):
        cells = _number(own[name], "seconds"), "", _number(own[name], "peak_gb")
        found += [[f"The joint step for {name[6:]} bursts", "", "", *cells]] * bool(own[name])
    single = {}
    if own["redraw"]:
        single["A change of DM on the page of 16384 channels"] = _number(own["redraw"], "seconds")
    if all(own[name] for name in ("gaussian", "lean", "burstfit", "flits")):
        single["A Gaussian's posterior on B58: effective draws a second"] = (
            f"{_number(own['gaussian'], 'rate')}, or {_number(own['gaussian'], 'long_rate')} with "
            f"`--draws {LONG_DRAWS}`; lean emcee {_rate(own['lean'])}; "
            f"burstfit {_rate(own['burstfit'])}"
        )
        single["A Gaussian on B58, by `--quick` or least squares"] = (
            f"{own['gaussian']['quick_seconds']:.2f}; flits {own['flits']['seconds']:.2g}; "
            f"burstfit {own['burstfit']['least_squares_seconds']:.2g}"
        )
    return found + [[title, "", "", "", text, ""] for title, text in single.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["*"], help=f"patterns for {', '.join(NEEDS)}")
    parser.add_argument("--release", type=Path, help="a checkout, which runs in this Python")
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--folder", type=Path, default=ROOT / "runs/benchmark/results")
    parser.add_argument("--show", action="store_true", help="measure nothing")
    options = parser.parse_args()
    for pattern in (pattern for pattern in options.jobs if not matching(NEEDS, pattern)):
        parser.error(f"there is no job {pattern!r}; see --help")
    names = {name for pattern in options.jobs for name in matching(NEEDS, pattern)}
    folder = options.folder.resolve()
    if not options.show:
        if not B58.is_file():
            parser.error(f"{B58} is missing; set FRBINFER_SHARED to the folder that holds bursts/")
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
        codes = {s: x.resolve() for s, x in zip(SIDES, (ROOT, options.release), strict=True) if x}
        measure(names.union(*(NEEDS[name] for name in names)), options.modes, codes, folder)
    print("| Work | Cold | Warm | Python | Again | GB |\n|---|---|---|---|---|---|")
    print(*(f"| {' | '.join(row)} |" for row in rows(folder)), sep="\n")


if __name__ == "__main__":
    main()
