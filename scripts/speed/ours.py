"""The measurements of frbinfer that are taken inside a Python process."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import frbinfer
from frbinfer.inference.posterior import Posterior
from frbinfer.inference.search import find_modes
from frbinfer.models.noise import NoiseModel
from frbinfer.models.registry import make_model
from frbinfer.prepare.prepared import PreparedBurst
from frbinfer.samplers.workers import start_workers
from speed.common import (
    B58,
    B58_DM,
    CORES,
    MOVES,
    PEERS,
    Setting,
    ensemble_rate,
    median_seconds,
    run_ensemble,
    serve,
)

SHAPES = {"small": (64, 64), "large": (256, 160)}
WALKERS = 64  # each half of the ensemble fills one compiled batch


def _burst(setting: Setting, name: str) -> PreparedBurst:
    if name == "b58":
        return frbinfer.prepare_burst(frbinfer.read(B58, dm=B58_DM))
    spectrum, (rows, samples) = frbinfer.read(setting.folder / "simulated.fits"), SHAPES[name]
    first = round(spectrum.meta["truth"]["t0"] / spectrum.sample_ms) - samples // 2
    window = (np.array([first, first + samples]) + np.array([0.01, -0.01])) * spectrum.sample_ms
    burst = frbinfer.prepare_burst(
        spectrum, channels=rows, time_factor=1, window=window / 1e3, clean=False
    )
    if burst.data.shape != (rows, samples):
        raise RuntimeError(f"wanted {rows} x {samples} pixels, and got {burst.data.shape}")
    return burst


def _fit(burst: PreparedBurst, model: str, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    result = frbinfer.fit(burst, model, threads=CORES, progress=False, **options)
    return result, time.perf_counter() - started


def _compiled(burst: PreparedBurst, model: str) -> Posterior:
    posterior = Posterior(burst, make_model(model), NoiseModel(), {})
    posterior.compile()
    return posterior


def bursts(setting: Setting) -> dict[str, Any]:
    """Simulate the recordings, and save the pixels that the peers will fit."""
    values = {"sigma_time": 3.0, "scattering_time": 0.4}
    simulated = frbinfer.simulate("chime", 40, "gaussian", values)
    frbinfer.write(simulated, setting.folder / "simulated.fits", overwrite=True)
    full = frbinfer.simulate(
        "chime" if setting.smoke else "chime-full", 30, setting.model("stimulated")
    )
    frbinfer.write(full, setting.folder / "chime.fits", overwrite=True)
    shapes = {"chime": full.data.shape}
    for name in ("b58", "large"):
        burst = _burst(setting, name)
        same = ("data", "usable", "noise", "freq_mhz", "sample_ms", "width_ms", "dm")
        arrays = {key: getattr(burst, key) for key in same}
        np.savez(setting.folder / f"{name}.npz", peak_ms=burst.peak_ms - burst.start_ms, **arrays)
        shapes[name] = burst.data.shape
    return {"shapes": shapes}


def draws(setting: Setting, model: str) -> dict[str, Any]:
    """Whole fits of B58 with compiled code at hand, and --quick ones."""
    burst, model = _burst(setting, "b58"), setting.model(model)
    _fit(burst, model, quick=True)
    quick = median_seconds(lambda: _fit(burst, model, quick=True), setting.repeats(5))
    reading = median_seconds(lambda: _burst(setting, "b58"), setting.repeats(3))
    fits = []
    if not setting.smoke:
        _fit(burst, model, seed=9)  # compiles whatever sampling needs beyond a quick fit
    for seed in range(setting.repeats(3 if model == "gaussian" else 2)):
        result, seconds = _fit(burst, model, seed=seed)
        fits.append((result.summary()["ess"].min(), seconds, result.converged))
    effective, seconds, converged = np.mean(fits, axis=0)
    return {
        "rate": effective / seconds,
        "effective": effective,
        "seconds": seconds,
        "converged": bool(converged == 1),
        "quick_seconds": quick,
        "reading_seconds": reading,
        "centre_mhz": result.summary()["median"].get("center"),
    }


def _borrow_emcee() -> None:
    """Import emcee, which is pure Python, and nothing else from the peers' environment."""
    sys.path.append(str(next(PEERS.glob("lib/python*/site-packages"))))
    import_module("emcee")
    sys.path.pop()


def emcee(setting: Setting) -> dict[str, Any]:
    """emcee on our compiled posterior, in our coordinates, started round the best mode."""
    _borrow_emcee()
    posterior = _compiled(_burst(setting, "b58"), setting.model("stimulated"))
    rng = np.random.default_rng(0)
    with start_workers(CORES) as workers:
        best = find_modes(posterior, rng, workers).modes[0]
    # Of many draws round the mode, the likeliest: a walker that starts far out may never move.
    points = rng.multivariate_normal(best.point, best.covariance / 4, 4 * CORES * WALKERS)

    def log_density(points: np.ndarray) -> np.ndarray:
        return posterior.table(points)[:, 0]

    points = points[np.argsort(-log_density(points))[: CORES * WALKERS]]
    rates = {}
    for move in MOVES:
        with ThreadPoolExecutor(CORES) as pool:
            runs = [
                pool.submit(
                    run_ensemble, log_density, points[n::CORES], move, setting.seconds(18), n
                )
                for n in range(CORES)
            ]
        rates[move] = ensemble_rate([run.result() for run in runs])
    return {"samplers": rates}


def pixels(setting: Setting, size: str) -> dict[str, Any]:
    """Each model's density, and a quick and a whole gaussian fit, at one size."""
    burst, figures = _burst(setting, size), {}
    for model in ("stimulated", "gaussian"):
        posterior = Posterior(burst, make_model(setting.model(model)), NoiseModel(), {})
        densities = partial(posterior.table, np.tile(posterior.prior_middle, (WALKERS, 1)))
        densities()
        figures[f"{model}_density_seconds"] = (
            median_seconds(densities, setting.repeats(50)) / WALKERS
        )
    _fit(burst, "gaussian", quick=True)
    quick = median_seconds(lambda: _fit(burst, "gaussian", quick=True), setting.repeats(3))
    if not setting.smoke:
        _fit(burst, "gaussian", seed=9)
    result, seconds = _fit(burst, "gaussian", quick=setting.smoke)
    return figures | {"quick_seconds": quick, "seconds": seconds, "converged": result.converged}


if __name__ == "__main__":
    frbinfer.use_compilation_cache()
    serve({"bursts": bursts, "draws": draws, "emcee": emcee, "pixels": pixels})
