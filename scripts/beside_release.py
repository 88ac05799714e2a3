"""Times whole commands beside those of an earlier release, turn about. It resumes if stopped.

Give a checkout of that release. Both run in this Python. Keep the machine quiet.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
from speed.common import B58, B58_DM, ROOT
from speed.steps import run_process

BATCH_SIZE = 20
# name: the command, and whether its cache starts empty. A cold row fills the cache for the next.
ROWS: dict[str, tuple[list[Any], bool]] = {
    "B58, cold": (["fit", B58, "--dm", B58_DM], True),
    "B58, warm": (["fit", B58, "--dm", B58_DM], False),
    "gaussian, cold": (["fit", B58, "--dm", B58_DM, "--model", "gaussian"], True),
    "gaussian, warm": (["fit", B58, "--dm", B58_DM, "--model", "gaussian"], False),
    "explain, cold": (["explain", B58, "--dm", B58_DM], True),
    "explain, warm": (["explain", B58, "--dm", B58_DM], False),
    "batch, cold": (["batch"], True),
}


def _command(code: Path, cache: Path, *words: Any) -> dict[str, Any]:
    command = [sys.executable, "-P", "-m", "frbinfer", *words]
    return run_process(command, (0, 3), PYTHONPATH=code.resolve(), FRBINFER_CACHE=cache)


def _chime_bursts(folder: Path) -> list[Path]:
    """Simulated bursts of S/N 15 to 60, with some range of gains and durations."""
    import frbinfer as fi

    paths = [folder / f"chime-{n}.fits" for n in range(BATCH_SIZE)]
    for n, path in enumerate(paths):
        if not path.exists():
            rng = np.random.default_rng(n)
            values = {"eps_out": rng.uniform(0.04, 0.15), "duration": rng.uniform(2, 6)}
            values |= {"scattering_time": rng.uniform(0.05, 0.4)}
            fi.write(fi.simulate("chime", 15 * 4 ** rng.random(), values=values, seed=n), path)
    return paths


def _measure(row: str, side: str, code: Path, seed: int, folder: Path) -> dict[str, Any]:
    (words, cold), name = ROWS[row], row.partition(",")[0]
    cache, out = folder / f"compiled-{side}-{name}", folder / "out"
    for stale in (out, *[cache] * cold):
        shutil.rmtree(stale, ignore_errors=True)
    files = _chime_bursts(folder) if name == "batch" else []
    usage = _command(code, cache, *words, *files, "--seed", seed, "--out", out)
    converged = [json.loads(path.read_text())["converged"] for path in out.rglob("summary.json")]
    return {"format_version": 1, **usage, "converged": converged}


def _cell(runs: list[dict[str, Any]]) -> str:
    if not runs:
        return ""
    converged = [flag for run in runs for flag in run["converged"]]
    times = ", ".join(f"{run['wall_seconds']:.1f}" for run in runs)
    peak = max(run["peak_gb"] for run in runs)
    return f"{times} s; {peak:.2f} GB; {sum(converged)} of {len(converged)} converged"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path)
    parser.add_argument("--rows", nargs="*", choices=ROWS, default=list(ROWS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--folder", type=Path, default=Path("runs/beside-release"))
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    sides = {"present": ROOT, "release": options.release}
    print("| Command | Present | Release | Ratio of the mean times |\n|---|---|---|---|")
    for row in ROWS:
        for seed in options.seeds if row in options.rows else ():
            for side in ["present"] if row.startswith("explain") else sides:
                path = options.folder / f"{row}-{side}-{seed}.json"
                if not path.exists():
                    usage = _measure(row, side, sides[side], seed, options.folder)
                    path.write_text(json.dumps(usage))
        ours, theirs = (
            [json.loads(p.read_text()) for p in sorted(options.folder.glob(f"{row}-{side}-*.json"))]
            for side in sides
        )
        means = [np.mean([run["wall_seconds"] for run in runs]) for runs in (ours, theirs) if runs]
        ratio = f"{means[0] / means[1]:.2f}" if len(means) == 2 else ""
        print(f"| {row} | {_cell(ours)} | {_cell(theirs)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
