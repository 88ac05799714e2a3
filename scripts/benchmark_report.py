"""Times the report and the model's findings of a saved fit, in CPU seconds.

Run it twice and quote the second run, which finds its compiled code on disk:

    python scripts/benchmark_report.py DIR
"""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import frbinfer


def timed(label: str, step: Callable[[], Any]) -> Any:
    started = time.process_time()
    outcome = step()
    print(f"{label:<28}{time.process_time() - started:6.2f} s")
    return outcome


def main(folder: str) -> None:
    frbinfer.use_compilation_cache()
    result = frbinfer.load(folder)
    ensemble = result.ensemble
    timed("what the fit leaves ready", lambda: (ensemble.best_mean, result.check()))
    export = timed("importing the report", lambda: import_module("frbinfer.report.export"))
    for label in ("figure and page", "the same again"):
        files = timed(label, lambda: export.report_files(result))
    for label in ("findings", "the same again") if ensemble.model.theory else ():
        timed(label, lambda: ensemble.model.theory.findings(ensemble))
    print(f"report.html has {len(files['report.html']) / 1e3:.0f} kB")


if __name__ == "__main__":
    main(sys.argv[1])
