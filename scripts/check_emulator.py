"""Measures the emulator's error on fresh solver runs, and its speed. Resumes if stopped.

The runs have their own seed, and finer steps than the training runs.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from emulator import accuracy, runs
from emulator.sources import SHAPES

from frbinfer.models.stimulated.source import emission_engine
from frbinfer.physics import khz, kinetic
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator import model, ranges
from frbinfer.physics.pulses import Triangle

SEED = 2
ENGINES = {
    "emulator": model.emission,
    "emulator, halved bins": partial(model.emission, halved=True),
    "closed form": emission_engine("closed-form", fine_end=True),
    "closed form, finer": emission_engine("closed-form", fine_bins=True, fine_end=True),
}
NARROW = 1.0, 15.0, 15.0, 0.8, 30.0  # αs, α1, α2, beaming and k of a narrow burst


def print_errors(solved: list[tuple[str, Source, accuracy.Errors]]) -> None:
    """The median and the 95th percentile, in per cent, for all the runs and for groups of them."""
    shapes = np.array([shape for shape, _, _ in solved])
    sources, errors = [source for _, source, _ in solved], np.array([e for _, _, e in solved])
    per_gain, outside = jax.jit(khz.peak_exponent_per_gain), jax.jit(ranges.outside_range)
    exponent = np.array([s.gain * per_gain(*s.waves) for s in sources])
    decay = np.array([s.pulse.duration - s.pulse.rise for s in sources])
    flagged = np.array([outside(s)["pulse"] for s in sources])
    groups = {
        "All": exponent > 0,
        **{shape: shapes == shape for shape in SHAPES},
        "τmax below 15": exponent < 15,
        "τmax from 15 to 120": (exponent >= 15) & (exponent < 120),
        "τmax above 120": exponent >= 120,
        "Decay under 1000 advection times": decay < 1000,
        "Longer decay": decay >= 1000,
        "Pulse inside the range": ~flagged,
        "Pulse reported as outside": flagged,
    }
    print(f"| Runs | Count | {' | '.join(accuracy.Errors._fields)} |")
    for title, chosen in groups.items():
        if chosen.any():
            levels = 100 * np.nanpercentile(errors[chosen], [50, 95], axis=0).T
            cells = " | ".join(f"{median:.1f}, {high:.1f}" for median, high in levels)
            print(f"| {title} | {chosen.sum()} | {cells} |", flush=True)


def resampled(result: Emission, new_edges: np.ndarray) -> np.ndarray:
    """The fluence in new bins, with each old bin linear in time at its neighbours' slope."""
    edges = np.asarray(result.edges_ms, float)
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None]
    rates = np.asarray(result.fluence, float) * np.exp(float(result.log_scale)) / widths
    slopes = np.zeros_like(rates)
    slopes[1:-1] = (rates[2:] - rates[:-2]) / (centres[2:] - centres[:-2])[:, None]
    reach = np.clip(new_edges[:, None], edges[:-1], edges[1:]) - centres
    return np.diff(reach @ rates + reach**2 / 2 @ slopes, axis=0)


def print_sampling() -> None:
    """The error in the body at 32 samples a pulse, against the solver with or without advection."""
    w, samples = np.geomspace(0.012, 5, 600), 750 * np.arange(1, 31) / 32
    engines = {name: jax.jit(engine) for name, engine in ENGINES.items()}
    examples = (334.0, 0.075), (334.0, 7.5), (334.0, 300.0), (50.0, 7.5)
    narrow = (11.0, 7.5, *NARROW), (11.0, 300.0, *NARROW)
    for gain, rise, *freedoms in (*examples, *narrow):
        source = Source(gain, 1.0, -39.3, Triangle(rise, 750.0), *freedoms)
        solved = {
            flag: kinetic.solve(source, advection=flag).emission(w, samples)
            for flag in (True, False)
        }
        for name, engine in engines.items():
            emission = solved["emulator" in name]
            true = emission.fluence * np.exp(emission.log_scale)
            missed = np.abs(resampled(engine(source, w), samples) - true)
            rms, worst = np.linalg.norm(missed) / np.linalg.norm(true), missed.max(1) / true.max(1)
            print(f"gain {gain:g}, rise {rise:g}, {name}: rms {rms:.1%}, worst {worst.max():.1%}")


def print_ending() -> None:
    """The error in the last few per cent of a long pulse, in eight samples of each slice."""
    w, duration, shares = np.geomspace(0.005, 1, 400), 1e5, (0.16, 0.08, 0.04, 0.02, 0.01, 0.005)
    slices = [duration * (1 - np.linspace(*ends, 9)) for ends in pairwise(shares)]
    engines = {name: jax.jit(engine) for name, engine in ENGINES.items()}
    print(f"Slices between {', '.join(f'{share:.1%}' for share in shares)} from the end")
    for gain in (334.0, 50.0):
        source = Source(gain, 1.0, -39.3, Triangle(duration / 100, duration))
        solution = kinetic.solve(source)
        solved = [solution.emission(w, samples) for samples in slices]
        trues = [each.fluence * np.exp(each.log_scale) for each in solved]
        for name, engine in engines.items():
            found = engine(source, w)
            errors = (
                np.linalg.norm(resampled(found, samples) - true) / np.linalg.norm(true)
                for samples, true in zip(slices, trues, strict=True)
            )
            print(f"gain {gain:g}, {name}: rms {', '.join(f'{e:.1%}' for e in errors)}")


def print_speed(name: str, engine: Callable[..., Emission], freed: bool, calls: int = 1000) -> None:
    w = np.geomspace(0.3, 0.8, 64)

    def score(p: jax.Array) -> jax.Array:
        result = engine(Source(p[0], p[1], p[2], Triangle(p[3], p[4]), *p[6:]), w * p[5])
        return result.edges_ms[1:] @ result.fluence @ np.cos(w) + result.log_scale

    def step(_: int, p: jax.Array) -> jax.Array:
        return p + 1e-30 * sum(jax.value_and_grad(score)(p))

    point = jnp.array([100.0, 1.3e-3, -39.0, 0.01, 1.0, 1.0, *NARROW * freed])
    start = time.process_time()
    loop = jax.jit(lambda p: jax.lax.fori_loop(0, calls, step, p)).lower(point).compile()
    compiled = time.process_time()
    loop(point).block_until_ready()
    each = 1e3 * (time.process_time() - compiled) / calls
    title = f"{name}, {'all freedoms' if freed else 'worked example'}"
    print(f"{title}: {each:.3f} ms a gradient, {compiled - start:.1f} s to compile (CPU)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=204)
    parser.add_argument("--example", action="store_true", help="with none of the freedoms")
    parser.add_argument("--seed", type=int, default=SEED, help="training uses 1")
    parser.add_argument("--work", type=Path, default=Path(__file__).parents[1] / "runs" / "check")
    parser.add_argument("--speed", action="store_true", help="time the gradient instead")
    parser.add_argument("--sampling", action="store_true", help="check the time bins instead")
    parser.add_argument("--ending", action="store_true", help="check a pulse's end instead")
    options = parser.parse_args()
    if options.speed:
        for name, engine in ENGINES.items():
            for freed in (False, True):
                print_speed(name, engine, freed)
    elif options.sampling:
        print_sampling()
    elif options.ending:
        print_ending()
    else:
        solved = (
            runs.run(options.work, options.seed, index, True, options.example)
            for index in range(options.runs)
        )
        print_errors([(run.shape, run.source, accuracy.compare(run)) for run in solved])


if __name__ == "__main__":
    main()
