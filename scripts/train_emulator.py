"""Rebuilds the emulator's weights from solver runs. Stop it at any time; it resumes.

python scripts/train_emulator.py [--runs N] [--steps N] [--work DIR] [--out FILE]
"""

import argparse
from pathlib import Path

from rich.progress import track

from frbinfer.physics.emulator import runs

ROOT = Path(__file__).parents[1]
SEED = 1
MARGIN = 0.04  # training reaches a little beyond the range that is checked


def shape_of(index: int) -> str:
    """Two runs in seven have a pulse other than the triangle."""
    return runs.SHAPES[1 + index // 7 % 4] if index % 7 in (2, 5) else "triangle"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1280)
    parser.add_argument("--steps", type=int, default=48000, help="0 only makes the runs")
    parser.add_argument("--work", type=Path, default=ROOT / "runs" / "emulator")
    parser.add_argument("--out", type=Path, default=ROOT / "models" / "emulator.npz")
    options = parser.parse_args()

    shapes = [shape_of(index) for index in range(options.runs)]
    solving = runs.runs(options.work, SEED, shapes, MARGIN)
    solved = list(track(solving, "Solving", total=options.runs))
    if options.steps:
        from frbinfer.physics.emulator import training

        training.train(solved, options.steps, SEED, options.work, options.out)


if __name__ == "__main__":
    main()
