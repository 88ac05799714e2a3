"""Measures the emulator's error in recorded pixels, on fresh solver runs. Resumes if stopped.

The runs have their own seed, and finer steps than the training runs.
"""

import argparse
from functools import partial
from itertools import pairwise
from pathlib import Path

import jax
import numpy as np
from emulator import accuracy, runs, sources
from emulator.training import filled, quickly_compiled

from frbinfer.models.stimulated.freedoms import FREEDOMS
from frbinfer.models.stimulated.source import emission_engine
from frbinfer.physics import kinetic
from frbinfer.physics.emission import Source
from frbinfer.physics.emulator import model
from frbinfer.physics.pulses import Triangle

SEED = 2
EXAMPLES = 60  # further runs of the worked example
PLACES = 4  # of a band, for each run
_W = np.exp(runs.LOG_W)
_emulated = quickly_compiled(model.emission, static_argnums=2)


def errors_of(run: runs.Run, index: int, halved: bool) -> list[accuracy.Errors]:
    """In each telescope's band, at a few places."""
    emission = jax.device_get(_emulated(filled(run), _W, halved))
    bands = np.resize(list(accuracy.BANDS), PLACES)
    rng = np.random.default_rng([SEED, index])
    return [accuracy.compare(emission, run, band, rng) for band in bands]


def print_errors(count: int, work: Path) -> None:
    """The median and the 95th percentile, in per cent, for all the runs and for groups of them."""
    cycle = len(FREEDOMS) * len(sources.SHAPES)
    indices = np.union1d(range(count), cycle * np.arange(EXAMPLES))
    solved = (runs.run(work, SEED, index, checking=True) for index in indices.tolist())
    found = [
        [errors_of(run, index, halved) for halved in (True, False)]
        for run, index in zip(solved, indices.tolist(), strict=True)
    ]
    errors, usual = np.array(found), indices < count
    groups = {
        "All": errors[usual, 0],
        "All, with half the bins": errors[usual, 1],
        "The worked example": errors[indices % cycle == 0, 0],
    }
    for names in (list(FREEDOMS), sources.SHAPES):
        groups |= {x: errors[usual & (indices % len(names) == n), 0] for n, x in enumerate(names)}
    print(f"| Runs | Count | {' | '.join(accuracy.Errors._fields)} |")
    for title, chosen in groups.items():
        levels = 100 * np.nanpercentile(np.concatenate(chosen), [50, 95], axis=0).T
        cells = " | ".join(f"{median:.2f}, {high:.1f}" for median, high in levels)
        print(f"| {title} | {len(chosen)} | {cells} |")


def print_ending() -> None:
    """The error in the last few per cent of a long pulse, in eight samples of each slice."""
    w, duration, shares = np.geomspace(0.005, 1, 400), 1e5, (0.16, 0.08, 0.04, 0.02, 0.01, 0.005)
    slices = [duration * (1 - np.linspace(*ends, 9)) for ends in pairwise(shares)]
    engines = {
        name: jax.jit(emission_engine(name, fine_bins=True, fine_end=True))
        for name in ("emulator", "closed-form")
    }
    print(f"Slices between {', '.join(f'{share:.1%}' for share in shares)} from the end")
    for gain in (334.0, 50.0):
        source = Source(gain, 1.0, -39.3, Triangle(duration / 100, duration))
        solved = map(partial(kinetic.solve(source).emission, w), slices)
        trues = [each.fluence * np.exp(each.log_scale) for each in solved]
        for name, engine in engines.items():
            edges, fluence, log_scale = (np.asarray(x, float) for x in engine(source, w))
            ours = (accuracy.resampled(edges, fluence, x) * np.exp(log_scale) for x in slices)
            errors = (
                np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(ours, trues, strict=True)
            )
            print(f"gain {gain:g}, {name}: {', '.join(f'{error:.1%}' for error in errors)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--work", type=Path, default=Path(__file__).parents[1] / "runs" / "check")
    parser.add_argument("--ending", action="store_true", help="check a pulse's end instead")
    options = parser.parse_args()
    print_ending() if options.ending else print_errors(options.runs, options.work)


if __name__ == "__main__":
    main()
