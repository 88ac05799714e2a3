"""Rebuilds models/mechanism.npz from solver runs. Stop it at any time; it resumes.

python scripts/train_emulator.py [--runs N] [--effort X] [--work DIR] [--out FILE] [--solve-only]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from emulator import optimiser, runs, training
from rich.progress import track

from frbinfer.physics.emulator import estimate, network, weights
from frbinfer.physics.emulator.network import Network

ROOT = Path(__file__).parents[1]
HELD_BACK = 80  # the first runs, on which the recipes were chosen
ONSET_RUNS = 1200
LAYERS = 5
# The width of the hidden layers, the steps, and the weight decay.
RECIPES = {
    "front": (96, 50000, 0.02),
    "rise": (96, 28000, 0.025),
    "decay": (96, 24000, 0.02),
    "tail": (96, 44000, 0.015),
    "depth": (64, 16000, 0.03),
    "arrival": (64, 16000, 0.03),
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
    parser.add_argument("--runs", type=int, default=9000)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the training steps")
    parser.add_argument("--work", type=Path, default=ROOT / "runs" / "emulator")
    parser.add_argument("--out", type=Path, default=ROOT / "models" / "mechanism.npz")
    parser.add_argument("--solve-only", action="store_true", help="store the runs, and stop")
    options = parser.parse_args()
    if options.solve_only:
        for index in range(options.runs):
            runs.run(options.work, runs.TRAINING_SEED, index)
            print(f"Solved {index + 1} of {options.runs}", flush=True)
        return

    def solved(count: int) -> Iterator[runs.Run]:
        for index in track(range(HELD_BACK, count), "Solving"):
            yield runs.run(options.work, runs.TRAINING_SEED, index)

    onset = fit_onset(solved(min(options.runs, ONSET_RUNS)), options.work)
    rows = training.spectrum_rows(solved(options.runs), onset)
    fitted = {
        name: fit_spectra(name, rows[name], options.effort, options.work)
        for name in track(RECIPES, "Training")
    }
    save(options.out, onset, fitted)


if __name__ == "__main__":
    main()
