"""Fits each hard problem with several seeds, and says whether the fits agree. It resumes.

Outcomes are kept in runs/hard; delete that after changing the code. Each fit is set against the
best ln density that any run there has found for its problem.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from calibration.report import only_the_engine
from hard.problems import PROBLEMS

import frbinfer as fi

MISSED = 5.0  # in ln density
ENGINE_COUNTS_SNR = 1000.0  # above this no engine need be good enough, and the sampler is judged
Outcome = dict[str, Any]


def _fit(name: str, burst: Any, **options: Any) -> Outcome:
    started = time.process_time()
    result = fi.fit(burst, **PROBLEMS[name].options, **options, progress=False)
    seconds, searched = time.process_time() - started, result
    if (result.record.verification or {}).get("corrected"):
        # Each correction makes another density. The same search, left bare, can be compared.
        searched = fi.fit(burst, **PROBLEMS[name].options, **options, quick=True, progress=False)
    excused = burst.snr > ENGINE_COUNTS_SNR and only_the_engine(list(result.warnings))
    return {
        "format_version": 1,
        "converged": result.converged or excused,
        "best": searched.record.search["best_log_density"],
        "searches": result.record.search["searches"],
        "log_evidence": result.record.log_evidence,
        "warnings": [each.finding for each in result.notices if each.severity == "failure"],
        "cpu_seconds": seconds,
    }


def _run_missing(name: str, options: argparse.Namespace) -> None:
    plans = {f"{options.sampler}-{seed}": {"seed": seed} for seed in options.seeds}
    if options.sampler == "jump":
        # Other seeds, since a quick fit searches as a full one does.
        plans |= {f"quick-{seed}": {"seed": 100 + seed, "quick": True} for seed in options.seeds}
    burst = None
    for label, choices in plans.items():
        path = options.folder / name / f"{label}.json"
        if not path.exists():
            burst = burst or PROBLEMS[name].burst()
            more = {key: getattr(options, key) for key in ("sampler", "threads", "max_draws")}
            outcome = _fit(name, burst, **choices, **more)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(outcome))
            print(name, label, outcome, flush=True)


def _kept(folder: Path, kind: str) -> list[Outcome]:
    return [json.loads(path.read_text()) for path in sorted(folder.glob(f"{kind}-*.json"))]


def report(folder: Path) -> None:
    """Print a row for each problem and the totals."""
    print(
        "| Problem | Converged | Short of the best | Range of ln evidence | Quick, short | CPU s |"
    )
    print("|---|---|---|---|---|---|")
    converged, wrong, close, ranges = [], [], [], []
    for name in (name for name in PROBLEMS if _kept(folder / name, "jump")):
        top = max(run["best"] for run in _kept(folder / name, "*"))
        full, quick = _kept(folder / name, "jump"), _kept(folder / name, "quick")
        good = [run for run in full if run["converged"]]
        converged += [run["converged"] for run in full]
        wrong += [top - run["best"] > MISSED for run in good]
        close += [top - run["best"] <= MISSED for run in quick]
        ranges.append(np.ptp([run["log_evidence"] for run in good] or [0]))
        short = [max((top - run["best"] for run in runs), default=np.nan) for runs in (good, quick)]
        print(
            f"| {name} | {len(good)} of {len(full)} | {short[0]:.1f} | {ranges[-1]:.2f} | "
            f"{short[1]:.1f} | {np.median([run['cpu_seconds'] for run in full]):.0f} |"
        )
    print(
        f"\n{sum(converged)} of {len(converged)} fits converged, and {sum(wrong)} of those fell "
        f"more than {MISSED:g} short. Their evidences differ by at most {max(ranges):.2f}. "
        f"{sum(close)} of {len(close)} quick fits came within {MISSED:g}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13])
    parser.add_argument("--sampler", default="jump", help="another one adds to the best densities")
    parser.add_argument("--max-draws", type=int, default=2000)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--folder", type=Path, default=Path("runs/hard"))
    options = parser.parse_args()
    fi.use_compilation_cache()
    for name in options.problems:
        _run_missing(name, options)
    report(options.folder)


if __name__ == "__main__":
    main()
