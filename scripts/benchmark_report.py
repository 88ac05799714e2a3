"""Times the report and the validity entry of a saved fit, in CPU seconds.

Run it twice and quote the second run, which finds its compiled code on disk:

    python scripts/benchmark_report.py DIR
"""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from frbinfer.inference.fitted import Fitted
from frbinfer.results.checks.validity import with_validity

import frbinfer
from frbinfer.report.rerun import python_call


def timed(label: str, step: Callable[[], Any]) -> Any:
    started = time.process_time()
    outcome = step()
    print(f"{label:<28}{time.process_time() - started:6.2f} s")
    return outcome


def main(folder: str) -> None:
    frbinfer.use_compilation_cache()
    fitted = Fitted(frbinfer.load(folder).idata)
    import_module("arviz_stats.base")
    timed(
        "what the fit leaves ready", lambda: (fitted.means(fitted.best_values), python_call(fitted))
    )
    export = timed("importing the report", lambda: import_module("frbinfer.report.export"))
    for label in ("figure, checks and page", "the same again"):
        files = timed(label, lambda: export.report_files(Fitted(fitted.idata)))
    for label in ("validity", "the same again") if fitted.model.is_stimulated else ():
        timed(label, lambda: with_validity(fitted))
    print(f"report.html has {len(files['report.html']) / 1e3:.0f} kB")


if __name__ == "__main__":
    main(sys.argv[1])
