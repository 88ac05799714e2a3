"""Times the validity entry and the report, in CPU seconds, as a fit meets them.

Run it twice and quote the second run, which finds its compiled code on disk:

    python scripts/benchmark_report.py [gaussian|stimulated]
"""

import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import frbinfer
from frbinfer.checks.validity import with_validity
from frbinfer.inference.fitted import Fitted


def timed(label: str, step: Callable[[], Any]) -> Any:
    started = time.process_time()
    outcome = step()
    print(f"{label:<28}{time.process_time() - started:6.2f} s")
    return outcome


def main(model: str = "gaussian") -> None:
    frbinfer.use_compilation_cache()
    burst = frbinfer.simulate("fast", 40, model)
    result = timed("fit", lambda: frbinfer.fit(burst, model, threads=1, progress=False))
    export = timed("importing the report", lambda: import_module("frbinfer.report.export"))
    for label in ("figure, checks and page", "the same again"):
        files = timed(label, lambda: export.report_files(Fitted(result.idata)))
    timed("validity, again", lambda: with_validity(Fitted(result.idata)))
    print(f"report.html has {len(files['report.html']) / 1e3:.0f} kB")


if __name__ == "__main__":
    main(*sys.argv[1:2])
