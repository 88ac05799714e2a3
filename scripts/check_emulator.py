"""Measures the emulator's error on fresh solver runs, and its speed. Resumes if stopped.

The runs have their own seed, and finer steps than the training runs.
"""

import argparse
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from frbinfer.emulator import accuracy, model, runs
from frbinfer.physics import closed_form
from frbinfer.physics.emission import Source
from frbinfer.physics.pulses import Triangle

SEED = 2


def print_errors(title: str, errors: list[accuracy.Errors]) -> None:
    for name, level in (("median", 50), ("95th percentile", 95), ("worst", 100)):
        cells = " | ".join(f"{100 * value:.2f}" for value in np.percentile(errors, level, axis=0))
        print(f"| {title} ({len(errors)}), {name} | {cells} |", flush=True)


def print_speed(engine: object, calls: int) -> None:
    w = np.geomspace(0.3, 0.8, 64)

    def score(p: jax.Array) -> jax.Array:
        result = engine.emission(Source(p[0], p[1], p[2], Triangle(p[3], p[4])), w * p[5])
        return result.edges_ms[1:] @ result.fluence @ np.cos(w) + result.log_scale

    def step(_: int, p: jax.Array) -> jax.Array:
        return p + 1e-30 * sum(jax.value_and_grad(score)(p))

    point = jnp.array([334.0, 1.3e-3, -39.0, 0.01, 1.0, 1.0])
    start = time.process_time()
    loop = jax.jit(lambda p: jax.lax.fori_loop(0, calls, step, p)).lower(point).compile()
    compiled = time.process_time()
    loop(point).block_until_ready()
    each = 1e3 * (time.process_time() - compiled) / calls
    print(f"{engine.__name__}: {each:.3f} ms a gradient, {compiled - start:.1f} s to compile (CPU)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="with the triangle")
    parser.add_argument("--others", type=int, default=8, help="with each other pulse shape")
    parser.add_argument("--work", type=Path, default=Path(__file__).parents[1] / "runs" / "check")
    parser.add_argument("--speed", action="store_true", help="time the gradient instead")
    options = parser.parse_args()
    if options.speed:
        print_speed(model, 5000)
        print_speed(closed_form, 300)
        return

    shapes = ["triangle"] * options.runs
    shapes += [shape for shape in runs.SHAPES[1:] for _ in range(options.others)]
    errors = [accuracy.compare(*run) for run in runs.runs(options.work, SEED, shapes)]
    print(f"| Errors in % | {' | '.join(accuracy.Errors._fields)} |")
    for shape in dict.fromkeys(shapes):
        print_errors(shape, [e for e, own in zip(errors, shapes, strict=True) if own == shape])


if __name__ == "__main__":
    main()
