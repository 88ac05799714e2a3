"""Time `frbinfer catalog` on simulated CHIME tables, each run with no compiled code to reuse."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from catalog_simulation import simulate_catalog

import frbinfer
from frbinfer.catalogs.kinds import make_model_bursts
from frbinfer.catalogs.library import build_library
from frbinfer.catalogs.survey import Survey
from frbinfer.io.catalog.layouts import TELESCOPES


def run(table: Path) -> str:
    """Wall time, CPU time and peak memory of one command."""
    command = [sys.executable, "-m", "frbinfer", "catalog", str(table), "--telescope", "chime"]
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        [*command, "--out", str(table.with_suffix(""))],
        env=os.environ | {"FRBINFER_CACHE": "off"},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    megabytes = after.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{wall:.0f} s, {cpu:.0f} s of CPU, {megabytes:.0f} MB, load {os.getloadavg()[0]:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[600, 5000, 50000])
    counts = parser.parse_args().rows
    frbinfer.use_compilation_cache()
    survey = Survey(TELESCOPES["chime"].band, "running", 0.5, 2.0, 9.0)
    models = make_model_bursts(build_library({}, "emulator", 1, per_cell=24), survey.shape, 2.0)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for rows in counts:
            table = simulate_catalog(models, survey, rows, (0.3, 0.55, 0.15), rng)
            table["repeater"] = rng.uniform(size=rows) < 0.2
            path = Path(folder) / f"rows{rows}.csv"
            table.to_csv(path, index=False)
            print(f"{rows} rows: {run(path)}", flush=True)


if __name__ == "__main__":
    main()
