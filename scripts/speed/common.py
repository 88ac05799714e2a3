"""What the measurements share. This runs in the peers' environment too, without frbinfer."""

import json
import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("FRBINFER_SHARED", ROOT.parent / "shared")).resolve()
B58, B58_DM = SHARED / "bursts/frb20121102a_b58_arecibo.fil", 565.3
B6 = SHARED / "bursts/frb20121102a_b6_arecibo_frbgui.npz"
PEERS = ROOT / "runs/benchmark/peers"
CORES = 2
LONG_RUN = 50  # autocorrelation times
LONG_DRAWS = 8000  # in a chain of ours, for a run that is mostly sampling
MOVES = ("stretch", "differential evolution")


def median_seconds(function: Callable[[], Any], repeats: int) -> float:
    """The median wall time of a call."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def run_ensemble(
    log_density: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    move: str,
    seconds: float,
    seed: int,
) -> tuple[np.ndarray, float]:
    """Run emcee on a batched density for about `seconds`: (steps, walkers, dimensions), time."""
    import emcee

    moves = emcee.moves.StretchMove() if move == "stretch" else emcee.moves.DEMove()
    sampler = emcee.EnsembleSampler(*start.shape, log_density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    steps, started = [], time.perf_counter()
    for step in sampler.sample(state, iterations=None, store=False):
        steps.append(step.coords.copy())
        if time.perf_counter() - started > seconds and len(steps) >= 20:
            break
    return np.array(steps), time.perf_counter() - started


def ensemble_rate(runs: list[tuple[np.ndarray, float]]) -> dict[str, Any]:
    """Effective draws a second of the worst parameter, over ensembles that ran side by side.

    emcee's own estimate holds only for long runs: it credits any walk, however slow, with about
    ten draws a walker. Short runs get the bulk ESS across walkers, as frbinfer's chains do.
    """
    from arviz_stats.base import array_stats
    from emcee.autocorr import integrated_time

    own, across, lengths = 0.0, 0.0, []
    for whole, _ in runs:
        # A walker that stands still has no autocorrelation time, and is not held against emcee.
        chain = whole[:, np.ptp(whole[len(whole) // 4 :, :, 0], axis=0) > 0]
        chain = chain[min(int(2 * integrated_time(chain, tol=0).max()), len(chain) // 4) :]
        taus = np.maximum(integrated_time(chain, tol=0), 1)
        own = own + len(chain) * chain.shape[1] / taus
        across = across + array_stats.ess(chain.T, method="bulk")
        lengths.append(len(chain) / taus.max())
    seconds = max(seconds for _, seconds in runs)
    effective = float(np.min(own if min(lengths) >= LONG_RUN else across))
    return {
        "rate": effective / seconds,
        "autocorrelation_times": float(min(lengths)),
    }


def serve(measurements: Mapping[str, Callable[..., dict[str, Any]]]) -> None:
    """Run the measurement that the command line names, and leave its figures in a file."""
    output, name, folder, seed = sys.argv[1:]
    figures = measurements[name](Path(folder), int(seed))
    Path(output).write_text(json.dumps(figures))
