"""Rebuilds models/emulator.npz from solver runs. Stop it at any time; it resumes.

python scripts/train_emulator.py [--runs N] [--effort X] [--work DIR] [--out FILE]
"""

import argparse
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import jax
import numpy as np
from emulator import optimiser, runs, sources, training
from rich.progress import track

import frbinfer as fi
from frbinfer.physics.emulator import estimate, network, weights
from frbinfer.physics.emulator.network import Network

ROOT = Path(__file__).parents[1]
ONSET_RUNS, FREED_RUNS = 1200, 6000
LAYERS = 5
# The width of the hidden layers, the steps, and the weight decay.
RECIPES = {
    "front": (96, 380_000, 0.009),
    "rise": (96, 300_000, 0.009),
    "decay": (96, 200_000, 0.009),
    "tail": (96, 120_000, 0.015),
    "depth": (64, 30_000, 0.03),
    "arrival": (64, 30_000, 0.03),
}
SIDE_BY_SIDE = {"bins": tuple(training.QUARTERS), "points": ("depth", "arrival")}


def fit_onset(solved: Iterator[runs.Run], work: Path) -> Network:
    rows = training.onset_rows(solved)
    start, checkpoint = (
        optimiser.untrained(rows[0], (24, 24, 1)),
        work / f"onset-{len(rows[0])}.npz",
    )
    return optimiser.fit(start, training.onset_loss, rows, 2000, checkpoint, 0.5)


def fit_spectra(name: str, rows: training.Rows, effort: float, work: Path) -> Network:
    width, steps, decay = RECIPES[name]
    steps, ignored = round(effort * steps), estimate.FRONT_FEATURES * (name in ("decay", "tail"))
    start = optimiser.untrained(
        rows.estimate.features, (width,) * LAYERS + (network.OUTPUTS,), ignored
    )
    checkpoint = work / f"{name}-{len(rows.target)}-{steps}.npz"
    fitted = optimiser.fit(start, training.spectrum_loss, rows, steps, checkpoint, decay)
    return training.for_careful_runs(fitted)


def save(out: Path, onset: Network, fitted: dict[str, Network]) -> None:
    joined = {
        name: jax.tree.map(lambda *leaves: np.concatenate(leaves), *map(fitted.get, parts))
        for name, parts in SIDE_BY_SIDE.items()
    }
    weights.save(out, {"onset": onset, **joined})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="the most from each series")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the training steps")
    parser.add_argument("--work", type=Path, default=ROOT / "runs" / "emulator")
    parser.add_argument("--out", type=Path, default=ROOT / "models" / "emulator.npz")
    parser.add_argument(
        "--visit", nargs="+", metavar="FIT", help="only replace visited.csv by these fits' draws"
    )
    options = parser.parse_args()
    if options.visit:
        return sources.note_visits(map(fi.load, options.visit), each=40)

    def solved(count: int, seed: int = runs.TRAINING_SEED) -> Iterator[runs.Run]:
        for index in track(range(count), "Solving"):
            yield runs.run(options.work, seed, index)

    onset = fit_onset(solved(min(options.runs, ONSET_RUNS)), options.work)
    series = {runs.TRAINING_SEED: options.runs, runs.FREED_SEED: FREED_RUNS}
    series[runs.VISITED_SEED] = len(sources.visited())
    every = (solved(min(options.runs, count), seed) for seed, count in series.items())
    rows = training.spectrum_rows(chain.from_iterable(every), onset)
    fitted = {
        name: fit_spectra(name, rows[name], options.effort, options.work)
        for name in track(RECIPES, "Training")
    }
    save(options.out, onset, fitted)


if __name__ == "__main__":
    main()
