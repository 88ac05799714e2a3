"""Measures the emulator's error on fresh solver runs, and its speed. Resumes if stopped.

The runs have their own seed, and finer steps than the training runs.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.physics import closed_form, kinetic
from frbinfer.physics.emission import Emission, Source
from frbinfer.physics.emulator import accuracy, model, runs
from frbinfer.physics.pulses import Triangle

SEED = 2
ENGINES = {
    "emulator": model.emission,
    "emulator, halved bins": partial(model.emission, halved=True),
    "closed form": closed_form.emission,
    "closed form, 96 bins": partial(closed_form.emission, bins=96),
}


def print_errors(title: str, errors: list[accuracy.Errors]) -> None:
    for name, level in (("median", 50), ("95th percentile", 95), ("worst", 100)):
        cells = " | ".join(f"{100 * value:.2f}" for value in np.percentile(errors, level, axis=0))
        print(f"| {title} ({len(errors)}), {name} | {cells} |", flush=True)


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
    w, samples = np.geomspace(0.012, 5, 300), 750 * np.arange(1, 31) / 32
    engines = {name: jax.jit(engine) for name, engine in ENGINES.items()}
    for gain, rise in ((334.0, 0.075), (334.0, 7.5), (334.0, 300.0), (50.0, 7.5)):
        source = Source(gain, 1.0, -39.3, Triangle(rise, 750.0))
        for name, engine in engines.items():
            solved = kinetic.solve(source, advection="emulator" in name).emission(w, samples)
            true = solved.fluence * np.exp(solved.log_scale)
            missed = np.abs(resampled(engine(source, w), samples) - true)
            rms, worst = np.linalg.norm(missed) / np.linalg.norm(true), missed.max(1) / true.max(1)
            print(f"gain {gain:g}, rise {rise:g}, {name}: rms {rms:.1%}, worst {worst.max():.1%}")


def print_speed(name: str, engine: Callable[..., Emission], calls: int = 2000) -> None:
    w = np.geomspace(0.3, 0.8, 64)

    def score(p: jax.Array) -> jax.Array:
        result = engine(Source(p[0], p[1], p[2], Triangle(p[3], p[4])), w * p[5])
        return result.edges_ms[1:] @ result.fluence @ np.cos(w) + result.log_scale

    def step(_: int, p: jax.Array) -> jax.Array:
        return p + 1e-30 * sum(jax.value_and_grad(score)(p))

    point = jnp.array([334.0, 1.3e-3, -39.0, 0.01, 1.0, 1.0])
    start = time.process_time()
    loop = jax.jit(lambda p: jax.lax.fori_loop(0, calls, step, p)).lower(point).compile()
    compiled = time.process_time()
    loop(point).block_until_ready()
    each = 1e3 * (time.process_time() - compiled) / calls
    print(f"{name}: {each:.3f} ms a gradient, {compiled - start:.1f} s to compile (CPU)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="with the triangle")
    parser.add_argument("--others", type=int, default=8, help="with each other pulse shape")
    parser.add_argument("--level", choices=("body", "front"), default="body", help="the solver's")
    parser.add_argument("--seed", type=int, default=SEED, help="training uses 1")
    parser.add_argument("--work", type=Path, default=Path(__file__).parents[1] / "runs" / "check")
    parser.add_argument("--speed", action="store_true", help="time the gradient instead")
    parser.add_argument("--sampling", action="store_true", help="check the time bins instead")
    options = parser.parse_args()
    if options.speed:
        for name, engine in ENGINES.items():
            print_speed(name, engine)
        return
    if options.sampling:
        print_sampling()
        return

    shapes = ["triangle"] * options.runs
    shapes += [shape for shape in runs.SHAPES[1:] for _ in range(options.others)]
    solved = runs.runs(options.work / options.level, options.seed, shapes, level=options.level)
    errors = [accuracy.compare(*run) for run in solved]
    print(f"| Errors in % | {' | '.join(accuracy.Errors._fields)} |")
    for shape in dict.fromkeys(shapes):
        print_errors(shape, [e for e, own in zip(errors, shapes, strict=True) if own == shape])


if __name__ == "__main__":
    main()
