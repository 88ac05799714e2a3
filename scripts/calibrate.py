"""Fits simulated bursts in white noise, and reports how far its answers can be trusted.

    python scripts/calibrate.py [STUDY ...]          run what is missing, then report
    python scripts/calibrate.py --report [STUDY ...] only report

Each burst's outcome is kept in runs/calibration, so a run can be stopped and resumed, and several
copies with different --shard values can share the work. Delete the folder after changing the code.
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from calibration.bursts import STUDIES, Case
from calibration.ranks import score_fit
from calibration.report import report

import frbinfer as fi
from frbinfer.io.atomic import new_file
from frbinfer.prepare.search import NoBurstError

# The prior reaches from invisible bursts to ones that no receiver would record linearly.
SNR_RANGE = (10.0, 300.0)


def _outcome(case: Case, threads: int | None) -> dict[str, Any]:
    try:
        burst = fi.prepare_burst(case.spectrum, **case.preparing)
    except NoBurstError:
        if case.from_prior:
            return {"skipped": "not detected"}
        raise
    if case.from_prior and not SNR_RANGE[0] <= burst.snr <= SNR_RANGE[1]:
        return {"skipped": "too faint" if burst.snr < SNR_RANGE[0] else "too bright"}
    true_model = burst.meta["model"]
    models = ("stimulated", "gaussian") if case.judged else (true_model,)
    # These bursts have white noise. bright_study.py has those that add to it.
    options = case.fitting | {"self_noise": False, "microstructure": False}
    results = {
        model: fi.fit(burst, model, case.priors, threads=threads, progress=False, **options)
        for model in models
    }
    own = results[true_model]
    outcome = {
        "measured_snr": burst.snr,
        "shape": burst.data.shape,
        "converged": {model: result.converged for model, result in results.items()},
        "warnings": own.warnings,
        "sampler": own.as_dict()["sampler"],
        "saturated_probability": own.saturated_probability,
        "set_by_priors": own.summary().query("label == 'set by priors'").index.tolist(),
        "scores": score_fit(own),
    }
    if case.judged:
        comparison = fi.compare(list(results.values()))
        outcome["passed"] = {model: bool(r.check().passed) for model, r in results.items()}
        outcome["winner"] = comparison.ranking["model"].iloc[0] if comparison.confident else None
    return outcome


def _run(make: Callable[[int], Case], index: int, threads: int | None) -> dict[str, Any]:
    started, labels = time.process_time(), {}
    try:
        case = make(index)
        labels = case.labels
        outcome = _outcome(case, threads)
    except (fi.InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        outcome = {"error": f"{type(error).__name__}: {error}"}  # counted, never dropped
    return {"index": index, **labels, **outcome, "cpu_seconds": time.process_time() - started}


def _outcomes(folder: Path, wanted: int) -> list[dict[str, Any]]:
    """The first `wanted` outcomes that count, with the skipped ones among them."""
    found: list[dict[str, Any]] = []
    for path in sorted(folder.glob("*.json")):
        if sum("skipped" not in outcome for outcome in found) < wanted:
            found.append(json.loads(path.read_text()))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--folder", type=Path, default=Path("runs/calibration"))
    parser.add_argument("--shard", default="0/1", metavar="K/N", help="do every Nth burst from K")
    parser.add_argument("--report", action="store_true", help="fit nothing")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    shard, shards = map(int, arguments.shard.split("/"))
    fi.use_compilation_cache()
    outcomes = {}
    for study in arguments.studies or STUDIES:
        make, wanted = STUDIES[study]
        folder, counted, index = arguments.folder / study, 0, shard
        while not arguments.report and counted < len(range(shard, wanted, shards)):
            path = folder / f"{index:05d}.json"
            if not path.exists():
                outcome = _run(make, index, 1 if shards > 1 else None)
                with new_file(path) as fresh:
                    fresh.write_text(json.dumps({"format_version": 1, **outcome}))
                print(f"{study} {index}: {outcome['cpu_seconds']:.1f} s", flush=True)
            counted += "skipped" not in json.loads(path.read_text())
            index += shards
        outcomes[study] = _outcomes(folder, wanted)
    print(report(outcomes))


if __name__ == "__main__":
    main()
