"""Times the kinetic solver's accuracy levels, and measures their errors and order of convergence.

Errors are the largest in a spectrum over its peak, in %, against the "front" level with steps
smaller by a factor 1.5. Reference spectra are read from FRBINFER_SHARED, if it has them.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

from frbinfer.physics.emission import Source
from frbinfer.physics.kinetic import ACCURACIES, Solution, solve
from frbinfer.physics.pulses import Triangle

LIGHT = 2.99792458e10
ADVECTION_MS = 1e13 / LIGHT / 500**2
TO_ELL = 1e-16 / (np.pi * 500**2)
RISES = {"fast_rise": 1e-4, "standard": 0.01, "slow_rise": 0.4}
W = np.geomspace(0.012, 4.9499, 300)
# ε_out, the rise, and αs, α1, α2, Rs Γmax/R and k of the reference spectra with other kHz waves.
SHARP = {
    "sharp_unsaturated": (0.0047, 0.4, 1.0, 8.0, 8.0, 0.8, 10.0),
    "sharp_saturated": (0.04, 0.01, -0.5, 6.0, 5.0, 1.5, 2.0),
}
MODELS = {name: (0.1, rise) for name, rise in RISES.items()} | SHARP
BODY_MS = np.array([0.03, 0.1, 0.5, 0.8])
SHARED = Path(os.environ.get("FRBINFER_SHARED", Path(__file__).parents[2] / "shared"))


def measure(solution: Solution) -> dict[str, np.ndarray]:
    front = solution.emission(W, [0, 0.01], by="depth")
    luminosity = solution.log_luminosity(np.geomspace(1e-5, 0.01, 400)).max()
    return {
        "body": TO_ELL * np.exp(solution.log_spectrum(W, BODY_MS)),
        "front": TO_ELL * np.exp(front.log_scale) * front.fluence,
        "peak L": TO_ELL * np.exp([[luminosity]]),
    }


def error(ours: np.ndarray, true: np.ndarray) -> float:
    return 100 * np.max(np.abs(ours - true).max(axis=1) / true.max(axis=1))


def report(name: str) -> None:
    log_seed = np.log(1e-16 * 2 * np.pi * 10 * ADVECTION_MS)
    eps_out, rise, *freedoms = MODELS[name]
    source = Source(eps_out * 1e14 / LIGHT, ADVECTION_MS, log_seed, Triangle(rise, 1.0), *freedoms)
    solve(source, "draft").emission(W)  # compiles
    finest = measure(solve(source, ACCURACIES["front"].refined(1.5)))
    energy = np.trapezoid(finest["front"][0], W)
    print(f"{name}: peak L/Lmax {finest['peak L'][0, 0]:.3e}, front energy/Lmax {energy:.3e} ms")
    path = SHARED / "reference" / f"kinetic_{name}.csv"
    reference = np.loadtxt(path, delimiter=",", skiprows=1).T if path.exists() else None

    results = {}
    for level in ACCURACIES:
        start = time.process_time()
        solution = solve(source, level)
        seconds = time.process_time() - start
        ours = results[level] = measure(solution)
        line = ", ".join(f"{key} {error(ours[key], finest[key]):.2f}" for key in ours)
        if reference is not None:
            body, front = error(ours["body"], reference[4:8]), error(ours["front"], reference[8:9])
            line += f"; against the reference: body {body:.2f}, front {front:.2f}"
        print(f"  {level}: {seconds:.1f} s of CPU; {line}", flush=True)

    coarse, middle = (measure(solve(source, ACCURACIES["front"].refined(f))) for f in (0.25, 0.5))
    for key in ("body", "front"):
        steps = coarse[key] - middle[key], middle[key] - results["front"][key]
        first, second = (np.linalg.norm(step / finest[key].max(axis=1)[:, None]) for step in steps)
        print(f"  order of convergence, {key}: {np.log2(first / second):.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, action="append", help="by default, all")
    for model in parser.parse_args().model or MODELS:
        report(model)
